"""After a step's frames and messages: merge, confirm, demote, delete, and promote candidates."""

from catalog_env.compiler import Block, routine
from catalog_env.compiler.assignment import NONE
from catalog_env.compiler.linking import stage
from catalog_env.model.estimation.bias import fuse_with_bias
from catalog_env.model.estimation.fusion import fuse_estimates
from catalog_env.model.state import NEVER
from catalog_env.model.tracking.pmb.bernoulli import delete, move, vacate
from catalog_env.model.tracking.slots import (
    distance,
    empty_slot_rank,
    forget_looks,
    position_variance,
)

CONFIRMING, DELETING = 4.6, -4.0  # evidence: probabilities of 0.99 and 0.02
SAME = 16.0  # χ² between the states of two tracks of one object
DEMOTION_INFLATION = 25.0  # The factor on the covariance of a confirmed track that is demoted,
DEMOTION_EVIDENCE = 2.0  # and its new evidence.
FEW = 0.05  # Fewer missing objects than this are not worth a search.


@routine
def _are_distinct(belief: Block, model: Block, c: int, a: int, b: int) -> bool:
    """Return whether tracks a and b are surely two objects: both known, or seen in one frame."""
    distinct = max(belief.label[c, a], belief.label[c, b]) <= model.n_known
    for k in range(model.n_agents):
        distinct |= belief.seen_at[c, k, a] == belief.seen_at[c, k, b] > -NEVER
    return distinct


@routine
def _nearest_duplicate(belief: Block, model: Block, c: int, a: int) -> int:
    """Return the nearest likely track that may be of the same object as track a, or NONE."""
    x, P = belief.mean[c, a], belief.covariance[c, a]
    nearest = NONE
    least = SAME
    for b in range(model.n_entries):
        if belief.live[c, b] and b != a and (belief.evidence[c, b] > 0.0 or belief.confirmed[c, b]):
            gap = distance(x, P, belief.mean[c, b], belief.covariance[c, b], SAME)
            if gap < least and not _are_distinct(belief, model, c, a, b):
                nearest = b
                least = gap
    return nearest


@routine
def _merge(belief: Block, model: Block, c: int, a: int, b: int) -> None:
    """Fuse tracks a and b into one, with the older label.

    This is how two cameras' lines of sight give a range.
    """
    a_in_slot = a < model.n_tracks
    b_in_slot = b < model.n_tracks
    a_is_older = belief.serial[c, a] < belief.serial[c, b]
    keeps_a = a_is_older if a_in_slot == b_in_slot else a_in_slot
    if not keeps_a:
        a, b = b, a
    y, Q = belief.mean[c, b], belief.covariance[c, b]
    if model.has_bias:
        fuse_with_bias(belief, model, c, a, y, Q, belief, c, b)
    else:
        x, P = belief.mean[c, a], belief.covariance[c, a]
        belief.mean[c, a], belief.covariance[c, a] = fuse_estimates(x, P, y, Q, model.uses_ici)
    belief.label[c, a] = min(belief.label[c, a], belief.label[c, b])
    belief.confirmed[c, a] |= belief.confirmed[c, b]
    belief.evidence[c, a] = max(belief.evidence[c, a], belief.evidence[c, b])
    belief.unsearched[c, a] = max(belief.unsearched[c, a], belief.unsearched[c, b])
    belief.since_seen[c, a] = min(belief.since_seen[c, a], belief.since_seen[c, b])
    belief.since_judged[c, a] = min(belief.since_judged[c, a], belief.since_judged[c, b])
    for k in range(model.n_agents):
        belief.seen_at[c, k, a] = max(belief.seen_at[c, k, a], belief.seen_at[c, k, b])
    vacate(belief, model, c, b)


@routine
def _judge(belief: Block, model: Block, c: int, j: int) -> None:
    """Confirm, demote or delete entry j, by its evidence."""
    evidence = belief.evidence[c, j]
    P = belief.covariance[c, j]
    if evidence >= CONFIRMING:
        belief.confirmed[c, j] = True
    elif evidence < 0.0 and belief.confirmed[c, j]:
        # Objects do not vanish, so it is more likely to be further off than its covariance says.
        belief.confirmed[c, j] = False
        if DEMOTION_INFLATION * position_variance(P) < position_variance(belief.tail):
            belief.covariance[c, j] = P * DEMOTION_INFLATION
            belief.evidence[c, j] = DEMOTION_EVIDENCE
            belief.unsearched[c, j] = 1.0
            belief.since_judged[c, j] = 0.0
    elif j < model.n_tracks:
        if evidence < DELETING:
            delete(belief, model, c, j, belief.step * model.time_step)
    elif evidence < 0.0:
        stale = belief.since_seen[c, j] > (2.0 * model.longest_patience + 0.5) * model.time_step
        if stale or evidence < model.least_evidence:
            vacate(belief, model, c, j)


@routine
def _free_slot(belief: Block, model: Block, c: int, evidence: float) -> int:
    """Return a slot for a candidate with this evidence, or NONE.

    An empty slot comes first, if possible one that no holder searches by, and then the slot of a
    less likely tentative track.
    """
    best = NONE
    lowest = min(evidence, 0.0)
    for j in range(model.n_tracks):
        rank = empty_slot_rank(belief, model, c, j)
        if belief.live[c, j]:
            rank = NEVER if belief.confirmed[c, j] else belief.evidence[c, j]
        if rank < lowest:
            best = j
            lowest = rank
    return best


@routine
def _promote(belief: Block, model: Block, c: int, candidate: int) -> None:
    """Move a candidate into a slot. With no room, count an overflow once if it is confirmed."""
    j = _free_slot(belief, model, c, belief.evidence[c, candidate])
    if j == NONE:
        is_lost = belief.confirmed[c, candidate]
        belief.overflows[c] += is_lost and not belief.crowded_out[c, candidate]
        belief.crowded_out[c, candidate] |= is_lost
        return
    if belief.live[c, j]:
        delete(belief, model, c, j, belief.step * model.time_step)
    move(belief, model, c, candidate, j)
    forget_looks(belief, model, c, j)


@routine
def count_missing(belief: Block, model: Block, c: int) -> None:
    """Set `missing[c]` to the expected number of objects that have no confirmed track.

    Each of the unknown ones that is left exists with p·u / (1 − p + p·u), where p is
    `unknown_probability` and u the share of the particles that is still unseen.
    """
    found = -model.n_known
    for j in range(model.n_tracks):
        found += belief.confirmed[c, j]
    unseen = model.unknown_probability * belief.mean_unseen[c]
    each = unseen / (1.0 - model.unknown_probability + unseen)
    missing = max(model.n_unknown - max(found, 0), 0) * each + max(-found, 0)
    belief.missing[c] = missing if missing >= FEW else 0.0


@stage
def review_catalog(belief: Block, model: Block, c: int) -> None:
    """Merge duplicates in catalog c, judge each track, and give likely candidates slots."""
    for j in range(model.n_entries):
        likely = belief.live[c, j] and belief.evidence[c, j] > 0.0
        is_news = belief.since_seen[c, j] == 0.0 or j >= model.n_tracks
        duplicate = _nearest_duplicate(belief, model, c, j) if likely and is_news else NONE
        if duplicate != NONE:
            _merge(belief, model, c, j, duplicate)
    for j in range(model.n_entries):
        if belief.live[c, j]:
            _judge(belief, model, c, j)
        if j >= model.n_tracks and belief.live[c, j] and belief.evidence[c, j] > 0.0:
            _promote(belief, model, c, j)
    count_missing(belief, model, c)
