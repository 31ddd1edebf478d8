"""A Kalman filter for each track, on angles-only measurements."""

from typing import Any

import numpy as np

from catalog_env.compiler import Array, Block, Lanes, anywhere, formula, routine
from catalog_env.compiler.constants import Switch
from catalog_env.compiler.functions import where
from catalog_env.compiler.matrices import symmetric
from catalog_env.model.effects.solar_pressure import pressure_noise
from catalog_env.model.estimation.bias import camera_of, learn_bias, predict_bias, update_with_bias
from catalog_env.model.estimation.inflation import assumed_variance
from catalog_env.model.estimation.updates import ekf_update, robust_update
from catalog_env.model.physics.gravity import drag_noise
from catalog_env.model.physics.motion import nominal_forces, propagate_estimate, step_transition
from catalog_env.model.physics.variations import propagate_with_transition
from catalog_env.model.state.belief import repeats_first_catalog, was_sent
from catalog_env.scenario import Scenario


def process_noise(scenario: Scenario) -> Array:
    """Return the diagonal (6,) of the process noise Q for one step [m², m²/s²]."""
    rates = np.repeat([scenario.position_process_noise, scenario.velocity_process_noise], 3)
    rates[3:] += pressure_noise(scenario)
    rates[4] += drag_noise(scenario)
    return rates * scenario.time_step


def constants(scenario: Scenario) -> dict[str, Any]:
    """Return a track's first covariance, the process noise, and the filter's switches."""
    prior = np.repeat([scenario.initial_position_variance, scenario.initial_velocity_variance], 3)
    return {
        "initial_covariance": np.diag(prior),
        "process_noise": process_noise(scenario),
        "robust": Switch(scenario.estimator != "ekf"),
        "shares_measurements": scenario.share != "estimates",
    }


@formula
def _flown_covariance(F: Lanes, P: Lanes, model: Block) -> Lanes:
    """Return a covariance (6, 6) predicted one step ahead by the matrix F: F·P·Fᵀ + Q."""
    return symmetric(F @ P @ F.T + np.diag(model.process_noise))


@formula
def predicted_covariance(P: Lanes, belief: Block, model: Block) -> Lanes:
    """Return a covariance (6, 6) predicted one step ahead, by the chief's transition matrix."""
    return _flown_covariance(step_transition(belief, model), P, model)


@routine
def predict_track(
    belief: Block, model: Block, c: int, row: int, x: Lanes, P: Lanes
) -> tuple[Lanes, Lanes]:
    """Return a track's mean and covariance predicted one step ahead, by the filter's dynamics.

    The track is in this `row` of catalog c, where its covariance with any bias is predicted too.
    """
    if model.per_track:
        forces = nominal_forces(belief, model)
        x, F = propagate_with_transition(
            x, belief.last_chief, belief.chief, model.time_step, forces, model
        )
        if model.has_bias:
            predict_bias(belief, model, c, row, F)
        return x, _flown_covariance(F, P, model)
    if model.has_bias:
        predict_bias(belief, model, c, row, step_transition(belief, model))
    return propagate_estimate(x, belief, model), predicted_covariance(P, belief, model)


@routine
def update(
    x: Lanes, P: Lanes, observer: Lanes, measurement: Lanes, R: Lanes, model: Block
) -> tuple[Lanes, Lanes, Lanes]:
    """Update a track (x, P) by one measurement, with the scenario's estimator: EKF or robust.

    Return the new mean and covariance, and whether the measurement could be used.
    """
    if model.robust:
        return robust_update(x, P, observer, measurement, R)
    return ekf_update(x, P, observer, measurement, R)


@routine
def update_track(
    belief: Block,
    model: Block,
    at: tuple[int, Lanes, int],
    track: Any,
    z: Lanes,
    R: Lanes,
    has: Lanes,
) -> tuple[Lanes, Lanes, Lanes]:
    """Update a `track` (x, P) by the line of sight z, and learn of any bias of the camera.

    `at` is the track's catalog and row, and the agent that measured. The worlds that are not in
    `has` keep the track as it was. Return its mean and covariance, and the worlds that changed it.
    """
    c, row, k = at
    x, P = track
    if model.has_bias:
        camera, own, q = camera_of(belief, model, c, row, k), belief.state[k], belief.attitude[k]
        y, Q, usable, error_map, lesson = update_with_bias(x, P, camera, own, q, z, R, model)
        learn_bias(belief, model, at, error_map, lesson, has & usable)
    else:
        y, Q, usable = update(x, P, belief.state[k], z, R, model)
    return where(has & usable, y, x), where(has & usable, Q, P), has & usable


@routine
def predict_catalogs(belief: Block, model: Block) -> None:
    """Apply the Kalman prediction over one step to every track of every catalog."""
    for c in range(model.n_catalogs):
        for j in range(model.n_tracks):
            if repeats_first_catalog(belief, model, c, j) and not model.has_bias:
                x, P = belief.mean[0, j], belief.covariance[0, j]
            else:
                x, P = predict_track(
                    belief, model, c, j, belief.mean[c, j], belief.covariance[c, j]
                )
            belief.mean[c, j], belief.covariance[c, j] = x, P
            belief.since_seen[c, j] += model.time_step
    if model.fuses:
        for j in range(model.n_tracks):
            belief.agreed[j] = False


@routine
def update_catalogs(signals: Block, belief: Block, model: Block) -> None:
    """Update each catalog by its agent's own measurements and those that it hears.

    The measurements are applied in the order of the agents that made them.
    """
    for c in range(model.n_catalogs):
        for k in range(model.n_agents):
            received = (belief.hears[c, k] & model.shares_measurements) | (k == c)
            n = 0
            while anywhere(received & (signals.n_detections[k] > n)):
                j = signals.label[k, n]
                z = signals.measurement[k, n]
                x, P = belief.mean[c, j], belief.covariance[c, j]
                R = assumed_variance(belief, model, k, j, x, signals.variance[k, n])
                has = received & (signals.n_detections[k] > n)
                has &= was_sent(belief, model, k, j) | (k == c)
                x, P, has = update_track(belief, model, (c, j, k), (x, P), z, R, has)
                belief.mean[c, j], belief.covariance[c, j] = x, P
                belief.since_seen[c, j] = where(has, 0.0, belief.since_seen[c, j])
                n += 1
