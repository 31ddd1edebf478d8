"""The bodies in a set of orbit files, and where they are at one time."""

import contextlib
import math
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env._support.errors import InputError, brief, did_you_mean
from catalog_env._support.files.numbers import rounded_up
from catalog_env.missions.ccsds_fields import catalog_number, designator, tidy
from catalog_env.missions.formats import read_orbits
from catalog_env.missions.identity import ONE_PLACE, bodies_of, in_full, may_be_another
from catalog_env.missions.orbit_record import Record
from catalog_env.scenario.epochs import Epoch
from catalog_env.scenario.files import legible

MOST_NAMED = 5  # warnings of one kind, before the rest are only counted
FARTHEST, FASTEST = 2e9, 1e5  # [m, m/s] Past the Earth's hold, and slower than km/s read for m/s.


class Located(NamedTuple):
    key: int  # of the body
    record: Record
    state: Array


def states_of(bodies: Sequence[Located]) -> Array:
    return np.array([body.state for body in bodies]).reshape(-1, 6)


def first_few(messages: Iterable[str], rest: str) -> list[str]:
    """`rest` says how many more there are, in place of its {}."""
    each = list(messages)
    more = len(each) - MOST_NAMED
    return each[:MOST_NAMED] + [rest.format(f"{more:,}")] * (more > 0)


def _check_units(state: Array) -> None:
    values = state.tolist()
    radius, speed = math.hypot(*values[:3]), math.hypot(*values[3:])
    if radius > FARTHEST or speed > FASTEST:
        raise InputError(
            f"it is {radius / 1e3:,.0f} km from the Earth at {speed / 1e3:,.1f} km/s. Its units "
            "look like metres, where km and km/s are expected."
        )


def _keys(record: Record) -> list[Any]:
    """All that it may be asked for by."""
    return [record.name.casefold(), *record.numbers, (record.designator,)]


def _asked(wanted: Any) -> set[Any]:
    text = tidy(legible(str(wanted)))
    return {text.casefold(), catalog_number(text), (designator(text),)} - {"", ("",)}


def complaint(record: Record, cause: object) -> str:
    return f"{record.place} ({record.label or 'no name'}): {cause}"


class Roster:
    """The sound records of each body, under a key, and what had to be left out."""

    def __init__(self, files: Iterable[Any]) -> None:
        records = []
        for file in files:
            if not isinstance(file, str | os.PathLike):
                raise InputError(f"A file is {brief(file)}, but must be a path.")
            records += read_orbits(Path(file))
        if not records:
            raise InputError("No orbit file was given.")
        for record in records:
            record.place, record.name = legible(record.place), legible(record.name)
        self.faulty = [record for record in records if record.fault]
        sound = [record for record in records if not record.fault]
        if not sound:
            raise InputError(complaint(records[0], records[0].fault))
        self.bodies = dict(enumerate(bodies_of(sound)))
        self._index: dict[Any, set[int]] = defaultdict(set)
        for key, own in self.bodies.items():
            for record in own:
                for name in _keys(record):
                    self._index[name].add(key)
        self.left_out = [complaint(record, record.fault) for record in self.faulty]

    def _answering(self, wanted: Any) -> list[int]:
        return sorted({key for name in _asked(wanted) for key in self._index.get(name, ())})

    def unique_name(self, key: int) -> str | None:
        """A name, number or designator by which `find` gives this body."""
        record = self.bodies[key][0]
        for name in (record.name, *map(str, record.numbers), record.designator):
            with contextlib.suppress(InputError):
                if self._answering(name) == [key] == [self._matching(name)[0]]:
                    return name
        return None

    def _matching(self, wanted: Any) -> list[int]:
        """The bodies that answer. A faulty record stands in the way unless it is one of theirs."""
        keys, asked = self._answering(wanted), _asked(wanted)
        numbers = {n for key in keys for record in self.bodies[key] for n in record.numbers}
        for record in self.faulty:
            another = numbers and record.numbers and numbers.isdisjoint(record.numbers)
            if (another or not keys) and asked.intersection(_keys(record)):
                raise InputError(complaint(record, record.fault))
        return keys

    def find(self, wanted: Any) -> int:
        """Return the key of the one body with this name, catalog number or designator."""
        keys, asked = self._matching(wanted), _asked(wanted)
        if not keys:
            names = {r.name.lower(): r.name for records in self.bodies.values() for r in records}
            hint = did_you_mean(tidy(str(wanted)), names)
            nearest = next((name for low, name in names.items() if repr(low) in hint), None)
            raise InputError(
                f"No body in the files is called {brief(wanted)}."
                + f" Did you mean {nearest!r}?" * bool(nearest)
            )
        if len(keys) > 1:
            listed = "; ".join(in_full(self.bodies[key][0]) for key in keys[:9])
            raise InputError(
                f"{brief(wanted)} is ambiguous: {len(keys)} bodies answer to it. Give a name, "
                f"number or designator that only one has: {listed}."
            )
        # Of records that are equally near in time, that which was asked for is then taken.
        self.bodies[keys[0]].sort(key=lambda record: asked.isdisjoint(_keys(record)))
        return keys[0]

    def own_epoch(self, key: int) -> Epoch:
        """The newest set's time or, for an ephemeris, its start."""
        spans = [record.span for record in self.bodies[key]]
        starts = [first for first, last in spans if last > first]
        return min(starts) if starts else max(spans)[0]

    def locate(self, key: int, epoch: Epoch) -> Located:
        """Use the record that is nearest in time; of equals, the one that begins later."""
        records = self.bodies[key]
        record = min(records, key=lambda r: (r.seconds_from(epoch), -r.span[0].tai))
        record.name = record.name or next((other.name for other in records if other.name), "")
        try:
            _check_units(state := record.state_at(epoch))
        except InputError as error:
            raise InputError(complaint(record, error)) from None
        return Located(key, record, state)

    def locate_all(self, keys: Iterable[int], epoch: Epoch) -> list[Located]:
        """Those that have no state then are added to `left_out`."""
        found = []
        for key in keys:
            try:
                found.append(self.locate(key, epoch))
            except InputError as error:
                self.left_out.append(str(error))
        return found

    def omissions(self) -> list[str]:
        return first_few(
            (f"Left out {what}" for what in self.left_out), "Left out {} more records."
        )

    def passed_over(self, agent: Located) -> Iterator[str]:
        """Warn of an agent's faulty records, since one may be newer than the one that is used."""
        own = {name for record in self.bodies[agent.key] for name in _keys(record)} - {"", ("",)}
        for record in self.faulty:
            if own.intersection(_keys(record)):
                yield (
                    f"{agent.record.label} starts from {agent.record.place}, of "
                    f"{agent.record.span[0]}, and not from the faulty {record.place}."
                )

    def rivals(self, body: Located, epoch: Epoch) -> Iterator[str]:
        """Warn of a record that is taken for this body's, but may be another craft's."""
        for other in self.bodies[body.key]:
            if other is not body.record and may_be_another(body.record, other):
                try:
                    distance = math.dist(other.state_at(epoch)[:3], body.state[:3])
                except InputError:
                    continue
                if distance > ONE_PLACE:
                    yield (
                        f"{in_full(body.record)} and {in_full(other)} are taken for one body, but "
                        f"are {rounded_up(distance)} m apart. The first is used. If they are two "
                        "craft, give each its own name, number and designator."
                    )
                    return
