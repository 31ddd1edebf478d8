"""Estimation when detections have no labels. Where it branches, it runs one world at a time."""

import numpy as np

from catalog_env.compiler import (
    WIDTH,
    Array,
    Block,
    Lanes,
    anywhere,
    block,
    formula,
    routine,
    world,
)
from catalog_env.compiler.assignment import NONE
from catalog_env.compiler.batches import worlds_of
from catalog_env.compiler.linking import stage
from catalog_env.model.estimation.entropy import entropy
from catalog_env.model.stores import BELIEF, SCRATCH, SIGNALS
from catalog_env.model.tracking.gnn import tracks as gnn
from catalog_env.model.tracking.pmb.bernoulli import open_known, predict_bernoullis
from catalog_env.model.tracking.pmb.exchange import compare_labels, receive, send
from catalog_env.model.tracking.pmb.gating import gate_frame
from catalog_env.model.tracking.pmb.review import count_missing, review_catalog
from catalog_env.model.tracking.pmb.update import note_detections, take_frame
from catalog_env.model.tracking.search import carry_population, offer_places, thin
from catalog_env.model.tracking.slots import MAX_EVIDENCE, has_frame


@formula
def _identity(matrix: Lanes) -> Lanes:
    """Return the 6×6 identity. `matrix` only gives the result its number of lanes."""
    return np.eye(6)


@routine
def _open_catalog(belief: Block, model: Block, c: int) -> None:
    """Start catalog c: confirmed tracks for the known objects, and places to search in the rest."""
    belief.missing[c] = model.n_unknown
    belief.mean_unseen[c] = 1.0
    for p in range(model.n_particles):
        belief.unseen[c, p] = 1.0
    for j in range(model.n_tracks):
        belief.place[c, j] = NONE
    for j in range(model.n_known):
        if model.pmb:
            open_known(belief, model, c, j)
        else:
            gnn.start_track(belief, model, j, NONE)
            belief.confirmed[c, j] = True
            belief.evidence[c, j] = MAX_EVIDENCE
    if model.pmb:
        count_missing(belief, model, c)
    offer_places(belief, model, c)
    for j in range(model.n_tracks):
        belief.entropy[c, j] = entropy(belief.covariance[c, j])


@stage
def open_catalogs(beliefs: Array, model: Block, b: int) -> None:
    """Start every catalog of block b's worlds, at the start of an episode.

    The known objects are confirmed tracks in the first slots, and the rest are empty.
    """
    for w in range(WIDTH * b, WIDTH * (b + 1)):
        belief = world(BELIEF, beliefs, w)
        belief.population = model.first_population
        belief.carried = _identity(belief.carried)
        for c in range(model.n_catalogs):
            _open_catalog(belief, model, c)
        if model.pmb:
            belief.tail = model.first_tail
            compare_labels(belief, model)


@routine
def _step_pmb(
    frames: Array, beliefs: Array, scratches: Array, model: Block, b: int, n_worlds: int
) -> None:
    """Run one step of the Poisson multi-Bernoulli tracker in the worlds of block b.

    Each catalog takes its frames and then its teammates' tracks, and is then reviewed. Steps that
    are alike in all worlds take the whole block.
    """
    signals, belief = block(SIGNALS, frames, b), block(BELIEF, beliefs, b)
    for c in range(model.n_catalogs):
        predict_bernoullis(belief, model, c)
        for k in range(model.n_agents):
            if anywhere(has_frame(belief, model, c, k)):
                gate_frame(signals, belief, block(SCRATCH, scratches, b), model, c, k)
            for w in worlds_of(b, n_worlds):
                own, scratch = world(BELIEF, beliefs, w), world(SCRATCH, scratches, w)
                if has_frame(own, model, c, k):
                    take_frame(world(SIGNALS, frames, w), own, scratch, model, c, k)
        if model.shares_tracks:
            send(signals, belief, model, c)
    for c in range(model.n_catalogs):
        for w in worlds_of(b, n_worlds):
            own = world(BELIEF, beliefs, w)
            for k in range(model.n_catalogs):
                if model.shares_tracks and own.hears[c, k]:
                    receive(world(SIGNALS, frames, w), own, model, c, k)
            review_catalog(own, model, c)
            offer_places(own, model, c)
        note_detections(belief, model, c)
    for w in worlds_of(b, n_worlds):
        compare_labels(world(BELIEF, beliefs, w), model)


@routine
def _step_gnn(signals: Block, belief: Block, scratch: Block, model: Block) -> None:
    """Run one step of the global nearest neighbour tracker, on one world's shared catalog."""
    for k in range(model.n_agents):
        gnn.take_frame(signals, belief, scratch, model, k)
    gnn.review_tracks(belief, model)
    offer_places(belief, model, 0)


@stage
def update_tracks(
    frames: Array, beliefs: Array, scratches: Array, model: Block, b: int, n_worlds: int
) -> None:
    """Update the predicted catalogs of block b's worlds with the agents' frames and messages."""
    carry_population(block(BELIEF, beliefs, b), model)
    thin(block(BELIEF, beliefs, b), block(SCRATCH, scratches, b), model)
    if model.pmb:
        _step_pmb(frames, beliefs, scratches, model, b, n_worlds)
        return
    for w in worlds_of(b, n_worlds):
        belief, scratch = world(BELIEF, beliefs, w), world(SCRATCH, scratches, w)
        _step_gnn(world(SIGNALS, frames, w), belief, scratch, model)
