"""How uncertain a track is, how much a look would help, and how wrong the track really is."""

import math

import numpy as np

from catalog_env.compiler import Block, Lanes, formula
from catalog_env.compiler.functions import log, maximum
from catalog_env.compiler.matrices import ldl, solve_lower
from catalog_env.compiler.vectors import cross
from catalog_env.model.estimation.inflation import fresh_variance
from catalog_env.model.physics.sensor import MIN_RANGE

NEES_LIMIT = 22.46  # A consistent filter passes it one time in a thousand: χ² with 6 degrees.


@formula
def entropy_and_precisions(P: Lanes) -> tuple[Lanes, Lanes]:
    """Return the `entropy` of the covariance P (6, 6), and the precisions (6,) found on the way.

    The precisions are 1/d, where P = L·diag(d)·Lᵀ. `nees_from_precisions` uses them again.
    """
    pivots = ldl(P)[1]
    return 3 * (1 + math.log(math.tau)) + log(np.prod(pivots)), 1.0 / pivots


@formula
def entropy(P: Lanes) -> Lanes:
    """Return the Shannon entropy of a track with the covariance P (6, 6) [nat].

        E = (n/2)·(1 + ln 2π) + ln|P|,  with n = 6

    This is E of the paper's Algorithm 1. A Gaussian's entropy has ½·ln|P|, but the paper has no ½
    on the determinant, and we follow it.
    """
    return entropy_and_precisions(P)[0]


@formula
def nees(error: Lanes, P: Lanes) -> Lanes:
    """Return the normalised estimation error squared (NEES), errorᵀ·P⁻¹·error.

    It averages 6 for a consistent filter.
    """
    lower, pivots = ldl(P)
    whitened = solve_lower(lower, error)
    return sum(w * w * (1.0 / d) for w, d in zip(whitened, pivots, strict=True))


@formula
def nees_from_precisions(error: Lanes, P: Lanes, precisions: Lanes) -> Lanes:
    """Return the `nees`, given P's precisions from `entropy_and_precisions`.

    This is Gaussian elimination with its six divisions already done, which take most of its time.
    """
    total = 0.0
    for precision in precisions:
        total = total + error[0] * error[0] * precision
        multipliers = P[1:, 0] * precision
        error = error[1:] - multipliers * error[0]
        P = P[1:, 1:] - np.outer(multipliers, P[1:, 0])
    return total


@formula
def sky_variance(P: Lanes, r: Lanes) -> tuple[Lanes, Lanes]:
    """Return the trace [rad²] and determinant [rad⁴] of the 2×2 covariance of a track's direction.

    r (3,) is the track's position relative to the observer [m].
    """
    A = P[:3, :3]
    adjugate = np.array([cross(A[1], A[2]), cross(A[2], A[0]), cross(A[0], A[1])])
    scale = 1.0 / maximum(r @ r, MIN_RANGE**2)
    trace = (np.trace(A) - (r @ A @ r) * scale) * scale
    return maximum(trace, 0.0), maximum((r @ adjugate @ r) * scale * scale * scale, 0.0)


@formula
def look_shrinkage(P: Lanes, r: Lanes, R: Lanes, model: Block) -> Lanes:
    """Return the factor by which one measurement would divide |P|, which is |I + H·P·Hᵀ/R|.

    Its logarithm is the entropy that the look would remove. r (3,) is the track's position relative
    to the observer [m].
    """
    trace, determinant = sky_variance(P, r)
    precision = 1.0 / fresh_variance(r, R, model)
    return 1.0 + precision * (trace + precision * determinant)
