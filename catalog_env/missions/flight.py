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
from catalog_env.missions.script import Script
from catalog_env.model.physics.gravity import hill_axes
from catalog_env.scenario.epochs import Epoch

LARGE_GAP = 0.05  # of the cluster's scale
UNSEEN = 0.25  # of the mission
SAMPLES, FEWEST_SAMPLES, READINGS = 48, 4, 300  # Many bodies are compared at fewer times.


class Gap(NamedTuple):
    distance: float  # [m]
    time: float  # [s]
    body: int
    reference: int  # The body from which it is measured: the first that the files give then.


class Flight:
    def __init__(self, script: Script, roster: Roster) -> None:
        self.script, mission, bodies, start = script, script.mission, script.bodies, script.start
        self.mission, self.roster, self.bodies, self.start = mission, roster, bodies, start
        self.labels = [body.record.label for body in bodies]
        count = min(max(READINGS // len(bodies), FEWEST_SAMPLES), SAMPLES)
        # An ephemeris may end before the first of the even times.
        spanning = [roster.bodies[b.key] for b in bodies if b.record.span[1] > b.record.span[0]]
        ends = {max(record.span[1].tai for record in own) - start.tai for own in spanning}
        early = sorted(end for end in ends if 0 < end < mission.duration)[:FEWEST_SAMPLES]
        self.times = np.union1d(np.linspace(0, mission.duration, count + 1)[1:], early)
        self.path = script.path(self.times)
        self.compared = np.zeros(self.path.shape[:2], bool)
        self.gap = max(self._gaps(), default=None)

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

    def _gap_text(self, gap: Gap) -> str:
        return (
            f"{rounded_up(gap.distance)} m, for {self.labels[gap.body]} as seen from "
            f"{self.labels[gap.reference]} at {gap.time:,.0f} s"
        )

    def _named(self, bodies: Array) -> str:
        return self.labels[bodies[0]] + f" and {len(bodies) - 1:,} more" * (len(bodies) > 1)

    def _misses_burns(self) -> bool:
        """An OPM gives no state past its burn, so the gap cannot show one that is not flown."""
        return bool(self.script.doubts()) and not self.compared.all()

    def note(self) -> str:
        """What the scenario file says of the comparison."""
        if not self.gap:
            return "Largest gap from the files: not known, since they give no later states."
        rest = " That does not count the burns that are left out." * self._misses_burns()
        if len(partly := np.flatnonzero(~self.compared.all(axis=0))):
            rest += f" {self._named(partly)} could not be compared to the end."
        return f"Largest gap from the files: {self._gap_text(self.gap)}.{rest}"

    def doubts(self) -> Iterator[str]:
        mission, labels = self.mission, self.labels
        if self.gap and self.gap.distance > LARGE_GAP * mission.position_spread:
            yield (
                f"The mission parts from the files by {self._gap_text(self.gap)}, in a cluster of "
                f"about {rounded_down(mission.position_spread)} m. It flies under J2 alone, "
                f"without {'other ' * bool(self.script.impulses)}burns, drag, sunlight, or the "
                "pull of the Moon and the Sun. Rounded states, a jump between segments, or a burn "
                "inside a segment would part them too."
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
        if len(lost := np.flatnonzero(unseen.mean(axis=0) > UNSEEN)):
            yield (
                f"{self._named(lost)} will be beyond every camera's max_range for over "
                f"{UNSEEN:.0%} of the mission, so errors will be large under any policy."
            )
