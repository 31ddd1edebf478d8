"""Geometry of three-vectors, for formulas and routines."""

import numpy as np

from catalog_env.compiler.functions import TINY, atan2, maximum, minimum, sqrt, where
from catalog_env.compiler.lanes import Lanes, formula


@formula
def vector(*elements: Lanes) -> Lanes:
    """Join numbers and vectors into one vector."""
    return np.concatenate([np.ravel(np.asarray(element, dtype=object)) for element in elements])


@formula
def cross(a: Lanes, b: Lanes) -> Lanes:
    return vector(a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0])


@formula
def norm(a: Lanes) -> Lanes:
    return sqrt(a @ a)


@formula
def unit(a: Lanes) -> Lanes:
    """Return the unit vector a/|a|, or zero for a zero vector."""
    return a * (1.0 / maximum(norm(a), TINY))


@formula
def limited(a: Lanes, length: Lanes) -> Lanes:
    """Return the vector `a`, shortened if need be to `length`."""
    return a * minimum(length / maximum(norm(a), TINY), 1.0)


@formula
def angle_between(a: Lanes, b: Lanes) -> Lanes:
    """Return the angle [rad] between vectors of any length, accurate near 0 and π too."""
    return atan2(norm(cross(a, b)), a @ b)


@formula
def tangents(u: Lanes) -> tuple[Lanes, Lanes]:
    """Return two unit vectors that complete the unit vector `u` to a right-handed triad."""
    sign = where(u[2] < 0.0, -1.0, 1.0)
    scale = -1.0 / (sign + u[2])
    mixed = u[0] * u[1] * scale
    first = vector(1.0 + sign * u[0] * u[0] * scale, sign * mixed, -sign * u[0])
    return first, vector(mixed, sign + u[1] * u[1] * scale, -u[1])
