"""What one line of sight does to a track: the extended Kalman update, and a robust one.

The track is x (6,) and P (6, 6), and `observer` (6,) is the measuring agent's state. `measurement`
(3,) is a noisy unit line of sight, with the variance R on each axis. r is the track's position
relative to the observer, and u = r/|r|.
"""

from collections.abc import Sequence

import numpy as np

from catalog_env.compiler import Lanes, formula
from catalog_env.compiler.functions import log, maximum, where
from catalog_env.compiler.matrices import ldl, solve_lower, symmetric
from catalog_env.compiler.vectors import norm, tangents, unit, vector
from catalog_env.model.physics.sensor import MIN_RANGE

# One look shrinks a variance by at most this factor. A flatter covariance would not stay positive
# definite in double precision.
MAX_SHRINKAGE = 1e-12


def _scalar_updates(
    P: Lanes, axes: Sequence[Lanes], variances: Sequence[Lanes], place: Lanes
) -> tuple[Lanes, Lanes]:
    """Apply one scalar Kalman update of the position along each of `axes`.

    `place` (3,) is the measured position less the mean's [m], and `variances` has that
    measurement's variance along each axis [m²]. Return the mean's shift (6,) and the new P.
    Joseph's form keeps P positive definite.
    """
    shift = np.zeros(6)
    for across, variance in zip(axes, variances, strict=True):
        h = vector(across, 0.0, 0.0, 0.0)
        Ph = P @ h
        gain = Ph * (1.0 / (h @ Ph + variance))
        shift = shift + gain * (across @ place - h @ shift)
        P = P - np.outer(gain, Ph)
        P = symmetric(P - np.outer(P @ h - gain * variance, gain))
    return shift, P


def _sight_geometry(x: Lanes, P: Lanes, observer: Lanes, R: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Return a track's direction u, its range |r| [m], and the variance R·|r|² across u [m²]."""
    r = x[:3] - observer[:3]
    distance = maximum(norm(r), MIN_RANGE)
    variance = maximum(R * distance * distance, MAX_SHRINKAGE * np.trace(P[:3, :3]))
    return r * (1.0 / distance), distance, variance


@formula
def ekf_update(
    x: Lanes, P: Lanes, observer: Lanes, measurement: Lanes, R: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """Apply the extended Kalman filter's update for one line of sight to the track (x, P).

    Return the new mean and covariance, and whether the measurement could be used: the track must be
    at least MIN_RANGE away.

    With r the estimated relative position and u = r/|r|, H = [(I − u·uᵀ)/|r|, 0] has rank two and
    R is isotropic. So the update equals two scalar ones, of the position across the line of
    sight, each with variance R·|r|².
    """
    u, distance, variance = _sight_geometry(x, P, observer, R)
    shift, P = _scalar_updates(P, tangents(u), (variance, variance), measurement * distance)
    return x + shift, P, norm(x[:3] - observer[:3]) >= MIN_RANGE


@formula
def innovation(
    r: Lanes, P: Lanes, measurement: Lanes, R: Lanes, wide: Lanes
) -> tuple[Lanes, Lanes]:
    """Return how well a track predicts a measurement: νᵀ·S⁻¹·ν, and ½·ln|S|.

    ν (2,) is the innovation and S its covariance, in angles across the line of sight. A `wide`
    track, which spans much of the sky, is linearised about the measured line and not about r.
    """
    axis = unit(where(wide, measurement, r))
    across = np.array(tangents(axis))
    distance = maximum(axis @ r, MIN_RANGE)
    a, b = across @ (measurement - r * (1.0 / distance))
    S = across @ P[:3, :3] @ across.T * (1.0 / (distance * distance)) + np.eye(2) * R
    determinant = maximum(S[0, 0] * S[1, 1] - S[0, 1] * S[0, 1], R * R)
    misfit = (a * a * S[1, 1] - 2.0 * a * b * S[0, 1] + b * b * S[0, 0]) / determinant
    return misfit, 0.5 * log(determinant)


@formula
def triangulate(
    x: Lanes, P: Lanes, observer: Lanes, measurement: Lanes, R: Lanes
) -> tuple[Lanes, Lanes]:
    """Update a track that spans much of the sky by triangulation, and return its mean and P.

    The update says that the object lies on the measured ray. That is linear in the state, and so
    needs no good estimate of the direction.
    """
    ray = unit(measurement)
    variance = _sight_geometry(x, P, observer, R)[2]
    shift, P = _scalar_updates(P, tangents(ray), (variance, variance), observer[:3] - x[:3])
    return x + shift, P


@formula
def robust_update(
    x: Lanes, P: Lanes, observer: Lanes, measurement: Lanes, R: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """Update the track (x, P) by one line of sight, with two terms for a poorly known range.

    The results are those of the EKF's update: the mean, the covariance, and whether the measurement
    could be used. This estimator is not in the paper.

    A direction is an offset over a range, so the product of their errors is noise as well. With A
    the position's covariance, that adds (A·uᵀ·A·u + A·u·uᵀ·A)/|r|² across the line of sight.

    And a direction fixes the relative state only up to its scale. Had the range been longer, the
    correction δ would have been larger in proportion, so P ← T·P·Tᵀ with T = I + δ·[uᵀ, 0]/|r|.
    That keeps the uncertainty in range along the new line of sight. The EKF leaves it along the old
    one, and so learns a range from its own corrections.
    """
    u, distance, variance = _sight_geometry(x, P, observer, R)
    across = np.array(tangents(u))
    A = P[:3, :3]
    coupling = across @ (A @ u)
    product = across @ A @ across.T * (u @ A @ u) + np.outer(coupling, coupling)
    lower, variances = ldl(product * (1.0 / (distance * distance)) + np.eye(2) * variance)
    shift, P = _scalar_updates(P, solve_lower(lower, across), variances, measurement * distance)
    # T would be singular for a correction that takes the range to nothing.
    along = vector(u, 0.0, 0.0, 0.0) * (1.0 / maximum(distance, -2.0 * (u @ shift[:3])))
    P = P + np.outer(shift, along @ P)
    P = symmetric(P + np.outer(P @ along, shift))
    return x + shift, P, norm(x[:3] - observer[:3]) >= MIN_RANGE
