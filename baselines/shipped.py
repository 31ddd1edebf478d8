"""What the baselines that are one file of trained weights share."""

from pathlib import Path
from typing import Any, ClassVar

from catalog_env.policies.interface import Policy
from catalog_env.policies.neural.checkpoints import NetworkPolicy
from catalog_env.policies.neural.formats import read_weights
from catalog_env.scenario import Scenario


class ShippedNetwork(NetworkPolicy):
    _file: ClassVar[Path]

    def __init__(self, **parameters: Any) -> None:
        Policy.__init__(self, **parameters)
        super().__init__(*read_weights(self._file))

    def check(self, scenario: Scenario) -> None:
        """Like the other baselines, it plays in its own action mode whatever the scenario's."""
        self._check_labels(scenario)
        self._warn_about(scenario)
