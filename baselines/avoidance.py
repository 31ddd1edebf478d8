"""The usual rule for avoidance: burn when a predicted miss, less some σ, is too close.

A burn is a pulse along one axis in each step. The agent finds the fewest pulses along any one axis
that would clear every threat, makes the first, and plans again. With no threat it returns to its
station, the path that it would have flown with no burns, by the pulses that lower a
linear-quadratic regulator's cost to go and bring nothing too close.
"""

import functools
import math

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
from catalog_env.model.estimation.approaches import FAR, NODES, closest_point
from catalog_env.model.physics.orbits import position
from catalog_env.model.state import catalog_of, teammate_state
from catalog_env.model.stores import BELIEF
from catalog_env.scenario import Scenario
from catalog_env.simulation.beliefs import Beliefs

MOST_PULSES = 24  # in one plan
HYSTERESIS = 0.1  # of the zone's radius, by which a burn clears more than it must

GRACE = NODES // 8  # nodes of the prediction, in which to leave what is inside the zone
RULE = Schema(
    "dodge", sigmas=Field(), lead=Field(), cost_to_go=Field(shape=(6, 6)), least_gain=Field()
)


def _cost_to_go(mean_motion: float, patience: float) -> Array:
    """S for a regulator that closes an offset in about `patience` orbits, scaled to (m/s)²."""
    from scipy.linalg import solve_continuous_are

    A = np.eye(6, k=3)  # With time in radians of the orbit.
    A[3, 0], A[3, 4], A[4, 3], A[5, 2] = 3, 2, -2, -1
    Q = np.diag([1.0, 1, 1, 0, 0, 0]) * (math.pi * patience / 2) ** -4
    S = solve_continuous_are(A, np.eye(6, 3, k=-3), Q, np.eye(3))
    scale = np.repeat([mean_motion, 1], 3)
    return np.asarray(S * np.outer(scale, scale) / np.diag(S)[3:].mean())


@formula
def _parts(approach: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    return norm(approach[:3]), approach[3], approach[4]


@routine
def _relative(belief: Block, model: Block, i: int, n: int) -> Lanes:
    if n < model.n_tracks:
        return belief.mean[catalog_of(i, model), n] - belief.state[i]
    return teammate_state(belief, model, i, n - model.n_tracks) - belief.state[i]


@routine
def _is_inside(belief: Block, model: Block, i: int, n: int) -> bool:
    near = _parts(belief.approach[i, n])[0] < model.keep_out
    return near and norm(position(_relative(belief, model, i, n))) < model.keep_out


@routine
def _clearance(belief: Block, model: Block, rule: Block, i: int, n: int, burn: Lanes) -> float:
    """Neighbour n's miss distance after `burn`, less its σs and the zone's radius."""
    distance, sigma, _ = _parts(belief.approach[i, n])
    if distance >= FAR:
        return FAR
    relative = _relative(belief, model, i, n) - impulse(burn)
    if _is_inside(belief, model, i, n):  # No burn undoes that, so it has a while to get out.
        distance = FAR
        for m in range(GRACE, NODES):
            distance = min(distance, norm(belief.foresight[m] @ relative))
    else:
        distance = norm(closest_point(belief, relative)[0])
    return distance - rule.sigmas * sigma - model.keep_out


@routine
def _worst_threat(belief: Block, model: Block, rule: Block, i: int) -> int:
    """The neighbour that will soonest be too close, or −1."""
    worst, soonest = -1, rule.lead
    for n in range(model.n_tracks + model.n_agents):
        distance, sigma, time = _parts(belief.approach[i, n])
        if _is_inside(belief, model, i, n):
            if _clearance(belief, model, rule, i, n, along_axis(0)) < 0.0:
                return n
        elif 0.0 < time < soonest and distance - rule.sigmas * sigma < model.keep_out:
            worst, soonest = n, time
    return worst


@routine
def _harms(belief: Block, model: Block, rule: Block, i: int, burn: Lanes) -> bool:
    """Whether a burn leaves anything too close, and closer than it was."""
    for n in range(model.n_tracks + model.n_agents):
        after = _clearance(belief, model, rule, i, n, burn)
        close = after < HYSTERESIS * model.keep_out
        if close and after < _clearance(belief, model, rule, i, n, along_axis(0)) - 1e-6:
            return True
    return False


@routine
def _evade(belief: Block, model: Block, rule: Block, i: int, threat: int) -> int:
    """The axis of the least burn that clears the threat and harms nothing; or else of the best."""
    best, most = (
        0,
        _clearance(belief, model, rule, i, threat, along_axis(0)) + HYSTERESIS * model.keep_out,
    )
    for pulses in range(1, MOST_PULSES + 1):
        if not can_afford(belief, model, i, pulses * model.burn_size):
            break
        clear = 0
        for axis in range(1, 7):
            burn = along_axis(axis) * (pulses * model.burn_size)
            room = _clearance(belief, model, rule, i, threat, burn)
            if (room > most or (room > 0.0 and not clear)) and not _harms(
                belief, model, rule, i, burn
            ):
                best, most, clear = axis, max(room, most), axis * (room > 0.0)
        if clear:
            return clear
    return best


@routine
def _return_to_station(belief: Block, model: Block, rule: Block, i: int) -> int:
    offset, best, most = belief.burn_effect[i], 0, rule.least_gain
    for axis in range(1, 7):
        burn = along_axis(axis) * model.burn_size
        after = offset + impulse(burn)
        gain = offset @ (rule.cost_to_go @ offset) - after @ (rule.cost_to_go @ after)
        if gain > most and not _harms(belief, model, rule, i, burn):
            best, most = axis, gain
    return best


@kernel
def _choose_burns(beliefs: Array, model: Block, rules: Array, burns: Array) -> None:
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


RANGES = {"sigmas": "0..4", "lead": "0.1..1", "patience": "0.1..5"}  # that `tune` searches


class AvoidanceParameters(Settings):
    sigmas: float = parameter(2.0, "σs taken off a predicted miss distance.", ge=0, le=100)
    lead: float = parameter(
        0.6, "How soon a miss must be to count, as a share of a quarter orbit.", gt=0, le=1
    )
    patience: float = parameter(0.5, "Orbits in which it returns to station.", ge=0.01, le=100)


def can_dodge(s: Scenario) -> bool:
    return bool(s.burn_size and s.keep_out)


def unused_in(s: Scenario) -> dict[str, str]:
    return (
        {} if can_dodge(s) else dict.fromkeys(RANGES, "it dodges only with burn_size and keep_out")
    )


@functools.lru_cache(16)
def _rule(eta: float, burn_size: float, sigmas: float, lead: float, patience: float) -> Store:
    rule = Store(RULE, 1, {})
    rule["sigmas"], rule["lead"] = sigmas, lead * math.pi / 2 / eta
    rule["cost_to_go"], rule["least_gain"] = _cost_to_go(eta, patience), 2 * burn_size**2
    return rule


def with_avoidance(targets: Array, beliefs: Beliefs, given: AvoidanceParameters) -> Array:
    """Join the rule's burns to any scheduler's targets (W, N), where agents can dodge."""
    if not can_dodge(s := beliefs.scenario):
        return targets
    rule = _rule(s.mean_motion, s.burn_size, given.sigmas, given.lead, given.patience)
    burns = np.empty(targets.shape, np.int64)
    _choose_burns(beliefs.internals.store.memory, beliefs.internals.model, rule.memory, burns)
    return np.stack([targets, burns], axis=-1)
