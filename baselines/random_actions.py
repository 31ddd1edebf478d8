"""The baseline that acts at random."""

from typing import Any

from catalog_env.compiler import Array, Block, Schema, block, kernel, write
from catalog_env.compiler.batches import blocks_of
from catalog_env.compiler.functions import floor
from catalog_env.model.physics import noise
from catalog_env.model.state import TARGET
from catalog_env.model.stores import BELIEF

from .compiled_policy import CompiledPolicy


@kernel
def _choose(beliefs: Array, model: Block, memories: Array, actions: Array) -> None:
    """Write a uniformly random action for each agent, keyed by the seed, step and agent."""
    for b in blocks_of(len(actions)):
        belief = block(BELIEF, beliefs, b)
        for i in range(model.n_agents):
            key = noise.key(belief.policy_seed, noise.POLICY, belief.step, i, 0)
            if model.action_mode == TARGET:
                write(actions, b, i, floor(noise.uniform(key, 0) * (model.n_tracks + 1)))
            else:
                write(actions, b, 3 * i, noise.uniform3(key, 0))


class Random(CompiledPolicy):
    """A uniform draw from the action space at every step, fixed by the episode's seed.

    Example:
        print(catalog_env.evaluate(Random(), action_mode="pointing"))
    """

    name = "random"
    knowledge = "observation"
    MEMORY = Schema("random")
    _kernel_mode = None

    def _call(self) -> tuple[Any, ...]:
        return (_choose,)
