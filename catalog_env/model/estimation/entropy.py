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
def entropy(P: Lanes) -> Lanes:
    """E = 3·(1 + ln 2π) + ln|P|. This is the paper's form, with no ½ on the determinant."""
    return 3 * (1 + math.log(math.tau)) + log(np.prod(ldl(P)[1]))


@formula
def nees(error: Lanes, P: Lanes) -> Lanes:
    """errorᵀ·P⁻¹·error, which averages 6 for a consistent filter."""
    lower, pivots = ldl(P)
    whitened = solve_lower(lower, error)
    return sum(w * w * (1.0 / d) for w, d in zip(whitened, pivots, strict=True))


@formula
def sky_variance(P: Lanes, r: Lanes) -> tuple[Lanes, Lanes]:
    """Trace and determinant of the 2×2 covariance of a track's direction, seen along r [rad²]."""
    A = P[:3, :3]
    adjugate = np.array([cross(A[1], A[2]), cross(A[2], A[0]), cross(A[0], A[1])])
    scale = 1.0 / maximum(r @ r, MIN_RANGE**2)
    trace = (np.trace(A) - (r @ A @ r) * scale) * scale
    return maximum(trace, 0.0), maximum((r @ adjugate @ r) * scale * scale * scale, 0.0)


@formula
def look_shrinkage(P: Lanes, r: Lanes, R: Lanes, model: Block) -> Lanes:
    """The factor by which one measurement along r would divide |P|: |I + H·P·Hᵀ/R|."""
    trace, determinant = sky_variance(P, r)
    precision = 1.0 / fresh_variance(r, R, model)
    return 1.0 + precision * (trace + precision * determinant)
