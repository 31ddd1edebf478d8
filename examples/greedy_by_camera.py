"""A team in which wide and narrow cameras each have their own `greedy`.

    python examples/greedy_by_camera.py

tunes it on `mixed`, and tunes one `greedy` for all cameras with as many trials.
"""

import numpy as np

import catalog_env
from catalog_env.baselines import Greedy

TRIALS = 1500
RANGES = {
    "angle": "-7..0",
    "turn_rate": "-1..9",
    "margin_rate": "-2..4",
    "range": "-2..6",
    "in_view": "-1.5..1.5",
    "spread": "-6..2",
    "gain": "-1..5",
    "since_seen": "-1..2",
    "my_target": "-0.3..2",
    "teammate_target": "-2..0.5",
    "teammate_angle": "-1..3",
    "teammate_gain": "-3..1.5",
    "rest": "-5..5",
    "coast": "1..20",
    "brake": "0..5",
}
KINDS = "wide", "narrow"


class GreedyByCamera(catalog_env.Policy):
    """Takes each of greedy's weights twice, as in wide_angle and narrow_angle."""

    action_mode = "target"
    knowledge = "observation"

    def __init__(self, **weights):
        self.parameters = {
            f"{kind}_{name}": getattr(Greedy().parameters, name)
            for kind in KINDS
            for name in RANGES
        } | weights
        self.wide, self.narrow = (
            Greedy(**{name: self.parameters[f"{kind}_{name}"] for name in RANGES}) for kind in KINDS
        )

    def act(self, beliefs):
        cones = np.array(beliefs.scenario.fov_deg)
        return np.where(cones > cones.mean(), self.wide.act(beliefs), self.narrow.act(beliefs))


def tuned(scenario="mixed", trials=TRIALS):
    """Return one tuned `greedy` for all cameras, and the team that tells them apart."""
    by_kind = {f"{kind}_{name}": within for kind in KINDS for name, within in RANGES.items()}
    return (
        catalog_env.tune("greedy", scenario, RANGES, trials=trials),
        catalog_env.tune(GreedyByCamera, scenario, by_kind, trials=trials),
    )


if __name__ == "__main__":
    alike, by_camera = tuned()
    print(catalog_env.evaluate({"alike": alike, "by camera": by_camera}, 1000, scenario="mixed"))
