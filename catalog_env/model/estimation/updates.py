"""What one line of sight does to a track: the extended Kalman update, and a robust one.

The track is x (6,) and P (6, 6), and `observer` (6,) is the measuring agent's state. `measurement`
(3,) is a noisy unit line of sight, with the variance R on each axis. r is the track's position
relative to the observer, and u = r/|r|.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from catalog_env.compiler import Lanes, formula
from catalog_env.compiler.functions import log, maximum, where
from catalog_env.compiler.matrices import ldl, solve_lower, symmetric
from catalog_env.compiler.vectors import norm, tangents, unit, vector
from catalog_env.model.physics.sensor import MIN_RANGE

# One look shrinks a variance by at most this factor. A flatter covariance would not stay positive
# definite in double precision.
MAX_SHRINKAGE = 1e-12


class Look(NamedTuple):
    """A line of sight, as two independent measurements of a track's position."""

    axes: Sequence[Lanes]  # The direction (3,) of each.
    variances: Sequence[Lanes]  # of each [m²]
    place: Lanes  # (3,) The measured position less the mean's, as far as the axes see it [m].


def _scalar_updates(P: Lanes, look: Look) -> tuple[Lanes, Lanes]:
    """Apply one scalar Kalman update of the position along each of a look's axes.

    Return the mean's shift (6,) and the new P. Joseph's form keeps P positive definite.
    """
    shift = np.zeros(6)
    for across, variance in zip(look.axes, look.variances, strict=True):
        h = vector(across, 0.0, 0.0, 0.0)
        Ph = P @ h
        gain = Ph * (1.0 / (h @ Ph + variance))
        shift = shift + gain * (across @ look.place - h @ shift)
        P = P - np.outer(gain, Ph)
        P = symmetric(P - np.outer(P @ h - gain * variance, gain))
    return shift, P


def _sight_geometry(x: Lanes, P: Lanes, observer: Lanes, R: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Return a track's direction u, its range |r| [m], and the variance R·|r|² across u [m²]."""
    r = x[:3] - observer[:3]
    distance = maximum(norm(r), MIN_RANGE)
    variance = maximum(R * distance * distance, MAX_SHRINKAGE * np.trace(P[:3, :3]))
    return r * (1.0 / distance), distance, variance


def is_measurable(x: Lanes, observer: Lanes) -> Lanes:
    """Return whether a track is at least MIN_RANGE from the observer, and so has a direction."""
    return norm(x[:3] - observer[:3]) >= MIN_RANGE


def ekf_look(x: Lanes, P: Lanes, observer: Lanes, measurement: Lanes, R: Lanes) -> Look:
    """Return a line of sight as the extended Kalman filter takes it.

    H = [(I − u·uᵀ)/|r|, 0] has rank two and R is isotropic. So the update equals two scalar ones,
    of the position across the line of sight, each with variance R·|r|².
    """
    u, distance, variance = _sight_geometry(x, P, observer, R)
    return Look(tangents(u), (variance, variance), measurement * distance)


@formula
def ekf_update(
    x: Lanes, P: Lanes, observer: Lanes, measurement: Lanes, R: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """Apply the extended Kalman filter's update for one line of sight to the track (x, P).

    Return the new mean and covariance, and whether the measurement could be used.
    """
    shift, P = _scalar_updates(P, ekf_look(x, P, observer, measurement, R))
    return x + shift, P, is_measurable(x, observer)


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


def ray_look(x: Lanes, P: Lanes, observer: Lanes, measurement: Lanes, R: Lanes) -> Look:
    """Return a line of sight as the statement that the object lies on the measured ray.

    That is linear in the state, and so needs no good estimate of the direction.
    """
    variance = _sight_geometry(x, P, observer, R)[2]
    return Look(tangents(unit(measurement)), (variance, variance), observer[:3] - x[:3])


@formula
def triangulate(
    x: Lanes, P: Lanes, observer: Lanes, measurement: Lanes, R: Lanes
) -> tuple[Lanes, Lanes]:
    """Update a track that spans much of the sky by its `ray_look`, and return its mean and P."""
    shift, P = _scalar_updates(P, ray_look(x, P, observer, measurement, R))
    return x + shift, P


def robust_look(x: Lanes, P: Lanes, observer: Lanes, measurement: Lanes, R: Lanes) -> Look:
    """Return a line of sight with the noise that a poorly known range adds to it.

    A direction is an offset over a range, so the product of their errors is noise as well. With A
    the position's covariance, that adds (A·uᵀ·A·u + A·u·uᵀ·A)/|r|² across the line of sight.
    """
    u, distance, variance = _sight_geometry(x, P, observer, R)
    across = np.array(tangents(u))
    A = P[:3, :3]
    coupling = across @ (A @ u)
    product = across @ A @ across.T * (u @ A @ u) + np.outer(coupling, coupling)
    lower, variances = ldl(product * (1.0 / (distance * distance)) + np.eye(2) * variance)
    return Look(solve_lower(lower, across), variances, measurement * distance)


def range_reset(P: Lanes, shift: Lanes, x: Lanes, observer: Lanes) -> tuple[Lanes, Lanes]:
    """Return T·P·Tᵀ after the mean x is corrected by `shift`, and the row a of T = I + shift·a.

    A direction fixes the relative state only up to its scale. Had the range been longer, the
    correction would have been larger in proportion, so a = [uᵀ, 0]/|r|. That keeps the uncertainty
    in range along the new line of sight. The EKF leaves it along the old one, and so learns a range
    from its own corrections.
    """
    u, distance, _ = _sight_geometry(x, P, observer, 0.0)
    # T would be singular for a correction that takes the range to nothing.
    along = vector(u, 0.0, 0.0, 0.0) * (1.0 / maximum(distance, -2.0 * (u @ shift[:3])))
    P = P + np.outer(shift, along @ P)
    return symmetric(P + np.outer(P @ along, shift)), along


@formula
def robust_update(
    x: Lanes, P: Lanes, observer: Lanes, measurement: Lanes, R: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """Update the track (x, P) by one line of sight, with two terms for a poorly known range.

    The terms are those of `robust_look` and `range_reset`, and are not in the paper. The results
    are the mean, the covariance, and whether the measurement could be used.
    """
    shift, P = _scalar_updates(P, robust_look(x, P, observer, measurement, R))
    return x + shift, range_reset(P, shift, x, observer)[0], is_measurable(x, observer)
