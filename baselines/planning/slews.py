"""How long the scenario's own controller takes to get a look at a target, and at what fuel."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from catalog_env.compiler import Array, routine
from catalog_env.scenario import Scenario
from catalog_env.simulation.worlds import Simulation

from .forecast import look_rate

# Points of the grid: in the angle to the target, and the rates towards it and across.
ANGLES = 25
TOWARDS = 11
ACROSS = 4
MAX_STEPS = 2000
SAFELY_INSIDE = 0.7  # of the cone's half-angle, since the estimate is not the truth.
_ATTITUDE = "time_step inertia kp kd control_rate max_torque max_rate_deg fov_deg mean_motion"


@dataclass(frozen=True)
class Slews:
    """A table of the steps and fuel that the controller takes to get a look at a target."""

    table: Array  # (√angle, rate towards, rate across, [steps, fuel])
    top_rate: float  # [rad/s] The table's rates span ± this.
    slew_time: float  # Steps to turn one radian from rest and look: a planner's unit of time.


def slews_of(scenario: Scenario) -> Slews:
    """Return the slew table for one of `agent_types`: for its body, controller and camera."""
    copied = {name: getattr(scenario, name) for name in _ATTITUDE.split()}
    copied["duration"] = scenario.time_step
    empty_sky = Scenario(n_agents=1, n_objects=1, action_mode="pointing", **copied)
    return _measure_slews(empty_sky, look_rate(scenario))


@functools.lru_cache(maxsize=16)
def _measure_slews(scenario: Any, steady: float) -> Slews:
    """Make the slew table, by flying the real attitude model from a grid of angles and rates.

    A look counts only while the body turns slower than `steady` [rad/s].
    """
    top_rate = min(2 * scenario.kp / scenario.kd, math.radians(scenario.max_rate_deg or math.inf))
    angles = math.pi * np.linspace(0, 0.9999, ANGLES) ** 2
    grid = angles, np.linspace(-1, 1, TOWARDS) * top_rate, np.linspace(0, 1, ACROSS) * top_rate
    angle, towards, across = (axis.ravel() for axis in np.meshgrid(*grid, indexing="ij"))
    aims = np.column_stack([np.cos(angle), np.sin(angle), 0 * angle])[:, None].copy()
    worlds = Simulation(scenario, len(angle))
    worlds.reset(np.zeros(len(angle), np.int64), {"boresights": np.array([[1.0, 0, 0]])})
    worlds.beliefs.internals.store["spin"] = np.column_stack([0 * angle, across, towards])[:, None]
    inside = SAFELY_INSIDE * math.radians(scenario.fov_deg / 2)
    steps = np.full(len(angle), np.inf)
    blurred = np.zeros(len(angle), bool)
    for step in range(MAX_STEPS):
        worlds.step(aims, observe=False)
        before = angle
        angle = np.arccos((worlds.beliefs.boresights * aims).sum(axis=(1, 2)).clip(-1, 1))
        crossing = ((before - inside) / np.maximum(before - angle, 1e-9)).clip(0, 1)
        # A look is taken at a step's end, on average half a step after the crossing.
        rate = np.linalg.norm(worlds.beliefs.rates[:, 0, 1:], axis=-1)
        taken = np.where(blurred, step + 1, step + crossing + 0.5)
        blurred = rate > steady
        steps = np.where((angle <= inside) & ~blurred, np.minimum(steps, taken), steps)
        if np.isfinite(steps).all() and np.abs(worlds.beliefs.rates).max() < 0.02 * top_rate:
            break
    table = np.stack([steps.clip(1, MAX_STEPS), worlds.fuel()[:, 0]], axis=-1)
    table = table.reshape(ANGLES, TOWARDS, ACROSS, 2)
    steps_from_rest = table[:, TOWARDS // 2, 0, 0]
    return Slews(table, top_rate, 1 + float(np.interp(1, angles, steps_from_rest)))


@routine
def _cell(share: float, count: int) -> tuple[int, float]:
    """Return the grid cell that a `share` in [0, 1] falls in, and how far along that cell it is."""
    place = min(max(share, 0.0), 1.0) * (count - 1)
    low = min(int(place), count - 2)
    return low, place - low


@routine
def slew(table: Array, angle: float, towards: float, across: float) -> tuple[float, float]:
    """Return the steps and fuel to reach a target `angle` [rad] away, by trilinear interpolation.

    The rates `towards` the target and `across` are shares of `top_rate`. (a, b, c) is the table's
    cell, (da, db, dc) the place within it, and (p, q, r) one of its corners.
    """
    a, da = _cell(math.sqrt(angle / math.pi), ANGLES)
    b, db = _cell(0.5 + 0.5 * towards, TOWARDS)
    c, dc = _cell(across, ACROSS)
    steps = 0.0
    fuel = 0.0
    for corner in range(8):
        p, q, r = corner & 1, corner >> 1 & 1, corner >> 2
        weight = (da if p else 1 - da) * (db if q else 1 - db) * (dc if r else 1 - dc)
        steps += weight * table[a + p, b + q, c + r, 0]
        fuel += weight * table[a + p, b + q, c + r, 1]
    return steps, fuel


@routine
def slew_from_rest(table: Array, angle: float) -> tuple[float, float]:
    """Return the steps and fuel to reach a target `angle` [rad] away, starting at rest."""
    a, da = _cell(math.sqrt(angle / math.pi), ANGLES)
    rest = TOWARDS // 2
    steps = (1 - da) * table[a, rest, 0, 0] + da * table[a + 1, rest, 0, 0]
    return steps, (1 - da) * table[a, rest, 0, 1] + da * table[a + 1, rest, 0, 1]
