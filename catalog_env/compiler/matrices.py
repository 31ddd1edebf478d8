"""Factorisations of small symmetric matrices, for formulas and routines."""

import numpy as np

from catalog_env.compiler.functions import TINY, absolute, maximum, sqrt, where
from catalog_env.compiler.kernels import routine
from catalog_env.compiler.lanes import Lanes, anywhere, formula

MAX_SWEEPS = 30  # Jacobi's method converges quadratically; it takes three to six.
# Every pair of six indices, in rounds of three pairs that share none and so overlap in time.
_PAIRS = [
    pair
    for k in range(5)
    for pair in ((k, 5), ((k + 1) % 5, (k + 4) % 5), ((k + 2) % 5, (k + 3) % 5))
]


@formula
def symmetric(matrix: Lanes) -> Lanes:
    """Return a matrix with its upper triangle mirrored, so the lower one is never computed."""
    return np.where(np.tri(len(matrix), dtype=bool), matrix.T, matrix)


def upper(matrix: Lanes) -> Lanes:
    """Return a matrix's upper triangle, as a vector. For use in a formula only."""
    return matrix[np.triu_indices(len(matrix))]


@formula
def ldl(matrix: Lanes) -> tuple[Lanes, Lanes]:
    """Return unit lower-triangular L and d > 0 with matrix = L·diag(d)·Lᵀ."""
    size = len(matrix)
    rest, lower, pivots = matrix.copy(), np.eye(size).astype(object), np.empty(size, dtype=object)
    for k in range(size):
        # A pivot under the rounding error of its diagonal entry is noise, and may be negative.
        pivots[k] = maximum(rest[k, k], 1e-16 * matrix[k, k])
        lower[k + 1 :, k] = rest[k + 1 :, k] * (1.0 / pivots[k])
        rest[k + 1 :, k + 1 :] -= np.outer(lower[k + 1 :, k], rest[k + 1 :, k])
    return lower, pivots


@formula
def solve_lower(lower: Lanes, right: Lanes) -> Lanes:
    """Return L⁻¹·right for a unit lower-triangular L."""
    solved = right.copy()
    for row in range(1, len(lower)):
        solved[row] = right[row] - lower[row, :row] @ solved[:row]
    return solved


@formula
def _unconverged(matrix: Lanes) -> Lanes:
    """Return whether a symmetric 6×6 still has an off-diagonal entry that is not negligible."""
    found = False
    for p, q in _PAIRS:
        scale = absolute(matrix[p, p] * matrix[q, q])
        found = found | (matrix[p, q] * matrix[p, q] > 1e-26 * scale)
    return found


@formula
def _sweep(matrix: Lanes, axes: Lanes, active: Lanes) -> tuple[Lanes, Lanes]:
    """Run one Jacobi sweep on a symmetric 6×6, and return the rotated matrix and axes.

    Each off-diagonal pair (p, q) is zeroed in turn. Lanes that have converged turn by exactly
    nothing.
    """
    a, v = symmetric(matrix), axes.copy()
    for p, q in _PAIRS:
        # Dropping what is negligible keeps clear of subnormal numbers, which are very slow.
        matters = active & (a[p, q] * a[p, q] > 1e-36 * absolute(a[p, p] * a[q, q]))
        off, gap = where(matters, a[p, q], 0.0), 0.5 * (a[q, q] - a[p, p])
        root = maximum(absolute(gap) + sqrt(gap * gap + off * off), TINY)
        tan = where(gap < 0.0, -off, off) / root
        cos = 1.0 / sqrt(1.0 + tan * tan)
        sin = tan * cos
        low, high = a[p, p] - tan * off, a[q, q] + tan * off
        for m in (a, v):
            m[:, p], m[:, q] = m[:, p] * cos - m[:, q] * sin, m[:, p] * sin + m[:, q] * cos
        a[p], a[q] = a[:, p].copy(), a[:, q].copy()
        a[p, p], a[q, q], a[p, q], a[q, p] = low, high, 0.0, 0.0
    return a, v


@formula
def _identity(matrix: Lanes) -> Lanes:
    """Return the identity of the same size as `matrix`."""
    return np.eye(len(matrix))


@formula
def _diagonal(matrix: Lanes) -> Lanes:
    return np.diag(matrix)


@routine
def eigenpairs(matrix: Lanes) -> tuple[Lanes, Lanes]:
    """Return the eigenvalues λ (6,) and unit eigenvectors u (columns) of a symmetric 6×6.

    For a covariance P these are the variances and principal axes of Eq. (7) of the paper:

        P·uₖ = λₖ·uₖ

    They are found by Jacobi's method, and are in no particular order.
    """
    axes = _identity(matrix)
    for _ in range(MAX_SWEEPS):
        active = _unconverged(matrix)
        if not anywhere(active):
            break
        matrix, axes = _sweep(matrix, axes, active)
    return _diagonal(matrix), axes
