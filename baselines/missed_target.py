"""The rule that both of the paper's policies need, so as not to stare at empty sky for ever."""

from catalog_env.compiler import Block, Lanes, routine
from catalog_env.compiler.functions import minimum, where


@routine
def review_target(memory: Block, belief: Block, model: Block, i: int) -> tuple[Lanes, Lanes, Lanes]:
    """Set agent i's target aside, in `memory.aside_until`, if the agent has just missed it.

    Return three things: a valid track index, which is the target's if there is one; whether the
    agent has a visible target; and whether it missed that target.
    """
    track = minimum(belief.target[i], model.n_tracks - 1)
    has_target = (belief.target[i] < model.n_tracks) & belief.visible[i, track]
    missed = has_target & (belief.since_miss[i, track] == 0.0)
    until = belief.step * model.time_step + model.miss_memory
    memory.aside_until[i, track] = where(missed, until, memory.aside_until[i, track])
    return track, has_target, missed
