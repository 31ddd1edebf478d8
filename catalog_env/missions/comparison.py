"""A mission flown beside its files, with its objects' burns: how far the two part."""

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env._support.errors import InputError
from catalog_env._support.files.numbers import rounded_down, rounded_up
from catalog_env.missions.nearness import close_limit
from catalog_env.missions.roster import Roster, states_of
from catalog_env.missions.scripted_burns import ScriptedBurns
from catalog_env.model.physics.gravity import hill_axes
from catalog_env.scenario.epochs import Epoch
from catalog_env.scenario.subjects.lists import each_agents

LARGE_GAP = 0.05  # of the cluster's scale
UNSEEN = 0.25  # of the mission
SAMPLES = 48  # times at which a few bodies are compared
FEWEST_SAMPLES = 4
READINGS = 300  # of a body's state, so that many bodies are compared at fewer times


class Gap(NamedTuple):
    """How far a body in the mission is from where the files put it, at one time."""

    distance: float  # [m]
    time: float  # [s]
    body: int
    reference: int  # The body from which it is measured: the first that the files give then.


def _hill_positions(states: Array) -> Array:
    """Return the positions (n, 3) [m] of inertial states (n, 6) in the first one's Hill frame."""
    return np.asarray((states - states[0])[:, :3] @ np.array(hill_axes(states[0]), float).T)


class Comparison:
    """Flies a mission's bodies under J2, and measures how far they part from their orbit files."""

    def __init__(self, burns: ScriptedBurns, roster: Roster) -> None:
        mission = burns.mission
        bodies = burns.bodies
        start = burns.start
        self.burns = burns
        self.mission = mission
        self.roster = roster
        self.bodies = bodies
        self.start = start
        self.labels = [body.record.label for body in bodies]
        count = min(max(READINGS // len(bodies), FEWEST_SAMPLES), SAMPLES)
        # An ephemeris may end before the first of the even times.
        spanning = [body for body in bodies if body.record.span[1] > body.record.span[0]]
        ends = {
            max(record.span[1].tai for record in roster.bodies[body.key]) - start.tai
            for body in spanning
        }
        early = sorted(end for end in ends if 0 < end < mission.duration)[:FEWEST_SAMPLES]
        self.times = np.union1d(np.linspace(0, mission.duration, count + 1)[1:], early)
        self.path = burns.path(self.times)
        self.compared = np.zeros(self.path.shape[:2], bool)
        self.gap = max(self._gaps(), default=None)

    def _gaps(self) -> Iterator[Gap]:
        """Yield the largest gap at each sampled time, and note which bodies could be compared.

        Only positions relative to one another matter to a camera.
        """
        for time, flown, compared in zip(self.times, self.path, self.compared, strict=True):
            when = Epoch(self.start.tai + time, self.start.utc + time)
            filed = {}
            for index, body in enumerate(self.bodies):
                with contextlib.suppress(InputError):
                    filed[index] = self.roster.locate(body.key, when).state
            known = list(filed)
            if len(known) > 1:
                compared[known] = True
                in_mission = _hill_positions(flown[known])
                in_files = _hill_positions(np.array(list(filed.values())))
                gaps = np.linalg.norm(in_mission - in_files, axis=1)[1:]
                yield Gap(float(gaps.max()), float(time), known[1 + gaps.argmax()], known[0])

    def _gap_text(self, gap: Gap) -> str:
        """Describe a gap for a message: its size, its two bodies and its time."""
        return (
            f"{rounded_up(gap.distance)} m, for {self.labels[gap.body]} as seen from "
            f"{self.labels[gap.reference]} at {gap.time:,.0f} s"
        )

    def _named(self, bodies: Array) -> str:
        """Name the first of some bodies, given by index, and say how many more there are."""
        first = self.labels[bodies[0]]
        return f"{first} and {len(bodies) - 1:,} more" if len(bodies) > 1 else first

    def _misses_burns(self) -> bool:
        """Return whether a burn that is left out of the mission may be hidden from the gap.

        An OPM gives no state past its burn, so the gap cannot show one that is not flown.
        """
        return bool(self.burns.warnings()) and not self.compared.all()

    def note(self) -> str:
        """Return the sentence on the largest gap, for the scenario's `sources`."""
        if not self.gap:
            return "Largest gap from the files: not known, since they give no later states."
        rest = ""
        if self._misses_burns():
            rest += " That does not count the burns that are left out."
        partly = np.flatnonzero(~self.compared.all(axis=0))
        if len(partly):
            rest += f" {self._named(partly)} could not be compared to the end."
        return f"Largest gap from the files: {self._gap_text(self.gap)}.{rest}"

    def warnings(self) -> Iterator[str]:
        """Yield warnings if the mission parts from the files, or its bodies spread too far."""
        mission = self.mission
        labels = self.labels
        if self.gap and self.gap.distance > LARGE_GAP * mission.position_spread:
            burns = "other burns" if self.burns.impulses else "burns"
            yield (
                f"The mission parts from the files by {self._gap_text(self.gap)}, in a cluster of "
                f"about {rounded_down(mission.position_spread)} m. It flies under J2 alone, "
                f"without {burns}, drag, sunlight, or the "
                "pull of the Moon and the Sun. Rounded states, a jump between segments, or a burn "
                "inside a segment would part them too."
            )
        places = self.path[..., :3]
        reach = np.linalg.norm(places - places[:, :1], axis=-1).max(axis=0)
        limit = close_limit(states_of(self.bodies[:1]))[0]
        if reach.max() > limit:
            yield (
                f"This is no close cluster: {labels[reach.argmax()]} gets "
                f"{rounded_up(reach.max() / 1e3)} km from {labels[0]}, but the filter and the "
                f"mission's constants are made for up to {rounded_down(limit / 1e3)} km on this "
                "orbit. Give a shorter distance, and agents that fly together."
            )
        unseen = np.ones(places.shape[:2], bool)
        for agent in range(mission.n_agents):
            distances = np.linalg.norm(places - places[:, agent : agent + 1], axis=-1)
            unseen &= distances > each_agents(mission, "max_range")[agent]
        lost = np.flatnonzero(unseen.mean(axis=0) > UNSEEN)
        if len(lost):
            yield (
                f"{self._named(lost)} will be beyond every camera's max_range for over "
                f"{UNSEEN:.0%} of the mission, so errors will be large under any policy."
            )
