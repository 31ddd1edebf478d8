"""How low bodies fly. The model has no ground and no heating, so it cannot follow one down.

On linear orbits a body's distance from the Earth's centre is the chief's plus x, however far
along the track it has drifted.
"""

import math

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env.model.physics.gravity import AIR_RADIUS, runge_kutta
from catalog_env.model.physics.orbits import orbit_radius, transition_matrix
from catalog_env.scenario import Scenario
from catalog_env.scenario.subjects.chief import EARTH_MU, EARTH_RADIUS, conic

REENTRY_HEIGHT = 100e3  # [m]
MOST_DRAG = 0.1  # of gravity. Under more, a body falls rather than orbits.
SAMPLE_TIME = 15.0  # [s] between the points at which a path is looked at


def floor_radius(scenario: Scenario) -> float:
    """Return the distance from the Earth's centre [m] below which a body has come down.

    That is the re-entry height, or the ground if the chief itself flies lower, or −∞ if the chief
    is under ground. Such a chief draws a warning elsewhere.
    """
    perigee = orbit_radius(scenario) if scenario.dynamics == "cwh" else conic(scenario).perigee
    floors = (EARTH_RADIUS + REENTRY_HEIGHT, EARTH_RADIUS)
    return next((floor for floor in floors if floor < perigee), -math.inf)


def dot(a: Array, b: Array) -> Array:
    """Return the dot products of two arrays of vectors, along their last axis."""
    return np.asarray(np.einsum("...a,...a->...", a, b))


def in_plane(states: Array, chief: Array) -> Array:
    """Turn Hill states (W, B, 6) about chiefs (W, 6) into ones from the Earth's centre.

    Their axes are the Hill frame's of this moment, held still.
    """
    r, v = chief[:, None, :3], chief[:, None, 3:]
    radius = np.sqrt(dot(r, r))
    climb = dot(r, v) / radius
    rate = np.sqrt(np.maximum(dot(v, v) - climb**2, 0)) / radius
    bodies = states.copy()
    bodies[..., 0] += radius
    bodies[..., 3] += climb - rate * states[..., 1]
    bodies[..., 4] += rate * bodies[..., 0]
    return bodies


def radii(scenario: Scenario, states: Array, chief: Array | None) -> tuple[Array, Array]:
    """Return each body's distance from the Earth's centre (W, B) now, and at its perigee [m].

    `states` are (W, B, 6) in the Hill frame. `chief` (W, 6) is inertial, or None on linear orbits.
    """
    if chief is None:
        x = states[..., 0]
        vx = states[..., 3] / scenario.mean_motion
        vy = states[..., 4] / scenario.mean_motion
        now = orbit_radius(scenario) + x
        swing = 3 * x + 2 * vy
        return now, now + swing - np.hypot(swing, vx)
    bodies = in_plane(states, chief)
    r, v = bodies[..., :3], bodies[..., 3:]
    now = np.sqrt(dot(r, r))
    speed2 = dot(v, v) / EARTH_MU
    latus = now**2 * speed2 - dot(r, v) ** 2 / EARTH_MU
    return now, latus / (1 + np.sqrt(np.maximum(1 - latus * (2 / now - speed2), 0)))


def least_radii(scenario: Scenario, states: Array, chief: Array | None) -> Array:
    """Return the least radius (W, B) of each body as it coasts through the next step [m]."""
    pieces = math.ceil(scenario.time_step / SAMPLE_TIME)
    h = scenario.time_step / pieces
    least = radii(scenario, states, chief)[0]
    if chief is None:
        rows = np.array(
            [transition_matrix(scenario.mean_motion, h * k)[0] for k in range(pieces + 1)]
        )
        return np.asarray(orbit_radius(scenario) + (states @ rows.T).min(axis=-1))

    def slope(y: Array) -> Array:
        r = y[..., :3]
        return np.concatenate([y[..., 3:], -EARTH_MU * r / dot(r, r)[..., None] ** 1.5], axis=-1)

    bodies = in_plane(states, chief)
    for _ in range(pieces):
        bodies = runge_kutta(slope, bodies, h)
        least = np.fmin(least, np.linalg.norm(bodies[..., :3], axis=-1))
    return least


def drag_share(scenario: Scenario, radius: Array, drag: Array) -> Array:
    """Return the ratio of drag to gravity on a circular orbit of this `radius` [m].

    `drag` is the body's drag as a multiple of the chief's.
    """
    density = scenario.air_density * np.exp((AIR_RADIUS - radius) / scenario.scale_height)
    return np.asarray(density * radius * drag / (2 * (scenario.ballistic_coefficient or math.inf)))
