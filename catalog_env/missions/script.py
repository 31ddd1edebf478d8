"""The files' burns as a mission's `object_burns`, and what is said of those that it cannot fly.

A burn that lasts is cut into equal parts, each an impulse at its middle.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env.missions.burns import burns_of
from catalog_env.missions.coasting import coast, coast_through
from catalog_env.missions.nearness import in_orbit
from catalog_env.missions.orbit_record import Burn
from catalog_env.missions.roster import Located, Roster, first_few
from catalog_env.model.physics.gravity import hill_axes
from catalog_env.scenario import Scenario
from catalog_env.scenario.epochs import Epoch
from catalog_env.scenario.subjects.chief import conic
from catalog_env.scenario.subjects.manoeuvres import MAX_BURN, MAX_SCRIPTED

ARC, MOST_PARTS = 0.05, 200  # [rad] of the orbit in one part of a burn, and the parts of one


class Part(NamedTuple):
    time: float  # [s] from the mission's start
    share: float  # of the burn's Δv
    burn: Burn


class Impulse(NamedTuple):
    time: float  # [s]
    delta_v: Array  # (3,) [m/s], inertial
    state: Array  # (6,) of the body just afterwards


def _impulses(state: Array, parts: Sequence[Part]) -> list[Impulse]:
    """Fly from the start through `parts`. Stop at one that leaves the body on no sound orbit."""
    now, impulses = 0.0, []
    for time, share, burn in sorted(parts, key=lambda part: part.time):
        state, now = coast(state, time - now), time
        delta_v = share * (burn.steering(state) if burn.steering else burn.delta_v)
        state = state + np.r_[0, 0, 0, delta_v]
        if not in_orbit(state[None])[0]:
            break
        impulses.append(Impulse(time, delta_v, state))
    return impulses


class Script:
    """`bodies` are the mission's agents and then its objects, as they are at `start`."""

    def __init__(
        self, mission: Scenario, roster: Roster, bodies: Sequence[Located], start: Epoch
    ) -> None:
        self.mission, self.bodies, self.start = mission, bodies, start
        self.impulses: dict[int, list[Impulse]] = {}  # of each body that has any
        self.sizes: list[float] = []  # [m/s] of the burns that are flown
        self.notes: list[str] = []
        self._left_out: list[str] = []
        self._room = MAX_SCRIPTED
        for k, body in enumerate(bodies):
            burns = burns_of(body.record, roster.bodies[body.key], start)
            due = [each for each in burns if each[0].ignition.tai - start.tai < mission.duration]
            self._add(k, due)
            if later := burns[len(due) :]:
                self.notes.append(
                    f"{body.record.label} burns at {later[0][0].ignition.tai - start.tai:,.0f} s "
                    "in the files. That is past the mission's end, and is not in object_burns."
                )

    def _window(self, burn: Burn) -> tuple[float, float]:
        """When the burn is on during the mission [s]."""
        lit = burn.ignition.tai - self.start.tai
        return max(lit, 0.0), min(lit + burn.duration, self.mission.duration)

    def _parts(self, burn: Burn) -> list[Part]:
        lit, out = self._window(burn)
        count = min(max(math.ceil((out - lit) * conic(self.mission).fastest / ARC), 1), MOST_PARTS)
        length = (out - lit) / count
        share = length / burn.duration if burn.duration and length else 1.0
        return [Part(lit + (n + 0.5) * length, share, burn) for n in range(count)]

    def _size(self, burn: Burn) -> float:
        """The Δv that falls in the mission [m/s], or NaN."""
        whole = burn.steering(self.bodies[0].state) if burn.steering else burn.delta_v
        return math.hypot(*whole) * sum(part.share for part in self._parts(burn))

    def _obstacle(self, k: int, burn: Burn) -> str:
        if k < self.mission.n_agents:
            return "an agent burns only when its policy tells it to"
        if math.isnan(size := self._size(burn)):
            return "they do not give its Δv in a frame that can be used"
        if size > MAX_BURN:
            return f"the limit is {MAX_BURN:,g} m/s"
        if len(self._parts(burn)) > self._room:
            return f"the limit is {MAX_SCRIPTED:,} impulses"
        return ""

    def _add(self, k: int, burns: Sequence[tuple[Burn, str]]) -> None:
        causes, parts = [], []
        for burn, cause in burns:
            causes.append(cause or self._obstacle(k, burn))
            if not causes[-1]:
                parts += (own := self._parts(burn))
                self._room -= len(own)
        impulses = _impulses(self.bodies[k].state, parts)
        if len(impulses) < len(parts):
            causes = [cause or "its burns leave it on no orbit above the Earth" for cause in causes]
        elif impulses:
            self.impulses[k] = impulses
        for (burn, _), cause in zip(burns, causes, strict=True):
            (lit, out), size = self._window(burn), self._size(burn)
            text = self.bodies[k].record.label + " burns"
            text += f" {size:.3g} m/s" * math.isfinite(size)
            text += f" from {lit:,.0f} to {out:,.0f} s" if out - lit >= 1 else f" at {lit:,.0f} s"
            if cause:
                self._left_out.append(f"{text} in the files, but not in the mission: {cause}.")
                self.notes.append(self._left_out[-1])
            else:
                self.sizes.append(size)
                self.notes.append(f"{text}, as in the files.")

    def doubts(self) -> list[str]:
        return first_few(self._left_out, "{} more burns are left out. `sources` lists them.")

    def parameters(self) -> dict[str, Any]:
        """The rows, in the chief's Hill frame at their times, and a filter that expects them."""
        if not self.impulses:
            return {}
        timed = sorted((own.time, k, *own.delta_v) for k, o in self.impulses.items() for own in o)
        times = np.unique([row[0] for row in timed])
        chiefs = dict(
            zip(times, coast_through(self.bodies[0].state[None], times)[:, 0], strict=True)
        )
        rows = [
            [time, k - self.mission.n_agents, *np.array(hill_axes(chiefs[time]), float) @ delta_v]
            for time, k, *delta_v in timed
        ]
        size = float(f"{max(self.sizes):.3g}")
        values = {"object_burns": rows, "estimator": "adaptive", "object_burn_size": size}
        if len(rows) > len(self.sizes):  # The default rate would count each part as a whole burn.
            rate = len(self.sizes) / (self.mission.n_objects * self.mission.duration)
            values["expected_burn_rate"] = min(float(f"{rate:.3g}"), 1 / self.mission.time_step)
        return values

    def path(self, times: Array) -> Array:
        """Every body's states (t, n, 6) at rising `times` [s]."""
        path = coast_through(np.array([body.state for body in self.bodies]), times)
        for k, impulses in self.impulses.items():
            latest = np.searchsorted([own.time for own in impulses], times, "right") - 1
            for n in np.unique(latest[latest >= 0]):
                since = times[latest == n] - impulses[n].time
                path[latest == n, k] = coast_through(impulses[n].state[None], since)[:, 0]
        return path
