"""Estimation when detections have no labels. It branches, so it runs one world at a time."""

import numpy as np

from catalog_env.compiler import WIDTH, Array, Block, Lanes, block, formula, routine, world
from catalog_env.compiler.assignment import NONE
from catalog_env.compiler.batches import worlds_of
from catalog_env.estimation.entropy import entropy
from catalog_env.state import BELIEF, SCRATCH, SIGNALS
from catalog_env.state.model import PARTICLES
from catalog_env.tracking.search import carry_population, offer_places, thin
from catalog_env.tracking.tracks import MOST, review_tracks, start_track, take_frame


@formula
def _identity(matrix: Lanes) -> Lanes:
    return np.eye(6)


@routine
def open_catalog(beliefs: Array, model: Block, b: int) -> None:
    """The known objects are confirmed tracks in the first slots, and the rest are empty."""
    for w in range(WIDTH * b, WIDTH * (b + 1)):
        belief = world(BELIEF, beliefs, w)
        belief.population, belief.carried = model.first_population, _identity(belief.carried)
        belief.missing, belief.mean_unseen = model.n_unknown, 1.0
        for p in range(PARTICLES):
            belief.unseen[p] = 1.0
        for j in range(model.n_tracks):
            belief.place[j] = NONE
            if j < model.n_known:
                start_track(belief, model, j, NONE)
                belief.confirmed[j], belief.evidence[j] = True, MOST
        offer_places(belief, model)
        for j in range(model.n_tracks):
            belief.entropy[0, j] = entropy(belief.covariance[0, j])


@routine
def update_tracks(
    frames: Array, beliefs: Array, scratches: Array, model: Block, b: int, n_worlds: int
) -> None:
    """Take each agent's frame into the predicted catalog."""
    lanes = block(BELIEF, beliefs, b)
    carry_population(lanes, model)
    thin(lanes, model)
    for w in worlds_of(b, n_worlds):
        belief = world(BELIEF, beliefs, w)
        for k in range(model.n_agents):
            take_frame(world(SIGNALS, frames, w), belief, world(SCRATCH, scratches, w), model, k)
        review_tracks(belief, model)
        offer_places(belief, model)
