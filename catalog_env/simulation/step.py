"""One step of the model."""

from catalog_env.compiler import Array, Block, block, kernel, routine
from catalog_env.compiler.vectors import vector
from catalog_env.estimation.filter import update_catalogs
from catalog_env.estimation.fusion import fuse_catalogs
from catalog_env.observation.features import observe
from catalog_env.physics import noise
from catalog_env.physics.control import note_attitudes
from catalog_env.physics.navigation import drift
from catalog_env.physics.orbits import advanced
from catalog_env.physics.sensor import sense, sun_direction
from catalog_env.simulation.awareness import exchange_news, note_misses, predict_visibility
from catalog_env.simulation.costs import add_costs, assess_catalogs
from catalog_env.simulation.steering import steer
from catalog_env.state import BELIEF, TRUTH, true_state


@routine
def move(truth: Block, belief: Block, model: Block) -> None:
    belief.step += 1
    for i in range(model.n_agents):
        belief.state[i] = advanced(true_state(truth, belief, model, i), model)
        if model.drifts:
            truth.agent[i] = belief.state[i]
        if model.own_track[i] >= 0:
            truth.body[model.own_track[i]] = belief.state[i]
    for j in range(model.n_objects):
        truth.body[j] = advanced(truth.body[j], model)
        if model.kick_sigma > 0.0:
            kick = noise.normal3(noise.key(truth.seed, noise.KICK, belief.step, 0, j), 0)
            truth.body[j] += vector(0.0, 0.0, 0.0, kick * model.kick_sigma)
    if model.has_blind_spots:
        belief.sun = sun_direction(belief.step * model.time_step, model)


@kernel
def step_blocks(
    truths: Array,
    beliefs: Array,
    model: Block,
    actions: Array,
    costs: Array,
    observations: Array,
    first: int,
    last: int,
) -> bool:
    """Step blocks `first` to `last`, each to the end while it is in the processor's cache.

    Return whether the numbers are sound. An empty `observations` asks for none.
    """
    sound = True
    for b in range(first, last):
        truth, belief = block(TRUTH, truths, b), block(BELIEF, beliefs, b)
        sound &= steer(truth, belief, model, actions, b)
        move(truth, belief, model)
        if model.drifts:
            drift(truth, belief, model)
        note_attitudes(belief, model)
        sense(truth, belief, model)
        exchange_news(truth, belief, model)
        update_catalogs(truth, belief, model)
        if model.fuses:
            fuse_catalogs(truth, belief, model)
        if model.has_blind_spots:
            predict_visibility(belief, model)
        note_misses(belief, model)
        assess_catalogs(truth, belief, model)
        sound &= add_costs(truth, belief, model, costs, b)
        if observations.size:
            observe(belief, model, observations, b)
    return sound
