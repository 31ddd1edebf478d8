"""The frames that follow a body's own orbit, such as RTN, for its burns and its covariance."""

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env.scenario.subjects.chief import EARTH_MU

LOCAL_FRAMES = ("RTN", "RSW", "RIC", "QSW", "UVW", "TNW", "VNC", "VNB", "NTW", "LVLH")
_ALONG_VELOCITY = ("TNW", "VNC", "VNB", "NTW")


def local_axes(frame: str, state: Array) -> Array:
    """Return the axes of an orbit's local frame, such as RTN, at `state`, as rows (3, 3)."""
    vectors = state[:3], state[3:], np.cross(state[:3], state[3:])
    radial, tangent, normal = (vector / np.linalg.norm(vector) for vector in vectors)
    along = np.cross(normal, radial)
    outward = np.cross(tangent, normal)
    axes = {
        "TNW": [tangent, -outward, normal],
        "VNC": [tangent, normal, outward],
        "VNB": [tangent, normal, outward],
        "NTW": [outward, tangent, normal],
        "LVLH": [along, -normal, -radial],
    }
    return np.array(axes.get(frame, [radial, along, normal]))


def local_rate(frame: str, state: Array) -> Array:
    """Return a local frame's angular velocity (3,) [rad/s] in inertial axes, on a Kepler orbit.

    The radius turns at h/r², and the velocity at μ·h/(r³·v²).
    """
    radius, speed = np.linalg.norm(state.reshape(2, 3), axis=1)
    rate = np.cross(state[:3], state[3:]) / radius**2
    if frame in _ALONG_VELOCITY:
        rate *= EARTH_MU / (radius * speed**2)
    return np.asarray(rate)


def from_local(frame: str, state: Array, rotating: bool) -> Array:
    """Return the matrix (6, 6) that turns an offset from `state` in a local frame to inertial axes.

    If the frame is `rotating`, its velocities are as seen from it, and ω × position is added.
    """
    axes = local_axes(frame, state)
    matrix = np.kron(np.eye(2), axes.T)
    if rotating:
        matrix[3:, :3] = np.cross(local_rate(frame, state), axes).T
    return matrix
