"""Fusion of estimates whose errors are correlated in an unknown way.

Inverse Covariance Intersection (Noack, Sijs, Reinhardt and Hanebeck 2017) of (a, A) and (b, B):

    T = (w·A + (1 − w)·B)⁻¹      P⁻¹ = A⁻¹ + B⁻¹ − T
    x = P·(A⁻¹ − w·T)·a + P·(B⁻¹ − (1 − w)·T)·b

Plain Covariance Intersection has P⁻¹ = (1 − w)·A⁻¹ + w·B⁻¹. For both, w minimises ln|P|.

In the basis G with A = G·Gᵀ and B = G·diag(λ)·Gᵀ all of these are diagonal. So one
eigendecomposition leaves a search over six numbers, and P is positive definite by construction.

The argument `inverse` is true for ICI and false for plain CI. `ratios` (6,) is λ.
"""

import functools
from typing import Any

import numpy as np

from catalog_env.compiler import Lanes, anywhere, formula, routine
from catalog_env.compiler.functions import TINY, absolute, maximum, minimum, sqrt, where
from catalog_env.compiler.matrices import eigenpairs, ldl, solve_lower, symmetric, upper
from catalog_env.compiler.vectors import vector
from catalog_env.scenario import Scenario

BISECTIONS = 20  # and then a secant step, which leaves w good to about 1e-12.
EQUAL = 1e-9  # Covariances this close count as equal: every w gives the same P, and we take ½.


def constants(scenario: Scenario) -> dict[str, Any]:
    """Return the flag `uses_ici`: whether fusion is by ICI, and not by plain CI."""
    return {"uses_ici": scenario.fusion == "ici"}


@formula
def _differ(a: Lanes, A: Lanes, b: Lanes, B: Lanes) -> Lanes:
    """Return whether the estimates (a, A) and (b, B) differ in any number."""
    pairs = zip([*a, *upper(A)], [*b, *upper(B)], strict=True)
    return functools.reduce(lambda found, pair: found | (pair[0] != pair[1]), pairs, False)


@formula
def _whiten(a: Lanes, A: Lanes, b: Lanes, B: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Express the estimate (b, B) in the coordinates in which (a, A) is standard normal.

    With A = C·Cᵀ, return C, C⁻¹·B·C⁻ᵀ and C⁻¹·(b − a).
    """
    lower, pivots = ldl(A)
    scale = 1.0 / sqrt(pivots)
    relative = solve_lower(lower, solve_lower(lower, B).T) * np.outer(scale, scale)
    return lower * sqrt(pivots), symmetric(relative), solve_lower(lower, b - a) * scale


@formula
def _floor_eigenvalues(ratios: Lanes) -> tuple[Lanes, Lanes]:
    """Return the eigenvalues λ kept above their rounding error, and whether all are 1.

    All are 1 if the two covariances are equal.
    """
    farthest = functools.reduce(maximum, absolute(ratios - 1.0))
    return maximum(ratios, 1e-16 * functools.reduce(maximum, ratios)), farthest < EQUAL


@formula
def _slope(w: Lanes, ratios: Lanes, inverse: Lanes) -> Lanes:
    """Return −d ln|P|/dw for the fused covariance P at the weight w. It falls as w rises."""
    mixed = ratios * (1.0 - w) + w
    squared = ratios * ratios * (1.0 - w) + w
    return sum(
        (1.0 - ratios) * where(inverse, ratios, 1.0) / (mixed * where(inverse, squared, 1.0))
    )


@routine
def _best_weight(ratios: Lanes, inverse: bool) -> Lanes:
    """Return the fusion weight w in [0, 1] that minimises ln|P|, by bisection and a secant step."""
    at_low = _slope(0.0, ratios, inverse)
    at_high = _slope(1.0, ratios, inverse)
    inside = (at_low > 0.0) & (at_high < 0.0)
    w = where(at_low > 0.0, 1.0, 0.0)
    if not anywhere(inside):
        return w
    low = 0.0 * w
    width = 1.0
    for _ in range(BISECTIONS):
        width *= 0.5
        low = where(_slope(low + width, ratios, inverse) > 0.0, low + width, low)
    at_low = _slope(low, ratios, inverse)
    at_high = _slope(low + width, ratios, inverse)
    return where(inside, low + width * minimum(at_low / maximum(at_low - at_high, TINY), 1.0), w)


@formula
def _fuse_at_weight(
    root: Lanes, gap: Lanes, ratios: Lanes, axes: Lanes, w: Lanes, inverse: Lanes
) -> tuple[Lanes, Lanes]:
    """Return the fused estimate for the weight w, as the mean's shift x − a and the covariance P.

    `root` is C and `gap` is C⁻¹·(b − a), from `_whiten`. `axes` are the eigenvectors of λ.
    """
    mixed = ratios * (1.0 - w) + w
    squared = ratios * ratios * (1.0 - w) + w
    scale = 1.0 / where(inverse, squared, mixed)
    variances = ratios * where(inverse, mixed, 1.0) * scale
    G = np.tril(root) @ axes
    return G @ (gap @ axes * scale * w), symmetric((G * variances) @ G.T)


@routine
def fuse_estimates(a: Lanes, A: Lanes, b: Lanes, B: Lanes, inverse: bool) -> tuple[Lanes, Lanes]:
    """Fuse the estimates (a, A) and (b, B), and return the mean (6,) and covariance (6, 6).

    The rule is ICI if `inverse`, and else plain CI. The paper does not state the weight w. Ours
    minimises ln|P|, and is ½ where the covariances are equal.
    """
    differ = _differ(a, A, b, B)
    if not anywhere(differ):
        return a, A
    root, relative, gap = _whiten(a, A, b, B)
    eigenvalues, axes = eigenpairs(relative)
    ratios, equal = _floor_eigenvalues(eigenvalues)
    w = where(differ, where(equal, 0.5, _best_weight(ratios, inverse)), 0.0)
    shift, P = _fuse_at_weight(root, gap, ratios, axes, w, inverse)
    # The ends of the range are exact copies, so catalogs that agree cost nothing from then on.
    mean = where(w == 0.0, a, where(w == 1.0, b, a + shift))
    covariance = where(w == 0.0, A, where(w == 1.0, B, P))
    return mean, covariance


@formula
def _gain_at_weight(root: Lanes, ratios: Lanes, axes: Lanes, w: Lanes, inverse: Lanes) -> Lanes:
    """Return the matrix W (6, 6) by which `_fuse_at_weight` shifts the mean by W·(b − a)."""
    unit_lower = np.tril(root) * (1.0 / np.diag(root))
    whitening = (solve_lower(unit_lower, np.eye(6).astype(object)).T * (1.0 / np.diag(root))).T
    shifts = [_fuse_at_weight(root, gap, ratios, axes, w, inverse)[0] for gap in whitening.T]
    return np.column_stack(shifts)


@routine
def fusion_gain(A: Lanes, B: Lanes, inverse: bool) -> Lanes:
    """Return the matrix W (6, 6) for which `fuse_estimates` gives the mean a + W·(b − a)."""
    zero = vector(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    root, relative, _ = _whiten(zero, A, zero, B)
    eigenvalues, axes = eigenpairs(relative)
    ratios, equal = _floor_eigenvalues(eigenvalues)
    w = where(equal, 0.5, _best_weight(ratios, inverse))
    return _gain_at_weight(root, ratios, axes, w, inverse)


@formula
def trivial_fusion(A: Lanes, B: Lanes, inverse: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Test cheaply whether fusing the covariances A and B has a trivial result.

    Return three flags: w is surely 0 (keep A), w is surely 1 (take B), and A and B are equal but
    for rounding.

    At w = 1 the slope is Σλ·(1 − λ) for ICI and Σ(1 − λ) for CI. With D = C⁻¹·(B − A)·C⁻ᵀ these are
    −tr D − tr D² and −tr D, which need no eigenvalues. At w = 0, A and B change places. Only the
    likelier end is tried.
    """
    theirs = np.prod(np.diag(B)) < np.prod(np.diag(A))
    lower, pivots = ldl(where(theirs, A, B))
    gap = symmetric(solve_lower(lower, solve_lower(lower, where(theirs, B - A, A - B)).T))
    scale = 1.0 / pivots
    size = scale @ (np.triu(gap * gap) * (2 - np.eye(6))) @ scale
    wins = (np.diag(gap) @ scale + where(inverse, size, 0.0) <= 0.0) & (size >= 6 * EQUAL**2)
    return wins & ~theirs, wins & theirs, size < EQUAL**2
