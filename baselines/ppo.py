"""The shipped learned policy. docs/training.md gives the command that trained it."""

from pathlib import Path
from typing import Any

from catalog_env.networks.formats import read_weights
from catalog_env.policies.checkpoints import NetworkPolicy
from catalog_env.policies.interface import Policy
from catalog_env.scenario import Scenario


class PPO(NetworkPolicy):
    """A set network trained with PPO on the paper scenario. It needs no torch."""

    name = "ppo"

    def __init__(self, **parameters: Any) -> None:
        Policy.__init__(self, **parameters)
        super().__init__(*read_weights(Path(__file__).with_suffix(".npz")))

    def check(self, scenario: Scenario) -> None:
        """Like the other baselines, it plays in its own action mode whatever the scenario's."""
        self._check_labels(scenario)
