"""A mission flown beside its files: how far the two part, and the burns that the files hold.

All bodies are flown at once by SciPy, so that an import need not compile the step.
"""

import contextlib
import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp

from catalog_env.compiler import Array
from catalog_env.errors import InputError
from catalog_env.files.numbers import rounded_down, rounded_up
from catalog_env.missions.nearness import close_limit
from catalog_env.missions.records import Record
from catalog_env.missions.roster import Located, Roster, states_of
from catalog_env.physics.gravity import J2, hill_axes
from catalog_env.scenario import Scenario
from catalog_env.scenario.epochs import Epoch
from catalog_env.scenario.subjects.chief import EARTH_MU, EARTH_RADIUS

LARGE_GAP = 0.05  # of the cluster's scale
SAMPLES, FEWEST_SAMPLES, READINGS = 48, 4, 300  # Many bodies are compared at fewer times.
LEAST_BURN, OTHER_FORCES = 0.002, 3e-5  # [m/s], and what J2 leaves out [m/s²]
SEAM = 10.0  # [m] by which two segments of one path may fail to meet


class Impulse(NamedTuple):
    time: float  # [s] from the mission's start, at the burn's middle
    body: int  # among the agents and then the objects
    delta_v: Array  # (3,) [m/s] in the chief's Hill frame at that time


class Gap(NamedTuple):
    distance: float  # [m]
    time: float  # [s]
    body: int
    reference: int  # The body from which it is measured: the first that the files give then.


def _slopes(time: float, flat: Array) -> Array:
    """`gravity.slope` without drag, for many bodies."""
    r, v = np.hsplit(flat.reshape(-1, 6), 2)
    squared = (r * r).sum(axis=1, keepdims=True)
    oblate = 1.5 * J2 * EARTH_RADIUS**2 / squared * ([1, 1, 3] - 5 * r[:, 2:] ** 2 / squared)
    return np.hstack([v, -EARTH_MU * r * (1 + oblate) / squared**1.5]).ravel()


def _flown(states: Array, times: Array) -> Array:
    """The states (t, n, 6) at rising `times` [s]."""
    if not times[-1]:
        return states[None]
    path = solve_ivp(_slopes, (0, times[-1]), states.ravel(), "DOP853", times, rtol=1e-11)
    return np.asarray(path.y.T.reshape(len(times), -1, 6))


def _jump(before: Record, after: Record) -> tuple[float, Array] | None:
    """The time in TAI and the Δv of a burn between two segments of an ephemeris."""
    end = min(before.span[1], after.span[0])
    pause = after.span[0].tai - end.tai
    coasted = _flown(before.state_at(end)[None], np.array([pause]))[0, 0]
    jump = after.state_at(after.span[0]) - coasted
    moved, sped = np.linalg.norm(jump.reshape(2, 3), axis=1)
    is_burn = sped > LEAST_BURN + OTHER_FORCES * pause and moved < SEAM + 2 * sped * pause
    return (end.tai + pause / 2, jump[3:]) if is_burn else None


def _declared(record: Record, first: float, last: float) -> Iterator[tuple[float, Array]]:
    """The middle in TAI, and the Δv, of that part of each burn that is from `first` to `last`."""
    for ignition, duration, delta_v in record.burns:
        lit, out = max(ignition.tai, first), min(ignition.tai + duration, last)
        if (lit < out if duration else lit == out) and np.isfinite(delta_v).all():
            yield (lit + out) / 2, delta_v * ((out - lit) / duration if duration else 1)


class Flight:
    """`bodies` are the mission's agents and then its objects, as they are at `start`."""

    def __init__(
        self, mission: Scenario, roster: Roster, bodies: Sequence[Located], start: Epoch
    ) -> None:
        self.mission, self.roster, self.bodies, self.start = mission, roster, bodies, start
        self.labels = [body.record.label for body in bodies]
        count = min(max(READINGS // len(bodies), FEWEST_SAMPLES), SAMPLES)
        # An ephemeris may end before the first of the even times.
        spanning = [roster.bodies[b.key] for b in bodies if b.record.span[1] > b.record.span[0]]
        ends = {max(record.span[1].tai for record in own) - start.tai for own in spanning}
        early = sorted(end for end in ends if 0 < end < mission.duration)[:FEWEST_SAMPLES]
        self.times = np.union1d(np.linspace(0, mission.duration, count + 1)[1:], early)
        self.path = _flown(states_of(bodies), self.times)
        self.compared = np.zeros(self.path.shape[:2], bool)
        self.gap = max(self._gaps(), default=None)
        self.burns = sorted(self._burns(), key=lambda burn: burn[:2])

    def _gaps(self) -> Iterator[Gap]:
        """The largest at each time. Only places relative to one another matter to a camera."""
        for time, flown, compared in zip(self.times, self.path, self.compared, strict=True):
            when, filed = Epoch(self.start.tai + time, self.start.utc + time), {}
            for k, body in enumerate(self.bodies):
                with contextlib.suppress(InputError):
                    filed[k] = self.roster.locate(body.key, when).state
            if len(known := list(filed)) > 1:
                compared[known] = True
                ours, theirs = (
                    (states - states[0])[:, :3] @ np.array(hill_axes(states[0]), float).T
                    for states in (flown[known], np.array(list(filed.values())))
                )
                gaps = np.linalg.norm(ours - theirs, axis=1)[1:]
                yield Gap(float(gaps.max()), float(time), known[1 + gaps.argmax()], known[0])

    def _burns(self) -> Iterator[Impulse]:
        first, last = self.start.tai, self.start.tai + self.mission.duration
        for k, body in enumerate(self.bodies):
            found = list(_declared(body.record, first, last))
            segments = [r for r in self.roster.bodies[body.key] if r.span[1] > r.span[0]]
            for before, after in itertools.pairwise(sorted(segments, key=lambda r: r.span)):
                if first < after.span[0].tai and before.span[1].tai < last:
                    with contextlib.suppress(InputError):
                        found += filter(None, [_jump(before, after)])
            for tai, delta_v in found:
                if first <= tai < last:
                    chief = _flown(self.bodies[0].state[None], np.array([tai - first]))[0, 0]
                    yield Impulse(tai - first, k, np.array(hill_axes(chief), float) @ delta_v)

    def _gap_text(self, gap: Gap) -> str:
        return (
            f"{rounded_up(gap.distance)} m, for {self.labels[gap.body]} as seen from "
            f"{self.labels[gap.reference]} at {gap.time:,.0f} s"
        )

    def _burn_texts(self) -> list[str]:
        return [
            f"{self.labels[burn.body]} burns {np.linalg.norm(burn.delta_v):.3g} m/s at "
            f"{burn.time:,.0f} s in the files, but coasts in the mission."
            for burn in self.burns
        ]

    def notes(self) -> list[str]:
        """What the scenario file says of the comparison."""
        if not self.gap:
            unknown = "Largest gap from the files: not known, since they give no later states."
            return [unknown, *self._burn_texts()]
        partly = int((~self.compared.all(axis=0)).sum())
        return [
            f"Largest gap from the files: {self._gap_text(self.gap)}."
            + f" {partly:,} of the bodies could not be compared to the end." * bool(partly),
            *self._burn_texts(),
        ]

    def doubts(self) -> Iterator[str]:
        mission, labels = self.mission, self.labels
        yield from self._burn_texts()
        if self.gap and self.gap.distance > LARGE_GAP * mission.position_spread:
            yield (
                f"The mission parts from the files by {self._gap_text(self.gap)}, in a cluster of "
                f"about {rounded_down(mission.position_spread)} m. It flies under J2 alone, "
                "without burns, drag, sunlight, or the pull of the Moon and the Sun."
            )
        places = self.path[..., :3]
        reach = np.linalg.norm(places - places[:, :1], axis=-1).max(axis=0)
        if reach.max() > (limit := close_limit(states_of(self.bodies[:1]))[0]):
            yield (
                f"This is no close cluster: {labels[reach.argmax()]} gets "
                f"{rounded_up(reach.max() / 1e3)} km from {labels[0]}, but the filter and the "
                f"mission's constants are made for up to {rounded_down(limit / 1e3)} km on this "
                "orbit. Give a shorter distance, and agents that fly together."
            )
        unseen = np.ones(places.shape[:2], bool)
        for k in range(mission.n_agents):
            distances = np.linalg.norm(places - places[:, k : k + 1], axis=-1)
            unseen &= distances > (mission.max_range or np.inf)
        if len(lost := np.flatnonzero(unseen.mean(axis=0) > 0.5)):
            yield (
                f"{labels[lost[0]]}{f' and {len(lost) - 1:,} more' * (len(lost) > 1)} will be "
                "beyond every camera's max_range for most of the mission."
            )
