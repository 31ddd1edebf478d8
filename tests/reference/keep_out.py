"""Close approaches: those that happened, on a finely sampled truth, and those that are foreseen."""

import copy

import numpy as np
from numpy.linalg import norm
from scipy.integrate import trapezoid

NODES = 17


def zone_score(times, distances, radius):
    """Return the time-integrated depth in a zone, the entries into it and the least distance.

    `distances` is (times, neighbours).
    """
    inside = distances < radius
    depth = trapezoid(np.maximum(1 - distances / radius, 0), times, axis=0).sum()
    return depth, (inside[1:] & ~inside[:-1]).sum(), distances.min()


def foresight(scenario, orbits, nodes=NODES):
    """Return times over the next quarter of an orbit, and F's position rows (3, 6) to each."""
    ahead = copy.copy(orbits)
    nudges = np.diag([100, 100, 100, 0.1, 0.1, 0.1])
    ahead.advance()
    times = np.linspace(0, np.pi / 2 / scenario.mean_motion, nodes)
    paths = ahead.paths(np.vstack([nudges, -nudges]), 0, times)[..., :3]
    return times, (paths[:, :6] - paths[:, 6:]).swapaxes(1, 2) / (2 * np.diag(nudges))


def approach(times, rows, relative, P, q):
    """Return the closest point on the chords between nodes, its distance's variance, and when."""
    places = rows @ relative
    chords = np.diff(places, axis=0)
    shares = np.clip(-(places[:-1] * chords).sum(axis=1) / (chords**2).sum(axis=1), 0, 1)
    points = places[:-1] + shares[:, None] * chords
    m = norm(points, axis=1).argmin()
    time = times[m] + shares[m] * times[1]
    along = points[m] / norm(points[m]) @ rows[np.abs(times - time).argmin()]
    return points[m], along @ P @ along + q * time**3 / 3, time
