"""Bodies that coast under J2: the model's law of gravity, integrated by SciPy.

The model's own integrator, `gravity.propagate_inertial`, would not do here. It runs only as
compiled code, only forwards, and in fixed steps. An import compiles nothing, flies backwards too,
and controls its error, since it subtracts one long flight from another to find burns of millimetres
a second.
"""

import numpy as np
from scipy.integrate import solve_ivp

from catalog_env._support.arrays import Array
from catalog_env.model.physics.gravity import J2, gravity_acceleration

NUDGES = np.repeat([1.0, 1e-3], 3)  # [m, m/s] The steps of a transition matrix's differences.


def _derivatives(time: float, states: Array) -> Array:
    """Return the time derivatives (6n,) of n inertial states (6n,) that are laid end to end."""
    positions, velocities = np.split(states.reshape(-1, 6).T, 2)
    accelerations = gravity_acceleration(positions, 1 / np.linalg.norm(positions, axis=0), J2)
    return np.vstack([velocities, accelerations]).T.ravel()


def coast_through(states: Array, times: Array) -> Array:
    """Return the inertial `states` (n, 6) at each of `times` [s], as an array (t, n, 6).

    The times lead away from 0, forwards or backwards.
    """
    if not times[-1]:
        return states[None]
    path = solve_ivp(_derivatives, (0, times[-1]), states.ravel(), "DOP853", times, rtol=1e-11)
    return np.asarray(path.y.T.reshape(len(times), -1, 6))


def coast(states: Array, time: float) -> Array:
    """Return one inertial state (6,) or several (n, 6), `time` [s] later."""
    return np.asarray(coast_through(states, np.array([time]))[0].reshape(states.shape))


def coast_with_transition(state: Array, time: float) -> tuple[Array, Array]:
    """Return an inertial state (6,) `time` [s] later, and the flight's transition matrix (6, 6).

    The matrix is by central differences. All the paths take the same steps, so the integrator's
    errors cancel.
    """
    if not time:
        return state, np.eye(6)
    offsets = np.diag(NUDGES)
    ends = coast(np.vstack([state, state + offsets, state - offsets]), time)
    return ends[0], (ends[1:7] - ends[7:]).T / (2 * NUDGES)


def coast_precisely(state: Array, time: float) -> Array:
    """Return an inertial state (6,) `time` [s] later, to the tighter tolerance of a start state."""
    if not time:
        return state
    path = solve_ivp(_derivatives, (0, time), state, "DOP853", rtol=1e-12, atol=1e-9)
    return np.asarray(path.y[:, -1])
