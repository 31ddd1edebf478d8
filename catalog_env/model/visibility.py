"""Which tracks each agent expects to be able to see, and which it looked for and did not detect."""

import math
from typing import Any

import numpy as np

from catalog_env.compiler import Block
from catalog_env.compiler.functions import where
from catalog_env.compiler.linking import stage
from catalog_env.model.estimation.approaches import predict_approaches
from catalog_env.model.estimation.sending import rank_tracks
from catalog_env.model.physics.attitude import to_hill
from catalog_env.model.physics.orbits import position
from catalog_env.model.physics.sensor import (
    ANY_OBJECT,
    STEADY,
    cone_cosine,
    image_rate,
    reach_of,
    visible,
    within,
)
from catalog_env.model.state import catalog_of
from catalog_env.model.state.belief import is_working, miss_patience
from catalog_env.model.tracking.slots import is_offered
from catalog_env.scenario import Scenario
from catalog_env.scenario.subjects.lists import each_agents

LEAST_DETECTABLE = 0.05  # Where a detection_fn gives less, a track counts as invisible.


def patience(probability: Any) -> Any:
    """Return how many failed detections in a row chance gives at most once in a hundred times."""
    undetected = np.maximum(1 - probability, 1e-300)
    return np.ceil(math.log(0.01) / np.minimum(np.log(undetected), -1e-15))


def constants(scenario: Scenario) -> dict[str, Any]:
    """Return the cosine of the cone's inner half, and how many failures make a miss."""
    patiences = patience(each_agents(scenario, "detection_probability"))
    return {
        "cos_quarter_fov": [cone_cosine(angle / 4) for angle in each_agents(scenario, "fov_deg")],
        "miss_patience": patiences,
        "longest_patience": patiences.max(),
    }


@stage
def predict_visibility(belief: Block, model: Block) -> None:
    """Set whether each agent expects to be able to detect each track, if it pointed at it."""
    for i in range(model.n_agents):
        for j in range(model.n_tracks):
            estimate = belief.mean[catalog_of(i, model), j]
            clear = belief.step >= 0
            if model.has_blind_spots:
                reach = reach_of(model, i, ANY_OBJECT if model.unlabelled else j)
                clear = visible(belief.state[i], estimate, reach, belief.sky, model)
            if model.has_detection_fn:
                clear &= belief.detectability[i, j] >= LEAST_DETECTABLE
            if model.unlabelled:
                clear &= is_offered(belief, model, catalog_of(i, model), j)
            if model.fails:
                clear &= is_working(belief, model, i)
            belief.visible[i, j] = clear & (j != model.own_track[i])


@stage
def predict_view(belief: Block, model: Block) -> None:
    """Work out visibility, close approaches and what to send afresh, outside a step."""
    predict_visibility(belief, model)
    if model.limits_links:
        rank_tracks(belief, model)
    if model.manoeuvres and model.has_zone:
        predict_approaches(belief, model)


@stage
def note_misses(belief: Block, model: Block) -> None:
    """Count failed detections of tracks that are visible, steady and in the cone's inner half.

    Enough of them in a row are a miss, which restarts the track's `since_miss`.
    """
    for i in range(model.n_agents):
        for j in range(model.n_tracks):
            relative = belief.mean[catalog_of(i, model), j] - belief.state[i]
            centred = within(belief.boresight[i], position(relative), model.cos_quarter_fov[i])
            if model.blurs:
                rate = image_rate(relative, to_hill(belief.attitude[i], belief.rate[i]))
                belief.steady[i, j] = rate <= STEADY * model.max_image_rate
                centred &= belief.steady[i, j]
            undetected = centred & belief.visible[i, j] & ~belief.detected[i, j]
            belief.missed_detections[i, j] = where(
                undetected, belief.missed_detections[i, j] + 1.0, 0.0
            )
            missed = belief.missed_detections[i, j] >= miss_patience(belief, model, i, j)
            belief.since_miss[i, j] = where(missed, 0.0, belief.since_miss[i, j] + model.time_step)
