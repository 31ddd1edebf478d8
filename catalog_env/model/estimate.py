"""The Estimate stage: from the signals that reach the agents to what they believe.

This is all that would run on a spacecraft, with the observation. It needs no truth.
"""

from catalog_env.compiler import Array, Block, block, routine
from catalog_env.model.estimation.approaches import predict_approaches
from catalog_env.model.estimation.sending import rank_tracks
from catalog_env.model.estimation.stages import fuse, predict, update, update_entropies
from catalog_env.model.stage_bits import FUSE, PREDICT, REVIEW, UPDATE
from catalog_env.model.stores import BELIEF, SIGNALS
from catalog_env.model.tracking.tracker import update_tracks
from catalog_env.model.visibility import note_misses, predict_visibility


@routine
def estimate(
    signals: Array,
    beliefs: Array,
    scratches: Array,
    model: Block,
    stages: int,
    b: int,
    n_worlds: int,
) -> None:
    """Predict, update and fuse the catalogs of block `b`, as far as `stages` asks.

    The review then works out what follows from the new catalogs: entropies, which tracks can be
    seen, which were missed, which to send next, and close approaches.
    """
    signal, belief = block(SIGNALS, signals, b), block(BELIEF, beliefs, b)
    if stages & PREDICT:
        predict(signal, belief, model)
    if stages & UPDATE:
        if model.unlabelled:
            update_tracks(signals, beliefs, scratches, model, b, n_worlds)
        else:
            update(signal, belief, model)
    if stages & FUSE:
        fuse(signals, beliefs, scratches, model, b, n_worlds)
    if stages & REVIEW:
        if model.has_blind_spots or model.unlabelled or model.has_detection_fn or model.fails:
            predict_visibility(belief, model)
        note_misses(belief, model)
        update_entropies(belief, model)
        if model.limits_links:
            rank_tracks(belief, model)
        if model.manoeuvres and model.has_zone:
            predict_approaches(belief, model)
