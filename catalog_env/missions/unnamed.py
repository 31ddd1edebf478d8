"""Which records are of one body, among those that have only placeholders to name it by.

Each is a body of its own, unless its path or its message ties it to another.
"""

import contextlib
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from catalog_env._support.errors import InputError
from catalog_env.missions.coasting import coast_through
from catalog_env.missions.ephemerides import LONGEST_FLIGHT, ROUNDING
from catalog_env.missions.orbit_record import ONE_PLACE, OTHER_FORCES, SEAM, Record

TRIALS = 65  # times in a pause at which the paths before and after it are compared


def _pause(before: Record, later: Record) -> float:
    """Return the time [s] from one record's end to the next's start, negative if they overlap."""
    return later.span[0].tai - before.span[1].tai


def miss_distance(before: Record, later: Record) -> float:
    """Return how near [m] two segments' paths come where one hands over to the other, or inf.

    A burn in a pause between them leaves the paths crossing, so it does not count as a miss.
    """
    pause = _pause(before, later)
    if pause > LONGEST_FLIGHT:
        return math.inf
    try:
        if pause <= ROUNDING:
            ends = (later.span[0], min(before.span[1], later.span[1]))
            return min(math.dist(before.state_at(end)[:3], later.state_at(end)[:3]) for end in ends)
        times = np.linspace(0, pause, TRIALS)
        old = coast_through(before.state_at(before.span[1]), times)[:, 0]
        new = coast_through(later.state_at(later.span[0]), -times)[::-1, 0]
    except InputError:
        return math.inf
    distances, speeds = np.linalg.norm((new - old).reshape(-1, 2, 3), axis=2).T
    return float((distances - speeds * times[1] / 2).min().clip(0))  # Nearer, between two trials.


def allowed_miss(before: Record, later: Record) -> float:
    """Return by how much [m] two segments of one path may miss, for the forces that J2 omits."""
    return SEAM + OTHER_FORCES * max(_pause(before, later), 0) ** 2 / 2


def _continued(record: Record, latest: Mapping[int, Record]) -> int | None:
    """Return the key in `latest` of the segment that `record` continues, or None.

    `latest` holds the last segment so far of each body in the record's message. The standard gives
    an OEM one object. So while it shows only one, a segment that follows in time continues it.
    """
    earlier = {}
    for index, before in latest.items():
        if before.place == record.place:  # One segment, which an impulse has cut in two.
            return index
        if before.span[0] < record.span[0]:
            earlier[index] = before
    if not earlier:
        return None
    misses = {index: miss_distance(before, record) for index, before in earlier.items()}
    nearest = min(misses, key=misses.__getitem__)
    follows = len(latest) == 1 and _pause(earlier[nearest], record) >= -ROUNDING
    if follows or misses[nearest] <= allowed_miss(earlier[nearest], record):
        return nearest
    return None


def _pairs_in_one_message(records: Mapping[int, Record]) -> Iterator[tuple[int, int]]:
    """Yield the keys of each two segments of one OEM of which the second continues the first."""
    latest: dict[object, dict[int, Record]] = defaultdict(dict)
    for index, record in sorted(records.items(), key=lambda item: item[1].span[0]):
        own = latest[record.message]
        before = _continued(record, own)
        if before is not None:
            del own[before]
            yield before, index
        own[index] = record


def _pairs_that_meet(records: Mapping[int, Record]) -> Iterator[tuple[int, int]]:
    """Yield the keys of each two records that begin or end at one time and in one place.

    Such are a record that is given twice, and an ephemeris that goes on in another file.
    """
    ends: dict[float, list[tuple[int, list[float]]]] = defaultdict(list)
    for index, record in records.items():
        for end in set(record.span):
            with contextlib.suppress(InputError):
                position = record.state_at(end)[:3].tolist()
                simultaneous = ends[round(end.tai, 4)]
                for other, there in simultaneous:
                    if math.dist(position, there) <= ONE_PLACE:
                        yield other, index
                simultaneous.append((index, position))


def pairs_of_one_body(records: Mapping[int, Record]) -> Iterator[tuple[int, int]]:
    """Yield pairs of keys of unnamed `records` that are of one body."""
    yield from _pairs_in_one_message(records)
    yield from _pairs_that_meet(records)
