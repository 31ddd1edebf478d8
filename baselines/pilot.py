"""The shipped policy that applies torque. See docs/reference/trained-policies.md."""

from catalog_env._support.warnings import warn
from catalog_env.scenario import Scenario

from .learned import WEIGHTS, far_from
from .shipped import ShippedNetwork


class Pilot(ShippedNetwork):
    """A network that chooses a track and a slew rate, trained on `paper`. It needs no torch.

    Example:
        print(catalog_env.evaluate([Pilot(), "glide"], episodes=16))
    """

    name = "pilot"
    _file = WEIGHTS / "pilot.npz"

    def _warn_about(self, scenario: Scenario) -> None:
        """Warn if the scenario is far from `paper`, on which the network was trained."""
        far = far_from(scenario, "paper")
        if far:
            warn([
                f"{self} was trained on paper, and this scenario is far from that in {far}. "
                "Fine-tune it with catalog-train --start-from pilot."
            ])  # fmt: skip
