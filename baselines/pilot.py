"""The shipped policy that applies torque. docs/training.md says how it was trained."""

from typing import Any

from catalog_env.networks.formats import read_weights
from catalog_env.policies.checkpoints import NetworkPolicy
from catalog_env.policies.interface import Policy
from catalog_env.scenario import Scenario
from catalog_env.simulation.warnings import warn

from .learned import WEIGHTS, far_from


class Pilot(NetworkPolicy):
    """A network that chooses a track and a pace, trained on `paper`. It needs no torch."""

    name = "pilot"

    def __init__(self, **parameters: Any) -> None:
        Policy.__init__(self, **parameters)
        super().__init__(*read_weights(WEIGHTS / "pilot.npz"))

    def check(self, scenario: Scenario) -> None:
        """Like the other baselines, it plays in its own action mode whatever the scenario's."""
        self._check_labels(scenario)
        self._warn_about(scenario)

    def _warn_about(self, scenario: Scenario) -> None:
        if far := far_from(scenario, "paper"):
            warn([
                f"{self} was trained on paper, and this scenario is far from that in {far}. "
                "Fine-tune it with catalog-train --start-from pilot."
            ])  # fmt: skip
