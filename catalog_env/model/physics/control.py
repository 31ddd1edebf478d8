"""From an action to torque: the paper's PD law, and the actuator's limits."""

from typing import Any

from catalog_env.compiler import Array, Block, Lanes, anywhere, formula, read, routine
from catalog_env.compiler.constants import Switch
from catalog_env.compiler.functions import TINY, atan2, clip, integer, maximum, minimum, sqrt, where
from catalog_env.compiler.vectors import cross, limited, norm, unit, vector
from catalog_env.model.physics.attitude import (
    boresight,
    frame_rate,
    inertias,
    integrate_attitude,
    misalign,
    to_body,
)
from catalog_env.model.physics.motion import frame_spin
from catalog_env.model.physics.sensor import MIN_RANGE, sky_rate
from catalog_env.model.state import MPC, POINTING, TARGET, TORQUE, catalog_of
from catalog_env.model.state.belief import is_working
from catalog_env.model.state.truth import attitude_offset, true_attitude
from catalog_env.scenario import Scenario

RATE_MARGIN = 0.999  # `limit_torque` aims this far inside the limit, for its own truncation error.


def constants(scenario: Scenario) -> dict[str, Any]:
    """Return the control loop's runs in a step, its period [s], and whether it has limits."""
    return {
        "n_periods": scenario.control_periods,
        "period": scenario.time_step / scenario.control_periods,
        "has_limits": Switch(scenario.max_torque or scenario.max_rate_deg),
    }


@formula
def pd_torque(
    q: Lanes, spin: Lanes, aim: Lanes, elapsed: Lanes, belief: Block, model: Block
) -> Lanes:
    """Return the PD law's torque (3,) that turns the camera to a target, in body axes [N·m].

        τ = kp·α·t + kd·(ω_t − ω)      Eq. (11)
        α = acos(b·r/|r|)              Eq. (12)
        t = (b × r)/|b × r|            Eq. (13), normalised

    b is the boresight, which the paper calls r_s. ω is the body's rate and ω_t the target's
    apparent rate (`sky_rate`), both relative to the Hill frame. `aim` (6,) is the target's relative
    position r and velocity v as they were `elapsed` seconds ago; r is advanced linearly. With no
    target `aim` is zero, and so is the torque.

    We depart from the paper's t = b × r/|r|, whose length is sin α. At exactly 180° our axis is
    body z.
    """
    v = aim[3:]
    r = aim[:3] + v * elapsed
    x, y, z = to_body(q, r)
    off_axis = sqrt(y * y + z * z)
    # In body axes, b × r = (0, −z, y). Unless normalised, the torque would fade towards 180°.
    axis = vector(0.0, -z, y) * (1.0 / maximum(off_axis, TINY))
    axis = where((x < 0.0) & (off_axis < -1e-12 * x), vector(0.0, 0.0, 1.0), axis)
    # ω_t − ω, with Ω added to both, since spin is ω + Ω.
    rate_error = to_body(q, sky_rate(vector(r, v)) + frame_spin(belief, model)) - spin
    torque = axis * (model.kp * atan2(off_axis, x)) + rate_error * model.kd
    return where(r @ r >= MIN_RANGE**2, torque, 0.0)


def _holding_torque(rate: Lanes, frame: Lanes, model: Block) -> Lanes:
    """Return the torque under which a body's `rate` ω does not change. `frame` is Ω."""
    J = inertias(model)[0]
    return cross(rate + frame, J @ (rate + frame)) - J @ cross(rate, frame)


@formula
def _final_rate(rate: Lanes, frame: Lanes, torque: Lanes, model: Block) -> Lanes:
    """Return the rate ω at the end of a control period under `torque`, by the midpoint rule."""

    def after(midway: Lanes) -> Lanes:
        """Return that rate, if it is `midway` in the middle of the period."""
        free_torque = torque - _holding_torque(midway, frame, model)
        return rate + inertias(model)[1] @ free_torque * model.period

    return after((rate + after(rate)) * 0.5)


@formula
def _braking_torque(
    rate: Lanes, frame: Lanes, too_fast: Lanes, limits: Lanes, model: Block
) -> Lanes:
    """Return the torque that ends a period at the limit of the rate, in place of `too_fast`."""
    max_rate, max_torque = limits
    allowed = limited(too_fast, RATE_MARGIN * max_rate)
    change = inertias(model)[0] @ (allowed - rate) * (1.0 / model.period)
    braked = _holding_torque((rate + allowed) * 0.5, frame, model) + change
    # Every torque between `hold` and `braked` respects the rate. Go as far as the motor allows.
    hold = _holding_torque(rate, frame, model)
    along = unit(braked - hold)
    room = (hold @ along) * (hold @ along) + max_torque * max_torque - hold @ hold
    reach = minimum(sqrt(maximum(room, 0.0)) - hold @ along, norm(braked - hold))
    return limited(hold + along * reach, max_torque)


@routine
def limit_torque(belief: Block, model: Block, i: int, wanted: Lanes) -> Lanes:
    """Return the torque (3,) nearest `wanted` that respects agent i's limits [N·m].

    |τ| stays within `max_torque`, and |ω| at the end of the control period within `max_rate_deg`.
    Torques are in body axes. The paper has no such limits.
    """
    frame = frame_rate(belief.attitude[i], belief, model)
    rate = belief.spin[i] - frame
    torque = limited(wanted, model.max_torque[i])
    free = _final_rate(rate, frame, torque, model)
    brakes = free @ free > (RATE_MARGIN * model.max_rate[i]) ** 2
    if anywhere(brakes):
        limits = vector(model.max_rate[i], model.max_torque[i])
        return where(brakes, _braking_torque(rate, frame, free, limits, model), torque)
    return torque


@routine
def _take_action(belief: Block, model: Block, actions: Array, b: int, i: int) -> None:
    """Set agent i's aim for the PD law, or a torque to hold, from what it believes now."""
    first = i * model.action_size
    if model.action_mode == TARGET:
        target = integer(read(actions, b, first))
        target = where(target == model.own_track[i], model.n_tracks, target)
        if model.fails:
            target = where(is_working(belief, model, i), target, model.n_tracks)
        estimate = belief.mean[catalog_of(i, model), minimum(target, model.n_tracks - 1)]
        belief.target[i] = target
        belief.aim[i] = where(target < model.n_tracks, estimate - belief.state[i], 0.0)
        return
    x = read(actions, b, first)
    y = read(actions, b, first + 1)
    z = read(actions, b, first + 2)
    action = clip(vector(x, y, z), -1.0, 1.0)
    if model.action_mode == POINTING:
        belief.aim[i] = vector(unit(action), 0.0, 0.0, 0.0)
    else:
        belief.held_torque[i] = action * model.torque_scale


@routine
def take_actions(belief: Block, score: Block, model: Block, actions: Array, b: int) -> None:
    """Read each agent's action for block b, and zero the step's sums of fuel and torque."""
    for i in range(model.n_agents):
        _take_action(belief, model, actions, b, i)
        score.step_fuel[i] = 0.0
        belief.torque[i] = 0.0


@routine
def command(belief: Block, model: Block, i: int, period: int) -> Lanes:
    """Return the torque (3,) that agent i holds in run number `period` of the control loop [N·m].

    The torque comes from the PD law, MPC or the action itself, and is then limited.
    """
    q = belief.attitude[i]
    spin = belief.spin[i]
    torque = belief.held_torque[i]
    if model.action_mode != TORQUE:
        torque = pd_torque(q, spin, belief.aim[i], period * model.period, belief, model)
        if model.controller == MPC:  # Where it found no torque, the PD law acts.
            torque = where(belief.holds_torque[i], belief.held_torque[i], torque)
    if model.has_limits:
        torque = limit_torque(belief, model, i, torque)
    if model.fails:
        torque = where(is_working(belief, model, i), torque, 0.0)
    return torque


@routine
def turn(truth: Block, belief: Block, score: Block, model: Block, i: int, torque: Lanes) -> bool:
    """Apply `torque` to agent i for one control period, and add the fuel that it uses.

        F = Σ agents ∫ |τ| dt      Eq. (15)

    The torque is constant for the period, so each call adds exactly |τ|·period [N·m·s] to the
    agent's fuel for this step. Return whether the attitude was integrated accurately.
    """
    q = true_attitude(truth, belief, model, i)
    q, belief.spin[i], accurate = integrate_attitude(
        q, belief.spin[i], torque, model.period, belief, model
    )
    if model.drifts:
        truth.attitude[i] = q
        q = misalign(q, attitude_offset(truth, model, i))
    belief.attitude[i] = q
    score.step_fuel[i] += norm(torque) * model.period
    belief.torque[i] += torque * (1.0 / model.n_periods)
    return accurate


@routine
def note_attitudes(belief: Block, model: Block) -> None:
    """Set each agent's believed boresight, and its rate ω relative to the Hill frame."""
    for i in range(model.n_agents):
        belief.boresight[i] = boresight(belief.attitude[i])
        belief.rate[i] = belief.spin[i] - frame_rate(belief.attitude[i], belief, model)
