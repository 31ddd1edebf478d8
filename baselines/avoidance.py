"""The usual rule for avoidance: burn when a predicted miss, less some σ, is too close.

A burn is a pulse along one axis in each step. The agent finds the fewest pulses along any one axis
that would clear every threat, makes the first, and plans again. With no threat it returns to its
station, the path that it would have flown with no burns, by the pulses that lower a
linear-quadratic regulator's cost to go and bring nothing too close.

Below, i is an agent and n one of its neighbours: the tracks, and then the agents. An axis is from 1
to 6, or 0 for no burn.
"""

import functools
import math
from typing import Any, ClassVar

import numpy as np

from catalog_env._support.settings import Settings, parameter
from catalog_env.compiler import (
    Array,
    Block,
    Field,
    Lanes,
    Schema,
    Store,
    formula,
    kernel,
    routine,
    world,
)
from catalog_env.compiler.vectors import norm
from catalog_env.model.effects.burns import along_axis, can_afford, impulse
from catalog_env.model.estimation.approaches import (
    FAR,
    NODES,
    least_distance_after,
    miss_distance,
    relative_state,
)
from catalog_env.model.physics.orbits import position
from catalog_env.model.stores import BELIEF
from catalog_env.policies.interface import Policy
from catalog_env.scenario import Scenario
from catalog_env.simulation.beliefs import Beliefs

MOST_PULSES = 24  # in one plan
HYSTERESIS = 0.1  # of the zone's radius, by which a burn clears more than it must

GRACE = NODES // 8  # nodes of the prediction, in which to leave what is inside the zone
RULE = Schema(
    "dodge", sigmas=Field(), lead=Field(), cost_to_go=Field(shape=(6, 6)), least_gain=Field()
)


def _cost_to_go(mean_motion: float, patience: float) -> Array:
    """Return the (6, 6) cost-to-go matrix of the regulator that returns an agent to its station.

    The regulator closes an offset in about `patience` orbits. The cost is scaled to (m/s)².
    """
    from scipy.linalg import solve_continuous_are

    A = np.eye(6, k=3)  # With time in radians of the orbit.
    A[3, 0] = 3
    A[3, 4] = 2
    A[4, 3] = -2
    A[5, 2] = -1
    Q = np.diag([1.0, 1, 1, 0, 0, 0]) * (math.pi * patience / 2) ** -4
    S = solve_continuous_are(A, np.eye(6, 3, k=-3), Q, np.eye(3))
    scale = np.repeat([mean_motion, 1], 3)
    return np.asarray(S * np.outer(scale, scale) / np.diag(S)[3:].mean())


@formula
def _miss_sigma_time(approach: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Unpack a predicted close approach into its miss distance [m], σ [m] and time [s]."""
    return norm(approach[:3]), approach[3], approach[4]


@routine
def _is_inside(belief: Block, model: Block, i: int, n: int) -> bool:
    """Return whether neighbour n is estimated to be inside agent i's keep-out zone now."""
    near = _miss_sigma_time(belief.approach[i, n])[0] < model.keep_out
    return near and norm(position(relative_state(belief, model, i, n))) < model.keep_out


@routine
def _clearance(belief: Block, model: Block, rule: Block, i: int, n: int, burn: Lanes) -> float:
    """Return neighbour n's miss distance after `burn`, less its σs and the zone's radius [m]."""
    distance, sigma, _ = _miss_sigma_time(belief.approach[i, n])
    if distance >= FAR:
        return FAR
    if _is_inside(belief, model, i, n):  # No burn undoes that, so it has a while to get out.
        distance = least_distance_after(belief, model, i, n, burn, GRACE)
    else:
        distance = miss_distance(belief, model, i, n, burn)
    return distance - rule.sigmas * sigma - model.keep_out


@routine
def _worst_threat(belief: Block, model: Block, rule: Block, i: int) -> int:
    """Return the neighbour that will soonest be too close to agent i, or −1 if none will."""
    worst = -1
    soonest = rule.lead
    for n in range(model.n_tracks + model.n_agents):
        distance, sigma, time = _miss_sigma_time(belief.approach[i, n])
        if _is_inside(belief, model, i, n):
            if _clearance(belief, model, rule, i, n, along_axis(0)) < 0.0:
                return n
        elif 0.0 < time < soonest and distance - rule.sigmas * sigma < model.keep_out:
            worst = n
            soonest = time
    return worst


@routine
def _harms(belief: Block, model: Block, rule: Block, i: int, burn: Lanes) -> bool:
    """Return whether a burn leaves any neighbour too close, and closer than it was."""
    for n in range(model.n_tracks + model.n_agents):
        after = _clearance(belief, model, rule, i, n, burn)
        close = after < HYSTERESIS * model.keep_out
        if close and after < _clearance(belief, model, rule, i, n, along_axis(0)) - 1e-6:
            return True
    return False


@routine
def _evade(belief: Block, model: Block, rule: Block, i: int, threat: int) -> int:
    """Return the axis of the least burn that clears the threat and harms nothing.

    If no burn clears it, return the axis that gives the most room.
    """
    best = 0
    most = _clearance(belief, model, rule, i, threat, along_axis(0)) + HYSTERESIS * model.keep_out
    for pulses in range(1, MOST_PULSES + 1):
        if not can_afford(belief, model, i, pulses * model.burn_size):
            break
        clear = 0
        for axis in range(1, 7):
            burn = along_axis(axis) * (pulses * model.burn_size)
            room = _clearance(belief, model, rule, i, threat, burn)
            improves = room > most or (room > 0.0 and not clear)
            if improves and not _harms(belief, model, rule, i, burn):
                best = axis
                most = max(room, most)
                clear = axis if room > 0.0 else 0
        if clear:
            return clear
    return best


@routine
def _return_to_station(belief: Block, model: Block, rule: Block, i: int) -> int:
    """Return the axis of the harmless pulse that best takes agent i back to its station, or 0."""
    offset = belief.burn_effect[i]
    best = 0
    most = rule.least_gain
    for axis in range(1, 7):
        burn = along_axis(axis) * model.burn_size
        after = offset + impulse(burn)
        gain = offset @ (rule.cost_to_go @ offset) - after @ (rule.cost_to_go @ after)
        if gain > most and not _harms(belief, model, rule, i, burn):
            best = axis
            most = gain
    return best


@kernel
def _choose_burns(beliefs: Array, model: Block, rules: Array, burns: Array) -> None:
    """Write each agent's burn axis into `burns` (W, N): evade a threat, or return to station."""
    rule = world(RULE, rules, 0)
    for w in range(len(burns)):
        belief = world(BELIEF, beliefs, w)
        for i in range(model.n_agents):
            threat = _worst_threat(belief, model, rule, i)
            if not can_afford(belief, model, i, model.burn_size):
                burns[w, i] = 0
            elif threat >= 0:
                burns[w, i] = _evade(belief, model, rule, i, threat)
            else:
                burns[w, i] = _return_to_station(belief, model, rule, i)


@kernel
def _find_threats(beliefs: Array, model: Block, rules: Array, threats: Array) -> None:
    """Write the neighbour that each agent would evade now into `threats` (W, N), or −1."""
    rule = world(RULE, rules, 0)
    for w in range(len(threats)):
        for i in range(model.n_agents):
            threats[w, i] = _worst_threat(world(BELIEF, beliefs, w), model, rule, i)


RANGES = {"sigmas": "0..4", "lead": "0.1..1", "patience": "0.1..5"}  # that `tune` searches
# The direction of each axis, for the action modes in which a burn is a vector.
DIRECTIONS = np.vstack([np.zeros(3), np.kron(np.eye(3), [[1], [-1]])])


def avoid_parameter(default: bool) -> Any:
    """Declare the parameter `avoid`, with a policy's own default."""
    return parameter(default, "Whether to burn so that predicted misses stay out of the zone.")


class AvoidanceParameters(Settings):
    """The parameters of the avoidance rule, which every baseline has."""

    avoid: bool = avoid_parameter(False)
    sigmas: float = parameter(2.0, "σs taken off a predicted miss distance.", ge=0, le=100)
    lead: float = parameter(
        0.6, "How soon a miss must be to count, as a share of a quarter orbit.", gt=0, le=1
    )
    patience: float = parameter(0.5, "Orbits in which it returns to station.", ge=0.01, le=100)
    pulse: bool = parameter(
        False, "Whether to start with one radial pulse, and never return to station."
    )

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """Unpickle parameters, and give their defaults to those that an earlier release lacked."""
        fields = type(self).model_fields
        defaults = {name: field.default for name, field in fields.items()}
        super().__setstate__(state | {"__dict__": defaults | state["__dict__"]})


def can_dodge(scenario: Scenario) -> bool:
    """Return whether the scenario has both burns and a keep-out zone."""
    return bool(scenario.burn_size and scenario.keep_out)


class Avoiding(Policy):
    """A baseline that can burn by the avoidance rule. Its `act` ends with `with_avoidance`."""

    Parameters = AvoidanceParameters  # type: ignore[assignment]
    _further_ranges: ClassVar = RANGES | {"pulse": "false,true"}

    def _without_effect(self, scenario: Scenario) -> dict[str, str]:
        """Return the rule's parameters that do nothing in this scenario, each with why."""
        if not isinstance(self.parameters, AvoidanceParameters):
            return {}
        if not can_dodge(scenario):
            why = "it dodges only with burn_size and keep_out"
            return dict.fromkeys(AvoidanceParameters.model_fields, why)
        if not self.parameters.avoid:
            return dict.fromkeys([*RANGES, "pulse"], "it burns only with avoid=true")
        return {}

    def _threats(self, beliefs: Beliefs) -> Array:
        """Return the neighbour (W, N) that the rule would evade now, where the rule is in use."""
        rule = _rule_for(beliefs.scenario, self.parameters)
        if rule is None:
            return super()._threats(beliefs)
        threats = np.empty((beliefs.n_worlds, beliefs.scenario.n_agents), np.int64)
        _find_threats(beliefs.internals.store.memory, beliefs.internals.model, rule.memory, threats)
        return threats


@functools.lru_cache(16)
def _rule_store(
    mean_motion: float, burn_size: float, sigmas: float, lead: float, patience: float, returns: bool
) -> Store:
    """Return the avoidance rule's settings, as the store that its kernel reads."""
    rule = Store(RULE, 1, {})
    rule["sigmas"] = sigmas
    rule["lead"] = lead * math.pi / 2 / mean_motion
    rule["cost_to_go"] = _cost_to_go(mean_motion, patience)
    rule["least_gain"] = 2 * burn_size**2 if returns else math.inf
    return rule


def _rule_for(scenario: Scenario, parameters: Any) -> Store | None:
    """Return the avoidance rule's store, or None if a policy does not burn by the rule here."""
    if not (
        isinstance(parameters, AvoidanceParameters) and parameters.avoid and can_dodge(scenario)
    ):
        return None
    return _rule_store(
        scenario.mean_motion,
        scenario.burn_size,
        parameters.sigmas,
        parameters.lead,
        parameters.patience,
        not parameters.pulse,
    )


def with_avoidance(aims: Array, beliefs: Beliefs, parameters: Any) -> Array:
    """Join the rule's burns to targets (W, N) or vectors (W, N, 3), if `parameters` ask for them.

    Where agents cannot dodge, the aims are returned as they are.
    """
    rule = _rule_for(beliefs.scenario, parameters)
    if rule is None:
        return aims
    burns = np.empty(aims.shape[:2], np.int64)
    _choose_burns(beliefs.internals.store.memory, beliefs.internals.model, rule.memory, burns)
    if parameters.pulse:  # A threat at the start comes first.
        burns[(beliefs.step == 0)[:, None] & (burns == 0)] = 1
    if aims.ndim == 2:
        return np.stack([aims, burns], axis=-1)
    return np.concatenate([aims, DIRECTIONS[burns]], axis=-1)
