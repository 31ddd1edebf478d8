"""The start of an episode, from zeroed memory and a seed."""

from catalog_env.compiler import (
    WIDTH,
    Array,
    Block,
    Lanes,
    block,
    formula,
    kernel,
    routine,
    world,
    write,
)
from catalog_env.compiler.functions import exp, sqrt, where
from catalog_env.compiler.matrices import ldl
from catalog_env.compiler.vectors import vector
from catalog_env.model.costs.matching import match_objects, note_nearest
from catalog_env.model.effects.attitude_bias import draw_biases
from catalog_env.model.effects.solar_pressure import draw_pressures
from catalog_env.model.first_beliefs import start_agent, start_chief, start_track
from catalog_env.model.hidden_stores import SCORE, TRUTH
from catalog_env.model.physics import noise
from catalog_env.model.physics.attitude import frame_rate, looking_along
from catalog_env.model.physics.control import note_attitudes
from catalog_env.model.physics.gravity import match_chief_energy
from catalog_env.model.physics.messages import exchange_messages
from catalog_env.model.physics.navigation import drift
from catalog_env.model.physics.orbits import elliptical_nmt
from catalog_env.model.physics.sun import sky_now
from catalog_env.model.stores import BELIEF
from catalog_env.model.tracking.tracker import open_catalogs
from catalog_env.model.visibility import predict_view


@kernel
def draw_bodies(
    truths: Array, beliefs: Array, model: Block, next_seeds: Array, n_blocks: int
) -> None:
    """Draw every body's state and boresight, and write the seed of each world's next episode."""
    for b in range(n_blocks):
        truth, belief = block(TRUTH, truths, b), block(BELIEF, beliefs, b)
        write(next_seeds, b, 0, noise.derived_seed(truth.seed, noise.NEXT_SEED))
        belief.policy_seed = noise.derived_seed(truth.seed, noise.POLICY)
        for i in range(model.n_agents):
            key = noise.key(truth.seed, noise.AGENT_START, 0, i, 0)
            place = noise.uniform3(key, 0) * model.position_spread
            vz = (2.0 * noise.uniform(key, 3) - 1.0) * model.velocity_spread
            belief.state[i] = elliptical_nmt(place, model.mean_motion, vz)
            belief.boresight[i] = noise.on_sphere(key, 4)
        for j in range(model.n_objects):
            key = noise.key(truth.seed, noise.OBJECT_START, 0, 0, j)
            place = noise.uniform3(key, 0) * model.position_spread
            drawn = vector(0.0, 0.0, 0.0, noise.uniform3(key, 3) * model.velocity_spread)
            rate = model.mean_motion * model.objects_circle
            truth.body[j] = elliptical_nmt(place, rate, 0.0) + drawn
            if model.unlabelled and j >= model.n_objects - model.n_fragments:
                truth.body[j] = model.unknown_spread @ vector(place, noise.uniform3(key, 3))
            if model.pmb:
                draw = noise.uniform(noise.key(truth.seed, noise.EXISTENCE, 0, 0, j), 0)
                truth.exists[j] = (j < model.n_known) | (draw < model.unknown_probability)
            if model.has_drag:
                normal = noise.normal(noise.key(truth.seed, noise.DRAG, 0, 0, j))
                truth.drag[j] = exp(normal * model.ballistic_spread)
        if model.has_pressure:
            draw_pressures(truth, model)
        if model.has_bias:
            draw_biases(truth, model)


@kernel
def bind_orbits(truths: Array, beliefs: Array, model: Block, n_blocks: int) -> None:
    """Start the chief on a real orbit, and change bodies' velocities so that they stay with it."""
    for b in range(n_blocks):
        truth, belief = block(TRUTH, truths, b), block(BELIEF, beliefs, b)
        start_chief(belief, model)
        for i in range(model.n_agents):
            belief.state[i] = match_chief_energy(belief.state[i], belief.chief, model)
        for j in range(model.n_objects - model.n_fragments if model.objects_circle else 0):
            truth.body[j] = match_chief_energy(truth.body[j], belief.chief, model)


@formula
def _correlated(normals: Lanes, P: Lanes) -> Lanes:
    """Return an error (6,) with the covariance P, from six standard normal numbers."""
    lower, pivots = ldl(P)
    return lower @ (normals * sqrt(pivots))


@routine
def _draw_track(truth: Block, belief: Block, model: Block, j: int, given: tuple[int, int]) -> None:
    """Start track j of every catalog from the same prior, as one uploaded from the ground would.

    `given` is how many means and covariances of a user's the first catalog already holds.
    """
    if j >= given[1]:
        belief.covariance[0, j] = model.initial_covariance
    if j >= given[0]:
        key = noise.key(truth.seed, noise.ESTIMATE, 0, 0, j)
        normals = vector(noise.normal3(key, 0), noise.normal3(key, 4))
        error = _correlated(normals, belief.covariance[0, j])
        belief.mean[0, j] = truth.body[j] + where(model.initial_error, error, 0.0)
    for c in range(model.n_catalogs):
        belief.mean[c, j] = belief.mean[0, j]
        belief.covariance[c, j] = belief.covariance[0, j]
        start_track(belief, model, c, j)


@kernel
def begin(
    truths: Array,
    beliefs: Array,
    scores: Array,
    model: Block,
    n_blocks: int,
    given: tuple[int, int],
) -> None:
    """Fill in the rest of a new episode from the bodies' states: attitudes, catalogs and links.

    `given` is as for `_draw_track`.
    """
    for b in range(n_blocks):
        truth, belief = block(TRUTH, truths, b), block(BELIEF, beliefs, b)
        belief.sky = sky_now(belief, model)
        for i in range(model.n_agents):
            belief.attitude[i] = looking_along(belief.boresight[i])
            if model.drifts:
                truth.agent[i], truth.attitude[i] = belief.state[i], belief.attitude[i]
            belief.spin[i] = frame_rate(belief.attitude[i], belief, model)
            if model.own_track[i] >= 0:
                truth.body[model.own_track[i]] = belief.state[i]
            start_agent(belief, model, i)
        if model.drifts:
            drift(truth, belief, model)
        note_attitudes(belief, model)
        for j in range(model.n_bodies - model.n_unknown):
            _draw_track(truth, belief, model, j, given)
        exchange_messages(truth, belief, block(SCORE, scores, b), model)
        if model.unlabelled:
            open_catalogs(beliefs, model, b)
            note_nearest(truth, belief, block(SCORE, scores, b), model)
            for w in range(WIDTH * b, WIDTH * (b + 1)):
                one = world(TRUTH, truths, w), world(BELIEF, beliefs, w), world(SCORE, scores, w)
                for c in range(model.n_catalogs):
                    match_objects(one[0], one[1], one[2], model, c)
        predict_view(belief, model)
