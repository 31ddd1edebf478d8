"""One step of the model: Act, Move, Sense, Communicate, Estimate, Score and Observe.

Each stage is handed only the stores that it may read. Estimate and Observe never get the truth.
"""

from catalog_env.compiler import Array, Block, block, kernel, world, write
from catalog_env.compiler.batches import worlds_of
from catalog_env.compiler.linking import stage
from catalog_env.compiler.vectors import vector
from catalog_env.model.costs.errors import assess_catalogs
from catalog_env.model.costs.gaps import note_unlabelled_gaps
from catalog_env.model.costs.matching import assess_matches
from catalog_env.model.costs.reward import add_costs
from catalog_env.model.effects.bandwidth import charge_messages
from catalog_env.model.effects.burns import fire
from catalog_env.model.effects.failures import fail_agents
from catalog_env.model.effects.keep_out import assess_zones, note_starts
from catalog_env.model.effects.object_burns import burn_at_random, scripted_push
from catalog_env.model.estimate import estimate
from catalog_env.model.estimation.sending import write_messages
from catalog_env.model.hidden_stores import SCORE, TRUTH
from catalog_env.model.observation.features import observe
from catalog_env.model.physics import noise
from catalog_env.model.physics.clutter import add_clutter
from catalog_env.model.physics.control import note_attitudes
from catalog_env.model.physics.messages import exchange_messages
from catalog_env.model.physics.motion import (
    advance_chief,
    advance_clock,
    nominal_forces,
    object_forces,
    one_step_on,
    propagate_truth,
)
from catalog_env.model.physics.navigation import drift
from catalog_env.model.physics.orbits import position
from catalog_env.model.physics.sensor import sense
from catalog_env.model.stage_bits import ACT, BURN, COMMUNICATE, MOVE, OBSERVE, SCORING, SENSE
from catalog_env.model.state.truth import true_state
from catalog_env.model.steering import steer
from catalog_env.model.stores import BELIEF, SCRATCH, SIGNALS


@stage
def move(truth: Block, belief: Block, model: Block) -> None:
    """Carry the agents and the objects one step along their orbits, and advance the clock."""
    if model.manoeuvres:
        if model.objects_burn:
            burn_at_random(truth, belief, model)
        if model.has_zone:
            note_starts(truth, belief, model)
    for i in range(model.n_agents):
        state = true_state(truth, belief, model, i)
        belief.state[i] = propagate_truth(state, nominal_forces(belief, model), belief, model)
        if model.drifts:
            truth.agent[i] = belief.state[i]
        if model.own_track[i] >= 0:
            truth.body[model.own_track[i]] = belief.state[i]
    for j in range(model.n_objects):
        forces = object_forces(truth, belief, model, j)
        state = propagate_truth(truth.body[j], forces, belief, model)
        if model.manoeuvres and model.objects_burn:
            state += scripted_push(truth, belief, model, j)
        truth.body[j] = state
        if model.has_acceleration_fn:
            truth.body[j] += truth.push[j]
        if model.kick_sigma > 0.0:
            kick = noise.normal3(noise.key(truth.seed, noise.KICK, belief.step + 1, 0, j), 0)
            truth.body[j] += vector(0.0, 0.0, 0.0, kick * model.kick_sigma)
    advance_clock(belief, model)
    if model.drifts:
        drift(truth, belief, model)
    note_attitudes(belief, model)


@stage
def _add_false_alarms(
    truths: Array, signals: Array, beliefs: Array, model: Block, b: int, n_worlds: int
) -> None:
    """Add false alarms to every camera's frame in block `b`, one world at a time."""
    for w in worlds_of(b, n_worlds):
        truth, belief = world(TRUTH, truths, w), world(BELIEF, beliefs, w)
        for i in range(model.n_agents):
            add_clutter(truth, world(SIGNALS, signals, w), belief, model, i)


@kernel
def step_blocks(
    truths: Array,
    signals: Array,
    beliefs: Array,
    scores: Array,
    scratches: Array,
    model: Block,
    actions: Array,
    costs: Array,
    observations: Array,
    stages: int,
    first: int,
    last: int,
) -> bool:
    """Run these `stages` of one step on the blocks of eight worlds from `first` to `last`.

    Each block is stepped to the end while it is in the processor's cache. The step writes `costs`
    and `observations`. Return false if a number overflowed or an attitude is inaccurate.
    """
    sound, n_worlds = True, len(actions)
    for b in range(first, last):
        truth, signal = block(TRUTH, truths, b), block(SIGNALS, signals, b)
        belief, score = block(BELIEF, beliefs, b), block(SCORE, scores, b)
        if model.fails and stages & BURN:
            fail_agents(truth, belief, score, model)
        if model.manoeuvres and model.has_burns and stages & BURN:
            fire(truth, belief, score, model, actions, b)
        if stages & ACT:
            if model.real_orbits:
                advance_chief(belief, model)
            scratch = block(SCRATCH, scratches, b)
            sound &= steer(truth, belief, score, scratch, model, actions, b)
        if stages & MOVE:
            move(truth, belief, model)
        if stages & SENSE:
            sense(truth, signal, belief, model)
            if model.unlabelled:
                note_unlabelled_gaps(truth, signal, belief, score, model)
                _add_false_alarms(truths, signals, beliefs, model, b, n_worlds)
        if stages & COMMUNICATE:
            exchange_messages(truth, belief, score, model)
            if model.limits_links:
                write_messages(belief, model, actions, b)
                charge_messages(belief, score, model)
        estimate(signals, beliefs, scratches, model, stages, b, n_worlds)
        if stages & SCORING:
            if model.unlabelled:
                assess_matches(truths, beliefs, scores, model, b, n_worlds)
            else:
                assess_catalogs(truth, belief, score, model)
            if model.manoeuvres and model.has_zone:
                assess_zones(truth, belief, score, model)
            sound &= add_costs(belief, score, model, costs, b)
        if stages & OBSERVE:
            observe(belief, model, observations, b)
    return sound


@kernel
def foresee_agents(truths: Array, beliefs: Array, model: Block, out: Array, n_blocks: int) -> None:
    """Write to `out` (worlds, agents, 3) where agents will be a step after their burns."""
    for b in range(n_blocks):
        truth, belief = block(TRUTH, truths, b), block(BELIEF, beliefs, b)
        for i in range(model.n_agents):
            write(
                out,
                b,
                3 * i,
                position(one_step_on(true_state(truth, belief, model, i), belief, model)),
            )
