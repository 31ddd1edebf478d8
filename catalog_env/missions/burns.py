"""The burns that a body's records hold: between an ephemeris's segments, and declared by an OPM."""

import contextlib
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from catalog_env._support.errors import InputError
from catalog_env.missions.coasting import coast, coast_through
from catalog_env.missions.orbit_record import Burn, Record, is_burn
from catalog_env.scenario.epochs import DAY, Epoch

SAME_BURN = 60.0  # [s] within which two records are taken to tell of one burn
HORIZON = 7 * DAY  # [s] from the start, past which segments are not compared
TRIALS = 65  # times in a pause at which the paths before and after it are compared


def _burn_between(before: Record, later: Record) -> Burn | None:
    """Return the impulse that joins two segments of an ephemeris, or None if no burn shows.

    If there is a pause between the segments, the impulse is where their paths come nearest.
    """
    end = min(before.span[1], later.span[0])
    pause = later.span[0].tai - end.tai
    old = before.state_at(end)
    new = later.state_at(later.span[0])
    if not is_burn(new - coast(old, pause), pause):
        return None
    times = np.linspace(0, pause, TRIALS)
    jumps = (coast_through(new, -times)[::-1] - coast_through(old, times)).reshape(-1, 6)
    nearest = np.linalg.norm(jumps[:, :3], axis=1).argmin()
    offset, delta_v = jumps[nearest].reshape(2, 3)
    time = float(np.clip(times[nearest] - offset @ delta_v / (delta_v @ delta_v), 0, pause))
    jump = coast(new, time - pause) - coast(old, time)
    return Burn(Epoch(end.tai + time, end.utc + time), 0.0, jump[3:])


def _burns_between_segments(records: Sequence[Record], start: Epoch) -> Iterator[Burn]:
    """Yield the impulses between a body's consecutive segments, up to HORIZON after `start`."""
    segments = [record for record in records if record.span[1] > record.span[0]]
    segments.sort(key=lambda record: record.span)
    for before, later in itertools.pairwise(segments):
        if 0 < later.span[0].tai - start.tai < HORIZON:
            with contextlib.suppress(InputError):
                if burn := _burn_between(before, later):
                    yield burn


def _overlap(one: Burn, other: Burn) -> bool:
    """Return whether two burns are so near in time that they are taken for the same burn."""
    later_ignition = max(one.ignition.tai, other.ignition.tai)
    return (
        later_ignition < min(burn.ignition.tai + burn.duration for burn in (one, other)) + SAME_BURN
    )


def _is_over(burn: Burn, when: Epoch) -> bool:
    """Return whether a burn began before `when`, and has ended by then."""
    return burn.ignition.tai < when.tai and burn.ignition.tai + burn.duration <= when.tai


def burns_of(used: Record, records: Sequence[Record], start: Epoch) -> list[tuple[Burn, str]]:
    """Return a body's burns that are not over by `start`, in order of ignition.

    Each comes with the reason why it cannot be relied on, or with "".

    `used` is the one of `records` that the body starts from. Another may hold an outdated plan.
    """
    found = [(burn, "") for burn in _burns_between_segments(records, start)]
    for record in [used, *(other for other in records if other is not used)]:
        cause = "" if record is used else f"it is in {record.place}, and not in {used.place}"
        found += [
            (burn, cause)
            for burn in record.burns
            if burn.delta_v.any() and not any(_overlap(burn, known) for known, _ in found)
        ]
    ahead = [(burn, cause) for burn, cause in found if not _is_over(burn, start)]
    return sorted(ahead, key=lambda each: each[0].ignition)
