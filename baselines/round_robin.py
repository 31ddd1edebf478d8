"""The baseline that looks at the tracks in a fixed order."""

from typing import ClassVar

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env._support.settings import parameter
from catalog_env.simulation.beliefs import Beliefs

from .avoidance import RANGES, AvoidanceParameters, Avoiding, with_avoidance


class RoundRobin(Avoiding):
    """Agent i of N cycles through tracks i, i + N, …, passing over those that it cannot see.

    In a mixed team, the policy's own seats share out all the tracks.

    Example:
        print(catalog_env.evaluate(RoundRobin(dwell=10)))
    """

    class Parameters(AvoidanceParameters):
        dwell: float = parameter(7.0, "Time given to each track, slew included [s].", ge=1e-3)

    name = "round_robin"
    knowledge = "observation"
    _ranges: ClassVar = {"dwell": "1..300"} | RANGES
    action_mode = "target"

    def act(self, beliefs: Beliefs) -> Array:
        """Return each agent's next visible track in its cycle, or no target if it sees none."""
        scenario = beliefs.scenario
        visible = beliefs.visible
        # A dwell under a step would skip tracks, and could come round to the same one each time.
        dwell = max(self.parameters.dwell, scenario.time_step)
        turn = (beliefs.step * scenario.time_step / dwell + 1e-9).astype(int)
        actions = np.full((beliefs.n_worlds, scenario.n_agents), scenario.n_tracks)
        seats = beliefs.seats
        owners = np.arange(scenario.n_tracks)
        if scenario.track_teammates:  # An agent's own entry goes to the next seat, which sees it.
            owners[scenario.n_objects :] = seats.cumsum()
        for place, i in enumerate(np.flatnonzero(seats)):
            rota = np.flatnonzero(owners % seats.sum() == place % scenario.n_tracks)
            coming = rota[(turn[:, None] + np.arange(len(rota))) % len(rota)]
            seen = np.take_along_axis(visible[:, i], coming, axis=1)
            first = coming[np.arange(beliefs.n_worlds), seen.argmax(axis=1)]
            actions[:, i] = np.where(seen.any(axis=1), first, scenario.n_tracks)
        return with_avoidance(actions, beliefs, self.parameters)
