"""The bodies in a set of orbit files, and where they are at one time."""

import contextlib
import itertools
import math
import os
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env._support.errors import InputError, brief, did_you_mean
from catalog_env._support.files.numbers import rounded_up
from catalog_env.missions.ccsds_fields import catalog_number, designator, tidy_name
from catalog_env.missions.formats import read_orbits
from catalog_env.missions.identity import (
    bodies_of,
    full_label,
    identity,
    is_unnamed,
    may_be_another,
)
from catalog_env.missions.orbit_record import ONE_PLACE, Record
from catalog_env.missions.placeholders import is_placeholder_name
from catalog_env.missions.unnamed import allowed_miss, miss_distance
from catalog_env.scenario.epochs import Epoch
from catalog_env.scenario.files import legible

MOST_NAMED = 5  # warnings of one kind, before the rest are only counted
FARTHEST = 2e9  # [m] Past the Earth's hold.
FASTEST = 1e5  # [m/s] Slower than any orbit whose m/s were read as km/s.


class Located(NamedTuple):
    """A body at one epoch: its key in the roster, the record used, and its state (6,) in TEME."""

    key: int  # of the body
    record: Record
    state: Array


def states_of(bodies: Sequence[Located]) -> Array:
    """Return the bodies' states as one array (n, 6), even if there are none."""
    return np.array([body.state for body in bodies]).reshape(-1, 6)


def first_few(messages: Iterable[str], rest: str) -> list[str]:
    """Return the first MOST_NAMED messages, and then `rest` with the count of others in its {}."""
    each = list(messages)
    more = len(each) - MOST_NAMED
    if more > 0:
        return [*each[:MOST_NAMED], rest.format(f"{more:,}")]
    return each


def _check_units(state: Array) -> None:
    """Raise if a state is so far or so fast that its file's metres were probably read as km."""
    values = state.tolist()
    radius = math.hypot(*values[:3])
    speed = math.hypot(*values[3:])
    if radius > FARTHEST or speed > FASTEST:
        raise InputError(
            f"it is {radius / 1e3:,.0f} km from the Earth at {speed / 1e3:,.1f} km/s. Its units "
            "look like metres, where km and km/s are expected."
        )


def _lookup_names(record: Record) -> list[Any]:
    """Return the name, numbers and designator by which a user may ask for a record's body.

    The designator is in a tuple, so that it never equals a name.
    """
    return [record.name.casefold(), record.own_id.casefold(), *record.numbers, (record.designator,)]


def _readings_of(wanted: Any) -> set[Any]:
    """Return what a user typed as a name, a catalog number and a designator, for looking it up."""
    text = tidy_name(legible(str(wanted)))
    return {text.casefold(), catalog_number(text), (designator(text),)} - {"", ("",)}


def record_message(record: Record, cause: object) -> str:
    """Return a message about a record: its place in its file, its body's name, and `cause`."""
    return f"{record.place} ({record.label or 'no name'}): {cause}"


class Roster:
    """The bodies in some orbit files: each one's sound records by key, and what was left out."""

    def __init__(self, files: Iterable[Any]) -> None:
        records = []
        for file in files:
            if not isinstance(file, str | os.PathLike):
                raise InputError(f"A file is {brief(file)}, but must be a path.")
            records += read_orbits(Path(file))
        if not records:
            raise InputError("No orbit file was given.")
        for record in records:
            record.place = legible(record.place)
            record.name = legible(record.name)
            record.own_id = legible(record.own_id)
        self.faulty = [record for record in records if record.fault]
        sound = [record for record in records if not record.fault]
        if not sound:
            raise InputError(record_message(records[0], records[0].fault))
        self.bodies = dict(enumerate(bodies_of(sound)))
        self._index: dict[Any, set[int]] = defaultdict(set)
        for key, own in self.bodies.items():
            for record in own:
                for name in _lookup_names(record):
                    self._index[name].add(key)
        self.left_out = [record_message(record, record.fault) for record in self.faulty]
        self._number_the_unnamed()

    def _rename(self, key: int, name: str) -> None:
        """Label a body by `name` wherever its records have a placeholder, and find it by that."""
        self._index[name.casefold()].add(key)
        for record in self.bodies[key]:
            if is_placeholder_name(record.name):
                record.distinct_name = name

    def _number_the_unnamed(self) -> None:
        """Call the unnamed bodies that share a placeholder UNKNOWN 1, UNKNOWN 2 and so on."""
        counts: Counter[str] = Counter()
        for key, (record, *_) in self.bodies.items():
            folded = record.name.casefold()
            if is_unnamed(record) and len(self._index[folded]) > 1:
                counts[folded] += 1
                while f"{folded} {counts[folded]}" in self._index:  # A file has that name.
                    counts[folded] += 1
                self._rename(key, f"{record.name} {counts[folded]}")

    def tell_apart(self, bodies: Sequence[Located]) -> None:
        """Add its ID, number or designator to the label of each that shares a placeholder name."""
        counts = Counter(body.record.label.casefold() for body in bodies)
        for key, record, _ in bodies:
            if counts[record.label.casefold()] > 1 and is_placeholder_name(record.label):
                _, number, designated = identity(record)
                self._rename(key, f"{record.name} {record.own_id or number or designated}")

    def _bodies_called(self, wanted: Any) -> list[int]:
        """Return the keys of all bodies that have `wanted` as a name, number or designator."""
        return sorted({key for name in _readings_of(wanted) for key in self._index.get(name, ())})

    def unique_name(self, key: int) -> str | None:
        """Return a name, number or designator by which `find` gives this body, or None."""
        record = self.bodies[key][0]
        names = (record.distinct_name or record.name, record.own_id)
        for name in (*names, *map(str, record.numbers), record.designator):
            with contextlib.suppress(InputError):
                if self._bodies_called(name) == [key] == [self._sound_bodies_called(name)[0]]:
                    return name
        return None

    def _sound_bodies_called(self, wanted: Any) -> list[int]:
        """Return the keys of the bodies called `wanted`, or raise if a faulty one may be meant.

        A faulty record of that name stands in the way, unless it is a record of one of those
        bodies.
        """
        keys = self._bodies_called(wanted)
        asked = _readings_of(wanted)
        numbers = {
            number for key in keys for record in self.bodies[key] for number in record.numbers
        }
        for record in self.faulty:
            another = numbers and record.numbers and numbers.isdisjoint(record.numbers)
            if (another or not keys) and asked.intersection(_lookup_names(record)):
                raise InputError(record_message(record, record.fault))
        return keys

    def find(self, wanted: Any) -> int:
        """Return the key of the one body with this name, catalog number or designator."""
        keys = self._sound_bodies_called(wanted)
        asked = _readings_of(wanted)
        if not keys:
            names = {
                name.lower(): name
                for records in self.bodies.values()
                for record in records
                for name in (record.name, record.distinct_name)
            }
            hint = did_you_mean(tidy_name(str(wanted)), names)
            nearest = next((name for low, name in names.items() if repr(low) in hint), None)
            message = f"No body in the files is called {brief(wanted)}."
            if nearest:
                message += f" Did you mean {nearest!r}?"
            raise InputError(message)
        if len(keys) > 1:
            listed = "; ".join(full_label(self.bodies[key][0]) for key in keys[:9])
            raise InputError(
                f"{brief(wanted)} is ambiguous: {len(keys)} bodies answer to it. Give a name, "
                f"number or designator that only one has: {listed}."
            )
        # Of records that are equally near in time, that which was asked for is then taken.
        self.bodies[keys[0]].sort(key=lambda record: asked.isdisjoint(_lookup_names(record)))
        return keys[0]

    def own_epoch(self, key: int) -> Epoch:
        """Return a body's default epoch: its ephemeris's start, or its newest record's time."""
        spans = [record.span for record in self.bodies[key]]
        starts = [first for first, last in spans if last > first]
        return min(starts) if starts else max(spans)[0]

    def locate(self, key: int, epoch: Epoch) -> Located:
        """Return a body's state at `epoch`, from its record that is nearest in time.

        Of records that are equally near, the one that begins later is used.
        """
        records = self.bodies[key]
        record = min(records, key=lambda each: (each.seconds_from(epoch), -each.span[0].tai))
        record.name = record.name or next((other.name for other in records if other.name), "")
        try:
            state = record.state_at(epoch)
            _check_units(state)
        except InputError as error:
            raise InputError(record_message(record, error)) from None
        return Located(key, record, state)

    def locate_all(self, keys: Iterable[int], epoch: Epoch) -> list[Located]:
        """Return the bodies that have a state at `epoch`, and add the others to `left_out`."""
        found = []
        for key in keys:
            try:
                found.append(self.locate(key, epoch))
            except InputError as error:
                self.left_out.append(str(error))
        return found

    def omission_warnings(self) -> list[str]:
        """Return warnings of the first few records that were left out, and a count of the rest."""
        return first_few(
            (f"Left out {what}" for what in self.left_out), "Left out {} more records."
        )

    def faulty_record_warnings(self, agent: Located) -> Iterator[str]:
        """Yield warnings of an agent's faulty records, since one may be newer than that used."""
        own = {name for record in self.bodies[agent.key] for name in _lookup_names(record)} - {
            "",
            ("",),
        }
        own = {name for name in own if not (isinstance(name, str) and is_placeholder_name(name))}
        for record in self.faulty:
            if own.intersection(_lookup_names(record)):
                yield (
                    f"{agent.record.label} starts from {agent.record.place}, of "
                    f"{agent.record.span[0]}, and not from the faulty {record.place}."
                )

    def _seam_warnings(self, body: Located) -> Iterator[str]:
        """Yield a warning if segments that were joined for being in one OEM do not meet."""
        segments = [each for each in self.bodies[body.key] if each.message is body.record.message]
        segments.sort(key=lambda record: record.span)
        for before, later in itertools.pairwise(segments):
            if miss_distance(before, later) > allowed_miss(before, later):
                yield (
                    f"{full_label(before)} and {full_label(later)} are taken for one body, since "
                    "they are segments of one OEM, but their paths do not meet. If they are two "
                    "craft, give each its own name."
                )
                return

    def conflict_warnings(self, body: Located, epoch: Epoch) -> Iterator[str]:
        """Yield a warning if a record that is taken for this body's may be another craft's."""
        if is_unnamed(body.record):
            yield from self._seam_warnings(body)
        for other in self.bodies[body.key]:
            if other is not body.record and may_be_another(body.record, other):
                try:
                    distance = math.dist(other.state_at(epoch)[:3], body.state[:3])
                except InputError:
                    continue
                if distance > ONE_PLACE:
                    yield (
                        f"{full_label(body.record)} and {full_label(other)} are taken for one "
                        f"body, but are {rounded_up(distance)} m apart. The first is used. If they "
                        "are two craft, give each its own name, number and designator."
                    )
                    return
