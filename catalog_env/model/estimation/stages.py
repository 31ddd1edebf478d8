"""The parts of the Estimate stage, in their order. None of them is handed the truth."""

from catalog_env.compiler import Array, Block, block, routine
from catalog_env.compiler.linking import stage
from catalog_env.model.estimation.adaptive import notice_burns, predict_burned, update_burned
from catalog_env.model.estimation.entropy import entropy_and_precisions
from catalog_env.model.estimation.exchange import fuse_catalogs
from catalog_env.model.estimation.filter import predict_catalogs, update_catalogs
from catalog_env.model.estimation.inflation import note_looks
from catalog_env.model.estimation.lost_tracks import search_for_lost
from catalog_env.model.estimation.sending import note_heard, note_sent, predict_shared
from catalog_env.model.estimation.teammates import add_heard_burns, hear_of_burns
from catalog_env.model.state.belief import repeats_first_catalog
from catalog_env.model.stores import BELIEF


@stage
def predict(signals: Block, belief: Block, model: Block) -> None:
    """Carry every catalog one step ahead, and add the teammates' burns that it has heard of."""
    if model.adaptive:
        predict_burned(belief, model)
    predict_catalogs(belief, model)
    if model.limits_links:
        predict_shared(belief, model)
    if model.manoeuvres and model.has_burns:
        hear_of_burns(signals, belief, model)


@stage
def update(signals: Block, belief: Block, model: Block) -> None:
    """Correct every labelled catalog with the measurements that its agent made or heard."""
    if model.adaptive:
        update_burned(signals, belief, model)
    update_catalogs(signals, belief, model)
    if model.adaptive:
        notice_burns(belief, model)


@routine
def fuse(
    signals: Array, beliefs: Array, scratches: Array, model: Block, b: int, n_worlds: int
) -> None:
    """Fuse each catalog of block `b` with the estimates that its agent hears from teammates."""
    belief = block(BELIEF, beliefs, b)
    if model.drifts:
        note_looks(belief, model)
    if model.limits_links:
        note_heard(belief, model)
    if model.fuses:
        if model.manoeuvres and model.tracks_burns:
            add_heard_burns(belief, model, -1.0)
        fuse_catalogs(signals, beliefs, scratches, model, b, n_worlds)
        if model.manoeuvres and model.tracks_burns:
            add_heard_burns(belief, model, 1.0)
    if model.limits_links:
        note_sent(belief, model)
    if model.adaptive:
        search_for_lost(beliefs, scratches, model, b, n_worlds)


@stage
def update_entropies(belief: Block, model: Block) -> None:
    """Work out each track's entropy from its covariance, and how it has changed in this step."""
    for c in range(model.n_catalogs):
        for j in range(model.n_tracks):
            if repeats_first_catalog(belief, model, c, j):
                now = belief.entropy[0, j]
            else:
                now, belief.precisions[c, j] = entropy_and_precisions(belief.covariance[c, j])
            belief.entropy_change[c, j] = now - belief.entropy[c, j]
            belief.entropy[c, j] = now
