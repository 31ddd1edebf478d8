"""One step of the model."""

from catalog_env.compiler import Array, Block, block, kernel, routine, write
from catalog_env.compiler.vectors import vector
from catalog_env.estimation.exchange import fuse_catalogs
from catalog_env.estimation.filter import update_catalogs
from catalog_env.observation.features import observe
from catalog_env.physics import noise
from catalog_env.physics.control import note_attitudes
from catalog_env.physics.motion import advance_chief, advanced, one_step_on, settle_frame
from catalog_env.physics.navigation import drift
from catalog_env.physics.orbits import position
from catalog_env.physics.sensor import sense
from catalog_env.physics.sun import sky_now
from catalog_env.simulation.awareness import exchange_news, note_misses, predict_visibility
from catalog_env.simulation.costs import add_costs, assess_catalogs
from catalog_env.simulation.matching import assess_matches
from catalog_env.simulation.steering import steer
from catalog_env.simulation.unlabelled import track_dots
from catalog_env.state import BELIEF, TRUTH, true_state


@routine
def move(truth: Block, belief: Block, model: Block) -> None:
    belief.step += 1
    for i in range(model.n_agents):
        belief.state[i] = advanced(true_state(truth, belief, model, i), 1.0, belief, model)
        if model.drifts:
            truth.agent[i] = belief.state[i]
        if model.own_track[i] >= 0:
            truth.body[model.own_track[i]] = belief.state[i]
    for j in range(model.n_objects):
        drag = truth.drag[j] if model.has_drag else 1.0
        truth.body[j] = advanced(truth.body[j], drag, belief, model)
        if model.kick_sigma > 0.0:
            kick = noise.normal3(noise.key(truth.seed, noise.KICK, belief.step, 0, j), 0)
            truth.body[j] += vector(0.0, 0.0, 0.0, kick * model.kick_sigma)
    if model.real_orbits:
        settle_frame(belief)
    if model.has_blind_spots:
        belief.sky = sky_now(belief, model)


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
        if model.real_orbits:
            advance_chief(belief, model)
        sound &= steer(truth, belief, model, actions, b)
        move(truth, belief, model)
        if model.drifts:
            drift(truth, belief, model)
        note_attitudes(belief, model)
        sense(truth, belief, model)
        exchange_news(truth, belief, model)
        if model.unlabelled:
            track_dots(truths, beliefs, model, b, len(actions))
        else:
            update_catalogs(truth, belief, model)
        if model.fuses:
            fuse_catalogs(truths, beliefs, model, b, len(actions))
        if model.has_blind_spots or model.unlabelled:
            predict_visibility(belief, model)
        note_misses(belief, model)
        if model.unlabelled:
            assess_matches(truths, beliefs, model, b, len(actions))
        else:
            assess_catalogs(truth, belief, model)
        sound &= add_costs(truth, belief, model, costs, b)
        if observations.size:
            observe(belief, model, observations, b)
    return sound


@kernel
def foresee_agents(truths: Array, beliefs: Array, model: Block, out: Array, n_blocks: int) -> None:
    """Write to `out` (worlds, agents, 3) where agents will be after a step, whatever they do."""
    for b in range(n_blocks):
        truth, belief = block(TRUTH, truths, b), block(BELIEF, beliefs, b)
        for i in range(model.n_agents):
            write(
                out,
                b,
                3 * i,
                position(one_step_on(true_state(truth, belief, model, i), belief, model)),
            )
