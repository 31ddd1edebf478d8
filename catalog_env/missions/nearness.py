"""Which bodies stay together for an orbit, and which only pass each other."""

import math

import numpy as np
from scipy.sparse import coo_array, csgraph
from scipy.spatial import KDTree

from catalog_env._support.arrays import Array
from catalog_env._support.errors import InputError
from catalog_env._support.files.numbers import exact
from catalog_env.missions.scaling import REACH
from catalog_env.scenario.subjects.chief import EARTH_MU, EARTH_RADIUS

CLOSE = 0.03  # of the semi-major axis: 200 km in a low orbit, and 1,300 km at GEO
MAX_PAIRS = 5_000_000
SAMPLES = 12  # in an orbit


def _ellipses(states: Array) -> tuple[Array, Array, Array]:
    """a [m], e·cos E and e·sin E of each state (n, 6). They are NaN if the orbit is open."""
    r, v = states[:, :3], states[:, 3:]
    radius = np.linalg.norm(r, axis=1)
    inverse = 2 / radius - (v * v).sum(axis=1) / EARTH_MU
    a = 1 / np.where(inverse > 0, inverse, np.nan)
    return a, 1 - radius / a, (r * v).sum(axis=1) / np.sqrt(EARTH_MU * a)


def in_orbit(states: Array) -> Array:
    """Whether each state (n, 6) is on a closed orbit above the Earth."""
    a, cosine, sine = _ellipses(states)
    e = np.hypot(cosine, sine)
    return np.asarray((a * (1 - e) >= EARTH_RADIUS) & (e <= 0.999))


def close_limit(states: Array) -> Array:
    """How far [m] a close cluster about each state (n, 6) may reach."""
    return CLOSE * _ellipses(states)[0]


def _after(states: Array, share: float) -> tuple[Array, Array]:
    """Positions and velocities after a share of each one's own period, by Lagrange's f and g."""
    a, cosine, sine = (column[:, None] for column in _ellipses(states))
    rate, e, start = np.sqrt(EARTH_MU / a**3), np.hypot(cosine, sine), np.arctan2(sine, cosine)
    mean = (start - sine + math.tau * share) % math.tau
    anomaly = np.full_like(mean, math.pi)  # From there Newton's method always converges.
    for _ in range(14):
        anomaly -= (anomaly - e * np.sin(anomaly) - mean) / (1 - e * np.cos(anomaly))
    sin, versine = np.sin(anomaly - start), 1 - np.cos(anomaly - start)
    first, last = 1 - cosine, 1 - e * np.cos(anomaly)  # radii over a
    r, v = states[:, :3], states[:, 3:]
    return (
        (1 - versine / first) * r + (first * sin + sine * versine) / rate * v,
        -rate * sin / (first * last) * r + (1 - versine / last) * v,
    )


def stay_near(states: Array, pairs: Array, within: float) -> Array:
    """Whether each of the `pairs` (m, 2) of `states` (n, 6), all in orbit, stays together.

    They may part by a close cluster's reach, the camera's range or `within`, whichever is most.
    """
    i, j = pairs.T
    periods, close = math.tau * np.sqrt(_ellipses(states)[0] ** 3 / EARTH_MU), close_limit(states)
    first = np.linalg.norm(states[i, :3] - states[j, :3], axis=1)
    limit = np.maximum(np.minimum(close[i], close[j]), REACH * first).clip(within)
    near = np.arange(len(pairs))
    for share in np.arange(1, SAMPLES + 1) / SAMPLES:
        (r, v), (i, j) = _after(states, share), pairs[near].T
        # Each is moved along its velocity to the mean of their two times.
        lag = share * (periods[i] - periods[j])[:, None] / 2
        near = near[np.linalg.norm(r[j] - r[i] + (v[i] + v[j]) * lag, axis=1) <= limit[near]]
    return np.isin(np.arange(len(pairs)), near)


def pairs_within(states: Array, within: float) -> Array:
    """The indices (m, 2) of the states (n, 6) that are at most `within` [m] apart."""
    tree = KDTree(states[:, :3])
    if tree.count_neighbors(tree, within) > 2 * MAX_PAIRS:
        raise InputError(
            f"Over {MAX_PAIRS:,} pairs of bodies are within {exact(within)} m. "
            "Give a shorter distance."
        )
    return np.asarray(tree.query_pairs(within, output_type="ndarray"))


def groups(pairs: Array, count: int) -> list[list[int]]:
    """The sets of two or more, of `count` bodies, that `pairs` join."""
    graph = coo_array((np.ones(len(pairs)), pairs.T.astype(np.int32)), shape=(count, count))
    found: dict[int, list[int]] = {}
    for k, label in enumerate(csgraph.connected_components(graph, directed=False)[1]):
        found.setdefault(label, []).append(k)
    return [group for group in found.values() if len(group) > 1]
