"""Where the Sun is: on the ecliptic if there is an epoch, and else fixed among the stars."""

import math
import warnings
from typing import Any

import numpy as np

from catalog_env.compiler import Array, Block, Lanes, formula
from catalog_env.compiler.functions import cos_sin
from catalog_env.compiler.vectors import norm, vector
from catalog_env.model.physics.gravity import hill_axes
from catalog_env.scenario import Scenario
from catalog_env.scenario.epochs import read_epoch
from catalog_env.scenario.subjects.chief import chief_start


def _sun_state(text: str) -> tuple[Array, Array]:
    """Return the Sun's position [AU] and velocity [AU/s] from the Earth at an epoch, in TEME."""
    import erfa

    from catalog_env.model.physics.frames import from_gcrf, terrestrial_time

    epoch = read_epoch(text)
    with warnings.catch_warnings(action="ignore", category=erfa.ErfaWarning):
        earth = erfa.epv00(*terrestrial_time(epoch))[0]
    turn = from_gcrf("TEME", epoch)
    return -turn @ earth["p"], -turn @ earth["v"] / erfa.DAYSEC


def _inertial_sun(scenario: Scenario) -> tuple[Array, Array]:
    """Return the inertial unit vector (3,) to the Sun at the start, and its derivative [1/s]."""
    if scenario.epoch is None:
        phase = math.radians(scenario.sun_phase_deg)
        beta = math.radians(scenario.sun_beta_deg)
        hill = np.array(
            [math.cos(beta) * math.cos(phase), math.cos(beta) * math.sin(phase), math.sin(beta)]
        )
        return hill @ hill_axes(chief_start(scenario)).astype(float), np.zeros(3)
    place, speed = _sun_state(scenario.epoch)
    towards = place / np.linalg.norm(place)
    moving = speed / np.linalg.norm(place)
    return towards, moving - towards * (towards @ moving)


def sun_distance(scenario: Scenario) -> float:
    """Return the Sun's distance at the episode's start [AU]. With no epoch it is 1."""
    return 1.0 if scenario.epoch is None else float(np.linalg.norm(_sun_state(scenario.epoch)[0]))


def sun_angles(scenario: Scenario) -> tuple[float, float]:
    """Return the Sun's phase and β in the Hill frame at the episode's start [rad].

    The phase is from +x towards +y, and β is the angle above the orbit's plane.
    """
    if scenario.epoch is None:
        return math.radians(scenario.sun_phase_deg), math.radians(scenario.sun_beta_deg)
    x, y, z = hill_axes(chief_start(scenario)) @ _inertial_sun(scenario)[0]
    return math.atan2(y, x), math.atan2(z, math.hypot(x, y))


def constants(scenario: Scenario) -> dict[str, Any]:
    """Return two inertial axes of the Sun's path, and its rate on that path [rad/s].

    The linear model's inertial axes are those that its Hill frame has at the start.
    """
    towards, moving = _inertial_sun(scenario)
    rate = float(np.linalg.norm(moving))
    circle = np.array([towards, moving / (rate or 1)])
    if scenario.dynamics == "cwh":
        circle = circle @ hill_axes(chief_start(scenario)).astype(float).T
    return {"sun_circle": circle, "sun_rate": rate}


@formula
def sun_on_its_path(time: Lanes, model: Block) -> Lanes:
    """Return the inertial unit vector (3,) to the Sun, `time` [s] after the episode's start."""
    return vector(*cos_sin(model.sun_rate * time)) @ model.sun_circle


@formula
def sky_at(time: Lanes, chief: Lanes, model: Block) -> Lanes:
    """Return the `sky` (4,) at `time` [s]: where the Sun is, and how far the Earth is.

    That is the unit vector to the Sun in the Hill frame, and then the chief's distance from the
    Earth's centre [m].

    The linear model needs no `chief`: its frame turns at η about z.
    """
    sun = sun_on_its_path(time, model)
    if model.real_orbits:
        return vector(hill_axes(chief) @ sun, norm(chief[:3]))
    x, y, z = sun
    cos, sin = cos_sin(model.mean_motion * time)
    return vector(cos * x + sin * y, cos * y - sin * x, z, model.orbit_radius)


@formula
def sky_now(belief: Block, model: Block) -> Lanes:
    """Return the Sun's direction and the Earth's distance at this step, as `sky_at` does."""
    return sky_at(belief.step * model.time_step, belief.chief if model.real_orbits else 0.0, model)
