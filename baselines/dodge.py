"""The classical baseline where agents can burn."""

from typing import ClassVar

from catalog_env._support.arrays import Array
from catalog_env._support.settings import parameter
from catalog_env.scenario import Scenario
from catalog_env.simulation.beliefs import Beliefs

from .avoidance import RANGES, AvoidanceParameters, unused_in, with_avoidance
from .cbba import CBBA


class Dodge(CBBA):
    """CBBA, and the least burn that keeps each predicted miss out of the keep-out zone.

    Example:
        print(catalog_env.evaluate(Dodge(sigmas=3), episodes=8, scenario="proximity"))
    """

    class Parameters(AvoidanceParameters, CBBA.Parameters):
        cameras: bool = parameter(True, "Whether to look at anything, or leave the cameras idle.")

    name = "dodge"
    _ranges: ClassVar = CBBA._ranges | RANGES

    def _without_effect(self, scenario: Scenario) -> dict[str, str]:
        """Return the parameters that do nothing in this scenario, each with why."""
        return super()._without_effect(scenario) | unused_in(scenario)

    def act(self, beliefs: Beliefs) -> Array:
        """Return CBBA's targets, each with an avoidance burn where agents can dodge."""
        targets = super().act(beliefs)
        if not self.parameters.cameras:
            targets[:] = beliefs.scenario.n_tracks
        return with_avoidance(targets, beliefs, self.parameters)
