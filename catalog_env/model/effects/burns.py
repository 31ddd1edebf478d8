"""Agents' burns: impulses in the Hill frame, at the start of a step.

An agent that commands Δv gets Δv + burn_error·|Δv|·N(0, I), and knows what it got, since it knows
its velocity. It pays for what it commanded.
"""

import math

from catalog_env.compiler import Array, Block, Field, Lanes, anywhere, formula, read, routine
from catalog_env.compiler.functions import clip, where
from catalog_env.compiler.linking import stage
from catalog_env.compiler.vectors import norm, vector
from catalog_env.model.effects.declaration import CostTerm, Effect
from catalog_env.model.physics import noise
from catalog_env.model.state import TARGET
from catalog_env.model.state.belief import is_working
from catalog_env.scenario.actions import action_shape

SLACK = 1 + 1e-9  # Ten burns of 0.1 fit a budget of 1.


EFFECT = Effect(
    switch="has_burns",
    is_on=lambda scenario: scenario.burn_size,
    compiled_with="manoeuvres",
    belief={
        "burn": Field("agents", (3,)),  # The last step's, as it was executed [m/s].
        "delta_v": Field("agents"),  # Commanded so far [m/s].
        # How far all its burns have moved an agent's state; how much of that each catalog has
        # heard of, if it tracks its teammates; and as of which step.
        "burn_effect": Field("agents", (6,)),
        "heard_effect": Field("catalogs agents", (6,), when="tracks_burns"),
        "heard_step": Field("catalogs agents", kind=int, when="tracks_burns"),
    },
    constants=lambda scenario: {"action_size": math.prod(action_shape(scenario))},
    cost=CostTerm("delta_v", unit="m/s", price="delta_v_weight"),
)


@formula
def along_axis(choice: Lanes) -> Lanes:
    """Return the direction (3,) of a burn's number: none for 0, then +x, −x, +y, −y, +z and −z."""
    return vector(*((choice == 2 * a + 1) * 1.0 - (choice == 2 * a + 2) for a in range(3)))


@formula
def impulse(burn: Lanes) -> Lanes:
    """Return the change of state (6,) that a burn (3,) [m/s] makes: to the velocity alone."""
    return vector(0.0, 0.0, 0.0, burn)


@routine
def can_afford(belief: Block, model: Block, i: int, size: Lanes) -> Lanes:
    """Return whether a burn of this size [m/s] fits what is left of agent i's budget."""
    return belief.delta_v[i] + size <= model.delta_v_budget * SLACK


@routine
def _commanded(model: Block, actions: Array, b: int, i: int) -> Lanes:
    """Return the burn (3,) [m/s] that agent i's action asks for, in block `b` of `actions`."""
    if model.action_mode == TARGET:
        return along_axis(read(actions, b, i * model.action_size + 1)) * model.burn_size
    x, y, z = read(actions, b, 6 * i + 3), read(actions, b, 6 * i + 4), read(actions, b, 6 * i + 5)
    return clip(vector(x, y, z), -1.0, 1.0) * model.burn_size


@routine
def affordable_burn(belief: Block, model: Block, actions: Array, b: int, i: int) -> Lanes:
    """Return the burn (3,) [m/s] that agent i's action asks for, or none if it cannot make it."""
    burn = _commanded(model, actions, b, i)
    possible = can_afford(belief, model, i, norm(burn)) & is_working(belief, model, i)
    return where(possible, burn, 0.0)


@stage
def fire(truth: Block, belief: Block, score: Block, model: Block, actions: Array, b: int) -> None:
    """Execute each agent's burn, if its budget allows, and charge it for the Δv commanded."""
    for i in range(model.n_agents):
        burn = affordable_burn(belief, model, actions, b, i)
        size = norm(burn)
        score.effect_cost[i, model.delta_v_column] += size
        if model.burn_error > 0.0 and anywhere(size > 0.0):
            key = noise.key(truth.seed, noise.BURN, belief.step, i, 0)
            burn += noise.normal3(key, 0) * (size * model.burn_error)
        belief.burn[i] = burn
        belief.delta_v[i] += size
        belief.state[i] += impulse(burn)
        belief.burn_effect[i] += impulse(burn)
        if model.drifts:
            truth.agent[i] += impulse(burn)
