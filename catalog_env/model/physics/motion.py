"""How states and the frame move, whichever the dynamics. Filters, planners and links ask here."""

from typing import Any

import numpy as np

from catalog_env.compiler import Block, Lanes, formula, routine
from catalog_env.compiler.constants import Switch
from catalog_env.compiler.functions import TINY, atan2, maximum, where
from catalog_env.compiler.linking import stage
from catalog_env.compiler.vectors import norm, vector
from catalog_env.model.physics.gravity import flown, hill_axes, inertial, orbit_rate, relative
from catalog_env.model.physics.orbits import coasted, position, sparse
from catalog_env.scenario import Scenario

NUDGES = np.repeat([10.0, 0.01], 3)  # [m, m/s] Far above rounding, and far below the orbit's size.
COARSE = 9.0  # Steps of about 0.1 rad keep a forecast within 10⁻⁵ of its distances.


def constants(scenario: Scenario) -> dict[str, Any]:
    return {
        "real_filter": Switch(scenario.dynamics != "cwh" and scenario.filter_dynamics == "matched")
    }


@formula
def _nudge(k: Lanes) -> Lanes:
    return vector(*(where(k == n, NUDGES[n], 0.0) for n in range(6)))


@formula
def _jacobian_column(nudge: Lanes, response: Lanes) -> Lanes:
    return np.outer(response, nudge * (1.0 / (nudge @ nudge)))


@routine
def transition(chief: Lanes, later: Lanes, time: float, model: Block) -> Lanes:
    """F for bodies near a chief that is at `later` after `time`, by flying one for each column."""
    F = _jacobian_column(_nudge(0), 0.0 * chief)
    for k in range(6):
        body = flown(inertial(_nudge(k), chief), time, 1.0, model)
        F += _jacobian_column(_nudge(k), relative(body, later))
    return F


@routine
def set_forecast_transitions(belief: Block, model: Block, n_nodes: int, spacing: float) -> None:
    """Set `belief.foresight`, the position's rows of F to each node, by flying each column."""
    for m in range(1, n_nodes):
        belief.foresight[m] = 0.0
    for k in range(6):
        chief = belief.chief
        body = inertial(_nudge(k), belief.chief)
        for m in range(1, n_nodes):
            chief = flown(chief, spacing, 1.0, model, COARSE)
            body = flown(body, spacing, 1.0, model, COARSE)
            belief.foresight[m] += _jacobian_column(_nudge(k), position(relative(body, chief)))


@formula
def _mean_frame_rate(chief: Lanes, later: Lanes, time: Lanes) -> Lanes:
    """The steady rate that turns the one's frame into the other's."""
    turn = hill_axes(chief) @ hill_axes(later).T
    sines = vector(turn[2, 1] - turn[1, 2], turn[0, 2] - turn[2, 0], turn[1, 0] - turn[0, 1])
    return sines * (atan2(norm(sines), np.trace(turn) - 1.0) / (maximum(norm(sines), TINY) * time))


@stage
def advance_chief(belief: Block, model: Block) -> None:
    """Begin a step. While attitudes are integrated, the frame turns at its mean rate."""
    chief = belief.last_chief = belief.chief
    belief.chief = flown(chief, model.time_step, 1.0, model)
    belief.frame_rate = _mean_frame_rate(chief, belief.chief, model.time_step)
    if model.real_filter:
        belief.transition = transition(chief, belief.chief, model.time_step, model)


@routine
def settle_frame(belief: Block) -> None:
    """Between steps, rates are relative to the frame that velocities are."""
    belief.frame_rate = orbit_rate(belief.chief)


@formula
def frame_spin(belief: Block, model: Block) -> Lanes:
    """Ω, the Hill frame's rate in its own axes."""
    return belief.frame_rate if model.real_orbits else vector(0.0, 0.0, model.mean_motion)


@routine
def advanced(state: Lanes, drag: Lanes, belief: Block, model: Block) -> Lanes:
    """A true state at the step's start, carried to its end."""
    if model.real_orbits:
        body = flown(inertial(state, belief.last_chief), model.time_step, drag, model)
        return relative(body, belief.chief)
    return coasted(state, model)


@routine
def expected(state: Lanes, belief: Block, model: Block) -> Lanes:
    """The same for an estimate, by the filter's dynamics."""
    if model.real_filter:
        return advanced(state, 1.0, belief, model)
    return coasted(state, model)


@formula
def step_transition(belief: Block, model: Block) -> Lanes:
    """In a formula: the filter's F."""
    return belief.transition if model.real_filter else sparse(model.transition)


@routine
def one_step_on(state: Lanes, belief: Block, model: Block) -> Lanes:
    """An agent's state after the step that is still to begin."""
    if model.real_orbits:
        body = flown(inertial(state, belief.chief), model.time_step, 1.0, model)
        return relative(body, flown(belief.chief, model.time_step, 1.0, model))
    return coasted(state, model)
