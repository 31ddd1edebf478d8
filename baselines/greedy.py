"""The simplest rival that is hard to beat: a weighted sum of each track's features."""

from typing import ClassVar

import numpy as np

from catalog_env.compiler import Array
from catalog_env.observation.layout import ObservationLayout
from catalog_env.policies.interface import Policy
from catalog_env.scenario import Scenario
from catalog_env.scenario.effects import no_one_hears
from catalog_env.settings import Settings, parameter
from catalog_env.simulation.beliefs import Beliefs

_WEIGHT = {"ge": -1e6, "le": 1e6}
OF_TEAMMATES = "teammate_target", "teammate_angle"
OF_SLOTS = "tentative", "promise"


class Greedy(Policy):
    """Take the track with the highest weighted sum of its features, with no memory and no plan."""

    class Parameters(Settings):
        angle: float = parameter(-3.0, "Weight of the feature, where `margin` has 1.", **_WEIGHT)
        turn_rate: float = parameter(3.5, "The same.", **_WEIGHT)
        margin_rate: float = parameter(0.5, "The same.", **_WEIGHT)
        gain: float = parameter(2.0, "The same.", **_WEIGHT)
        my_target: float = parameter(0.7, "The same.", **_WEIGHT)
        missed: float = parameter(-3.5, "The same.", **_WEIGHT)
        teammate_target: float = parameter(-0.7, "The same.", **_WEIGHT)
        teammate_angle: float = parameter(1.0, "The same.", **_WEIGHT)
        tentative: float = parameter(0.5, "The same, where there are no labels.", **_WEIGHT)
        promise: float = parameter(0.0, "The same.", **_WEIGHT)
        coast: float = parameter(2.0, "Coast if that would reach the track in fewer steps.", ge=0)
        brake: float = parameter(1.0, "But steer once it would in fewer than these.", ge=0)

    name = "greedy"
    action_mode = "target"
    knowledge = "observation"
    _takes_threads = True
    _ranges: ClassVar = {
        "angle": "-6..0",
        "turn_rate": "-1..8",
        "margin_rate": "-2..4",
        "gain": "-1..5",
        "my_target": "-0.3..2",
        "missed": "-6..0",
        "teammate_target": "-2..0.5",
        "teammate_angle": "-0.5..3",
        "tentative": "-1..8",
        "promise": "-4..3",
        "coast": "1..30",
        "brake": "0.3..5",
    }

    def _without_effect(self, scenario: Scenario) -> dict[str, str]:
        found = dict.fromkeys(OF_TEAMMATES * no_one_hears(scenario), "no agent hears another")
        return found | dict.fromkeys(OF_SLOTS * scenario.labelled, "detections have labels")

    def act(self, beliefs: Beliefs) -> Array:
        s, given = beliefs.scenario, self.parameters
        tracks = ObservationLayout.of(s).view(beliefs.observations)["tracks"]
        worth = tracks["margin"] + sum(w * tracks[name] for name, w in given if name in tracks)
        best = np.where(tracks["visible"] > 0, worth, -np.inf).argmax(axis=-1)[..., None]
        angle, rate, visible = (
            np.take_along_axis(tracks[name], best, -1) for name in ("angle", "turn_rate", "visible")
        )
        coasts = (given.brake * rate < np.pi * angle) & (np.pi * angle < given.coast * rate)
        return np.where(coasts | (visible == 0), s.n_tracks, best)[..., 0]
