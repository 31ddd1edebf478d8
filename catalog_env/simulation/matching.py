"""The score with no labels, by the best assignment of confirmed tracks to objects.

With c the cutoff, GOSPA is the matched pairs' distances, and c/2 for each object or track left
over. C counts confirmed tracks, and for each that is lacking, more than any track could cost.
"""

import math
from typing import Any

import numpy as np

from catalog_env.compiler import Array, Block, Store, block, routine, world
from catalog_env.compiler.assignment import NONE, assigner
from catalog_env.compiler.batches import worlds_of
from catalog_env.compiler.vectors import norm
from catalog_env.estimation.entropy import NEES_LIMIT, entropy, nees
from catalog_env.physics.orbits import position
from catalog_env.physics.sensor import MIN_RANGE
from catalog_env.scenario import Scenario
from catalog_env.state import BELIEF
from catalog_env.state.score import SCORE
from catalog_env.state.truth import TRUTH

LACKING = 10.0  # [nat] more than the excess of an object that was never looked at


def constants(s: Scenario) -> dict[str, Any]:
    # GOSPA alone would pay up to c/2 for dropping a poor track. This takes that back.
    refund = s.error_weight * s.error_cutoff / (2 * s.n_objects * s.entropy_weight or math.inf)
    return {"lacking_excess": LACKING + min(refund, 1e100)}


@routine
def _saved(context: Any, body: int, j: int) -> float:
    truth, belief, model = context
    if not belief.confirmed[j]:
        return 0.0
    return norm(position(belief.mean[0, j] - truth.body[body])) - model.error_cutoff


_assign_objects = assigner(_saved)


@routine
def match_objects(truth: Block, belief: Block, score: Block, model: Block) -> None:
    """Set `score.match` in one world, and count the objects that have changed tracks."""
    _assign_objects(score, (truth, belief, model), model.n_objects, model.n_tracks)
    for body in range(model.n_objects):
        score.match[body] = NONE
    for j in range(model.n_tracks):
        owner, serial = score.owner[j], belief.serial[j]
        if owner != NONE:
            score.swaps += (score.holder[owner] != 0) & (score.holder[owner] != serial)
            score.match[owner], score.holder[owner] = j, serial


@routine
def _assess(truth: Block, belief: Block, score: Block, model: Block) -> None:
    match_objects(truth, belief, score, model)
    worst = max(entropy(belief.population) - model.entropy_threshold, 0.0)
    excess, stale = belief.missing * (worst + model.lacking_excess), belief.missing > 0
    error = model.n_objects * model.error_cutoff / 2
    for j in range(model.n_tracks):
        if belief.confirmed[j]:
            excess += min(max(belief.entropy[0, j] - model.entropy_threshold, 0.0), worst)
            stale |= belief.since_seen[0, j] >= model.omniscience_window
            error += model.error_cutoff / 2
        if score.owner[j] != NONE:
            gap = belief.mean[0, j] - truth.body[score.owner[j]]
            normalised = nees(gap, belief.covariance[0, j])
            error += norm(position(gap)) - model.error_cutoff
            score.squared_error += position(gap) @ position(gap)
            score.nees += normalised
            score.inconsistent += normalised > NEES_LIMIT
            score.pairs += 1
    score.step_excess, score.step_error = excess, max(error, 0.0) / model.n_objects
    score.omniscient_steps += not stale


@routine
def assess_matches(
    truths: Array, beliefs: Array, scores: Array, model: Block, b: int, n_worlds: int
) -> None:
    lanes = block(BELIEF, beliefs, b)
    for j in range(model.n_tracks):
        now = entropy(lanes.covariance[0, j])
        lanes.entropy_change[0, j], lanes.entropy[0, j] = now - lanes.entropy[0, j], now
    for w in worlds_of(b, n_worlds):
        _assess(world(TRUTH, truths, w), world(BELIEF, beliefs, w), world(SCORE, scores, w), model)


def tracking_metrics(
    s: Scenario, truth: Store, belief: Store, score: Store, agents: Array
) -> dict[str, Array]:
    """Return those (W,) that are read off the present matches. `agents` are their true states."""
    match, worlds = score["match"], np.arange(truth.n_worlds)[:, None]
    held, unknown = match != NONE, slice(s.n_objects - s.n_unknown, None)
    real = (truth["body"][:, None] - agents[:, :, None])[..., :3]
    estimated = (belief["mean"][worlds, 0, match][:, None] - belief["state"][:, :, None])[..., :3]
    angles = np.arctan2(
        np.linalg.norm(np.cross(real, estimated), axis=-1), (real * estimated).sum(axis=-1)
    )
    sigmas = np.sqrt(np.einsum("wjaa->wj", belief["covariance"][worlds, 0, match][..., :3, :3]))
    shares = held * sigmas / np.linalg.norm(real, axis=-1).mean(axis=1).clip(MIN_RANGE)
    return {
        "lost_tracks": (~held[:, None] | (angles > math.radians(s.fov_deg / 2))).sum(
            axis=(1, 2), dtype=float
        ),
        "found": held[:, unknown].mean(axis=1) if s.n_unknown else np.ones(truth.n_worlds),
        "false_tracks": belief["confirmed"].sum(axis=1, dtype=float) - held.sum(axis=1),
        "track_swaps": score["swaps"],
        "overflows": belief["overflows"],
        "relative_uncertainty": shares.sum(axis=1) / held.sum(axis=1).clip(1),
    }
