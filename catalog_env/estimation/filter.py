"""An extended Kalman filter for each track, on angles-only measurements."""

from typing import Any

import numpy as np

from catalog_env.compiler import Array, Block, Lanes, anywhere, formula, routine
from catalog_env.compiler.functions import maximum, where
from catalog_env.compiler.matrices import symmetric
from catalog_env.compiler.vectors import norm, tangents, vector
from catalog_env.physics.orbits import advanced, sparse
from catalog_env.physics.sensor import MIN_RANGE
from catalog_env.scenario import Scenario

# One look shrinks a variance by at most this factor. A flatter covariance would not stay positive
# definite in double precision.
MAX_SHRINKAGE = 1e-12


def process_noise(s: Scenario) -> Array:
    """The diagonal of Q, for one step."""
    return np.repeat([s.position_process_noise, s.velocity_process_noise], 3) * s.time_step


def constants(s: Scenario) -> dict[str, Any]:
    prior = np.repeat([s.initial_position_variance, s.initial_velocity_variance], 3)
    return {
        "initial_covariance": np.diag(prior),
        "initial_sigma": np.sqrt(prior),
        "process_noise": process_noise(s),
        "shares_measurements": s.share != "estimates",
    }


@formula
def predicted_covariance(P: Lanes, model: Block) -> Lanes:
    """P ← F·P·Fᵀ + Q."""
    F = sparse(model.transition)
    return symmetric(F @ P @ F.T + np.diag(model.process_noise))


@formula
def updated(
    x: Lanes, P: Lanes, observer: Lanes, measurement: Lanes, model: Block
) -> tuple[Lanes, Lanes, Lanes]:
    """Return the mean and covariance after one line of sight, and whether it could be used.

    With r the estimated relative position and u = r/|r|, H = [(I − u·uᵀ)/|r|, 0] has rank two and
    R is isotropic. So the update equals two scalar ones, of the position across the line of
    sight, each with variance R·|r|². Joseph's form keeps P positive definite.
    """
    r = x[:3] - observer[:3]
    distance = maximum(norm(r), MIN_RANGE)
    variance = model.measurement_variance * distance * distance
    variance = maximum(variance, MAX_SHRINKAGE * np.trace(P[:3, :3]))
    shift = np.zeros(6)
    for across in tangents(r * (1.0 / distance)):
        h = vector(across, 0.0, 0.0, 0.0)
        Ph = P @ h
        gain = Ph * (1.0 / (h @ Ph + variance))
        shift = shift + gain * (distance * (across @ measurement) - h @ shift)
        P = P - np.outer(gain, Ph)
        P = symmetric(P - np.outer(P @ h - gain * variance, gain))
    return x + shift, P, norm(r) >= MIN_RANGE


@routine
def update_catalogs(truth: Block, belief: Block, model: Block) -> None:
    """Predict every track, then apply own and heard measurements in the order of their agents."""
    for c in range(model.n_catalogs):
        for j in range(model.n_tracks):
            belief.mean[c, j] = advanced(belief.mean[c, j], model)
            belief.covariance[c, j] = predicted_covariance(belief.covariance[c, j], model)
            belief.since_seen[c, j] += model.time_step
        for k in range(model.n_agents):
            received = (belief.hears[c, k] & model.shares_measurements) | (k == c)
            if not anywhere(received):
                continue
            for j in range(model.n_tracks):
                has = received & belief.detected[k, j]
                if anywhere(has):
                    x, P = belief.mean[c, j], belief.covariance[c, j]
                    new_x, new_P, usable = updated(
                        x, P, belief.state[k], truth.measurement[k, j], model
                    )
                    has &= usable
                    belief.mean[c, j] = where(has, new_x, x)
                    belief.covariance[c, j] = where(has, new_P, P)
                    belief.since_seen[c, j] = where(has, 0.0, belief.since_seen[c, j])
