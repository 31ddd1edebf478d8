"""The shipped policy that learned its burns. See docs/reference/trained-policies.md."""

from catalog_env._support.warnings import warn
from catalog_env.scenario import Scenario, load_scenario

from .learned import WEIGHTS, far_from
from .shipped import ShippedNetwork

# The network does not read these, so it takes them to be as they were in training.
ASSUMED = ("burn_size", "keep_out", "delta_v_weight", "keep_out_weight")


class Evader(ShippedNetwork):
    """A network that chooses its looks and its burns, trained on `proximity`. It needs no torch.

    Example:
        print(catalog_env.evaluate([Evader(), "dodge"], episodes=8, scenario="proximity"))
    """

    name = "evader"
    _file = WEIGHTS / "evader.npz"

    def _warn_about(self, scenario: Scenario) -> None:
        """Warn if the scenario is far from `proximity`, on which the network was trained."""
        trained = load_scenario("proximity")
        far = [far_from(scenario, "proximity")]
        far += [
            name
            for name in ASSUMED
            if not 2 / 3 <= (getattr(scenario, name) or 0) / getattr(trained, name) <= 3 / 2
        ]
        if any(far):
            warn([
                f"{self} was trained on proximity, and this scenario is far from that in "
                f"{', '.join(filter(None, far))}. Fine-tune it with catalog-train --start-from "
                "evader."
            ])  # fmt: skip
