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


def _jump(before: Record, later: Record) -> Burn | None:
    """The impulse between two segments. In a pause it is where their paths come nearest."""
    end = min(before.span[1], later.span[0])
    pause = later.span[0].tai - end.tai
    old, new = before.state_at(end), later.state_at(later.span[0])
    if not is_burn(new - coast(old, pause), pause):
        return None
    times = np.linspace(0, pause, TRIALS)
    jumps = (coast_through(new, -times)[::-1] - coast_through(old, times)).reshape(-1, 6)
    k = np.linalg.norm(jumps[:, :3], axis=1).argmin()
    moved, sped = jumps[k].reshape(2, 3)
    time = float(np.clip(times[k] - moved @ sped / (sped @ sped), 0, pause))
    jump = coast(new, time - pause) - coast(old, time)
    return Burn(Epoch(end.tai + time, end.utc + time), 0.0, jump[3:])


def _jumps(records: Sequence[Record], start: Epoch) -> Iterator[Burn]:
    segments = sorted((r for r in records if r.span[1] > r.span[0]), key=lambda r: r.span)
    for before, later in itertools.pairwise(segments):
        if 0 < later.span[0].tai - start.tai < HORIZON:
            with contextlib.suppress(InputError):
                yield from filter(None, [_jump(before, later)])


def _overlap(one: Burn, other: Burn) -> bool:
    lit = max(one.ignition.tai, other.ignition.tai)
    return lit < min(b.ignition.tai + b.duration for b in (one, other)) + SAME_BURN


def _is_over(burn: Burn, when: Epoch) -> bool:
    return burn.ignition.tai < when.tai and burn.ignition.tai + burn.duration <= when.tai


def burns_of(used: Record, records: Sequence[Record], start: Epoch) -> list[tuple[Burn, str]]:
    """Those not over by `start`, in order, each with the reason if it cannot be relied on.

    `used` is the one of `records` that the body starts from. Another may hold an outdated plan.
    """
    found = [(burn, "") for burn in _jumps(records, start)]
    for record in [used, *(other for other in records if other is not used)]:
        cause = "" if record is used else f"it is in {record.place}, and not in {used.place}"
        found += [
            (burn, cause)
            for burn in record.burns
            if burn.delta_v.any() and not any(_overlap(burn, known) for known, _ in found)
        ]
    ahead = [(b, cause) for b, cause in found if not _is_over(b, start)]
    return sorted(ahead, key=lambda each: each[0].ignition)
