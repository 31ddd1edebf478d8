"""What the baselines that are one file of trained weights share."""

from pathlib import Path
from typing import Any, ClassVar

from catalog_env._support.arrays import Array
from catalog_env.policies.interface import Policy
from catalog_env.policies.neural.checkpoints import NetworkPolicy
from catalog_env.policies.neural.formats import read_weights
from catalog_env.scenario import Scenario
from catalog_env.simulation.beliefs import Beliefs

from .avoidance import Avoiding, with_avoidance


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
        """Return the network's actions, and with `avoid` the rule's burns."""
        return with_avoidance(super().act(beliefs), beliefs, self.parameters)
