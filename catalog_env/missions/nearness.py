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
    """Return a [m], e·cos E and e·sin E of each state (n, 6), or NaN where the orbit is open.

    a is the semi-major axis, e the eccentricity, and E the eccentric anomaly.
    """
    position, velocity = states[:, :3], states[:, 3:]
    radius = np.linalg.norm(position, axis=1)
    inverse = 2 / radius - (velocity * velocity).sum(axis=1) / EARTH_MU
    a = 1 / np.where(inverse > 0, inverse, np.nan)
    return a, 1 - radius / a, (position * velocity).sum(axis=1) / np.sqrt(EARTH_MU * a)


def in_orbit(states: Array) -> Array:
    """Return whether each state (n, 6) is on a closed orbit above the Earth."""
    semi_major_axis, cosine, sine = _ellipses(states)
    eccentricity = np.hypot(cosine, sine)
    return np.asarray(
        (semi_major_axis * (1 - eccentricity) >= EARTH_RADIUS) & (eccentricity <= 0.999)
    )


def close_limit(states: Array) -> Array:
    """Return how far [m] a close cluster about each state (n, 6) may reach."""
    return CLOSE * _ellipses(states)[0]


def _kepler_flight(states: Array, share: float) -> tuple[Array, Array]:
    """Return positions and velocities (n, 3) after a `share` of each state's own period.

    This uses Lagrange's f and g on the position r and velocity v, with the semi-major axis a and
    the eccentricity e.
    """
    a, cosine, sine = (column[:, None] for column in _ellipses(states))
    rate = np.sqrt(EARTH_MU / a**3)
    e = np.hypot(cosine, sine)
    start = np.arctan2(sine, cosine)  # The eccentric anomaly now.
    mean = (start - sine + math.tau * share) % math.tau
    anomaly = np.full_like(mean, math.pi)  # From there Newton's method always converges.
    for _ in range(14):
        anomaly -= (anomaly - e * np.sin(anomaly) - mean) / (1 - e * np.cos(anomaly))
    sin = np.sin(anomaly - start)
    versine = 1 - np.cos(anomaly - start)
    first = 1 - cosine  # The radius over a, now and then.
    last = 1 - e * np.cos(anomaly)
    r, v = states[:, :3], states[:, 3:]
    return (
        (1 - versine / first) * r + (first * sin + sine * versine) / rate * v,
        -rate * sin / (first * last) * r + (1 - versine / last) * v,
    )


def stay_near(states: Array, pairs: Array, within: float) -> Array:
    """Return whether each of the `pairs` (m, 2) of `states` (n, 6) stays together for an orbit.

    All the states must be in orbit.

    They may part by a close cluster's reach, the camera's range or `within`, whichever is most.
    """
    one, other = pairs.T
    periods = math.tau * np.sqrt(_ellipses(states)[0] ** 3 / EARTH_MU)
    close = close_limit(states)
    start_distance = np.linalg.norm(states[one, :3] - states[other, :3], axis=1)
    limit = np.maximum(np.minimum(close[one], close[other]), REACH * start_distance).clip(within)
    near = np.arange(len(pairs))
    for share in np.arange(1, SAMPLES + 1) / SAMPLES:
        position, velocity = _kepler_flight(states, share)
        one, other = pairs[near].T
        # Each is moved along its velocity to the mean of their two times.
        lag = share * (periods[one] - periods[other])[:, None] / 2
        offset = position[other] - position[one] + (velocity[one] + velocity[other]) * lag
        near = near[np.linalg.norm(offset, axis=1) <= limit[near]]
    return np.isin(np.arange(len(pairs)), near)


def pairs_within(states: Array, within: float) -> Array:
    """Return the index pairs (m, 2) of the states (n, 6) that are at most `within` [m] apart."""
    tree = KDTree(states[:, :3])
    if tree.count_neighbors(tree, within) > 2 * MAX_PAIRS:
        raise InputError(
            f"Over {MAX_PAIRS:,} pairs of bodies are within {exact(within)} m. "
            "Give a shorter distance."
        )
    return np.asarray(tree.query_pairs(within, output_type="ndarray"))


def groups(pairs: Array, count: int) -> list[list[int]]:
    """Return the connected groups of two or more that `pairs` (m, 2) make among `count` bodies."""
    graph = coo_array((np.ones(len(pairs)), pairs.T.astype(np.int32)), shape=(count, count))
    found: dict[int, list[int]] = {}
    for body, label in enumerate(csgraph.connected_components(graph, directed=False)[1]):
        found.setdefault(label, []).append(body)
    return [group for group in found.values() if len(group) > 1]
