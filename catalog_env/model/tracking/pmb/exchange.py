"""Catalogs tell each other of their slots' tracks, and of those that they have deleted.

A track is matched by its label. One with a new label becomes a candidate, which the review merges
by distance. States are fused as labelled ones are, unless they disagree. Existence is taken from
the copy with the later detection, so no evidence counts twice, and a track that only one agent has
seen loses nothing. A deleted track stays deleted until someone detects it again.
"""

from catalog_env.compiler import Block, anywhere, routine
from catalog_env.compiler.assignment import NONE
from catalog_env.compiler.functions import minimum
from catalog_env.compiler.linking import stage
from catalog_env.model.estimation.bias import blend_bias, fuse_with_bias, send_bias
from catalog_env.model.estimation.entropy import NEES_LIMIT
from catalog_env.model.estimation.fusion import fuse_estimates, trivial_fusion
from catalog_env.model.tracking.pmb.bernoulli import delete, find, open_entry, room_for
from catalog_env.model.tracking.slots import distance, position_variance

ALIKE = 1e-12  # χ² between two copies that differ only by rounding


@routine
def send(signals: Block, belief: Block, model: Block, k: int) -> None:
    """Copy the tracks in agent k's slots, and its recent deletions, into its message."""
    for j in range(model.n_tracks):
        signals.told_label[k, j] = belief.label[k, j]
        if anywhere(belief.live[k, j]):  # An empty slot's label is 0, so its state is not read.
            signals.told_mean[k, j] = belief.mean[k, j]
            signals.told_covariance[k, j] = belief.covariance[k, j]
            signals.told_confirmed[k, j] = belief.confirmed[k, j]
            signals.told_evidence[k, j] = belief.evidence[k, j]
            signals.told_unsearched[k, j] = belief.unsearched[k, j]
            signals.told_since_seen[k, j] = belief.since_seen[k, j]
            signals.told_since_judged[k, j] = belief.since_judged[k, j]
            if model.has_bias:
                send_bias(signals, belief, model, k, j)
    signals.told_n_deleted[k] = minimum(belief.n_deleted[k], model.n_remembered)
    n = 0
    while anywhere(n < signals.told_n_deleted[k]):
        signals.told_deleted_label[k, n] = belief.deleted_label[k, n]
        signals.told_deleted_at[k, n] = belief.deleted_at[k, n]
        n += 1


@routine
def _take_state(
    signals: Block, belief: Block, model: Block, c: int, j: int, k: int, n: int
) -> None:
    """Replace entry j's mean and covariance with those that agent k sent of its slot n."""
    belief.mean[c, j] = signals.told_mean[k, n]
    belief.covariance[c, j] = signals.told_covariance[k, n]
    if model.has_bias:
        blend_bias(belief, model, c, j, signals, k, n, 1.0)


@routine
def _take_existence(signals: Block, belief: Block, c: int, j: int, k: int, n: int) -> None:
    """Replace entry j's evidence, status and ages with those that agent k sent of its slot n."""
    belief.confirmed[c, j] = signals.told_confirmed[k, n]
    belief.evidence[c, j] = signals.told_evidence[k, n]
    belief.unsearched[c, j] = signals.told_unsearched[k, n]
    belief.since_seen[c, j] = signals.told_since_seen[k, n]
    belief.since_judged[c, j] = signals.told_since_judged[k, n]


@routine
def _is_same_state(signals: Block, belief: Block, c: int, j: int, k: int, n: int) -> bool:
    """Return whether entry j is a copy of agent k's slot n, as most are. Little is read to tell."""
    gap = belief.mean[c, j] - signals.told_mean[k, n]
    variance = position_variance(belief.covariance[c, j])
    return bool(gap @ gap == 0.0 and variance == position_variance(signals.told_covariance[k, n]))


@routine
def _fuse_states(
    signals: Block, belief: Block, model: Block, c: int, j: int, k: int, n: int
) -> None:
    """Fuse entry j's state with that of agent k's slot n. If they disagree, the later one wins."""
    x, P = belief.mean[c, j], belief.covariance[c, j]
    y, Q = signals.told_mean[k, n], signals.told_covariance[k, n]
    gap = distance(x, P, y, Q, NEES_LIMIT)
    keep, take, equal = trivial_fusion(P, Q, model.uses_ici)
    if gap > NEES_LIMIT or (equal and gap < ALIKE):  # The later wins, and then the lower agent's.
        mine = belief.since_judged[c, j]
        theirs = signals.told_since_judged[k, n]
        take = theirs < mine or (theirs == mine and k < c)
        keep = not take
    if take:
        _take_state(signals, belief, model, c, j, k, n)
    elif keep:
        return
    elif model.has_bias:
        fuse_with_bias(belief, model, c, j, y, Q, signals, k, n)
    else:
        belief.mean[c, j], belief.covariance[c, j] = fuse_estimates(x, P, y, Q, model.uses_ici)


@routine
def _fuse(signals: Block, belief: Block, model: Block, c: int, j: int, k: int, n: int) -> None:
    """Combine entry j of catalog c with agent k's copy in slot n: its state and its existence.

    A demotion holds against copies from before it.
    """
    mine = belief.since_judged[c, j]
    theirs = signals.told_since_judged[k, n]
    if mine < min(theirs, belief.since_seen[c, j]):
        return
    if theirs < min(mine, signals.told_since_seen[k, n]):
        _take_state(signals, belief, model, c, j, k, n)
    elif not _is_same_state(signals, belief, c, j, k, n):
        _fuse_states(signals, belief, model, c, j, k, n)
    if theirs < mine:
        _take_existence(signals, belief, c, j, k, n)
    elif theirs == mine:  # They differ by detections at first, and later by misses.
        both = belief.evidence[c, j], signals.told_evidence[k, n]
        belief.evidence[c, j] = max(both) if mine == 0.0 else min(both)
        belief.unsearched[c, j] = min(belief.unsearched[c, j], signals.told_unsearched[k, n])
        belief.confirmed[c, j] |= signals.told_confirmed[k, n]


@routine
def _is_older(belief: Block, model: Block, age: float, time: float) -> bool:
    """Return whether a detection of this age came no later than `time` [s]."""
    return belief.step * model.time_step - age < time + 0.5 * model.time_step


@routine
def _adopt(signals: Block, belief: Block, model: Block, c: int, k: int, n: int) -> None:
    """Add agent k's slot n to catalog c as a candidate, if it is likely and not deleted since."""
    label = signals.told_label[k, n]
    age = signals.told_since_seen[k, n]
    for m in range(min(belief.n_deleted[c], model.n_remembered)):
        was_deleted = belief.deleted_label[c, m] == label
        if was_deleted and _is_older(belief, model, age, belief.deleted_at[c, m]):
            return
    evidence = signals.told_evidence[k, n]
    j = room_for(belief, model, c, evidence)
    if evidence > 0.0 and j != NONE:
        open_entry(belief, model, c, j, label, evidence)
        _take_state(signals, belief, model, c, j, k, n)
        _take_existence(signals, belief, c, j, k, n)


@stage
def receive(signals: Block, belief: Block, model: Block, c: int, k: int) -> None:
    """Take agent k's message into catalog c: fuse or adopt its tracks, and apply its deletions."""
    for n in range(model.n_tracks):
        label = signals.told_label[k, n]
        if label:
            j = n if belief.label[c, n] == label else find(belief, c, label, model.n_entries)
            if j == NONE:
                _adopt(signals, belief, model, c, k, n)
            else:
                _fuse(signals, belief, model, c, j, k, n)
    for n in range(signals.told_n_deleted[k]):
        j = find(belief, c, signals.told_deleted_label[k, n], model.n_tracks)
        time = signals.told_deleted_at[k, n]
        if j != NONE and _is_older(belief, model, belief.since_seen[c, j], time):
            delete(belief, model, c, j, time)


@routine
def compare_labels(belief: Block, model: Block) -> None:
    """Work out which of each teammate's slots is which of an agent's own, by their labels.

    Targets and bids name a track by its label, so this fills `counterpart` and `heard_target`.
    """
    for i in range(model.n_catalogs):
        for k in range(model.n_catalogs):
            if not belief.hears[i, k]:
                continue
            belief.heard_target[i, k] = model.n_tracks
            for j in range(model.n_tracks):
                label = belief.label[i, j]
                theirs = belief.counterpart[i, k, j]
                if label == 0:
                    theirs = NONE
                elif theirs == NONE or belief.label[k, theirs] != label:
                    theirs = find(belief, k, label, model.n_tracks)
                belief.counterpart[i, k, j] = theirs
                if theirs == belief.target[k]:
                    belief.heard_target[i, k] = j
