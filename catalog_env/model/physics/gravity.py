"""Real orbits about the Earth. In an inertial frame whose z axis is the pole, with ω its spin:

    a = −μ·r/|r|³ · (1 + (3/2)·J2·(R/|r|)²·((1, 1, 3) − 5·z²/|r|²))  −  ½·ρ·|w|·w/B
    w = v − ω × r        ρ = air_density·exp((500 km − (|r| − R))/scale_height)

`sunlight` adds the pressure of the Sun's light.

States are kept in the chief's radial, along-track, normal frame, and are inertial only in flight.
A relative velocity is the inertial difference, rotated, less (0, 0, h/r²) × position.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from catalog_env.compiler import Block, Lanes, formula, routine
from catalog_env.compiler.functions import exp, maximum, sqrt
from catalog_env.compiler.vectors import cross, norm, unit, vector
from catalog_env.model.physics.sunlight import sunlight_acceleration
from catalog_env.scenario import Scenario
from catalog_env.scenario.subjects.chief import EARTH_MU, EARTH_RADIUS, chief_start, conic

J2 = 1.08262668e-3
EARTH_SPIN = 7.292115e-5  # [rad/s]
AIR_RADIUS = EARTH_RADIUS + 500e3  # [m] Where the air has `air_density`.
MAX_ARC = 0.012  # [rad] of the orbit in one Runge–Kutta step, at perigee


def constants(scenario: Scenario) -> dict[str, Any]:
    """Return the chief's first inertial state, J2 (0 if off), and the longest integration step."""
    return {
        "chief_start": chief_start(scenario),
        "j2": J2 if scenario.dynamics == "j2" else 0.0,
        "longest_flight": MAX_ARC / conic(scenario).fastest,
    }


def drag_noise(scenario: Scenario) -> float:
    """Return the along-track process noise [m²/s³] that stands in for objects' unknown drag.

    This white noise spreads the along-track speed as far in an episode as that drag does.
    """
    if scenario.dynamics == "cwh" or scenario.ballistic_coefficient is None:
        return 0.0
    perigee, e = conic(scenario)
    anomalies = np.linspace(0, math.pi, 361)  # eccentric
    shares = 1 - e * np.cos(anomalies)  # of the time, and of the semi-major axis
    radii = shares * perigee / (1 - e)
    density = scenario.air_density * np.exp((AIR_RADIUS - radii) / scenario.scale_height)
    drag = density * EARTH_MU * (2 - shares) / radii / (2 * scenario.ballistic_coefficient)
    return float(
        np.average(drag, weights=shares) ** 2
        * math.expm1(scenario.ballistic_spread**2)
        * scenario.duration
    )


@formula
def hill_axes(chief: Lanes) -> Lanes:
    """Return the rotation (3, 3) from inertial axes to the Hill frame of an inertial `chief`.

    Its rows are the radial, along-track and normal axes.
    """
    radial = unit(chief[:3])
    normal = unit(cross(chief[:3], chief[3:]))
    return np.array([radial, cross(normal, radial), normal])


@formula
def orbit_rate(chief: Lanes) -> Lanes:
    """Return (0, 0, h/r²), the Hill frame's angular velocity in its own axes [rad/s]."""
    return vector(0.0, 0.0, norm(cross(chief[:3], chief[3:])) / (chief[:3] @ chief[:3]))


@formula
def inertial(state: Lanes, chief: Lanes) -> Lanes:
    """Convert a Hill state (6,) to an inertial one, given the chief's inertial state."""
    axes = hill_axes(chief)
    moving = state[3:] + cross(orbit_rate(chief), state[:3])
    return chief + vector(state[:3] @ axes, moving @ axes)


@formula
def relative(body: Lanes, chief: Lanes) -> Lanes:
    """Convert an inertial state (6,) to the chief's Hill frame: the inverse of `inertial`."""
    axes = hill_axes(chief)
    gap = body - chief
    place = axes @ gap[:3]
    return vector(place, axes @ gap[3:] - cross(orbit_rate(chief), place))


def gravity_acceleration(r: Lanes, inverse: Lanes, j2: Lanes) -> Lanes:
    """Return the Earth's pull [m/s²] at the inertial position r, where `inverse` is 1/|r|.

    It works inside a formula on one position (3,), and in NumPy on many positions (3, n).
    """
    squared = inverse * inverse
    polar = 5.0 * r[2] * r[2] * squared
    oblate = np.array([1.0 - polar, 1.0 - polar, 3.0 - polar]) * (
        1.5 * EARTH_RADIUS**2 * j2 * squared
    )
    return r * (oblate + 1.0) * (-EARTH_MU * inverse * squared)


def drag_acceleration(body: Lanes, drag: Lanes, model: Block) -> Lanes:
    """Return the air's drag (3,) on a body with this inertial state [m/s²], inside a formula.

    `drag` is 1 for a body with the chief's ballistic coefficient.
    """
    r, v = body[:3], body[3:]
    wind = v - cross(vector(0.0, 0.0, EARTH_SPIN), r)
    density = model.air_density * exp((AIR_RADIUS - norm(r)) * (1.0 / model.scale_height))
    return wind * (density * norm(wind) * drag * (-0.5 / model.ballistic_coefficient))


@formula
def slope(body: Lanes, forces: Lanes, model: Block) -> Lanes:
    """Return the time derivative (6,) of an inertial state, under gravity, J2, drag and sunlight.

    `forces` (4,) is the body's drag as a multiple of the chief's, and then its inertial
    acceleration in full sunlight [m/s²].
    """
    r, v = body[:3], body[3:]
    acceleration = gravity_acceleration(r, 1.0 / norm(r), model.j2)
    if model.has_drag:
        acceleration = acceleration + drag_acceleration(body, forces[0], model)
    if model.has_pressure:
        acceleration = acceleration + sunlight_acceleration(r, forces[1:])
    return vector(v, acceleration)


def runge_kutta(rate: Callable[[Lanes], Lanes], y: Lanes, h: Lanes) -> Lanes:
    """Return y after one classical fourth-order Runge–Kutta step h of dy/dt = rate(y).

    It works inside a formula, and on NumPy arrays.
    """
    k1 = rate(y)
    k2 = rate(y + k1 * (h / 2))
    k3 = rate(y + k2 * (h / 2))
    k4 = rate(y + k3 * h)
    return y + (k1 + k4 + (k2 + k3) * 2.0) * (h / 6)


@formula
def step_orbit(body: Lanes, h: Lanes, forces: Lanes, model: Block) -> Lanes:
    """Return an inertial state (6,) after one Runge–Kutta step of h seconds."""
    return runge_kutta(lambda y: slope(y, forces, model), body, h)


@routine
def propagate_inertial(
    body: Lanes, time: float, forces: Lanes, model: Block, coarseness: float = 1.0
) -> Lanes:
    """Return an inertial state (6,) after `time` [s] under gravity and `forces`, as in `slope`.

    A forecast can take steps that are `coarseness` times as long as usual.
    """
    pieces = math.ceil(time / (model.longest_flight * coarseness))
    for _ in range(pieces):
        body = step_orbit(body, time / pieces, forces, model)
    return body


def _potential(r: Lanes, model: Block) -> Lanes:
    """Return the gravitational potential, with J2, at the inertial position r [m²/s²]."""
    squared = 1.0 / (r @ r)
    oblate = model.j2 * EARTH_RADIUS**2 * squared * (1.5 * r[2] * r[2] * squared - 0.5)
    return -EARTH_MU * sqrt(squared) * (1.0 - oblate)


@formula
def match_chief_energy(state: Lanes, chief: Lanes, model: Block) -> Lanes:
    """Return a Hill state (6,) with vy corrected so that the body does not drift on real orbits.

    The linear model's vy = −2η·x is replaced by the one that gives the chief's energy and period.
    Any offset from −2η·x is kept.
    """
    body = inertial(state, chief)
    radial, along, normal = hill_axes(chief) @ body[3:]
    squared = chief[3:] @ chief[3:] + 2.0 * (
        _potential(chief[:3], model) - _potential(body[:3], model)
    )
    wanted = sqrt(maximum(squared - radial * radial - normal * normal, 0.0))
    spare = state[4] + 2.0 * model.mean_motion * state[0]  # A drift that was asked for.
    return state + vector(0.0, 0.0, 0.0, 0.0, wanted - along + spare, 0.0)
