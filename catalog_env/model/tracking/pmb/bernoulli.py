"""A catalog's entries. Each is a Gaussian, with `evidence` as the log-odds that its object exists.

The first entries are the slots, which policies see. The rest hold candidates: tracks that are
probably clutter, and so would crowd the slots. A label names the detection that started a track,
by its step, camera and place in the frame, so catalogs that get the same frame give the same one.
"""

from catalog_env.compiler import Block, Lanes, anywhere, routine
from catalog_env.compiler.assignment import NONE
from catalog_env.compiler.functions import exp, log, where
from catalog_env.model.estimation.bias import blend_bias
from catalog_env.model.estimation.filter import predict_track
from catalog_env.model.state import NEVER
from catalog_env.model.tracking.slots import holders

SUREST = 11.0  # evidence. Five missed detections at 0.9 undo it.
FADING = 2.0  # evidence that a tentative track loses in `miss_memory`


@routine
def existence(evidence: Lanes) -> Lanes:
    """Return the probability that a track's object exists, from its log-odds."""
    return 1.0 / (1.0 + exp(-evidence))


@routine
def find(belief: Block, c: int, label: int, count: int) -> int:
    """Return which of catalog c's first `count` entries has this label, or NONE."""
    for j in range(count):
        if belief.label[c, j] == label:
            return j
    return NONE


@routine
def open_entry(belief: Block, model: Block, c: int, j: int, label: int, evidence: float) -> None:
    """Make entry j a new track that has just been detected. The caller sets its state."""
    belief.last_serial[c] += 1
    belief.live[c, j] = True
    belief.confirmed[c, j] = False
    belief.crowded_out[c, j] = False
    belief.label[c, j] = label
    belief.serial[c, j] = belief.last_serial[c]
    belief.evidence[c, j] = evidence
    belief.unsearched[c, j] = 1.0
    belief.since_seen[c, j] = belief.since_judged[c, j] = 0.0
    for k in range(model.n_agents):
        belief.seen_at[c, k, j] = -NEVER


@routine
def open_known(belief: Block, model: Block, c: int, j: int) -> None:
    """Make slot j the confirmed track of an object that is known from the start."""
    open_entry(belief, model, c, j, j + 1, SUREST)
    belief.confirmed[c, j] = True
    belief.since_seen[c, j] = belief.since_judged[c, j] = NEVER


@routine
def room_for(belief: Block, model: Block, c: int, evidence: float) -> int:
    """Return an entry for a new candidate with this evidence, or NONE.

    The entry is a free one, or else that of the least likely candidate if it has less evidence.
    """
    weakest = NONE
    lowest = evidence
    for j in range(model.n_tracks, model.n_entries):
        if not belief.live[c, j]:
            return j
        if belief.evidence[c, j] < lowest:
            weakest = j
            lowest = belief.evidence[c, j]
    return weakest


@routine
def vacate(belief: Block, model: Block, c: int, j: int) -> None:
    """Empty entry j. If it is a slot, forget that teammates now out of hearing had targeted it."""
    belief.live[c, j] = False
    belief.confirmed[c, j] = False
    belief.label[c, j] = 0
    if j < model.n_tracks:
        belief.place[c, j] = NONE
        for i in holders(model, c):
            for k in range(model.n_agents if model.n_catalogs > 1 else 0):
                if belief.heard_target[i, k] == j and not belief.hears[i, k]:
                    belief.heard_target[i, k] = model.n_tracks


@routine
def delete(belief: Block, model: Block, c: int, j: int, time: float) -> None:
    """Delete entry j as a false track.

    Teammates may hold copies of a slot's track, so remember that it proved false at `time` [s].
    """
    if j < model.n_tracks:
        n = belief.n_deleted[c] % model.n_remembered
        belief.deleted_label[c, n] = belief.label[c, j]
        belief.deleted_at[c, n] = time
        belief.n_deleted[c] += 1
    vacate(belief, model, c, j)


@routine
def move(belief: Block, model: Block, c: int, source: int, j: int) -> None:
    """Move a track from the entry `source` to entry j, and empty `source`."""
    belief.mean[c, j] = belief.mean[c, source]
    belief.covariance[c, j] = belief.covariance[c, source]
    if model.has_bias:
        blend_bias(belief, model, c, j, belief, c, source, 1.0)
    belief.live[c, j] = True
    belief.confirmed[c, j] = belief.confirmed[c, source]
    belief.label[c, j] = belief.label[c, source]
    belief.serial[c, j] = belief.serial[c, source]
    belief.evidence[c, j] = belief.evidence[c, source]
    belief.unsearched[c, j] = belief.unsearched[c, source]
    belief.since_seen[c, j] = belief.since_seen[c, source]
    belief.since_judged[c, j] = belief.since_judged[c, source]
    for k in range(model.n_agents):
        belief.seen_at[c, k, j] = belief.seen_at[c, k, source]
    vacate(belief, model, c, source)


@routine
def predict_bernoullis(belief: Block, model: Block, c: int) -> None:
    """Advance catalog c by one step: predict its candidates, and fade tentative evidence.

    The filter has already predicted the slots' states. What was searched fades too, as objects
    move.
    """
    fading = model.time_step / model.miss_memory
    for j in range(model.n_entries):
        live = belief.live[c, j]
        if not anywhere(live):
            continue
        if j >= model.n_tracks:
            x, P = belief.mean[c, j], belief.covariance[c, j]
            y, Q = predict_track(belief, model, c, j, x, P)
            belief.mean[c, j], belief.covariance[c, j] = where(live, y, x), where(live, Q, P)
            belief.since_seen[c, j] += where(live, model.time_step, 0.0)
        belief.since_judged[c, j] += where(live, model.time_step, 0.0)
        left = belief.unsearched[c, j]
        searched = live & (left < 1.0)
        if anywhere(searched):
            belief.unsearched[c, j] = where(searched, exp(log(left) * exp(-fading)), left)
        tentative = live & ~belief.confirmed[c, j]
        belief.evidence[c, j] -= where(tentative, FADING * min(fading, 0.25), 0.0)
