"""Objects' burns, which no agent is told of: random ones, and scripted ones at given times."""

from typing import Any

import numpy as np

from catalog_env.compiler import Block, Field, Lanes, anywhere, formula, routine
from catalog_env.compiler.functions import where
from catalog_env.model.effects.burns import impulse
from catalog_env.model.effects.declaration import Effect
from catalog_env.model.physics import noise
from catalog_env.model.physics.gravity import hill_axes, inertial, propagate_inertial, relative
from catalog_env.model.physics.motion import nominal_forces, object_forces
from catalog_env.model.physics.orbits import transition_matrix
from catalog_env.scenario import Scenario


def _script(scenario: Scenario) -> dict[str, Any]:
    """Return each scripted burn's step, object, delay within the step, and effect by its end."""
    script = np.array(sorted(scenario.object_burns or [(0.0,) * 5]))
    steps = np.minimum(np.floor(script[:, 0] / scenario.time_step + 1e-9), scenario.n_steps - 1)
    delays = (script[:, 0] - steps * scenario.time_step).clip(0)
    rest = [
        transition_matrix(scenario.mean_motion, scenario.time_step - delay)[:, 3:]
        for delay in delays
    ]
    return {
        "n_scripted": len(scenario.object_burns or ()),
        "script_step": steps.astype(int),
        "script_object": script[:, 1].astype(int),
        "script_delay": delays,
        "script_burn": script[:, 2:],
        "script_effect": np.einsum("nab,nb->na", rest, script[:, 2:]),
    }


def _objects_burn(scenario: Scenario) -> bool:
    """Return whether any object burns in this scenario, at random or by script."""
    return bool(scenario.object_burns or (scenario.object_burn_rate and scenario.object_burn_size))


EFFECT = Effect(
    switch="objects_burn",
    is_on=_objects_burn,
    compiled_with="manoeuvres",
    truth={"object_burn": Field("objects", (3,))},  # Each object's burns in the last step [m/s].
    sizes=lambda scenario: {"scripted": max(len(scenario.object_burns or ()), 1)},
    constants=_script,
    indexed_constants={
        "script_step": Field("scripted", kind=int),
        "script_object": Field("scripted", kind=int),
        "script_delay": Field("scripted"),
        "script_burn": Field("scripted", (3,)),
        "script_effect": Field("scripted", (6,)),
    },
)


@routine
def burn_at_random(truth: Block, belief: Block, model: Block) -> None:
    """Let each object burn at this step's start, with the probability rate·Δt."""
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
    """Return the change of inertial state (6,) that a burn in the chief's Hill frame makes."""
    return impulse(burn @ hill_axes(chief))


@routine
def _scripted_effect(truth: Block, belief: Block, model: Block, n: int) -> Lanes:
    """Return what scripted burn n adds to its object's state in this step, on real orbits."""
    j, delay = model.script_object[n], model.script_delay[n]
    forces = object_forces(truth, belief, model, j)
    rest = model.time_step - delay
    body = propagate_inertial(inertial(truth.body[j], belief.last_chief), delay, forces, model)
    chief = propagate_inertial(belief.last_chief, delay, nominal_forces(belief, model), model)
    kick = _inertial_impulse(model.script_burn[n], chief)
    free = relative(propagate_inertial(body, rest, forces, model), belief.chief)
    return relative(propagate_inertial(body + kick, rest, forces, model), belief.chief) - free


@routine
def scripted_push(truth: Block, belief: Block, model: Block, j: int) -> Lanes:
    """Return what object j's scripted burns, each at its time, add to its state in this step."""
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
