"""Impulses in the Hill frame: the agents' at a step's start, and the objects'.

An agent that commands Δv gets Δv + burn_error·|Δv|·N(0, I), and knows what it got, since it knows
its velocity. It pays for what it commanded.
"""

import math
from typing import Any

import numpy as np

from catalog_env.compiler import Array, Block, Lanes, anywhere, formula, read, routine
from catalog_env.compiler.functions import clip, where
from catalog_env.compiler.linking import stage
from catalog_env.compiler.vectors import norm, vector
from catalog_env.model.physics import noise
from catalog_env.model.physics.gravity import flown, hill_axes, inertial, relative
from catalog_env.model.physics.orbits import transition_matrix
from catalog_env.model.state import TARGET
from catalog_env.scenario import Scenario
from catalog_env.scenario.actions import action_shape

SLACK = 1 + 1e-9  # Ten burns of 0.1 fit a budget of 1.


def constants(s: Scenario) -> dict[str, Any]:
    script = np.array(sorted(s.object_burns or [(0.0,) * 5]))
    steps = np.minimum(np.floor(script[:, 0] / s.time_step + 1e-9), s.n_steps - 1)
    delays = (script[:, 0] - steps * s.time_step).clip(0)
    rest = [transition_matrix(s.mean_motion, s.time_step - delay)[:, 3:] for delay in delays]
    return {
        "action_size": math.prod(action_shape(s)),
        "n_scripted": len(s.object_burns or ()),
        "script_step": steps.astype(int),
        "script_object": script[:, 1].astype(int),
        "script_delay": delays,
        "script_burn": script[:, 2:],
        "script_effect": np.einsum("nab,nb->na", rest, script[:, 2:]),
    }


@formula
def along_axis(choice: Lanes) -> Lanes:
    """Nothing for 0, and then +x, −x, +y, −y, +z and −z."""
    return vector(*((choice == 2 * a + 1) * 1.0 - (choice == 2 * a + 2) for a in range(3)))


@formula
def impulse(burn: Lanes) -> Lanes:
    return vector(0.0, 0.0, 0.0, burn)


@routine
def can_afford(belief: Block, model: Block, i: int, size: Lanes) -> Lanes:
    return belief.delta_v[i] + size <= model.delta_v_budget * SLACK


@routine
def _commanded(model: Block, actions: Array, b: int, i: int) -> Lanes:
    if model.action_mode == TARGET:
        return along_axis(read(actions, b, 2 * i + 1)) * model.burn_size
    x, y, z = read(actions, b, 6 * i + 3), read(actions, b, 6 * i + 4), read(actions, b, 6 * i + 5)
    return clip(vector(x, y, z), -1.0, 1.0) * model.burn_size


@stage
def fire(truth: Block, belief: Block, score: Block, model: Block, actions: Array, b: int) -> None:
    for i in range(model.n_agents):
        burn = _commanded(model, actions, b, i)
        burn = where(can_afford(belief, model, i, norm(burn)), burn, 0.0)
        size = score.step_delta_v[i] = norm(burn)
        if model.burn_error > 0.0 and anywhere(size > 0.0):
            key = noise.key(truth.seed, noise.BURN, belief.step, i, 0)
            burn += noise.normal3(key, 0) * (size * model.burn_error)
        belief.burn[i] = burn
        belief.delta_v[i] += size
        belief.state[i] += impulse(burn)
        belief.burn_effect[i] += impulse(burn)
        if model.drifts:
            truth.agent[i] += impulse(burn)


@routine
def burn_at_random(truth: Block, belief: Block, model: Block) -> None:
    """Each object burns at this step's start with the probability rate·Δt."""
    for j in range(model.n_objects):
        key = noise.key(truth.seed, noise.OBJECT_BURN, belief.step, 0, j)
        burns = noise.uniform(key, 0) < model.object_burn_rate * model.time_step
        truth.object_burn[j] = 0.0
        if anywhere(burns):
            truth.object_burn[j] = where(
                burns, noise.on_sphere(key, 1) * model.object_burn_size, 0.0
            )
            truth.body[j] += impulse(truth.object_burn[j])


@formula
def _inertial_impulse(burn: Lanes, chief: Lanes) -> Lanes:
    return impulse(burn @ hill_axes(chief))


@routine
def _scripted_effect(truth: Block, belief: Block, model: Block, n: int) -> Lanes:
    """What burn n has added to its object's state by the step's end, on real orbits."""
    j, delay = model.script_object[n], model.script_delay[n]
    drag, rest = truth.drag[j] if model.has_drag else 1.0, model.time_step - delay
    body = flown(inertial(truth.body[j], belief.last_chief), delay, drag, model)
    kick = _inertial_impulse(model.script_burn[n], flown(belief.last_chief, delay, 1.0, model))
    free = relative(flown(body, rest, drag, model), belief.chief)
    return relative(flown(body + kick, rest, drag, model), belief.chief) - free


@routine
def scripted_push(truth: Block, belief: Block, model: Block, j: int) -> Lanes:
    """What object j's scripted burns, each at its own time, add to its state over this step."""
    push = 0.0 * truth.body[j]
    for n in range(model.n_scripted):
        due = belief.step == model.script_step[n]
        if model.script_object[n] == j and anywhere(due):
            if model.real_orbits:
                push += where(due, _scripted_effect(truth, belief, model, n), 0.0)
            else:
                push += where(due, model.script_effect[n], 0.0)
            truth.object_burn[j] += where(due, model.script_burn[n], 0.0)
    return push
