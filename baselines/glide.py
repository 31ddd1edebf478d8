"""Sweep the camera through targets without stopping, on timed routes that cost little torque."""

import math
from typing import Any, ClassVar

from catalog_env._support.errors import InputError
from catalog_env._support.settings import parameter
from catalog_env.compiler import (
    Array,
    Block,
    Field,
    Lanes,
    Schema,
    anywhere,
    block,
    formula,
    kernel,
    routine,
    world,
    write,
)
from catalog_env.compiler.batches import blocks_of
from catalog_env.compiler.functions import absolute, floor, integer, sqrt, where
from catalog_env.compiler.vectors import cross, limited, norm, tangents, unit, vector
from catalog_env.model.physics.attitude import boresight, integrate_attitude, to_body, to_hill
from catalog_env.model.physics.orbits import position
from catalog_env.model.state import catalog_of, teammate_state
from catalog_env.model.state.belief import miss_patience, type_of
from catalog_env.model.stores import BELIEF
from catalog_env.scenario import Scenario
from catalog_env.scenario.agent_types import agent_types
from catalog_env.simulation.beliefs import Beliefs

from .avoidance import RANGES, AvoidanceParameters
from .compiled_policy import STRANGERS, CompiledPolicy
from .planning import aiming, forecast, route
from .planning.forecast import LOOKS, NO_NODE, OUTLOOK, outlook_of, top_acceleration
from .planning.route import WAYPOINTS, leg

SPACING = 0.6  # [slew times] between the looks that are priced
PRICE = 0.48  # The reward's price of fuel, in the forecast's discounted savings.
TORQUE_SHARE = 0.13  # of the greatest torque, at which the slew time is reckoned
CORRECTIONS = 2  # Times that a leg's last step is simulated, and its aim corrected.
SEARCH_CELLS = 5  # The estimate, then one and two cells to either side.
CELL = 1.6  # half-angles of the cone
# After n cells are searched in vain, a look is worth 1/(1 + n·this) of a sure one.
MISS_DISCOUNT = 0.5

MEMORY = Schema(
    "glide",
    **forecast.FIELDS,
    **route.FIELDS,
    **aiming.FIELDS,
    misses=Field("agents tracks"),  # Looks that found nothing, since the track's last measurement.
    # The route that agent i last heard from agent k, with each waypoint's step of the episode.
    heard_stop=Field("agents agents waypoints", kind=int),
    heard_step=Field("agents agents waypoints"),
    messages=Field(),
    **STRANGERS,
)


def _slew_time(scenario: Any) -> float:
    """Return the steps to turn one radian from rest and look, with torque to spare.

    The turn keeps within the limit on the body's rate.
    """
    acceleration = TORQUE_SHARE * top_acceleration(scenario)
    rate = min(math.sqrt(acceleration), math.radians(scenario.max_rate_deg or math.inf))
    return 1.5 + (1 / rate + rate / acceleration) / scenario.time_step


@formula
def _long_axis(P: Lanes, r: Lanes) -> Lanes:
    """Return the unit vector across the line of sight r in which the position is least certain.

    P is the track's covariance, and [[a, b], [b, c]] its part across r.
    """
    first, second = tangents(unit(r))
    a = first @ P[:3, :3] @ first
    b = first @ P[:3, :3] @ second
    c = second @ P[:3, :3] @ second
    root = absolute(0.5 * (a - c)) + sqrt(0.25 * (a - c) * (a - c) + b * b) + 1e-30
    return unit(where(a >= c, first * root + second * b, first * b + second * root))


@routine
def _read_teammates(memory: Block, belief: Block, model: Block, outlook: Block, i: int) -> None:
    """Note the first look that each track is to get from a teammate, as agent i has heard it."""
    for j in range(model.n_tracks):
        memory.mate_node[j] = NO_NODE
    for k in range(model.n_agents):
        for n in range(WAYPOINTS if k != i else 0):
            j = memory.heard_stop[i, k, n]
            steps = memory.heard_step[i, k, n] - belief.step
            node = integer(floor((steps - 1.0) / outlook.spacing + 0.5))
            known = memory.mate_node[j]
            first = (steps >= 1.0) & (node < LOOKS) & ((known == NO_NODE) | (node < known))
            memory.mate_node[j] = where(first, node, known)
            memory.mate[j] = where(first, k, memory.mate[j])
            memory.mate_place[j] = where(
                first, position(teammate_state(belief, model, i, k)), memory.mate_place[j]
            )


@routine
def _announce(memory: Block, belief: Block, model: Block, k: int) -> None:
    """Send agent k's route to every agent that hears it. Strangers neither send nor read one."""
    for i in range(model.n_agents):
        hears = belief.hears[i, k] & ~(memory.stranger[i] | memory.stranger[k])
        step = belief.step * 1.0
        memory.messages += hears
        for n in range(WAYPOINTS):
            step += memory.gap[k, n]
            planned = where(n < memory.length[k], step, 0.0)
            memory.heard_stop[i, k, n] = where(hears, memory.stop[k, n], memory.heard_stop[i, k, n])
            memory.heard_step[i, k, n] = where(hears, planned, memory.heard_step[i, k, n])


@routine
def _price_looks(memory: Block, belief: Block, model: Block, outlook: Block, i: int) -> None:
    """Work out the worth of each look that agent i could take, and where to aim for each track.

    For a track that was not found, the aim is the next cell along its long axis.
    """
    c = catalog_of(i, model)
    expected = (memory.length[i] > 0) & (memory.gap[i, 0] <= 1.0)
    for j in range(model.n_tracks):
        undetected = expected & (memory.stop[i, 0] == j) & belief.visible[i, j]
        misses = memory.misses[i, j] + undetected
        memory.misses[i, j] = where(belief.since_seen[c, j] == 0.0, 0.0, misses)
        searched = floor(memory.misses[i, j] / miss_patience(belief, model, i, j))
        cell = integer(searched) % SEARCH_CELLS
        widths = floor(0.5 * (cell + 1)) * where(cell % 2 == 0, -1.0, 1.0)
        aim = belief.mean[c, j] - belief.state[i]
        aside = _long_axis(belief.covariance[c, j], position(aim)) * norm(position(aim))
        memory.aim[j] = aim + vector(aside * (widths * CELL * outlook.half_fov), 0.0, 0.0, 0.0)
        forecast.forecast(memory, belief, model, outlook, i, j)
        chance_to_find = 1.0 / (1.0 + MISS_DISCOUNT * searched)
        for n in range(LOOKS):
            memory.worth[i, j, n] *= chance_to_find


@formula
def _torque_action(q: Lanes, spin: Lanes, body_rate: Lanes, change: Lanes, model: Block) -> Lanes:
    """Return the torque action (3,) that changes the rate by `change` [rad/s, Hill frame].

    The torque also stops any roll, and cancels the gyroscopic term. q is the attitude.
    """
    wanted = to_body(q, change) - vector(body_rate[0], 0.0, 0.0)
    torque = model.inertia @ wanted * (1.0 / model.time_step) + cross(spin, model.inertia @ spin)
    return limited(torque * (1.0 / model.torque_scale), 1.0)


@routine
def _fly_to(
    aim: Lanes, steps: Lanes, belief: Block, model: Block, outlook: Block, i: int, rate: Lanes
) -> Lanes:
    """Return the torque action that brings agent i's boresight to `aim` in `steps`.

    A leg's last step cannot be mended later, so it is tried first on the real attitude model.
    """
    q = belief.attitude[i]
    spin = belief.spin[i]
    wanted = aim
    for trial in range(CORRECTIONS + 1):
        change = leg(belief.boresight[i], rate, wanted, steps, model, outlook)[0]
        action = _torque_action(q, spin, belief.rate[i], change, model)
        if trial < CORRECTIONS and anywhere(steps <= 1.0):
            torque = where(steps <= 1.0, action * model.torque_scale, 0.0)
            reached = boresight(
                integrate_attitude(q, spin, torque, model.time_step, belief, model)[0]
            )
            wanted = where(steps <= 1.0, unit(wanted + limited(aim - reached, 0.3)), wanted)
    return action


@kernel
def _choose(
    beliefs: Array, model: Block, memories: Array, actions: Array, outlooks: Array, attempts: int
) -> None:
    """Improve and announce each agent's route, and write its torque into `actions` (W, N, 3)."""
    for b in blocks_of(len(actions)):
        belief = block(BELIEF, beliefs, b)
        memory = block(MEMORY, memories, b)
        for i in range(model.n_agents):
            outlook = world(OUTLOOK, outlooks, type_of(i, model))
            if i == type_of(i, model):  # Agents that are alike share the forecast's nodes.
                forecast.look_ahead(memory, belief, model, outlook)
            rate = to_hill(belief.attitude[i], belief.rate[i])
            rate -= belief.boresight[i] * (rate @ belief.boresight[i])
            _read_teammates(memory, belief, model, outlook, i)
            _price_looks(memory, belief, model, outlook, i)
            route.advance(memory, i)
            route.improve(memory, belief, model, outlook, i, rate, attempts)
            _announce(memory, belief, model, i)
            aim = aiming.best_aim(memory, belief, model, outlook, i, rate)
            action = _fly_to(aim, memory.gap[i, 0], belief, model, outlook, i, rate)
            write(actions, b, 3 * i, where(memory.length[i] > 0, action, 0.0))


class Glide(CompiledPolicy):
    """Fly timed routes through several targets, in torque mode, and search for lost tracks.

    Example:
        print(catalog_env.evaluate(Glide(fuel_weight=2), episodes=16))
    """

    class Parameters(AvoidanceParameters):
        fuel_weight: float = parameter(
            1.0, "Price of fuel, relative to the reward's.", ge=0, le=1e9
        )
        effort: int = parameter(
            144, "Changes to its route that an agent tries each step.", ge=1, le=10**6
        )

    name = "glide"
    knowledge = "messages"
    _ranges: ClassVar = {"fuel_weight": forecast.FUEL_PRICES} | RANGES
    action_mode = _kernel_mode = "torque"
    MEMORY = MEMORY

    def sizes(self, beliefs: Beliefs) -> dict[str, int]:
        """Return the lengths of the memory's axes, with the forecast's and the route's."""
        return super().sizes(beliefs) | forecast.SIZES | {"waypoints": WAYPOINTS}

    def check(self, scenario: Scenario) -> None:
        """Raise if the scenario's detections have no labels."""
        if not scenario.labelled:
            raise InputError(
                f"{self} cannot play labelled=false: it takes one frame in passing, which cannot "
                "tell an object from a false alarm."
            )

    def _start(self, beliefs: Beliefs, worlds: Array) -> None:
        """Check the scenario, clear the memory, and work out the forecast's constants."""
        self.check(beliefs.scenario)
        super()._start(beliefs, worlds)
        price = PRICE * self.parameters.fuel_weight
        self._outlook = forecast.side_by_side(
            [
                outlook_of(own, _slew_time(own), SPACING, price)
                for own in agent_types(beliefs.scenario)
            ]
        )

    def _call(self) -> tuple[Any, ...]:
        return _choose, self._outlook.memory, self.parameters.effort

    def statistics(self) -> dict[str, Array]:
        """Return the number of route messages that each world has sent."""
        return {"route_messages": self._memory["messages"]}
