"""The step with no truth. A caller's data stand in for the Act, Move, Sense and Communicate stages.

Estimate is the simulation's own. All of this is for one world, and every lane of its block holds
that world. `own` (1, N, 13) has each agent's state, attitude and rate, and `hears` (1, N, N) is 1
where an agent hears another.
"""

import math

from catalog_env.compiler import WIDTH, Array, Block, Lanes, block, kernel, read, routine, world
from catalog_env.compiler.functions import integer, where
from catalog_env.compiler.vectors import norm, unit, vector
from catalog_env.model.effects.burns import affordable_burn, impulse
from catalog_env.model.estimate import estimate
from catalog_env.model.estimation.inflation import note_looks
from catalog_env.model.estimation.sending import write_messages
from catalog_env.model.first_beliefs import start_agent, start_chief, start_track
from catalog_env.model.physics import noise
from catalog_env.model.physics.attitude import boresight, frame_rate
from catalog_env.model.physics.clutter import insert_sorted
from catalog_env.model.physics.messages import pass_message
from catalog_env.model.physics.motion import advance_chief, advance_clock
from catalog_env.model.physics.sun import sky_now
from catalog_env.model.stage_bits import PREDICT, REVIEW
from catalog_env.model.state import TARGET
from catalog_env.model.state.belief import is_working
from catalog_env.model.stores import BELIEF, SIGNALS
from catalog_env.model.tracking.tracker import open_catalogs
from catalog_env.model.visibility import predict_view

OWN_SIZE = 13  # numbers in an agent's row of `own`


@routine
def _read_three(array: Array, first: int) -> Lanes:
    """Return three successive numbers of an array's one row, as a vector."""
    return vector(read(array, 0, first), read(array, 0, first + 1), read(array, 0, first + 2))


@routine
def _take_own_states(belief: Block, model: Block, own: Array) -> None:
    """Set what each agent knows of itself: its state, its attitude and its rate."""
    for i in range(model.n_agents):
        first = OWN_SIZE * i
        belief.state[i] = vector(_read_three(own, first), _read_three(own, first + 3))
        q = belief.attitude[i] = unit(vector(read(own, 0, first + 6), _read_three(own, first + 7)))
        belief.rate[i] = _read_three(own, first + 10)
        belief.spin[i] = belief.rate[i] + frame_rate(q, belief, model)
        belief.boresight[i] = boresight(q)


@routine
def _take_messages(belief: Block, model: Block, hears: Array) -> None:
    """Pass each agent's target, boresight and state to the teammates that hear it."""
    for i in range(model.n_agents):
        for k in range(model.n_agents):
            if k != i:
                linked = read(hears, 0, i * model.n_agents + k) > 0.0
                working = is_working(belief, model, i) & is_working(belief, model, k)
                pass_message(belief, model, i, k, linked & working)


@routine
def _take_actions(belief: Block, model: Block, actions: Array, burns: Array) -> None:
    """Note each agent's target and burn in the step that is about to be taken in.

    `burns` (1, N, 3) are those that were executed [m/s]. If it is empty, they were as commanded.
    """
    for i in range(model.n_agents):
        if model.action_mode == TARGET:
            target = integer(read(actions, 0, i * model.action_size))
            steers = (target != model.own_track[i]) & is_working(belief, model, i)
            belief.target[i] = where(steers, target, model.n_tracks)
        if model.manoeuvres and model.has_burns:
            commanded = affordable_burn(belief, model, actions, 0, i)
            belief.burn[i] = _read_three(burns, 3 * i) if len(burns) else commanded
            belief.delta_v[i] += norm(commanded)
            belief.burn_effect[i] += impulse(belief.burn[i])


@routine
def _take_frames(signals: Block, belief: Block, model: Block, lines: Array, R: Array) -> None:
    """List each camera's detections in one lane, from `lines` (N, K, 3) and their variances."""
    for i in range(model.n_agents):
        count = 0
        for n in range(lines.shape[1]):
            detected = is_working(belief, model, i) and not math.isnan(lines[i, n, 0])
            line = vector(lines[i, n, 0], lines[i, n, 1], lines[i, n, 2])
            if not model.unlabelled:
                belief.detected[i, n] = detected
                signals.label[i, count] = n
                signals.measurement[i, count], signals.variance[i, count] = line, R[i, n]
            elif detected:
                insert_sorted(signals, i, count, line, R[i, n])
            count += detected
        signals.n_detections[i] = count


@kernel
def start_onboard(beliefs: Array, model: Block, own: Array, hears: Array, seed: Array) -> None:
    """Start from zeroed memory, in which only the first means and covariances are set."""
    belief = block(BELIEF, beliefs, 0)
    belief.policy_seed = noise.derived_seed(read(seed, 0, 0), noise.POLICY)
    if model.real_orbits:
        start_chief(belief, model)
    belief.sky = sky_now(belief, model)
    _take_own_states(belief, model, own)
    for i in range(model.n_agents):
        start_agent(belief, model, i)
    for c in range(model.n_catalogs):
        for j in range(model.n_bodies - model.n_unknown):
            start_track(belief, model, c, j)
    _take_messages(belief, model, hears)
    if model.unlabelled:
        open_catalogs(beliefs, model, 0)
    predict_view(belief, model)


@kernel
def step_onboard(
    signals: Array,
    beliefs: Array,
    scratches: Array,
    model: Block,
    own: Array,
    hears: Array,
    actions: Array,
    burns: Array,
    lines: Array,
    variances: Array,
    stages: int,
) -> bool:
    """Take in one step's data, and run these `stages` of estimation.

    The data are taken in with the prediction. Return whether the catalogs are still finite.
    """
    belief = block(BELIEF, beliefs, 0)
    if stages & PREDICT:
        _take_actions(belief, model, actions, burns)
        if model.real_orbits:
            advance_chief(belief, model)
        advance_clock(belief, model)
        _take_own_states(belief, model, own)
        for w in range(WIDTH):
            one = world(BELIEF, beliefs, w)
            _take_frames(world(SIGNALS, signals, w), one, model, lines, variances)
        _take_messages(belief, model, hears)
        if model.limits_links:
            write_messages(belief, model, actions, 0)
    elif model.drifts and stages & REVIEW:  # Fusion, which would have done this, was left out.
        note_looks(belief, model)
    estimate(signals, beliefs, scratches, model, stages, 0, 1)
    one = world(BELIEF, beliefs, 0)
    total = 0.0
    for c in range(model.n_catalogs):
        for j in range(model.n_tracks):
            total += one.mean[c, j] @ one.mean[c, j] + one.entropy[c, j]
    return total < 1e300
