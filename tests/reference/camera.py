"""What the camera can detect."""

import numpy as np
from numpy.linalg import norm

from tests.reference.geometry import angle

EARTH = 6_378_137.0


PER_AGENT = "fov_deg measurement_variance detection_probability max_range max_rate_deg max_torque"


def pick(value, index):
    """Return one agent's or object's value of a parameter, which may be a list."""
    return value[index] if isinstance(value, tuple) else value


def scenario_of_agent(scenario, i):
    """Return the scenario with agent i's own camera and limits for every agent."""
    return scenario.replace(
        **{name: pick(getattr(scenario, name), i) for name in PER_AGENT.split()}
    )


def visible(scenario, observer, body, sun, radius, j=0):
    """Return whether neither shadow, Earth, Sun, faintness nor range hides a body.

    `radius` is the chief's distance from the Earth's centre, and j is the body's number.
    """
    line = body[:3] - observer[:3]
    centre = np.array([-radius, 0, 0])
    up = body[:3] - centre
    down = centre - observer[:3]
    if scenario.earth_shadow and up @ sun < 0 and norm(np.cross(up, sun)) < EARTH:
        return False
    if scenario.earth_exclusion_deg is not None:
        off_limb = angle(line, down) - np.arcsin(EARTH / norm(down))
        if np.degrees(off_limb) <= scenario.earth_exclusion_deg:
            return False
    if scenario.brightness_range:
        phase = angle(-line, sun)
        brightness = (np.sin(phase) + (np.pi - phase) * np.cos(phase)) / np.pi / (line @ line)
        if brightness < pick(scenario.brightness_range, j) ** -2:
            return False
    clear = (
        not scenario.sun_exclusion_deg or np.degrees(angle(line, sun)) > scenario.sun_exclusion_deg
    )
    return clear and norm(line) <= (scenario.max_range or np.inf)


def faces_sun(scenario, observer, boresight, orbits):
    """Return whether the Sun is in the camera's cone, with the agent not in eclipse."""
    up = observer[:3] + np.array([orbits.radius, 0, 0])
    sun = orbits.sun
    eclipsed = scenario.earth_shadow and up @ sun < 0 and norm(np.cross(up, sun)) < EARTH
    return not eclipsed and np.degrees(angle(boresight, sun)) <= scenario.fov_deg / 2


def image_rate(relative, R, w):
    """Return the speed of the unit line of sight in body axes [rad/s]."""
    r, v = R.T @ relative[:3], R.T @ relative[3:]
    u = r / norm(r)
    moving = v - np.cross(w, r)
    return norm(moving - u * (u @ moving)) / norm(r)
