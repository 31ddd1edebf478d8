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

ARC = 0.05  # [rad] of the orbit in one part of a burn
MOST_PARTS = 200  # of one burn


class Part(NamedTuple):
    """An equal part of a burn that lasts, which is flown as an impulse at the part's middle."""

    time: float  # [s] from the mission's start
    share: float  # of the burn's Δv
    burn: Burn


class Impulse(NamedTuple):
    """A part of a burn as it was flown, with its direction known."""

    time: float  # [s]
    delta_v: Array  # (3,) [m/s], inertial
    state: Array  # (6,) of the body just afterwards


def _impulses(state: Array, parts: Sequence[Part]) -> list[Impulse]:
    """Fly a body from its start `state` through the `parts` of its burns, and return impulses.

    The list stops before any that would leave the body on no closed orbit above the Earth.
    """
    now = 0.0
    impulses = []
    for time, share, burn in sorted(parts, key=lambda part: part.time):
        state = coast(state, time - now)
        now = time
        delta_v = share * (burn.steering(state) if burn.steering else burn.delta_v)
        state = state + np.r_[0, 0, 0, delta_v]
        if not in_orbit(state[None])[0]:
            break
        impulses.append(Impulse(time, delta_v, state))
    return impulses


class ScriptedBurns:
    """Turns the burns in orbit files into a mission's impulses, and notes those it cannot fly.

    `bodies` are the mission's agents and then its objects, as they are at `start`.
    """

    def __init__(
        self, mission: Scenario, roster: Roster, bodies: Sequence[Located], start: Epoch
    ) -> None:
        self.mission = mission
        self.bodies = bodies
        self.start = start
        self.impulses: dict[int, list[Impulse]] = {}  # of each body that has any
        self.sizes: list[float] = []  # [m/s] of the burns that are flown
        self.notes: list[str] = []
        self._left_out: list[str] = []
        self._room = MAX_SCRIPTED  # How many more impulses the scenario can hold.
        for index, body in enumerate(bodies):
            burns = burns_of(body.record, roster.bodies[body.key], start)
            due = [each for each in burns if each[0].ignition.tai - start.tai < mission.duration]
            self._add(index, due)
            if later := burns[len(due) :]:
                self.notes.append(
                    f"{body.record.label} burns at {later[0][0].ignition.tai - start.tai:,.0f} s "
                    "in the files. That is past the mission's end, and is not in object_burns."
                )

    def _window(self, burn: Burn) -> tuple[float, float]:
        """Return when a burn begins and ends [s from the start], cut to the mission's duration."""
        begin = burn.ignition.tai - self.start.tai
        return max(begin, 0.0), min(begin + burn.duration, self.mission.duration)

    def _parts(self, burn: Burn) -> list[Part]:
        """Cut what falls in the mission of a burn into equal parts, each of about ARC or less."""
        begin, end = self._window(burn)
        count = min(
            max(math.ceil((end - begin) * conic(self.mission).fastest / ARC), 1), MOST_PARTS
        )
        length = (end - begin) / count
        share = length / burn.duration if burn.duration and length else 1.0
        return [Part(begin + (part + 0.5) * length, share, burn) for part in range(count)]

    def _size(self, burn: Burn) -> float:
        """Return the size of a burn's Δv that falls in the mission [m/s], or NaN if unknown."""
        whole = burn.steering(self.bodies[0].state) if burn.steering else burn.delta_v
        return math.hypot(*whole) * sum(part.share for part in self._parts(burn))

    def _obstacle(self, index: int, burn: Burn) -> str:
        """Return why the body at `index` cannot fly this burn in the mission, or "" if it can."""
        if index < self.mission.n_agents:
            return "an agent burns only when its policy tells it to"
        size = self._size(burn)
        if math.isnan(size):
            return "they do not give its Δv in a frame that can be used"
        if size > MAX_BURN:
            return f"the limit is {MAX_BURN:,g} m/s"
        if len(self._parts(burn)) > self._room:
            return f"the limit is {MAX_SCRIPTED:,} impulses"
        return ""

    def _add(self, index: int, burns: Sequence[tuple[Burn, str]]) -> None:
        """Store the impulses of the body at `index`, and write a note on each of its burns.

        Each of `burns` comes with the reason why it cannot be relied on, or with "".
        """
        causes = []
        parts = []
        for burn, cause in burns:
            causes.append(cause or self._obstacle(index, burn))
            if not causes[-1]:
                own = self._parts(burn)
                parts += own
                self._room -= len(own)
        impulses = _impulses(self.bodies[index].state, parts)
        if len(impulses) < len(parts):
            causes = [cause or "its burns leave it on no orbit above the Earth" for cause in causes]
        elif impulses:
            self.impulses[index] = impulses
        for (burn, _), cause in zip(burns, causes, strict=True):
            begin, end = self._window(burn)
            size = self._size(burn)
            text = self.bodies[index].record.label + " burns"
            if math.isfinite(size):
                text += f" {size:.3g} m/s"
            if end - begin >= 1:
                text += f" from {begin:,.0f} to {end:,.0f} s"
            else:
                text += f" at {begin:,.0f} s"
            if cause:
                self._left_out.append(f"{text} in the files, but not in the mission: {cause}.")
                self.notes.append(self._left_out[-1])
            else:
                self.sizes.append(size)
                self.notes.append(f"{text}, as in the files.")

    def warnings(self) -> list[str]:
        """Return warnings of the first few burns that are left out, and a count of the rest."""
        return first_few(self._left_out, "{} more burns are left out. `sources` lists them.")

    def parameters(self) -> dict[str, Any]:
        """Return the scenario's `object_burns`, and the settings of a filter that expects them.

        Each row's Δv is in the chief's Hill frame at its time. With no burns the dict is empty.
        """
        if not self.impulses:
            return {}
        timed = sorted(
            (impulse.time, index, *impulse.delta_v)
            for index, impulses in self.impulses.items()
            for impulse in impulses
        )
        times = np.unique([row[0] for row in timed])
        chiefs = dict(
            zip(times, coast_through(self.bodies[0].state[None], times)[:, 0], strict=True)
        )
        rows = [
            [
                time,
                index - self.mission.n_agents,
                *np.array(hill_axes(chiefs[time]), float) @ delta_v,
            ]
            for time, index, *delta_v in timed
        ]
        size = float(f"{max(self.sizes):.3g}")
        values = {"object_burns": rows, "estimator": "adaptive", "object_burn_size": size}
        if len(rows) > len(self.sizes):  # The default rate would count each part as a whole burn.
            rate = len(self.sizes) / (self.mission.n_objects * self.mission.duration)
            values["expected_burn_rate"] = min(float(f"{rate:.3g}"), 1 / self.mission.time_step)
        return values

    def path(self, times: Array) -> Array:
        """Return every body's inertial states (t, n, 6) at rising `times` [s], with its burns."""
        path = coast_through(np.array([body.state for body in self.bodies]), times)
        for index, impulses in self.impulses.items():
            latest = np.searchsorted([own.time for own in impulses], times, "right") - 1
            for number in np.unique(latest[latest >= 0]):
                since = times[latest == number] - impulses[number].time
                path[latest == number, index] = coast_through(impulses[number].state[None], since)[
                    :, 0
                ]
        return path
