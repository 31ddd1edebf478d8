"""Clohessy–Wiltshire–Hill (CWH) motion, and its natural motion trajectories (NMTs).

A state is (x, y, z, vx, vy, vz) in the Hill frame [m, m/s]. x points away from the Earth, y along
the track and z along the orbit's normal. `transition_matrix` has the equations.
"""

import math
from typing import Any

import numpy as np

from catalog_env.compiler import Array, Block, Lanes, formula
from catalog_env.compiler.functions import TINY, clip, maximum
from catalog_env.scenario import Scenario
from catalog_env.scenario.subjects.chief import EARTH_MU


def transition_matrix(mean_motion: float, time: float) -> Array:
    """Return the exact CWH transition matrix F (6, 6), which carries a state `time` [s] ahead.

    With η the `mean_motion` [rad/s], the CWH equations are the paper's Eq. (1):

        ẍ = 3η²x + 2ηẏ      ÿ = −2ηẋ      z̈ = −η²z

    Eq. (2) writes them as d(state)/dt = Φ·state, with

        Φ = [ 0     0    0     1     0    0 ]
            [ 0     0    0     0     1    0 ]
            [ 0     0    0     0     0    1 ]
            [ 3η²   0    0     0     2η   0 ]
            [ 0     0    0    −2η    0    0 ]
            [ 0     0   −η²    0     0    0 ]

    The paper's Φ is thus the system's matrix, and F = exp(Φ·time), here in closed form.
    """
    n = mean_motion
    angle = mean_motion * time
    cos = math.cos(angle)
    sin = math.sin(angle)
    versine = 2 * math.sin(angle / 2) ** 2  # 1 − cos, without the cancellation
    return np.array(
        [
            [1 + 3 * versine, 0, 0, sin / n, 2 * versine / n, 0],
            [6 * (sin - angle), 1, 0, -2 * versine / n, (4 * sin - 3 * angle) / n, 0],
            [0, 0, cos, 0, 0, sin / n],
            [3 * n * sin, 0, 0, cos, 2 * sin, 0],
            [-6 * n * versine, 0, 0, -2 * sin, 1 - 4 * versine, 0],
            [0, 0, -n * sin, 0, 0, cos],
        ]
    )


_NONZERO = transition_matrix(1.0, 1.0) != 0


def orbit_radius(scenario: Scenario) -> float:
    """Return the radius [m] of the circular orbit that has the scenario's mean motion."""
    return float((EARTH_MU / scenario.mean_motion**2) ** (1 / 3))


def constants(scenario: Scenario) -> dict[str, Any]:
    """Return F for one step, σ of an object's velocity kick [m/s], and the orbit's radius [m]."""
    return {
        "transition": transition_matrix(scenario.mean_motion, scenario.time_step),
        "kick_sigma": scenario.object_acceleration * math.sqrt(scenario.time_step),
        "orbit_radius": orbit_radius(scenario),
    }


def sparse(transition: Lanes) -> Lanes:
    """Return CWH's F, or its first rows, with literal zeros, whose products a formula skips."""
    return np.where(_NONZERO[: len(transition)], transition, 0.0)


@formula
def propagate_cwh(state: Lanes, model: Block) -> Lanes:
    """Return a state (6,) after one step of CWH motion with no thrust: F·state."""
    return sparse(model.transition) @ state


@formula
def position(state: Lanes) -> Lanes:
    """Return the position (3,) of a state (6,) [m]."""
    return state[:3]


@formula
def velocity(state: Lanes) -> Lanes:
    """Return the velocity (3,) of a state (6,) [m/s]."""
    return state[3:]


@formula
def nearest_on_chord(start: Lanes, end: Lanes) -> tuple[Lanes, Lanes]:
    """Return the point of the segment from `start` to `end` that is nearest the origin.

    The second result is that point's share of the way, from 0 to 1.
    """
    chord = end - start
    share = clip(-(start @ chord) / maximum(chord @ chord, TINY), 0.0, 1.0)
    return start + chord * share, share


@formula
def hermite_position(first: Lanes, last: Lanes, s: Lanes, time: Lanes) -> Lanes:
    """Return the point a share s along the cubic between two states (6,) that are `time` apart."""
    blend, ends = s * s * (3.0 - 2.0 * s), first[3:] * (1.0 - s) - last[3:] * s
    return first[:3] * (1.0 - blend) + last[:3] * blend + ends * (s * (1.0 - s) * time)


@formula
def hermite_state(first: Lanes, last: Lanes, s: Lanes, time: Lanes) -> Lanes:
    """Return the state at `hermite_position`, with the cubic's velocity. Columns may be states."""
    chord = (last[:3] - first[:3]) * (6.0 * s * (1.0 - s) / maximum(time, TINY))
    ends = first[3:] * ((1.0 - s) * (1.0 - 3.0 * s)) + last[3:] * (s * (3.0 * s - 2.0))
    return np.concatenate([hermite_position(first, last, s, time), chord + ends])


def point_nmt(y: float) -> Array:
    """Return the state (6,) that stays `y` [m] ahead of the chief.

    Example:
        env.reset(options={"agent_states": [point_nmt(80), point_nmt(-80)]})
    """
    return np.array([0.0, y, 0.0, 0.0, 0.0, 0.0])


def line_nmt(y: float, amplitude: float, phase: float, mean_motion: float) -> Array:
    """Return the state (6,) that swings across the orbit's plane: z = amplitude·sin(phase + ηt).

    It stays `y` [m] ahead of the chief. η is the orbit's `mean_motion` [rad/s].

    Example:
        line_nmt(y=80, amplitude=30, phase=0, mean_motion=scenario.mean_motion)
    """
    z, vz = amplitude * math.sin(phase), mean_motion * amplitude * math.cos(phase)
    return np.array([0.0, y, z, 0.0, 0.0, vz])


@formula
def elliptical_nmt(position: Any, mean_motion: float, vz: float = 0.0) -> Array:
    """Return the state (6,) that circles the chief through `position` [m], with no thrust.

    vx = η·y/2 centres the ellipse on the chief; vy = −2η·x cancels along-track drift. η is the
    orbit's `mean_motion` [rad/s], and `vz` [m/s] the speed across its plane.

    Example:
        elliptical_nmt([40, 0, 10], scenario.mean_motion)
    """
    x, y, z = position
    return np.array([x, y, z, mean_motion * y / 2, -2 * mean_motion * x, vz])


def spiral_nmt(position: Any, mean_motion: float, drift: float, vz: float = 0.0) -> Array:
    """Return an ellipse's state (6,) with vy off by `drift` [m/s]; it slides at −3·drift in y.

    `position`, `mean_motion` and `vz` are as for `elliptical_nmt`.

    Example:
        spiral_nmt([40, 0, 10], scenario.mean_motion, drift=0.01)
    """
    state = elliptical_nmt(position, mean_motion, vz)
    state[4] += drift
    return state


def formation(kind: str, count: int, size: float, mean_motion: float, drift: float) -> Array:
    """Return the states (count, 6) of bodies spaced evenly within ±`size` [m] along the track.

    `kind` is "point", "line", "ellipse" or "spiral". Only a spiral uses `drift` [m/s].
    """
    states = []
    for k, y in enumerate(np.linspace(size, -size, count)):
        phase = math.tau * k / count
        on_ellipse = (size / 2 * math.sin(phase), size * math.cos(phase), 0.0)
        if kind == "point":
            states.append(point_nmt(y))
        elif kind == "line":
            states.append(line_nmt(y, size, phase, mean_motion))
        else:
            vy_offset = drift if kind == "spiral" else 0.0
            states.append(spiral_nmt(on_ellipse, mean_motion, vy_offset))
    return np.array(states)


def fixed_start(scenario: Scenario) -> dict[str, Array]:
    """Return the agent_states and object_states that a scenario does not leave to chance."""
    agents: Any = scenario.agent_states
    if scenario.agent_nmt != "random":
        size = scenario.agent_nmt_size
        drift = scenario.agent_nmt_drift
        agents = formation(scenario.agent_nmt, scenario.n_agents, size, scenario.mean_motion, drift)
    given = {"agent_states": agents, "object_states": scenario.object_states}
    return {name: np.array(rows) for name, rows in given.items() if rows is not None}
