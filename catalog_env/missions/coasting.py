"""Bodies flown under J2 by SciPy, so that an import need not compile the step."""

import numpy as np
from scipy.integrate import solve_ivp

from catalog_env._support.arrays import Array
from catalog_env.model.physics.gravity import J2
from catalog_env.scenario.subjects.chief import EARTH_MU, EARTH_RADIUS


def _slopes(time: float, flat: Array) -> Array:
    """`gravity.slope` without drag, for many bodies."""
    r, v = np.hsplit(flat.reshape(-1, 6), 2)
    squared = (r * r).sum(axis=1, keepdims=True)
    oblate = 1.5 * J2 * EARTH_RADIUS**2 / squared * ([1, 1, 3] - 5 * r[:, 2:] ** 2 / squared)
    return np.hstack([v, -EARTH_MU * r * (1 + oblate) / squared**1.5]).ravel()


def coasted(states: Array, times: Array) -> Array:
    """The states (t, n, 6) at `times` [s], which lead away from 0."""
    if not times[-1]:
        return states[None]
    path = solve_ivp(_slopes, (0, times[-1]), states.ravel(), "DOP853", times, rtol=1e-11)
    return np.asarray(path.y.T.reshape(len(times), -1, 6))


def after(states: Array, time: float) -> Array:
    """One state (6,) or several (n, 6), `time` [s] later."""
    return np.asarray(coasted(states, np.array([time]))[0].reshape(states.shape))
