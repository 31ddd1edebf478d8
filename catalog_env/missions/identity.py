"""Which records are of one body.

No one key tells. Craft share a placeholder for a number before their launch, a craft is renumbered
or renamed after it, and fragments share a name. So a key joins records only if nothing else in the
files shows that several craft bear it. A placeholder for a name, such as UNKNOWN, joins none.
"""

import contextlib
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from scipy.cluster.hierarchy import DisjointSet

from catalog_env._support.errors import InputError
from catalog_env.missions.ccsds_fields import catalog_number, designator
from catalog_env.missions.orbit_record import Record
from catalog_env.missions.placeholders import (
    is_placeholder_designator,
    is_placeholder_name,
    is_placeholder_number,
)
from catalog_env.missions.unnamed import pairs_of_one_body

PLACEHOLDERS = (0, 99_999)
PROVISIONAL = range(70_000, 100_000)  # Numbers that are lent, and used again.
TOGETHER = 600.0  # [s] Records this near in time are of one moment, not a history.
ROUNDING = 3e-6  # [rad] by which a two-line set may differ from the same set as an OMM


class Identity(NamedTuple):
    """The keys by which a record names its body. A key that the record does not give is None."""

    name: str | None
    number: int | None
    designator: str | None


def identity(record: Record) -> Identity:
    """Return a record's name in folded case, its first catalog number and its designator.

    Beside a placeholder name, any OBJECT_ID of the file's own stands in for the name, and a
    placeholder number or designator counts as not given.
    """
    number = record.numbers[0] if record.numbers else None
    designated = record.designator or None
    if is_placeholder_name(record.name):
        if number is not None and is_placeholder_number(number):
            number = None
        if is_placeholder_designator(record.designator):
            designated = None
    return Identity((record.own_id or record.name).casefold() or None, number, designated)


def is_unnamed(record: Record) -> bool:
    """Return whether a record has nothing but placeholders to name its body by."""
    name, number, designated = identity(record)
    return is_placeholder_name(name or "") and number is None and designated is None


def _distinct_keys(records: Iterable[Record]) -> list[set[Any]]:
    """Return three sets: the names, the catalog numbers and the designators in `records`."""
    return [set(column) - {None} for column in zip(*map(identity, records), strict=True)]


def _in_two_places(records: Iterable[Record]) -> bool:
    """Return whether two records of the same time, with different names, are in two places."""
    firsts: dict[int, Record] = {}
    for record in records:
        first = firsts.setdefault(round(record.span[0].tai), record)
        if identity(first).name != identity(record).name and first.name and record.name:
            when = max(first.span[0], record.span[0])
            with contextlib.suppress(InputError):
                here, there = first.state_at(when)[:3], record.state_at(when)[:3]
                if math.dist(here, there) > ROUNDING * math.hypot(*here):
                    return True
    return False


def _are_one_craft(kind: str, key: Any, records: Sequence[Record]) -> bool:
    """Return whether the `records` that share one name, number or designator are of one craft."""
    names, numbers, designators = _distinct_keys(records)
    if kind == "name":
        return len(numbers) < 2 and len(designators) < 2
    if kind == "designator" and len(numbers) > 1:
        return len(numbers) == 2 and len(names) == 1  # It was renumbered.
    if len(designators) > 1 and len(names) != 1:
        return False
    if len(names) < 2:
        return True
    if numbers & set(PLACEHOLDERS):
        return False
    if kind == "number" and key in PROVISIONAL and not all(record.designator for record in records):
        return False
    return not _in_two_places(records)


def bodies_of(records: Sequence[Record]) -> list[list[Record]]:
    """Group the records by body, in the files' order."""
    bearers: dict[tuple[str, Any], list[int]] = defaultdict(list)
    unnamed = {}
    for index, record in enumerate(records):
        if is_unnamed(record):
            unnamed[index] = record
            continue
        own = identity(record)
        for kind, key in zip(Identity._fields, own, strict=True):
            if key is not None and not (kind == "name" and is_placeholder_name(str(key))):
                bearers[kind, key].append(index)
        bearers["all", own].append(index)
        if own.name and own.number is not None:
            bearers["name and number", own[:2]].append(index)
    joined = DisjointSet(range(len(records)))
    for one, other in pairs_of_one_body(unnamed):
        joined.merge(one, other)
    for (kind, key), group in bearers.items():
        if len(group) < 2:
            continue
        is_single_key = kind in Identity._fields
        if not is_single_key or _are_one_craft(kind, key, [records[index] for index in group]):
            for index in group[1:]:
                joined.merge(group[0], index)
    bodies = defaultdict(list)
    for index, record in enumerate(records):
        bodies[joined[index]].append(record)
    return list(bodies.values())


def full_label(record: Record) -> str:
    """Return a record's name, numbers, designator and place in its file, for a message."""
    keys = (record.distinct_name or record.name, record.own_id, *record.numbers, record.designator)
    return f"{', '.join(map(str, filter(None, keys)))} ({record.place})"


def may_be_another(used: Record, other: Record) -> bool:
    """Return whether `other`, which was taken for the same body as `used`, may be another craft."""
    return (
        any(len(given) > 1 for given in _distinct_keys([used, other]))
        or min(used.seconds_from(other.span[0]), other.seconds_from(used.span[0])) < TOGETHER
        or (identity(used).number in PLACEHOLDERS and not used.name)
    )


def _loose_identity(record: Record) -> Identity:
    """Return a record's identity for loose matching, with no punctuation in its name.

    A name that is itself a number or a designator stands in for a missing one.
    """
    name, number, designated = identity(record)
    if is_placeholder_name(name or ""):
        name = None
    return Identity(
        re.sub(r"[\W_]+(?!\d)|(?<!\d)[\W_]+", "", name or "") or None,
        catalog_number(record.name) if number is None else number,
        designated or designator(record.name) or None,
    )


def duplicate_warnings(records: Iterable[Record]) -> Iterator[str]:
    """Yield warnings of records that were taken for different bodies, but may be of one craft."""
    firsts: dict[tuple[str, Any], Record] = {}
    for record in records:
        for kind, key in zip(Identity._fields, _loose_identity(record), strict=True):
            first = firsts.setdefault((kind, key), record)
            if key is None or first is record or (kind == "number" and key in PLACEHOLDERS):
                continue
            if kind != "name" or len(_distinct_keys([first, record])[2]) < 2:
                yield (
                    f"{full_label(first)} and {full_label(record)} share a {kind}, but are "
                    "taken for two bodies. If they are one craft, take one out of the files."
                )
                break
