"""The shipped learned policy. docs/training.md gives the command that trained it."""

from pathlib import Path
from typing import Any

from catalog_env import Policy, Scenario
from catalog_env.learning.checkpoints import NetworkPolicy, read_weights


class PPO(NetworkPolicy):
    """A set network trained with PPO on the paper scenario. It needs no torch."""

    name = "ppo"

    def __init__(self, **parameters: Any) -> None:
        Policy.__init__(self, **parameters)
        super().__init__(*read_weights(Path(__file__).with_suffix(".npz")))

    def check(self, scenario: Scenario) -> None:
        """Like the other baselines, it plays in its own action mode whatever the scenario's."""
