"""After a step's frames and messages: merge, confirm, doubt, delete, and give candidates slots."""

from catalog_env.compiler import Block, routine
from catalog_env.compiler.assignment import NONE
from catalog_env.compiler.linking import stage
from catalog_env.model.estimation.fusion import fused
from catalog_env.model.state import NEVER
from catalog_env.model.tracking.pmb.bernoulli import delete, move, vacate
from catalog_env.model.tracking.slots import distance, forget_looks, is_targeted, position_variance

CONFIRMING, DELETING = 4.6, -4.0  # evidence: probabilities of 0.99 and 0.02
SAME = 16.0  # χ² between the states of two tracks of one object
DOUBTED, BENEFIT = 25.0, 2.0  # The factor on a doubted track's covariance, and its new evidence.
FEW = 0.05  # Fewer missing objects than this are not worth a search.


@routine
def _are_two(belief: Block, model: Block, c: int, a: int, b: int) -> bool:
    """Two known objects are, and so are two that were last seen in one frame."""
    two = max(belief.label[c, a], belief.label[c, b]) <= model.n_known
    for k in range(model.n_agents):
        two |= belief.seen_at[c, k, a] == belief.seen_at[c, k, b] > -NEVER
    return two


@routine
def _twin(belief: Block, model: Block, c: int, a: int) -> int:
    x, P = belief.mean[c, a], belief.covariance[c, a]
    nearest, least = NONE, SAME
    for b in range(model.n_entries):
        if belief.live[c, b] and b != a and (belief.evidence[c, b] > 0.0 or belief.confirmed[c, b]):
            gap = distance(x, P, belief.mean[c, b], belief.covariance[c, b], SAME)
            if gap < least and not _are_two(belief, model, c, a, b):
                nearest, least = b, gap
    return nearest


@routine
def _merge(belief: Block, model: Block, c: int, a: int, b: int) -> None:
    """Fuse two tracks, with the older label. Two cameras' lines of sight so give a range."""
    in_slot, older = a < model.n_tracks, belief.serial[c, a] < belief.serial[c, b]
    if not (older if in_slot == (b < model.n_tracks) else in_slot):
        a, b = b, a
    belief.mean[c, a], belief.covariance[c, a] = fused(
        belief.mean[c, a],
        belief.covariance[c, a],
        belief.mean[c, b],
        belief.covariance[c, b],
        model.uses_ici,
    )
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
    evidence, P = belief.evidence[c, j], belief.covariance[c, j]
    if evidence >= CONFIRMING:
        belief.confirmed[c, j] = True
    elif evidence < 0.0 and belief.confirmed[c, j]:
        # Objects do not vanish, so it is more likely to be further off than its covariance says.
        belief.confirmed[c, j] = False
        if DOUBTED * position_variance(P) < position_variance(belief.tail):
            belief.covariance[c, j], belief.evidence[c, j] = P * DOUBTED, BENEFIT
            belief.unsearched[c, j], belief.since_judged[c, j] = 1.0, 0.0
    elif j < model.n_tracks:
        if evidence < DELETING:
            delete(belief, model, c, j, belief.step * model.time_step)
    elif evidence < 0.0:
        stale = belief.since_seen[c, j] > (2.0 * model.miss_patience + 0.5) * model.time_step
        if stale or evidence < model.least_evidence:
            vacate(belief, model, c, j)


@routine
def _free_slot(belief: Block, model: Block, c: int, evidence: float) -> int:
    """An empty slot, if it can be one that no holder searches by. Else a less likely track's."""
    best, lowest = NONE, min(evidence, 0.0)
    for j in range(model.n_tracks):
        rank = -2e9 + 1e9 * is_targeted(belief, model, c, j)
        if belief.live[c, j]:
            rank = NEVER if belief.confirmed[c, j] else belief.evidence[c, j]
        if rank < lowest:
            best, lowest = j, rank
    return best


@routine
def _promote(belief: Block, model: Block, c: int, candidate: int) -> None:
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
    """The objects to expect that have no confirmed track.

    Each of the unknown ones that is left exists with p·u / (1 − p + p·u), where p is
    `unknown_probability` and u the share of the particles that is still unseen.
    """
    found = -model.n_known
    for j in range(model.n_tracks):
        found += belief.confirmed[c, j]
    unseen = model.unknown_probability * belief.mean_unseen[c]
    each = unseen / (1.0 - model.unknown_probability + unseen)
    missing = max(model.n_unknown - max(found, 0), 0) * each + max(-found, 0)
    belief.missing[c] = missing * (missing >= FEW)


@stage
def review_catalog(belief: Block, model: Block, c: int) -> None:
    for j in range(model.n_entries):
        likely = belief.live[c, j] and belief.evidence[c, j] > 0.0
        is_news = belief.since_seen[c, j] == 0.0 or j >= model.n_tracks
        twin = _twin(belief, model, c, j) if likely and is_news else NONE
        if twin != NONE:
            _merge(belief, model, c, j, twin)
    for j in range(model.n_entries):
        if belief.live[c, j]:
            _judge(belief, model, c, j)
        if j >= model.n_tracks and belief.live[c, j] and belief.evidence[c, j] > 0.0:
            _promote(belief, model, c, j)
    count_missing(belief, model, c)
