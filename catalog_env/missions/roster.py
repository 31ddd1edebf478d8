"""The bodies in a set of orbit files, and where they are at one time."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from catalog_env.compiler import Array
from catalog_env.errors import InputError, brief, did_you_mean
from catalog_env.missions.formats import read_orbits
from catalog_env.missions.records import Record, catalog_number, designator, tidy
from catalog_env.scenario.epochs import Epoch

MOST_NAMED = 5  # faulty records, before the rest are only counted
Located = tuple[Record, Array]


def complaint(record: Record, cause: object) -> str:
    return f"{record.place} ({record.label or 'no name'}): {cause}"


class Roster:
    """Records are of one body if they share a catalog number, else a designator, else a name."""

    def __init__(self, files: Iterable[Any]) -> None:
        records = []
        for file in files:
            if not isinstance(file, str | os.PathLike):
                raise InputError(f"A file is {brief(file)}, but must be a path.")
            records += read_orbits(Path(file))
        if not records:
            raise InputError("No orbit file was given.")
        self.faulty = [record for record in records if record.fault]
        sound = [record for record in records if not record.fault]
        if not sound:
            raise InputError(complaint(records[0], records[0].fault))
        numbered = {r.designator: r.numbers[0] for r in sound if r.numbers and r.designator}
        self.bodies: dict[Any, list[Record]] = {}
        for r in sound:
            key = r.numbers[0] if r.numbers else numbered.get(r.designator)
            self.bodies.setdefault(
                key or (r.designator, "" if r.designator else r.name.casefold()), []
            ).append(r)
        self.left_out = [complaint(record, record.fault) for record in self.faulty]

    def find(self, wanted: Any) -> Any:
        """Return the key of the one body with this name, catalog number or designator."""
        text = tidy(str(wanted))
        number, code = catalog_number(text), designator(text)

        def answers(r: Record) -> bool:
            return bool(text) and (
                r.name.casefold() == text.casefold()
                or number in r.numbers
                or (code or None) == r.designator
            )

        keys = [key for key, records in self.bodies.items() if any(map(answers, records))]
        for record in self.faulty:
            if answers(record) or set(record.numbers) & set(keys):
                raise InputError(complaint(record, record.fault))
        if not keys:
            names = {r.name.lower(): r.name for records in self.bodies.values() for r in records}
            hint = did_you_mean(text, names)
            nearest = next((name for low, name in names.items() if repr(low) in hint), None)
            raise InputError(
                f"No body in the files is called {brief(wanted)}."
                + f" Did you mean {nearest!r}?" * bool(nearest)
            )
        if len(keys) > 1:
            listed = ", ".join(str(key if isinstance(key, int) else key[0]) for key in keys[:9])
            raise InputError(
                f"{brief(wanted)} is ambiguous: {len(keys)} bodies have that name. Give one of "
                f"{listed}."
            )
        return keys[0]

    def own_epoch(self, key: Any) -> Epoch:
        """The newest set's time or, for an ephemeris, its start."""
        spans = [record.span for record in self.bodies[key]]
        starts = [first for first, last in spans if last > first]
        return min(starts) if starts else max(spans)[0]

    def locate(self, key: Any, epoch: Epoch) -> Located:
        """Use the record that is nearest in time; of equals, the one that begins later."""
        records = self.bodies[key]
        record = min(records, key=lambda r: (r.seconds_from(epoch), -r.span[0].tai))
        record.name = record.name or next((other.name for other in records if other.name), "")
        try:
            return record, record.state_at(epoch)
        except InputError as error:
            raise InputError(complaint(record, error)) from None

    def locate_all(self, keys: Iterable[Any], epoch: Epoch) -> list[Located]:
        """Those that have no state then are added to `left_out`."""
        found = []
        for key in keys:
            try:
                found.append(self.locate(key, epoch))
            except InputError as error:
                self.left_out.append(str(error))
        return found

    def omissions(self) -> list[str]:
        named = [f"Left out {what}" for what in self.left_out[:MOST_NAMED]]
        more = len(self.left_out) - MOST_NAMED
        return named + [f"Left out {more:,} more records."] * (more > 0)
