"""Close approaches: those that happened, on a finely sampled truth, and those that are foreseen."""

import copy

import numpy as np
from numpy.linalg import norm
from scipy.integrate import trapezoid
from scipy.interpolate import CubicSpline

from tests.reference.orbits import NUDGES

NODES = 17


def zone_score(times, distances, radius):
    """Return the time-integrated depth in a zone, the entries into it and the least distance.

    `distances` is (times, neighbours).
    """
    inside = distances < radius
    depth = trapezoid(np.maximum(1 - distances / radius, 0), times, axis=0).sum()
    return depth, (inside[1:] & ~inside[:-1]).sum(), distances.min()


def linear_approach(orbits, agent, body):
    """Return a body's closest point to an agent on the chords between nodes, on linear orbits.

    The other results are the distance's gradient in the body's state, and the time.
    """
    times = np.linspace(0, np.pi / 2 / orbits.s.mean_motion, NODES)
    rows = orbits.paths(np.eye(6), 0, times)[..., :3].swapaxes(1, 2)
    places = rows @ (body - agent)
    chords = np.diff(places, axis=0)
    shares = np.clip(-(places[:-1] * chords).sum(axis=1) / (chords**2).sum(axis=1), 0, 1)
    points = places[:-1] + shares[:, None] * chords
    m = norm(points, axis=1).argmin()
    time = times[m] + shares[m] * times[1]
    return points[m], points[m] / norm(points[m]) @ rows[np.abs(times - time).argmin()], time


def flown_approach(orbits, agent, body):
    """Return what `linear_approach` does, from a spline through finely sampled real orbits."""
    ahead = copy.copy(orbits)
    ahead.before = ahead.chief
    times = np.linspace(0, np.pi / 2 / orbits.s.mean_motion, 41)
    paths = ahead.paths(np.vstack([body, agent, agent + NUDGES]), 0, times)[..., :3]
    relative = CubicSpline(times, paths - paths[:, [1]])
    fine = np.linspace(0, times[-1], 20_001)
    time = fine[norm(CubicSpline(times, paths[:, 0] - paths[:, 1])(fine), axis=1).argmin()]
    point, _, *responses = relative(time)
    return point, responses @ point / norm(point) / np.diag(NUDGES), time
