"""The Act stage's control loop, ordered to suit the processor. `physics.control` is the law."""

from catalog_env.compiler import WIDTH, Array, Block
from catalog_env.compiler.linking import stage
from catalog_env.compiler.prefetching import prefetch_next
from catalog_env.model.effects.sun_exposure import charge_sun_exposure
from catalog_env.model.physics.control import command, take_actions, turn


@stage
def steer(
    truth: Block,
    belief: Block,
    score: Block,
    scratch: Block,
    model: Block,
    actions: Array,
    b: int,
) -> bool:
    """Run every agent's controller and attitude through one step, period by period.

    Return false if an agent spins too fast for its attitude to be accurate.
    """
    take_actions(belief, score, model, actions, b)
    accurate = True
    more = len(actions) > WIDTH * (b + 1)  # There is a next block.
    # Short loops over agents let the processor overlap their independent chains of arithmetic.
    # They touch little memory, so this is also the time to fetch the next block.
    for period in range(model.n_periods):
        done = period * model.n_agents
        parts = model.n_periods * model.n_agents
        for i in range(model.n_agents):
            if more:
                prefetch_next(belief, done + i, parts)
            scratch.torque[i] = command(belief, model, i, period)
        for i in range(model.n_agents):
            if more:
                prefetch_next(truth, done + i, parts)
                prefetch_next(score, done + i, parts)
            accurate &= turn(truth, belief, score, model, i, scratch.torque[i])
        if model.prices_sun:
            charge_sun_exposure(truth, belief, score, model)
    return accurate
