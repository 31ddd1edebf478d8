"""Warnings for a scenario whose orbits are impossible or far from linear, or camera is blind."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env._support.files.numbers import rounded_down, rounded_up
from catalog_env.model.physics.orbits import (
    elliptical_nmt,
    fixed_start,
    orbit_radius,
    transition_matrix,
)
from catalog_env.model.physics.reentry import REENTRY_HEIGHT
from catalog_env.model.physics.sensor import MIN_RANGE
from catalog_env.model.physics.sun import sun_angles
from catalog_env.scenario import Scenario
from catalog_env.scenario.subjects.chief import EARTH_RADIUS, conic
from catalog_env.scenario.subjects.lists import each_agents

# The linear model draws a warning if its error passes either of these.
FAR_OFF = 50.0  # [m]
FAR_OFF_SHARE = 0.01  # of the distance from the chief
SAMPLES = 64


def _typical_starts(scenario: Scenario) -> Array:
    """Return the eight start states (8, 6) that stray farthest, for `linear_model_error`.

    Given states count as they are. Random ones are the corners of their range, at its root mean
    square.
    """
    signs = np.array(list(itertools.product((-1, 1), repeat=3))) / np.sqrt(3)
    drawn: dict[str, Any] = {
        "agent_states": [
            elliptical_nmt(place, scenario.mean_motion)
            for place in signs * scenario.position_spread
        ],
        "object_states": np.hstack(
            [signs * scenario.position_spread, signs[:, ::-1] * scenario.velocity_spread]
        ),
    }
    starts = np.vstack(list((drawn | fixed_start(scenario)).values()))
    reach = np.abs(starts * np.repeat([1, 1 / scenario.mean_motion], 3)).sum(axis=1)
    return starts[reach.argsort()[-8:]]


def linear_model_error(scenario: Scenario) -> tuple[float, float]:
    """Estimate the CWH model's position error at the episode's end [m].

    Return that error, and the farthest that bodies stray from the chief [m].

    The terms of second order, 3η²/R·(−x² + (y² + z²)/2, x·y, x·z), act along the linear path.
    """
    starts = _typical_starts(scenario)
    n = scenario.mean_motion
    times = (np.arange(SAMPLES) + 0.5) * scenario.duration / SAMPLES
    carried = np.array([transition_matrix(n, time)[:3] for time in times])
    x, y, z = path = (carried @ starts.T).swapaxes(0, 1)
    pushes = (
        np.array([(y * y + z * z) / 2 - x * x, x * y, x * z]) * 3 * n * n / orbit_radius(scenario)
    )
    errors = np.einsum("tab,btk->ak", carried[::-1, :, 3:], pushes) * scenario.duration / SAMPLES
    return float(np.linalg.norm(errors, axis=0).max()), float(np.linalg.norm(path, axis=0).max())


def orbit_warnings(scenario: Scenario) -> Iterator[str]:
    """Yield a warning for each way in which the scenario's orbit is implausible.

    The orbit may be inside the Earth, low enough to re-enter, or beyond what the CWH model can
    follow.
    """
    if orbit_radius(scenario) < EARTH_RADIUS:
        yield (
            f"mean_motion={scenario.mean_motion:g} rad/s is an orbit of radius "
            f"{rounded_down(orbit_radius(scenario) / 1e3)} km, "
            "inside the Earth. Is it in degrees a second? A low orbit has about 0.0011 rad/s."
        )
        return
    height = conic(scenario).perigee - EARTH_RADIUS
    if 0 < height <= REENTRY_HEIGHT:
        yield (
            f"The chief comes down to {rounded_down(height / 1e3)} km, and a real body re-enters "
            f"below {REENTRY_HEIGHT / 1e3:g} km. Is altitude in kilometres? Its unit is the metre."
        )
    if scenario.dynamics != "cwh":
        return
    eccentricity = conic(scenario).eccentricity
    if eccentricity > FAR_OFF_SHARE and (scenario.chief_state or scenario.altitude):
        yield f'The linear orbit model is far off at e = {eccentricity:.2g}. Set dynamics="j2".'
    error, reach = linear_model_error(scenario)
    if error > min(FAR_OFF, FAR_OFF_SHARE * reach):
        yield (
            f"The linear orbit model is about {rounded_up(error)} m wrong by the end of an "
            f"episode, since bodies stray {rounded_up(reach / 1e3)} km from the chief. "
            'Set dynamics="j2".'
        )


def camera_warnings(scenario: Scenario) -> Iterator[str]:
    """Yield a warning if the camera could never, or hardly ever, detect a body near the chief."""
    if (
        scenario.dynamics != "cwh"
        and conic(scenario).eccentricity > FAR_OFF_SHARE
        and scenario.earth_shadow
    ):
        # An eccentric orbit leaves the shadow at another time than the test below assumes.
        scenario = scenario.replace(earth_shadow=False)
    earth = np.arcsin(
        min(EARTH_RADIUS / (orbit_radius(scenario) * (1 + conic(scenario).eccentricity)), 1)
    )
    phase, beta = sun_angles(scenario)
    phases = phase - np.linspace(0, min(scenario.mean_motion * scenario.duration, 7), 99)
    from_zenith = np.arccos(np.cos(phases) * np.cos(beta))
    # The sky that the Earth leaves free is a cone about the zenith.
    limb = scenario.earth_exclusion_deg
    free = np.pi if limb is None else np.pi - earth - np.radians(limb)
    shaded = scenario.earth_shadow & (from_zenith > np.pi - earth)
    glaring = from_zenith + free <= np.radians(scenario.sun_exclusion_deg)
    for blind, cause in (
        (free <= 0, "earth_exclusion_deg covers the whole sky"),
        (
            each_agents(scenario, "max_range").max() < MIN_RANGE,
            f"max_range is under the {MIN_RANGE:g} m that it needs",
        ),
        (shaded.all(), "with earth_shadow, the whole episode is in eclipse"),
        ((shaded | glaring).all(), "sun_exclusion_deg covers what earth_exclusion_deg leaves"),
    ):
        if blind:
            yield f"The camera can never detect anything: {cause}."
            return
    for name in ("max_range", "brightness_range"):
        reach = np.min(getattr(scenario, name) or np.inf)
        if reach < scenario.position_spread / 100:
            yield (
                f"{name} is {reach:g} m, but position_spread is {scenario.position_spread:g} m, "
                "so the camera will hardly detect anything. Is it in kilometres?"
            )
