"""Two interacting models of each track: it has been quiet, or it has burned.

In each step a share λ·Δt of the quiet model passes to the burned one, with the velocity variance
size²/3 on each axis added. Measurements update both, and their likelihoods update the probability
p of the burned one. The catalog shows the quiet model. Once p passes ½ at a measurement, the burned
model takes its place and p starts again from 0. `lost_tracks` weighs the missed detections.

The quiet model is (x, P) and the burned one (y, Q). p is the mode probability, which is stored as
`belief.mode_probability`.
"""

from typing import Any

import numpy as np

from catalog_env.compiler import Block, Lanes, anywhere, formula, routine
from catalog_env.compiler.functions import clip, exp, minimum, where
from catalog_env.compiler.matrices import symmetric
from catalog_env.model.estimation.bias import blend_bias
from catalog_env.model.estimation.filter import predict_track, update_track
from catalog_env.model.estimation.inflation import assumed_variance
from catalog_env.model.estimation.updates import innovation
from catalog_env.model.physics.orbits import position
from catalog_env.model.state import NEVER
from catalog_env.model.state.belief import was_sent
from catalog_env.scenario import Scenario

ALARM = 0.5  # The mode probability p above which a track is taken to have burned.
SURE = 1 - 1e-12  # p stops here, so that one measurement can still bring it down.


def constants(scenario: Scenario) -> dict[str, Any]:
    """Return λ·Δt, the probability that the estimator gives to an object's burning in one step."""
    return {"burn_probability": scenario._assumed_burn_rate() * scenario.time_step}


@routine
def start_burned_model(belief: Block, c: int, j: int) -> None:
    """Start the burned model of catalog c's track j, as a copy of the track itself."""
    belief.burned_mean[c, j] = belief.mean[c, j]
    belief.burned_covariance[c, j] = belief.covariance[c, j]
    belief.burned_age[c, j] = NEVER


@formula
def _mix_models(
    x: Lanes, P: Lanes, y: Lanes, Q: Lanes, share: Lanes, model: Block
) -> tuple[Lanes, Lanes]:
    """Return the burned model's mean and covariance after the quiet model is mixed into it.

    `share` is the weight of the quiet model (x, P), taken to burn now. (y, Q) has the rest.
    """
    burn = np.diag([0, 0, 0, 1, 1, 1]) * (model.object_burn_size * model.object_burn_size / 3)
    spread = np.outer(x - y, x - y) * (1.0 - share)
    return y + (x - y) * share, symmetric(Q * (1.0 - share) + (P + burn + spread) * share)


@formula
def bayes_update(p: Lanes, ratio: Lanes) -> Lanes:
    """Return the probability p that an object has burned, updated by Bayes' rule.

    The evidence is `ratio` times as likely if it has burned as if it has not.
    """
    return minimum(p * ratio / (1.0 - p + p * ratio), SURE)


@routine
def predict_burned(belief: Block, model: Block) -> None:
    """Mix and predict every track's burned model. Call it before the catalog is predicted.

    A lost track shows a place to search, so its quiet model is first put back in the catalog.
    """
    for c in range(model.n_catalogs):
        for j in range(model.n_tracks):
            lost = belief.lost[c, j]
            x = belief.mean[c, j]
            P = belief.covariance[c, j]
            if anywhere(lost):
                x = belief.mean[c, j] = where(lost, belief.quiet_mean[c, j], x)
                P = belief.covariance[c, j] = where(lost, belief.quiet_covariance[c, j], P)
            p = belief.mode_probability[c, j]
            new = (1.0 - p) * model.burn_probability
            y, Q = _mix_models(
                x,
                P,
                belief.burned_mean[c, j],
                belief.burned_covariance[c, j],
                new / (p + new),
                model,
            )
            belief.mode_probability[c, j] = minimum(p + new, SURE)
            row = model.n_entries + j
            if model.has_bias:
                blend_bias(belief, model, c, row, belief, c, j, new / (p + new))
            y, Q = predict_track(belief, model, c, row, y, Q)
            belief.burned_mean[c, j], belief.burned_covariance[c, j] = y, Q
            belief.burned_age[c, j] += model.time_step


@routine
def _negative_log_likelihood(x: Lanes, P: Lanes, observer: Lanes, z: Lanes, R: Lanes) -> Lanes:
    """Return −ln of the likelihood of the measurement z for a track, up to a constant."""
    misfit, spread = innovation(position(x - observer), P, z, R, False)
    return 0.5 * misfit + spread


@routine
def update_burned(signals: Block, belief: Block, model: Block) -> None:
    """Update each track's burned model and mode probability by this step's measurements.

    Call it before the catalog is updated, since it compares the two models' predictions.
    """
    for c in range(model.n_catalogs):
        for k in range(model.n_agents):
            received = (belief.hears[c, k] & model.shares_measurements) | (k == c)
            n = 0
            while anywhere(received & (signals.n_detections[k] > n)):
                j = signals.label[k, n]
                z = signals.measurement[k, n]
                own = belief.state[k]
                y = belief.burned_mean[c, j]
                Q = belief.burned_covariance[c, j]
                p = belief.mode_probability[c, j]
                R = assumed_variance(belief, model, k, j, y, signals.variance[k, n])
                x, P = belief.mean[c, j], belief.covariance[c, j]
                quiet = _negative_log_likelihood(x, P, own, z, R + model.bias_variance)
                burned = _negative_log_likelihood(y, Q, own, z, R + model.bias_variance)
                ratio = exp(clip(quiet - burned, -50.0, 50.0))
                has = received & (signals.n_detections[k] > n)
                has &= was_sent(belief, model, k, j) | (k == c)
                at = (c, model.n_entries + j, k)
                y, Q, has = update_track(belief, model, at, (y, Q), z, R, has)
                belief.mode_probability[c, j] = where(has, bayes_update(p, ratio), p)
                belief.burned_mean[c, j], belief.burned_covariance[c, j] = y, Q
                belief.burned_age[c, j] = where(has, 0.0, belief.burned_age[c, j])
                n += 1


@routine
def notice_burns(belief: Block, model: Block) -> None:
    """Replace a track by its burned model where this step's measurements favour that model.

    Call it after the catalog is updated.
    """
    for c in range(model.n_catalogs):
        for j in range(model.n_tracks):
            burned = (belief.burned_age[c, j] == 0.0) & (belief.mode_probability[c, j] > ALARM)
            if anywhere(burned):
                x, P = belief.mean[c, j], belief.covariance[c, j]
                belief.mean[c, j] = where(burned, belief.burned_mean[c, j], x)
                belief.covariance[c, j] = where(burned, belief.burned_covariance[c, j], P)
                belief.mode_probability[c, j] = where(burned, 0.0, belief.mode_probability[c, j])
                belief.noticed[c, j] = where(burned, belief.step, belief.noticed[c, j])
                if model.has_bias:
                    blend_bias(belief, model, c, j, belief, c, model.n_entries + j, burned * 1.0)
