"""How states and the frame move, whichever the dynamics. Filters, planners and links ask here."""

from typing import Any

import numpy as np

from catalog_env.compiler import Block, Lanes, formula, routine
from catalog_env.compiler.constants import Switch
from catalog_env.compiler.functions import TINY, atan2, maximum, where
from catalog_env.compiler.linking import stage
from catalog_env.compiler.vectors import norm, vector
from catalog_env.model.physics.gravity import (
    hill_axes,
    inertial,
    orbit_rate,
    propagate_inertial,
    relative,
)
from catalog_env.model.physics.orbits import propagate_cwh, sparse
from catalog_env.model.physics.sun import sky_now, sun_on_its_path
from catalog_env.scenario import Scenario

NUDGES = np.repeat([10.0, 0.01], 3)  # [m, m/s] Far above rounding, and far below the orbit's size.
COARSE = 9.0  # Steps of about 0.1 rad keep a forecast within 10⁻⁵ of its distances.


def has_real_filter(scenario: Scenario) -> bool:
    """Return whether the filter predicts on real orbits, and not by CWH."""
    return scenario.dynamics != "cwh" and scenario.filter_dynamics != "cwh"


def constants(scenario: Scenario) -> dict[str, Any]:
    """Return the switches `real_filter`, and `per_track` for a transition matrix of each track."""
    real = has_real_filter(scenario)
    return {
        "real_filter": Switch(real),
        "per_track": Switch(real and scenario.filter_dynamics == "per_track"),
    }


@formula
def _forces(drag: Lanes, pressure: Lanes, belief: Block, model: Block) -> Lanes:
    """Return the `forces` (4,) of `slope`, for these multiples of the chief's drag and pressure."""
    return vector(drag, belief.sunlight * pressure if model.has_pressure else np.zeros(3))


@formula
def nominal_forces(belief: Block, model: Block) -> Lanes:
    """Return the `forces` (4,) on the chief and the agents. A filter gives them to every track."""
    return _forces(1.0, 1.0, belief, model)


@routine
def object_forces(truth: Block, belief: Block, model: Block, j: int) -> Lanes:
    """Return the true `forces` (4,) on object j, with its own drag and sunlight's pressure."""
    drag = truth.drag[j] if model.has_drag else 1.0
    return _forces(drag, truth.pressure[j] if model.has_pressure else 1.0, belief, model)


@routine
def aim_sunlight(belief: Block, model: Block) -> None:
    """Set the chief's acceleration by sunlight, for the Sun as it is in the middle of the step."""
    if model.has_pressure:
        sun = sun_on_its_path((belief.step + 0.5) * model.time_step, model)
        belief.sunlight = sun * -model.sunlight_acceleration


@formula
def _nudge(k: Lanes) -> Lanes:
    """Return the finite-difference step (6,) for component k of a state; the others are zero."""
    return vector(*(where(k == n, NUDGES[n], 0.0) for n in range(6)))


@formula
def _jacobian_column(nudge: Lanes, response: Lanes) -> Lanes:
    """Return a matrix that is zero but for the nudged component's column: response/nudge."""
    return np.outer(response, nudge * (1.0 / (nudge @ nudge)))


@routine
def transition(chief: Lanes, later: Lanes, time: float, belief: Block, model: Block) -> Lanes:
    """Return the transition matrix F (6, 6) over `time` [s] near the chief, on real orbits.

    `chief` and `later` are the chief's inertial states at the start and the end. Each column is a
    finite difference, from flying one nudged body.
    """
    F = _jacobian_column(_nudge(0), 0.0 * chief)
    for k in range(6):
        body = propagate_inertial(
            inertial(_nudge(k), chief), time, nominal_forces(belief, model), model
        )
        F += _jacobian_column(_nudge(k), relative(body, later))
    return F


@formula
def _mean_frame_rate(chief: Lanes, later: Lanes, time: Lanes) -> Lanes:
    """Return the steady rate (3,) that turns the Hill frame of `chief` into that of `later`.

    The turn takes `time` [s], and the rate is in the Hill frame's own axes [rad/s].
    """
    turn = hill_axes(chief) @ hill_axes(later).T
    sines = vector(turn[2, 1] - turn[1, 2], turn[0, 2] - turn[2, 0], turn[1, 0] - turn[0, 1])
    return sines * (atan2(norm(sines), np.trace(turn) - 1.0) / (maximum(norm(sines), TINY) * time))


@stage
def advance_chief(belief: Block, model: Block) -> None:
    """Fly the chief through one step on its real orbit, and set the filter's F for that step.

    This begins a step. While attitudes are integrated, the Hill frame turns at its mean rate.
    """
    chief = belief.last_chief = belief.chief
    aim_sunlight(belief, model)
    belief.chief = propagate_inertial(chief, model.time_step, nominal_forces(belief, model), model)
    belief.frame_rate = _mean_frame_rate(chief, belief.chief, model.time_step)
    if model.real_filter:
        belief.transition = transition(chief, belief.chief, model.time_step, belief, model)


@routine
def settle_frame(belief: Block) -> None:
    """Set the Hill frame's rate back from the step's mean to its present value, (0, 0, h/r²).

    Between steps, body rates are then relative to the same frame as velocities are.
    """
    belief.frame_rate = orbit_rate(belief.chief)


@routine
def advance_clock(belief: Block, model: Block) -> None:
    """Count a step, once the chief has been advanced, and move the frame and the Sun to its end."""
    belief.step += 1
    if model.real_orbits:
        settle_frame(belief)
    if model.has_blind_spots:
        belief.sky = sky_now(belief, model)


@formula
def frame_spin(belief: Block, model: Block) -> Lanes:
    """Return Ω (3,), the Hill frame's angular velocity in its own axes [rad/s]."""
    return belief.frame_rate if model.real_orbits else vector(0.0, 0.0, model.mean_motion)


@routine
def propagate_truth(state: Lanes, forces: Lanes, belief: Block, model: Block) -> Lanes:
    """Propagate a true Hill state (6,) from the step's start to its end, and return it.

    `forces` are the body's, as in `slope`. The chief must have been advanced.
    """
    if model.real_orbits:
        body = propagate_inertial(
            inertial(state, belief.last_chief), model.time_step, forces, model
        )
        return relative(body, belief.chief)
    return propagate_cwh(state, model)


@routine
def propagate_estimate(state: Lanes, belief: Block, model: Block) -> Lanes:
    """Return an estimated state (6,) propagated through the step by the filter's dynamics."""
    if model.real_filter:
        return propagate_truth(state, nominal_forces(belief, model), belief, model)
    return propagate_cwh(state, model)


@formula
def step_transition(belief: Block, model: Block) -> Lanes:
    """Return the filter's transition matrix F (6, 6) near the chief, for this step."""
    return belief.transition if model.real_filter else sparse(model.transition)


@routine
def one_step_on(state: Lanes, belief: Block, model: Block) -> Lanes:
    """Return an agent's state (6,) after coasting through the step that is still to begin."""
    if model.real_orbits:
        forces = nominal_forces(belief, model)
        body = propagate_inertial(inertial(state, belief.chief), model.time_step, forces, model)
        return relative(body, propagate_inertial(belief.chief, model.time_step, forces, model))
    return propagate_cwh(state, model)
