"""The baseline that does nothing."""

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env.simulation.beliefs import Beliefs

from .avoidance import Avoiding, with_avoidance


class Idle(Avoiding):
    """Coast, in any action mode.

    Example:
        print(catalog_env.evaluate([Idle(), "cbba"]))
    """

    name = "idle"
    knowledge = "observation"

    def act(self, beliefs: Beliefs) -> Array:
        """Return the action that coasts: no target, or a zero vector."""
        shape = (beliefs.n_worlds, beliefs.scenario.n_agents)
        if beliefs.scenario.action_mode == "target":
            aims = np.full(shape, beliefs.scenario.n_tracks)
        else:
            aims = np.zeros((*shape, 3))
        return with_avoidance(aims, beliefs, self.parameters)
