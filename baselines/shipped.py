"""What the baselines that are one file of trained weights share."""

from pathlib import Path
from typing import Any, ClassVar

from catalog_env._support.arrays import Array
from catalog_env.policies.interface import Policy
from catalog_env.policies.neural.checkpoints import NetworkPolicy
from catalog_env.policies.neural.formats import read_weights
from catalog_env.scenario import Scenario
from catalog_env.simulation.beliefs import Beliefs

from .avoidance import Avoiding, can_dodge, with_avoidance


class ShippedNetwork(Avoiding, NetworkPolicy):
    """A neural network policy whose weights are the packaged file `_file`."""

    _file: ClassVar[Path]

    def __init__(self, **parameters: Any) -> None:
        Policy.__init__(self, **parameters)
        NetworkPolicy.__init__(self, *read_weights(self._file))

    def check(self, scenario: Scenario) -> None:
        """Raise if the network cannot take the scenario's labels, and warn if it is unsuited.

        The action mode is not checked: like the other baselines, the network plays in its own.
        """
        self._check_labels(scenario)
        self._warn_about(scenario)

    def act(self, beliefs: Beliefs) -> Array:
        """Return the network's actions. With `avoid`, the rule's burns replace any of its own."""
        actions = super().act(beliefs)
        burns_itself = self.made_for.get("burns") and beliefs.scenario.burn_size
        if burns_itself and self.parameters.avoid and can_dodge(beliefs.scenario):
            actions = actions[..., 0]
        return with_avoidance(actions, beliefs, self.parameters)
