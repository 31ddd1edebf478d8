"""The rule that both of the paper's policies need, so as not to stare at empty sky for ever."""

from catalog_env.compiler import Block, Lanes, routine
from catalog_env.compiler.functions import minimum, where


@routine
def review_target(memory: Block, belief: Block, model: Block, i: int) -> tuple[Lanes, Lanes, Lanes]:
    """Set agent i's target aside, in `memory.aside_until`, if the agent has just missed it.

    Return an index that is the target's if there is one, whether there is a visible one, and
    whether it was missed.
    """
    t = minimum(belief.target[i], model.n_tracks - 1)
    has_target = (belief.target[i] < model.n_tracks) & belief.visible[i, t]
    missed = has_target & (belief.since_miss[i, t] == 0.0)
    until = belief.step * model.time_step + model.miss_memory
    memory.aside_until[i, t] = where(missed, until, memory.aside_until[i, t])
    return t, has_target, missed
