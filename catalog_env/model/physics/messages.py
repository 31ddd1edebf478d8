"""What each agent hears of its teammates in a step, beside their measurements and estimates."""

from catalog_env.compiler import Block, Lanes, routine
from catalog_env.compiler.functions import where
from catalog_env.compiler.linking import stage
from catalog_env.model.physics import noise
from catalog_env.model.physics.motion import nominal_forces, propagate_truth
from catalog_env.model.state.belief import is_working


@routine
def pass_message(belief: Block, model: Block, i: int, k: int, hears: Lanes) -> None:
    """Tell agent i of agent k's target, boresight and state, in the worlds where it `hears` k."""
    belief.hears[i, k] = hears
    belief.heard_age[i, k] = where(hears, 0.0, belief.heard_age[i, k] + model.time_step)
    belief.heard_target[i, k] = where(hears, belief.target[k], belief.heard_target[i, k])
    belief.heard_boresight[i, k] = where(hears, belief.boresight[k], belief.heard_boresight[i, k])
    if model.carries_teammates:
        forces = nominal_forces(belief, model)
        carried = propagate_truth(belief.heard_state[i, k], forces, belief, model)
        belief.heard_state[i, k] = where(hears, belief.state[k], carried)


@stage
def exchange_messages(truth: Block, belief: Block, score: Block, model: Block) -> None:
    """Draw which links work in this step, and pass each agent's target and boresight along them."""
    for i in range(model.n_agents):
        for k in range(model.n_agents):
            if k == i:
                continue
            hears = truth.links[i, k]
            if model.fails:
                hears &= is_working(belief, model, i) & is_working(belief, model, k)
            score.messages += hears & (belief.step > 0)
            if model.packet_loss > 0.0:
                draw = noise.uniform(noise.key(truth.seed, noise.LINK, belief.step, i, k), 0)
                hears &= draw >= model.packet_loss
            pass_message(belief, model, i, k, hears)
