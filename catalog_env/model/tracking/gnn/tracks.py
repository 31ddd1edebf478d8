"""A track's life, in one world's shared catalog, when detections have no labels.

A detection that no track explains starts a tentative one. Its evidence is a log-likelihood ratio,
which each detection raises and each missed detection lowers. Two lines of sight to different
objects can cross, so a range from a second camera counts only once that camera has agreed for
several frames.
"""

import math
from typing import Any

from catalog_env.compiler import Block, routine
from catalog_env.compiler.assignment import NONE
from catalog_env.compiler.linking import stage
from catalog_env.compiler.vectors import angle_between, norm
from catalog_env.model.estimation.bias import (
    blend_bias,
    camera_of,
    map_bias,
    start_bias,
    triangulate_with_bias,
)
from catalog_env.model.estimation.entropy import NEES_LIMIT, entropy, sky_variance
from catalog_env.model.estimation.filter import update_track
from catalog_env.model.estimation.inflation import assumed_variance, fresh_variance
from catalog_env.model.estimation.updates import triangulate
from catalog_env.model.physics.orbits import position
from catalog_env.model.physics.sensor import ANY_OBJECT, STEADY, reach_of, visible
from catalog_env.model.state.belief import frame_detection_probability
from catalog_env.model.tracking.gnn.association import (
    assign_detections,
    is_wide,
    may_pass,
    pair_cost,
    rough_gate,
)
from catalog_env.model.tracking.population import born
from catalog_env.model.tracking.slots import (
    BLURRED,
    MAX_EVIDENCE,
    blur,
    distance,
    empty_slot_rank,
    forget_looks,
    position_variance,
    turning_rate,
)

# Evidence: a new track has 0.
MOST_FROM_A_DETECTION = 5.0
CONFIRMING = 12.0
DELETING = -4.0
CROSSINGS = 3  # detections from other cameras, before a range from them is believed
RESOLVED = 1 / 3  # of `error_cutoff`: the most σ in position at confirmation
UNREPEATED = 3  # steps in which a first detection among clutter must be seen again
ABANDONED = 4  # times `miss_memory`, after which a tentative track is given up
# The factor on the covariance of a confirmed track that is demoted, for repeated misses.
DEMOTION_INFLATION = 25.0


@routine
def start_track(belief: Block, model: Block, j: int, founder: int) -> None:
    """Make slot j a new tentative track with no evidence, first seen by the agent `founder`."""
    belief.last_serial[0] += 1
    belief.live[0, j] = True
    belief.confirmed[0, j] = False
    belief.serial[0, j] = belief.last_serial[0]
    belief.evidence[0, j] = 0.0
    belief.founder[j] = founder
    belief.crossings[j] = 0
    forget_looks(belief, model, 0, j)


@routine
def _delete(belief: Block, j: int) -> None:
    """Delete track j, which leaves its slot empty."""
    belief.live[0, j] = False
    belief.confirmed[0, j] = False
    belief.place[0, j] = NONE


@routine
def _is_due(belief: Block, model: Block, k: int, j: int) -> bool:
    """Return whether track j should surely be in agent k's frame."""
    x = belief.mean[0, j]
    own = belief.state[k]
    r = position(x - own)
    if r @ belief.boresight[k] < model.cos_half_fov[k] * norm(r):
        return False
    sigma = math.sqrt(sky_variance(belief.covariance[0, j], r)[0])
    due = angle_between(belief.boresight[k], r) + 2.0 * sigma < model.half_fov[k]
    if model.has_blind_spots:
        due = due and visible(own, x, reach_of(model, k, ANY_OBJECT), belief.sky, model)
    return due and blur(belief, model, 0, k, j) <= STEADY


@routine
def _list_in_frame(signals: Block, belief: Block, scratch: Block, model: Block, k: int) -> int:
    """List the tracks that are roughly at a detection, and return how many there are."""
    count = 0
    for j in range(model.n_tracks if signals.n_detections[k] else 0):
        if belief.live[0, j]:
            gate = rough_gate(belief, model, k, j)
            near = False
            for d in range(signals.n_detections[k]):
                near |= may_pass(gate, signals.measurement[k, d], signals.variance[k, d])
            if near and blur(belief, model, 0, k, j) <= BLURRED:
                scratch.in_frame[count] = j
                scratch.gate[count] = gate
                count += 1
    return count


@routine
def _take_detection(context: Any, model: Block, n: int, detection: int) -> None:
    """Update the n-th listed track's state and evidence with the detection assigned to it."""
    signals, belief, scratch, _, k = context
    j = scratch.in_frame[n]
    gained = min(-pair_cost(context, detection, n), MOST_FROM_A_DETECTION)
    x = belief.mean[0, j]
    P = belief.covariance[0, j]
    own = belief.state[k]
    z = signals.measurement[k, detection]
    R = assumed_variance(belief, model, k, j, x, signals.variance[k, detection])
    if not is_wide(belief, k, j):
        x, P, _ = update_track(belief, model, (0, j, k), (x, P), z, R, True)
    elif model.has_bias:
        camera, q = camera_of(belief, model, 0, j, k), belief.attitude[k]
        x, P, error_map = triangulate_with_bias(x, P, camera, own, q, z, R, model)
        map_bias(belief, model, 0, j, k, error_map, True)
    else:
        x, P = triangulate(x, P, own, z, R)
    belief.mean[0, j] = x
    belief.covariance[0, j] = P
    belief.since_seen[0, j] = 0.0
    belief.evidence[0, j] = min(belief.evidence[0, j] + gained, MAX_EVIDENCE)
    belief.crossings[j] += k != belief.founder[j]
    belief.detected[k, j] = scratch.explained[detection] = True


@routine
def _free_slot(belief: Block, model: Block) -> int:
    """Return a slot for a new track, or NONE, and count an overflow if no slot is empty.

    The last empty slot is taken, if possible one that no agent is searching by. With none, the
    tentative track with the least evidence gives way if that is under a new one's.
    """
    best = NONE
    lowest = 0.0
    for j in range(model.n_tracks):
        rank = empty_slot_rank(belief, model, 0, j)
        if belief.live[0, j]:
            rank = belief.evidence[0, j]
        if not belief.confirmed[0, j] and rank < 0.0 and rank <= lowest:
            best = j
            lowest = rank
    belief.overflows[0] += best == NONE or belief.live[0, best]
    return best


@stage
def take_frame(signals: Block, belief: Block, scratch: Block, model: Block, k: int) -> None:
    """Update the catalog with agent k's frame.

    Assigned detections update their tracks, tracks that were missed lose evidence, and the other
    detections start tracks.
    """
    context = (signals, belief, scratch, model, k)
    n_detections = signals.n_detections[k]
    for j in range(model.n_tracks):
        belief.detected[k, j] = False
    for detection in range(n_detections):
        scratch.explained[detection] = False
    n_listed = _list_in_frame(signals, belief, scratch, model, k)
    assign_detections(scratch, context, n_detections, n_listed)
    for n in range(n_listed):
        if scratch.owner[n] != NONE:
            _take_detection(context, model, n, scratch.owner[n])
    for j in range(model.n_tracks):
        if belief.live[0, j] and not belief.detected[k, j] and _is_due(belief, model, k, j):
            undetected = 1.0 - frame_detection_probability(belief, model, 0, k, j)
            belief.evidence[0, j] += math.log(max(undetected, 0.05))
    turning = turning_rate(belief, k)
    for detection in range(n_detections if turning <= BLURRED * model.max_image_rate else 0):
        j = NONE if scratch.explained[detection] else _free_slot(belief, model)
        if j != NONE:
            own = belief.state[k]
            z = signals.measurement[k, detection]
            near = position(born(belief.population, own, z, 0.0)[0] - own)
            R = fresh_variance(near, signals.variance[k, detection], model)
            belief.mean[0, j], belief.covariance[0, j] = born(belief.population, own, z, R)
            if model.has_bias:
                start_bias(belief, model, 0, j, k, R)
            start_track(belief, model, j, k)
            belief.since_seen[0, j] = 0.0
            belief.detected[k, j] = True


@routine
def _merge_into_one(belief: Block, model: Block, a: int, b: int) -> None:
    """Merge tracks a and b: keep the surer estimate, in the confirmed or else the older's slot."""
    surer = a if entropy(belief.covariance[0, a]) <= entropy(belief.covariance[0, b]) else b
    if belief.confirmed[0, a] != belief.confirmed[0, b]:
        keeps_a = belief.confirmed[0, a]
    else:
        keeps_a = belief.serial[0, a] < belief.serial[0, b]
    kept = a if keeps_a else b
    belief.mean[0, kept] = belief.mean[0, surer]
    belief.covariance[0, kept] = belief.covariance[0, surer]
    if model.has_bias:
        blend_bias(belief, model, 0, kept, belief, 0, surer, 1.0)
    belief.founder[kept] = belief.founder[surer]
    belief.crossings[kept] = belief.crossings[surer]
    belief.evidence[0, kept] = belief.evidence[0, a]
    belief.since_seen[0, kept] = 0.0
    _delete(belief, b if keeps_a else a)


@routine
def _merge(belief: Block, model: Block, a: int) -> None:
    """Merge track a, well founded and just seen, with the first unseen track that matches it.

    Two tracks that both had detections in this step are two objects.
    """
    for b in range(model.n_tracks):
        if belief.live[0, b] and belief.since_seen[0, b] > 0.0:
            x, P = belief.mean[0, a], belief.covariance[0, a]
            if distance(x, P, belief.mean[0, b], belief.covariance[0, b], NEES_LIMIT) < NEES_LIMIT:
                _merge_into_one(belief, model, a, b)
                return


@stage
def review_tracks(belief: Block, model: Block) -> None:
    """Merge, confirm, demote and delete tracks after a step's frames, and count what is missing."""
    for j in range(model.n_tracks):
        just_seen = belief.live[0, j] and belief.since_seen[0, j] == 0.0
        if just_seen and belief.evidence[0, j] >= CONFIRMING:
            _merge(belief, model, j)
    count = 0
    for j in range(model.n_tracks):
        evidence = belief.evidence[0, j]
        age = belief.since_seen[0, j]
        if belief.confirmed[0, j] and evidence < 0.0:
            belief.covariance[0, j] *= DEMOTION_INFLATION
            belief.confirmed[0, j] = False
            belief.evidence[0, j] = MAX_EVIDENCE / 2
            belief.since_seen[0, j] = 0.0
            belief.founder[j] = NONE
            belief.crossings[j] = 0
        elif belief.live[0, j] and not belief.confirmed[0, j]:
            stray = (
                model.clutter_rate > 0.0 and evidence <= 0.0 and age >= UNREPEATED * model.time_step
            )
            resolved = (
                position_variance(belief.covariance[0, j]) <= (RESOLVED * model.error_cutoff) ** 2
            )
            if evidence < DELETING or stray or age > ABANDONED * model.miss_memory:
                _delete(belief, j)
            elif evidence >= CONFIRMING and resolved and not 0 < belief.crossings[j] < CROSSINGS:
                belief.confirmed[0, j] = True
        count += belief.confirmed[0, j]
    belief.missing[0] = max(model.n_objects - count, 0)
