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
from catalog_env.model.physics.orbits import position, propagate_cwh, sparse
from catalog_env.scenario import Scenario

NUDGES = np.repeat([10.0, 0.01], 3)  # [m, m/s] Far above rounding, and far below the orbit's size.
COARSE = 9.0  # Steps of about 0.1 rad keep a forecast within 10⁻⁵ of its distances.


def constants(scenario: Scenario) -> dict[str, Any]:
    """Return the switch `real_filter`: whether the filter predicts on real orbits, not by CWH."""
    return {
        "real_filter": Switch(scenario.dynamics != "cwh" and scenario.filter_dynamics == "matched")
    }


@formula
def _nudge(k: Lanes) -> Lanes:
    """Return the finite-difference step (6,) for component k of a state; the others are zero."""
    return vector(*(where(k == n, NUDGES[n], 0.0) for n in range(6)))


@formula
def _jacobian_column(nudge: Lanes, response: Lanes) -> Lanes:
    """Return a matrix that is zero but for the nudged component's column: response/nudge."""
    return np.outer(response, nudge * (1.0 / (nudge @ nudge)))


@routine
def transition(chief: Lanes, later: Lanes, time: float, model: Block) -> Lanes:
    """Return the transition matrix F (6, 6) over `time` [s] near the chief, on real orbits.

    `chief` and `later` are the chief's inertial states at the start and the end. Each column is a
    finite difference, from flying one nudged body.
    """
    F = _jacobian_column(_nudge(0), 0.0 * chief)
    for k in range(6):
        body = propagate_inertial(inertial(_nudge(k), chief), time, 1.0, model)
        F += _jacobian_column(_nudge(k), relative(body, later))
    return F


@routine
def set_forecast_transitions(belief: Block, model: Block, n_nodes: int, spacing: float) -> None:
    """Store the transition matrices to future times on real orbits, for close approaches.

    `belief.foresight[m]` (3, 6) becomes the position's rows of F over m·`spacing` seconds. Each
    column comes from flying one nudged body.
    """
    for m in range(1, n_nodes):
        belief.foresight[m] = 0.0
    for k in range(6):
        chief = belief.chief
        body = inertial(_nudge(k), belief.chief)
        for m in range(1, n_nodes):
            chief = propagate_inertial(chief, spacing, 1.0, model, COARSE)
            body = propagate_inertial(body, spacing, 1.0, model, COARSE)
            belief.foresight[m] += _jacobian_column(_nudge(k), position(relative(body, chief)))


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
    belief.chief = propagate_inertial(chief, model.time_step, 1.0, model)
    belief.frame_rate = _mean_frame_rate(chief, belief.chief, model.time_step)
    if model.real_filter:
        belief.transition = transition(chief, belief.chief, model.time_step, model)


@routine
def settle_frame(belief: Block) -> None:
    """Set the Hill frame's rate back from the step's mean to its present value, (0, 0, h/r²).

    Between steps, body rates are then relative to the same frame as velocities are.
    """
    belief.frame_rate = orbit_rate(belief.chief)


@formula
def frame_spin(belief: Block, model: Block) -> Lanes:
    """Return Ω (3,), the Hill frame's angular velocity in its own axes [rad/s]."""
    return belief.frame_rate if model.real_orbits else vector(0.0, 0.0, model.mean_motion)


@routine
def propagate_truth(state: Lanes, drag: Lanes, belief: Block, model: Block) -> Lanes:
    """Propagate a true Hill state (6,) from the step's start to its end, and return it.

    `drag` is the body's drag as a multiple of the chief's. The chief must have been advanced.
    """
    if model.real_orbits:
        body = propagate_inertial(inertial(state, belief.last_chief), model.time_step, drag, model)
        return relative(body, belief.chief)
    return propagate_cwh(state, model)


@routine
def propagate_estimate(state: Lanes, belief: Block, model: Block) -> Lanes:
    """Return an estimated state (6,) propagated through the step by the filter's dynamics."""
    if model.real_filter:
        return propagate_truth(state, 1.0, belief, model)
    return propagate_cwh(state, model)


@formula
def step_transition(belief: Block, model: Block) -> Lanes:
    """Return the filter's transition matrix F (6, 6) for this step. Call it inside a formula."""
    return belief.transition if model.real_filter else sparse(model.transition)


@routine
def one_step_on(state: Lanes, belief: Block, model: Block) -> Lanes:
    """Return an agent's state (6,) after coasting through the step that is still to begin."""
    if model.real_orbits:
        body = propagate_inertial(inertial(state, belief.chief), model.time_step, 1.0, model)
        return relative(body, propagate_inertial(belief.chief, model.time_step, 1.0, model))
    return propagate_cwh(state, model)
