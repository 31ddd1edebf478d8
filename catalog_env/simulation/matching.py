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

from catalog_env.compiler import Array, Block, Lanes, block, formula, routine, world
from catalog_env.compiler.assignment import NONE, assigner
from catalog_env.compiler.batches import worlds_of
from catalog_env.compiler.functions import sqrt
from catalog_env.compiler.matrices import ldl
from catalog_env.compiler.vectors import norm
from catalog_env.estimation.entropy import NEES_LIMIT, entropy, nees
from catalog_env.physics.orbits import position
from catalog_env.scenario import Scenario
from catalog_env.state import BELIEF
from catalog_env.state.score import SCORE
from catalog_env.state.truth import TRUTH, exists

LACKING = 10.0  # [nat] more than the excess of an object that was never looked at
SHARP = 1e-3  # of the population's volume. So sharp a guess agrees with one object in fifty.


def constants(s: Scenario) -> dict[str, Any]:
    # GOSPA alone would pay up to c/2 for dropping a poor track. This takes that back.
    refund = s.error_weight * s.error_cutoff / (2 * s.n_objects * s.entropy_weight or math.inf)
    return {"lacking_excess": LACKING + min(refund, 1e100)}


@routine
def _saved(context: Any, body: int, j: int) -> float:
    truth, belief, model, c = context
    if not (belief.confirmed[c, j] and exists(truth, model, body)):
        return 0.0
    return norm(position(belief.mean[c, j] - truth.body[body])) - model.error_cutoff


@routine
def _excess(belief: Block, model: Block, c: int, j: int, worst: float) -> float:
    return min(max(belief.entropy[c, j] - model.entropy_threshold, 0.0), worst)


@formula
def _volume(P: Lanes) -> Lanes:
    return sqrt(np.prod(ldl(P[:3, :3])[1]))


@routine
def _is_sharp(belief: Block, c: int, j: int) -> bool:
    return _volume(belief.covariance[c, j]) < SHARP * _volume(belief.population)


@routine
def _excused(context: Any, body: int, j: int) -> float:
    """What C loses if track j is taken as a wide one of this object."""
    truth, belief, score, model, c, worst = context
    if not score.left_over[j] or score.match[c, body] != NONE or not exists(truth, model, body):
        return 0.0
    lacking, was_its_own = (
        worst + model.lacking_excess,
        score.vouched[c, body] == belief.serial[c, j],
    )
    if not (was_its_own or _is_sharp(belief, c, j)):
        return 0.0
    if nees(belief.mean[c, j] - truth.body[body], belief.covariance[c, j]) > NEES_LIMIT:
        return 0.0
    return -lacking - (lacking if was_its_own else _excess(belief, model, c, j, worst))


_assign_objects, _assign_wide = assigner(_saved), assigner(_excused)


@routine
def _excuse_wide(context: Any) -> float:
    _, _, score, model, c, _ = context
    _assign_wide(score, context, model.n_objects, model.n_tracks)
    change = 0.0
    for j in range(model.n_tracks):
        if score.owner[j] != NONE:
            change += _excused(context, score.owner[j], j)
            score.wide_tracks[c] += 1
    return change


@routine
def match_objects(truth: Block, belief: Block, score: Block, model: Block, c: int) -> None:
    """Set `score.match` for one catalog, and count the objects that have changed tracks."""
    _assign_objects(score, (truth, belief, model, c), model.n_objects, model.n_tracks)
    for body in range(model.n_objects):
        score.match[c, body] = NONE
    for j in range(model.n_tracks):
        owner, serial = score.owner[j], belief.serial[c, j]
        if owner != NONE:
            score.swaps += (score.holder[c, owner] != 0) & (score.holder[c, owner] != serial)
            score.match[c, owner], score.holder[c, owner] = j, serial
            if model.pmb and score.vouched[c, owner] != serial:
                score.vouched[c, owner] = serial * (belief.step == 0 or _is_sharp(belief, c, j))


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
        score.left_over[j] = belief.confirmed[c, j] and score.owner[j] == NONE
        false += score.left_over[j]
        if belief.confirmed[c, j]:
            excess += _excess(belief, model, c, j, worst)
            stale |= belief.since_seen[c, j] >= model.omniscience_window
        if score.owner[j] != NONE:
            gap = belief.mean[c, j] - truth.body[score.owner[j]]
            normalised = nees(gap, belief.covariance[c, j])
            error += norm(position(gap))
            missed -= 1
            score.squared_error += position(gap) @ position(gap)
            score.nees += normalised
            score.inconsistent += normalised > NEES_LIMIT
            score.pairs += 1
    score.wide_tracks[c] = 0
    if model.pmb and missed > 0 and false > 0:
        excess += _excuse_wide((truth, belief, score, model, c, worst))
    lacking = missed if model.pmb else belief.missing[c]
    score.step_excess[c] = excess + (lacking + false * model.pmb) * (worst + model.lacking_excess)
    score.step_error[c] = (error + (missed + false) * model.error_cutoff / 2) / model.n_objects
    return not stale and lacking == 0


@routine
def assess_matches(
    truths: Array, beliefs: Array, scores: Array, model: Block, b: int, n_worlds: int
) -> None:
    lanes = block(BELIEF, beliefs, b)
    for c in range(model.n_catalogs):
        for j in range(model.n_tracks):
            now = entropy(lanes.covariance[c, j])
            lanes.entropy_change[c, j], lanes.entropy[c, j] = now - lanes.entropy[c, j], now
    for w in worlds_of(b, n_worlds):
        truth, belief = world(TRUTH, truths, w), world(BELIEF, beliefs, w)
        score, omniscient = world(SCORE, scores, w), True
        for c in range(model.n_catalogs):
            omniscient &= _assess(truth, belief, score, model, c)
        score.omniscient_steps += omniscient
