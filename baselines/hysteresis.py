"""The scheduler that the paper compares against (Hays et al. 2024)."""

import math
from typing import Any, ClassVar

from catalog_env._support.settings import parameter
from catalog_env.compiler import (
    Array,
    Block,
    Field,
    Lanes,
    Schema,
    anywhere,
    block,
    kernel,
    routine,
    write,
)
from catalog_env.compiler.batches import blocks_of
from catalog_env.compiler.functions import where
from catalog_env.model.state import catalog_of
from catalog_env.model.stores import BELIEF
from catalog_env.scenario import Scenario
from catalog_env.scenario.no_effect import no_one_hears

from .avoidance import RANGES, AvoidanceParameters
from .compiled_policy import STRANGERS, CompiledPolicy
from .missed_target import review_target

MEMORY = Schema(
    "hysteresis",
    **STRANGERS,
    choice=Field("agents", kind=int),
    looks=Field("agents", kind=int),
    aside_until=Field("agents tracks"),
)


@routine
def _is_taken(memory: Block, belief: Block, model: Block, i: int, j: int) -> Lanes:
    """Return whether agent i has heard that track j is another agent's target.

    The agents before i have already chosen in this step, so their new choices count. A stranger
    announces none, and is known by the target that it was last heard to have.
    """
    taken = belief.step < 0  # False, as a mask with a lane for each world.
    for k in range(model.n_agents):
        chosen = memory.choice[k] == j
        if model.pmb and model.n_catalogs > 1:
            chosen = memory.choice[k] == belief.counterpart[i, k, j]
        announced = belief.hears[i, k] & (k < i) & ~memory.stranger[k]
        theirs = where(announced, chosen, belief.heard_target[i, k] == j)
        taken |= theirs & (belief.heard_age[i, k] < model.miss_memory)
    return taken


@routine
def _most_uncertain(
    memory: Block, belief: Block, model: Block, i: int, exclusive: bool, fallback: Lanes
) -> Lanes:
    """Return the track of highest entropy that agent i may take, or `fallback` if there is none."""
    best = fallback
    highest = -math.inf
    for j in range(model.n_tracks):
        entropy = belief.entropy[catalog_of(i, model), j]
        now = belief.step * model.time_step
        better = (entropy > highest) & belief.visible[i, j] & (now >= memory.aside_until[i, j])
        if exclusive and anywhere(better):
            better &= ~_is_taken(memory, belief, model, i, j)
        best = where(better, j, best)
        highest = where(better, entropy, highest)
    return best


@kernel
def _choose(
    beliefs: Array, model: Block, memories: Array, actions: Array, dwell: float, exclusive: bool
) -> None:
    """Write each agent's target into `actions` (W, N), by the hysteresis rule."""
    for b in blocks_of(len(actions)):
        belief = block(BELIEF, beliefs, b)
        memory = block(MEMORY, memories, b)
        for i in range(model.n_agents):
            track, has_target, missed = review_target(memory, belief, model, i)
            looks = memory.looks[i] + (has_target & belief.detected[i, track])
            certain = belief.entropy[catalog_of(i, model), track] < model.entropy_threshold
            done = certain & (looks * model.time_step >= dwell - 1e-9)
            moves_on = done | missed | ~has_target
            choice = where(has_target, track, model.n_tracks)
            if anywhere(moves_on):
                best = _most_uncertain(memory, belief, model, i, exclusive, choice)
                choice = where(moves_on, best, choice)
            memory.choice[i] = choice
            memory.looks[i] = where(moves_on, 0, looks)
            write(actions, b, i, choice)


class Hysteresis(CompiledPolicy):
    """Hold a target until it is certain and has had its dwell, then take the most uncertain.

    Example:
        print(catalog_env.evaluate(Hysteresis(dwell=2, exclusive=True)))
    """

    class Parameters(AvoidanceParameters):
        dwell: float = parameter(5.0, "Time to detect a target for before moving on [s].", ge=0)
        exclusive: bool = parameter(False, "Whether to skip targets heard to be another's.")

    name = "hysteresis"
    knowledge = "messages"
    _ranges: ClassVar = {"dwell": "0.5..1000", "exclusive": "false,true"} | RANGES
    action_mode = "target"
    MEMORY = MEMORY

    def _without_effect(self, scenario: Scenario) -> dict[str, str]:
        """Return the parameters that do nothing in this scenario, each with why."""
        found = super()._without_effect(scenario)
        if no_one_hears(scenario):
            found["exclusive"] = "no agent hears another"
        return found

    def _knowledge_in(self, scenario: Scenario, observation_fn: Any) -> str:
        """Return what the policy must know: only its observation, unless it is `exclusive`."""
        alone = type(self) is Hysteresis and not self.parameters.exclusive
        return "observation" if alone else self.knowledge

    def _call(self) -> tuple[Any, ...]:
        return _choose, self.parameters.dwell, self.parameters.exclusive
