"""A Kalman filter for each track, on angles-only measurements."""

from typing import Any

import numpy as np

from catalog_env.compiler import Array, Block, Lanes, anywhere, formula, routine
from catalog_env.compiler.constants import Switch
from catalog_env.compiler.functions import where
from catalog_env.compiler.matrices import symmetric
from catalog_env.model.estimation.inflation import assumed_variance
from catalog_env.model.estimation.updates import ekf_update, robust_update
from catalog_env.model.physics.gravity import drag_noise
from catalog_env.model.physics.motion import propagate_estimate, step_transition
from catalog_env.scenario import Scenario


def process_noise(scenario: Scenario) -> Array:
    """Return the diagonal (6,) of the process noise Q for one step [m², m²/s²]."""
    rates = np.repeat([scenario.position_process_noise, scenario.velocity_process_noise], 3)
    return (rates + np.eye(6)[4] * drag_noise(scenario)) * scenario.time_step


def constants(scenario: Scenario) -> dict[str, Any]:
    """Return a track's first covariance, the process noise, and the filter's switches."""
    prior = np.repeat([scenario.initial_position_variance, scenario.initial_velocity_variance], 3)
    return {
        "initial_covariance": np.diag(prior),
        "initial_sigma": np.sqrt(prior),
        "process_noise": process_noise(scenario),
        "robust": Switch(scenario.estimator != "ekf"),
        "shares_measurements": scenario.share != "estimates",
    }


@formula
def predicted_covariance(P: Lanes, belief: Block, model: Block) -> Lanes:
    """Return a track's covariance (6, 6) predicted one step ahead: F·P·Fᵀ + Q."""
    F = step_transition(belief, model)
    return symmetric(F @ P @ F.T + np.diag(model.process_noise))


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
def predict_catalogs(belief: Block, model: Block) -> None:
    """Apply the Kalman prediction over one step to every track of every catalog."""
    for c in range(model.n_catalogs):
        for j in range(model.n_tracks):
            belief.mean[c, j] = propagate_estimate(belief.mean[c, j], belief, model)
            belief.covariance[c, j] = predicted_covariance(belief.covariance[c, j], belief, model)
            belief.since_seen[c, j] += model.time_step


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
                new_x, new_P, usable = update(x, P, belief.state[k], z, R, model)
                has = usable & received & (signals.n_detections[k] > n)
                belief.mean[c, j] = where(has, new_x, x)
                belief.covariance[c, j] = where(has, new_P, P)
                belief.since_seen[c, j] = where(has, 0.0, belief.since_seen[c, j])
                n += 1
