"""The simplest rival that is hard to beat: a weighted sum of each track's features."""

from typing import Any, ClassVar

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env._support.settings import parameter
from catalog_env.model.observation.layout import (
    SLOT_SIZE,
    TRACK_SIZE,
    ObservationLayout,
)
from catalog_env.scenario import Scenario
from catalog_env.scenario.no_effect import no_one_hears
from catalog_env.simulation.beliefs import Beliefs

from .avoidance import RANGES, AvoidanceParameters, Avoiding, avoid_parameter, with_avoidance
from .derived_features import COLUMN, OWN_COLUMN, derived_worth

TEAMMATE_FEATURES = "teammate_target", "teammate_angle", "teammate_gain"
SLOT_FEATURES = "tentative", "promise"


def _weight(default: float, meaning: str = "The same.") -> Any:
    """Declare a parameter that is the weight of one track feature."""
    return parameter(default, meaning, ge=-1e6, le=1e6)


def _weights(parameters: AvoidanceParameters) -> Array:
    """Return the weight of each feature, in the order of a track's row of the observation."""
    weights = np.zeros(TRACK_SIZE + SLOT_SIZE, np.float32)
    for name, column in COLUMN.items():
        default = 1.0 if name == "margin" else 0.0
        weights[column] = vars(parameters).get(name, default)
    return weights


class Greedy(Avoiding):
    """Take the track with the highest weighted sum of its features, with no memory and no plan.

    Where there is a keep-out zone it burns as `dodge` does.

    Example:
        print(catalog_env.evaluate([Greedy(), Greedy(angle=-6)]))
    """

    class Parameters(AvoidanceParameters):
        avoid: bool = avoid_parameter(True)
        angle: float = _weight(-3.0, "Weight of the feature, where `margin` has 1.")
        turn_rate: float = _weight(4.2)
        margin_rate: float = _weight(0.1)
        range: float = _weight(2.2)
        in_view: float = _weight(0.0)
        spread: float = _weight(-1.2)
        gain: float = _weight(2.2)
        since_seen: float = _weight(1.0)
        my_target: float = _weight(0.8)
        missed: float = _weight(-6.0)
        teammate_target: float = _weight(-0.8)
        teammate_angle: float = _weight(0.9)
        teammate_gain: float = _weight(-0.6)
        tentative: float = _weight(3.0, "The same, where there are no labels.")
        promise: float = _weight(0.0)
        excess: float = _weight(0.0, "Weight of `margin` where that is over zero.")
        soft_margin: float = _weight(0.0, "Weight of tanh(5·`margin`).")
        soft_angle: float = _weight(0.0, "Weight of tanh(5·`angle`).")
        soft_turn_rate: float = _weight(0.0, "Weight of tanh(10·`turn_rate`).")
        coast_angle: float = _weight(0.0, "Weight of `angle`, as it would be after a coast.")
        cone_need: float = _weight(0.0, "Weight of the need of other tracks in the same cone.")
        nearby_need: float = _weight(0.0, "Weight of the need of other tracks within 45°.")
        rest: float = _weight(-2.4, "Coast while no track's sum is over this.")
        coast: float = parameter(2.4, "Coast if that would reach the track in fewer steps.", ge=0)
        brake: float = parameter(1.7, "But steer once it would in fewer than these.", ge=0)
        stop: float = parameter(0.0, "Coast for this share of the episode, at its end.", ge=0, le=1)

    name = "greedy"
    action_mode = "target"
    knowledge = "observation"
    _takes_threads = True
    _ranges: ClassVar = RANGES | {
        "angle": "-7..0",
        "turn_rate": "-1..9",
        "margin_rate": "-2..4",
        "range": "-2..6",
        "in_view": "-1.5..1.5",
        "spread": "-6..2",
        "gain": "-1..5",
        "since_seen": "-1..2",
        "my_target": "-0.3..2",
        "missed": "-14..0",
        "teammate_target": "-2..0.5",
        "teammate_angle": "-1..3",
        "teammate_gain": "-3..1.5",
        "tentative": "-1..8",
        "promise": "-4..3",
        "rest": "-5..2",
        "coast": "1..10",
        "brake": "0.5..5",
    }
    _further_ranges: ClassVar = Avoiding._further_ranges | {
        "excess": "-2..4",
        "soft_margin": "-0.7..1.3",
        "soft_angle": "-1.5..1.5",
        "soft_turn_rate": "-0.7..1.3",
        "coast_angle": "-4..2",
        "cone_need": "-0.5..1",
        "nearby_need": "-0.5..1",
        "stop": "0..0.1",
    }

    def _without_effect(self, scenario: Scenario) -> dict[str, str]:
        """Return the parameters that do nothing in this scenario, each with why."""
        found = super()._without_effect(scenario)
        if no_one_hears(scenario):
            found |= dict.fromkeys(TEAMMATE_FEATURES, "no agent hears another")
        if scenario.labelled:
            found |= dict.fromkeys(SLOT_FEATURES, "detections have labels")
        return found

    def act(self, beliefs: Beliefs) -> Array:
        """Return each agent's best visible track, or no target where it should coast."""
        scenario = beliefs.scenario
        parameters = self.parameters
        # The observation's optional parts are left out.
        layout = ObservationLayout(scenario.n_agents, scenario.n_tracks, scenario.labelled)
        own, rows, _ = layout.split(beliefs.observations[..., : layout.size])
        worth = rows @ _weights(parameters)[: rows.shape[-1]]  # (W, N, T)
        worth += derived_worth(own, rows, scenario, parameters)
        worth[rows[..., COLUMN["visible"]] == 0] = -np.inf
        best = worth.argmax(axis=-1)
        chosen = rows[(*np.indices(best.shape, sparse=True), best)]
        angle = np.pi * chosen[..., COLUMN["angle"]]
        rate = chosen[..., COLUMN["turn_rate"]]
        coasts = (parameters.brake * rate < angle) & (angle < parameters.coast * rate)
        rests = worth.max(axis=-1) < parameters.rest
        stops = own[..., OWN_COLUMN["time_left"]] < parameters.stop
        targets = np.where(coasts | rests | stops, scenario.n_tracks, best)
        return with_avoidance(targets, beliefs, parameters)
