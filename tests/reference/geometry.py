"""Vectors."""

import numpy as np
from numpy.linalg import norm


def skew(v):
    return np.array([[0, -v[2], v[1]], [v[2], 0, -v[0]], [-v[1], v[0], 0]])


def angle(a, b):
    return np.arctan2(norm(skew(a) @ b), a @ b)
