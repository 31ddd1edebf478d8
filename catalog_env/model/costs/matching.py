"""The score with no labels, by the best assignment of confirmed tracks to objects.

With c the cutoff, GOSPA is the matched pairs' distances, and c/2 for each object or track left
over. C counts confirmed tracks, and for each that is lacking, more than any track could cost. With
`pmb` that is charged for each object left over, and a false track pays as much: so a guess pays
only if it is right more often than not. With `gnn` it is charged for too few confirmed tracks.

One camera gives no range, so a true track may be far off and say so. With `pmb` a second assignment
pairs such wide tracks with the objects left over, wherever their NEES allows. A wide track is not
false, and it stands for its object if it was once its match. It must be far sharper than the
population, or have been so as that match, since a vague guess would agree with any object.
"""

import math
from typing import Any

import numpy as np

from catalog_env.compiler import Array, Block, Lanes, anywhere, block, formula, routine, world
from catalog_env.compiler.assignment import NONE, UNKNOWN, assigner
from catalog_env.compiler.batches import worlds_of
from catalog_env.compiler.functions import minimum, sqrt, where
from catalog_env.compiler.linking import stage
from catalog_env.compiler.matrices import ldl, solve_lower
from catalog_env.compiler.vectors import norm
from catalog_env.model.effects.failures import team_is_working
from catalog_env.model.estimation.entropy import NEES_LIMIT, entropy, nees, nees_from_precisions
from catalog_env.model.hidden_stores import SCORE, TRUTH
from catalog_env.model.physics.orbits import position
from catalog_env.model.state.belief import is_working
from catalog_env.model.state.truth import exists
from catalog_env.model.stores import BELIEF
from catalog_env.scenario import Scenario

LACKING = 10.0  # [nat] more than the excess of an object that was never looked at
SHARP = 1e-3  # of the population's volume. So sharp a guess agrees with one object in fifty.


def constants(scenario: Scenario) -> dict[str, Any]:
    """Return the excess entropy [nat] that is charged, above the worst track's, for a missed
    object.
    """
    # GOSPA alone would pay up to c/2 for dropping a poor track. This takes that back.
    refund = (
        scenario.error_weight
        * scenario.error_cutoff
        / (2 * scenario.n_objects * scenario.entropy_weight or math.inf)
    )
    return {"lacking_excess": LACKING + min(refund, 1e100)}


@stage
def note_nearest(truth: Block, belief: Block, score: Block, model: Block) -> None:
    """Find the nearest object within the cutoff of each confirmed track, in eight worlds at once.

    Nearly every track is then matched with that object.
    """
    for c in range(model.n_catalogs):
        for j in range(model.n_tracks):
            place, nearest = position(belief.mean[c, j]), NONE
            least = where(belief.confirmed[c, j], model.error_cutoff * model.error_cutoff, 0.0)
            for body in range(model.n_objects if anywhere(belief.confirmed[c, j]) else 0):
                gap = place - position(truth.body[body])
                square = where(exists(truth, model, body), gap @ gap, math.inf)
                nearest, least = where(square < least, body, nearest), minimum(square, least)
            score.nearest[c, j] = nearest


@routine
def _nearest(context: Any, j: int) -> int:
    """Return the object nearest to track j, which the assignment tries first."""
    _, _, score, _, c = context
    return int(score.nearest[c, j])


@routine
def _saved(context: Any, j: int, body: int) -> float:
    """Return the assignment's cost of matching track j with a body: their distance less the cutoff.

    It is 0 beyond the cutoff.
    """
    truth, belief, _, model, c = context
    gap = position(belief.mean[c, j] - truth.body[body])
    if gap @ gap >= model.error_cutoff * model.error_cutoff or not exists(truth, model, body):
        return 0.0
    return norm(gap) - model.error_cutoff


@routine
def _excess(belief: Block, model: Block, c: int, j: int, worst: float) -> float:
    """Return how far track j's entropy is above the threshold [nat], but no more than `worst`."""
    return min(max(belief.entropy[c, j] - model.entropy_threshold, 0.0), worst)


@formula
def _volume(P: Lanes) -> Lanes:
    """Return √det of a covariance's position block, a measure of its volume [m³]."""
    return sqrt(np.prod(ldl(P[:3, :3])[1]))


@routine
def _is_sharp(belief: Block, c: int, j: int) -> bool:
    """Return whether track j's uncertainty fills far less space than the unknown population."""
    return _volume(belief.covariance[c, j]) < SHARP * _volume(belief.population)


@formula
def _whitening(P: Lanes) -> Lanes:
    """Return the matrix (3, 3) that turns a position error into standard deviations under P."""
    lower, pivots = ldl(P[:3, :3])
    return solve_lower(lower, np.eye(3).astype(object)) * (1.0 / sqrt(pivots))[:, None]


@routine
def _left_over(context: Any, j: int) -> int:
    """Return UNKNOWN if track j is confirmed but matched with no object, and otherwise NONE."""
    _, belief, score, _, c, _ = context
    return UNKNOWN if belief.confirmed[c, j] and score.object[j] == NONE else NONE


@routine
def _excused(context: Any, j: int, n: int) -> float:
    """Return the change in excess entropy if track j counts as a wide track of the n-th missed
    object.
    """
    truth, belief, score, model, c, worst = context
    body = score.missed[n]
    was_its_own = score.vouched[c, body] == belief.serial[c, j]
    if not (was_its_own or score.sharp[j]):
        return 0.0
    gap = belief.mean[c, j] - truth.body[body]
    part = score.whitening[j] @ position(gap)  # The position alone rules out nearly all.
    if part @ part > 1.01 * NEES_LIMIT or nees(gap, belief.covariance[c, j]) > NEES_LIMIT:
        return 0.0
    lacking = worst + model.lacking_excess
    return -lacking - (lacking if was_its_own else _excess(belief, model, c, j, worst))


_assign_objects, _assign_wide = assigner(_saved, _nearest), assigner(_excused, _left_over)


@routine
def _excuse_wide(context: Any) -> float:
    """Pair unmatched tracks with the missed objects that they agree with, as wide tracks.

    Return the change that this makes to the catalog's excess entropy, which is 0 or less.
    """
    truth, belief, score, model, c, _ = context
    n_missed, change = 0, 0.0
    for body in range(model.n_objects):
        score.missed[n_missed] = body
        n_missed += score.match[c, body] == NONE and exists(truth, model, body)
    for j in range(model.n_tracks):
        if _left_over(context, j) != NONE:
            score.sharp[j] = _is_sharp(belief, c, j)
            score.whitening[j] = _whitening(belief.covariance[c, j])
    _assign_wide(score, context, model.n_tracks, n_missed)
    for n in range(n_missed):
        if score.owner[n] != NONE:
            change += _excused(context, score.owner[n], n)
            score.wide_match[c, score.missed[n]] = score.owner[n]
            score.wide_tracks[c] += 1
    return change


@stage
def match_objects(truth: Block, belief: Block, score: Block, model: Block, c: int) -> None:
    """Assign catalog c's confirmed tracks to objects, and count objects that change tracks.

    `note_nearest` must have run.
    """
    _assign_objects(score, (truth, belief, score, model, c), model.n_tracks, model.n_objects)
    for j in range(model.n_tracks):
        score.object[j] = NONE
    for body in range(model.n_objects):
        j = score.match[c, body] = score.owner[body]
        if model.pmb:
            score.wide_match[c, body] = NONE
        if j != NONE:
            serial = belief.serial[c, j]
            score.swaps += (score.holder[c, body] != 0) & (score.holder[c, body] != serial)
            score.object[j], score.holder[c, body] = body, serial
            if model.pmb and score.vouched[c, body] != serial:
                score.vouched[c, body] = serial * (belief.step == 0 or _is_sharp(belief, c, j))


@routine
def _missed_squared_error(
    truth: Block, belief: Block, score: Block, model: Block, c: int, body: int
) -> float:
    """Return the squared error [m²] that `worst_error` counts for an object with no match.

    The error is the distance to the nearest confirmed track that has no match either. If there is
    none, it is the distance to the chief. It is never less than the cutoff.
    """
    place = position(truth.body[body])
    least = math.inf
    for j in range(model.n_tracks):
        if belief.confirmed[c, j] and score.object[j] == NONE:
            gap = position(belief.mean[c, j]) - place
            if gap @ gap < least:
                least = gap @ gap
    if least == math.inf:
        least = place @ place
    return max(least, model.error_cutoff * model.error_cutoff)


@routine
def _assess(truth: Block, belief: Block, score: Block, model: Block, c: int) -> bool:
    """Score one catalog. Return whether it has every object, and has lately measured each."""
    missed, false = 0, 0
    for body in range(model.n_objects):
        score.steps_to_find[c, body] += score.holder[c, body] == 0
        missed += exists(truth, model, body)
    match_objects(truth, belief, score, model, c)
    worst = max(entropy(belief.population) - model.entropy_threshold, 0.0)
    excess, error, stale = 0.0, 0.0, False
    for j in range(model.n_tracks):
        if belief.confirmed[c, j]:
            false += score.object[j] == NONE
            excess += _excess(belief, model, c, j, worst)
            stale |= belief.since_seen[c, j] >= model.omniscience_window
        if score.object[j] != NONE:
            gap = belief.mean[c, j] - truth.body[score.object[j]]
            normalised = nees_from_precisions(gap, belief.covariance[c, j], belief.precisions[c, j])
            error += norm(position(gap))
            missed -= 1
            score.squared_error += position(gap) @ position(gap)
            score.object_squared_error[score.object[j]] += position(gap) @ position(gap)
            score.nees += normalised
            score.inconsistent += normalised > NEES_LIMIT
            score.pairs += 1
    for body in range(model.n_objects):
        if score.match[c, body] == NONE and exists(truth, model, body):
            squared_error = _missed_squared_error(truth, belief, score, model, c, body)
            score.object_squared_error[body] += squared_error
    score.wide_tracks[c] = 0
    if model.pmb and missed > 0 and false > 0:
        excess += _excuse_wide((truth, belief, score, model, c, worst))
    lacking = missed if model.pmb else belief.missing[c]
    score.step_excess[c] = excess + (lacking + false * model.pmb) * (worst + model.lacking_excess)
    score.step_error[c] = (error + (missed + false) * model.error_cutoff / 2) / model.n_objects
    return not stale and lacking == 0


@stage
def assess_matches(
    truths: Array, beliefs: Array, scores: Array, model: Block, b: int, n_worlds: int
) -> None:
    """Score every working agent's catalog of block `b` against the truth, one world at a time."""
    note_nearest(block(TRUTH, truths, b), block(BELIEF, beliefs, b), block(SCORE, scores, b), model)
    for w in worlds_of(b, n_worlds):
        truth, belief = world(TRUTH, truths, w), world(BELIEF, beliefs, w)
        score, omniscient = world(SCORE, scores, w), team_is_working(belief, model)
        for c in range(model.n_catalogs):
            if is_working(belief, model, c):
                omniscient &= _assess(truth, belief, score, model, c)
        score.omniscient_steps += omniscient
