"""Vectors."""

import numpy as np
from numpy.linalg import norm


def skew(v):
    """Return the cross-product matrix [v]× (3, 3)."""
    return np.array([[0, -v[2], v[1]], [v[2], 0, -v[0]], [-v[1], v[0], 0]])


def angle(a, b):
    """Return the angle between two vectors [rad]."""
    return np.arctan2(norm(skew(a) @ b), a @ b)
