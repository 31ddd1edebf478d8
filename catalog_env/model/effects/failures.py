"""Agents that fail, by the scenario's script or at random.

An agent that fails at the time t has failed for the whole of the step that holds t, and for ever
after. It has no torque, burns, frames or links, and pays no cost. Its body drifts on.
"""

import math
from typing import Any

import numpy as np

from catalog_env.compiler import Block, Field, Lanes, routine
from catalog_env.compiler.linking import stage
from catalog_env.model.effects.declaration import Effect, Metric
from catalog_env.model.physics import noise
from catalog_env.scenario import Scenario
from catalog_env.scenario.subjects.failures import can_fail


def _constants(scenario: Scenario) -> dict[str, Any]:
    """Return the step of each agent's scripted failure or −1, and the chance of one in a step."""
    steps = np.full(scenario.n_agents, -1)
    for time, agent in scenario.agent_failures or ():
        steps[int(agent)] = min(math.floor(time / scenario.time_step + 1e-9), scenario.n_steps - 1)
    chance = -math.expm1(-scenario.agent_failure_rate * scenario.time_step)
    return {"failure_step": steps, "failure_probability": chance}


EFFECT = Effect(
    switch="fails",
    is_on=can_fail,
    belief={"failed": Field("agents", kind=bool)},
    score={
        "failures": Field(),
        "working_time": Field(),  # The sum over agents [s].
        "team_steps": Field(),  # Those in which some agent worked.
    },
    constants=_constants,
    indexed_constants={"failure_step": Field("agents", kind=int)},
    metrics=(Metric("failures", "", "failures"), Metric("working_time", "s", "working_time")),
)


@routine
def team_is_working(belief: Block, model: Block) -> Lanes:
    """Return whether any agent has not failed. Once all have, nothing more is scored."""
    if model.fails:
        working = ~belief.failed[0]
        for i in range(1, model.n_agents):
            working |= ~belief.failed[i]
        return working
    return True


@stage
def fail_agents(truth: Block, belief: Block, score: Block, model: Block) -> None:
    """Mark the agents that fail in the coming step, and count the others' working time."""
    for i in range(model.n_agents):
        draw = noise.uniform(noise.key(truth.seed, noise.FAILURE, belief.step, i, 0), 0)
        fails = (draw < model.failure_probability) | (belief.step == model.failure_step[i])
        score.failures += fails & ~belief.failed[i]
        belief.failed[i] |= fails
        score.working_time += ~belief.failed[i] * model.time_step
    score.team_steps += team_is_working(belief, model)
