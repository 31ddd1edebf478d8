"""The classical baseline where agents can burn."""

from catalog_env._support.arrays import Array
from catalog_env._support.settings import parameter
from catalog_env.simulation.beliefs import Beliefs

from .avoidance import avoid_parameter
from .cbba import CBBA


class Dodge(CBBA):
    """CBBA, and the least burn that keeps each predicted miss out of the keep-out zone.

    Example:
        print(catalog_env.evaluate(Dodge(sigmas=3), episodes=8, scenario="proximity"))
    """

    class Parameters(CBBA.Parameters):
        avoid: bool = avoid_parameter(True)
        cameras: bool = parameter(True, "Whether to look at anything, or leave the cameras idle.")

    name = "dodge"

    def act(self, beliefs: Beliefs) -> Array:
        """Return CBBA's targets, each with an avoidance burn where agents can dodge."""
        actions = super().act(beliefs)
        if not self.parameters.cameras:
            targets = actions if actions.ndim == 2 else actions[..., 0]
            targets[:] = beliefs.scenario.n_tracks
        return actions
