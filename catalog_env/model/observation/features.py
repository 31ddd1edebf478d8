"""The observation kernel. It reads beliefs alone, and of those only what the agent knows.

`layout` gives the meaning of each feature. The index i or k is an agent, c its catalog, j a track
and b a block of worlds. P is a track's covariance, r its position relative to the agent, and R the
camera's variance.
"""

import math

from catalog_env.compiler import (
    WIDTH,
    Array,
    Block,
    Lanes,
    block,
    formula,
    kernel,
    routine,
    write,
)
from catalog_env.compiler.batches import lanes_of, worlds_of
from catalog_env.compiler.functions import (
    TINY,
    absolute,
    maximum,
    minimum,
    short_angle,
    short_log,
    where,
)
from catalog_env.compiler.linking import stage
from catalog_env.compiler.prefetching import prefetch_next_rows
from catalog_env.compiler.vectors import cross, norm, unit, vector
from catalog_env.model.estimation.entropy import look_shrinkage, sky_variance
from catalog_env.model.observation.layout import (
    OWN,
    OWN_SIZE,
    SLOT,
    SLOT_SIZE,
    TEAMMATE,
    TEAMMATE_SIZE,
    TRACK,
    TRACK_SIZE,
)
from catalog_env.model.observation.optional import observe_optional
from catalog_env.model.observation.rows import feature_row
from catalog_env.model.physics.attitude import to_body, to_hill
from catalog_env.model.physics.orbits import position
from catalog_env.model.physics.sensor import within
from catalog_env.model.state import NEVER, TORQUE, catalog_of, teammate_state
from catalog_env.model.state.belief import camera_variance
from catalog_env.model.stores import BELIEF
from catalog_env.model.tracking.slots import MAX_EVIDENCE

# With no end, `time_left` says that an episode is half over. Networks keep tracks best then.
HELD_TIME_LEFT = 0.5


@formula
def _own_row(step: Lanes, boresight: Lanes, rate: Lanes, model: Block) -> Lanes:
    """Return the observation's OWN features: the time left, the boresight and the body's rate."""
    time_left = where(model.endless > 0, HELD_TIME_LEFT, 1.0 - step / model.n_steps)
    return feature_row(OWN, time_left=time_left, boresight=boresight, rate=rate * model.time_step)


@formula
def _track_row(
    P: Lanes,
    r: Lanes,
    direction: Lanes,
    boresight: Lanes,
    hill_rate: Lanes,
    history: Lanes,
    flags: Lanes,
    camera: Lanes,
    model: Block,
) -> tuple[Lanes, Lanes]:
    """Return a track's TRACK features but for the last two, which are a teammate's.

    The second result is this agent's angle and gain, which a teammate would put in those two
    places. `history` is the entropy, its last change, and the times since the track was seen and
    missed. `flags` says whether it is visible, this agent's target, and a teammate's. `camera`
    is the variance R, the cone's half-angle, and that angle's cosine.
    """
    R, half_fov, cos_half_fov = camera
    entropy, change, since_seen, since_miss = history
    visible, my_target, teammate_target = flags
    normal = cross(boresight, r)
    variance = sky_variance(P, r)[0]
    angle, gain = sight = _angle_and_gain(P, r, boresight, R, model)
    row = feature_row(
        TRACK[:-2],
        margin=(entropy - model.entropy_threshold) / 10,
        margin_rate=change,
        direction=direction,
        range=norm(r) / (norm(r) + model.position_spread),
        angle=angle,
        turn_rate=(hill_rate @ normal) * model.time_step / maximum(norm(normal), TINY),
        in_view=within(boresight, r, cos_half_fov),
        spread=variance / (variance + half_fov * half_fov),
        gain=gain,
        since_seen=since_seen * (1.0 / model.omniscience_window),
        missed=1.0 - since_miss * (1.0 / model.miss_memory),
        visible=visible,
        my_target=my_target,
        teammate_target=teammate_target,
    )
    return row, sight


@formula
def _angle_and_gain(P: Lanes, r: Lanes, boresight: Lanes, R: Lanes, model: Block) -> Lanes:
    """Return two features of a camera and a track: the angle to it, and the gain of one look.

    The angle is off the boresight, over π. The gain is the entropy that the look would remove, over
    10.
    """
    scale = 1.0 / maximum(norm(r), TINY)
    angle = short_angle(norm(cross(boresight, r)) * scale, boresight @ r * scale) / math.pi
    gain = short_log(look_shrinkage(P, r, R, model)) / 10
    return feature_row(TRACK[-2:], teammate_angle=angle, teammate_gain=gain)


@formula
def _is_nearer(sight: Lanes, best: Lanes) -> Lanes:
    """Return whether the angle of one (angle, gain) pair is at most that of the `best` so far."""
    return sight[0] <= best[0]


@routine
def _nearest_sight_of_shared_track(belief: Block, model: Block, i: int, j: int) -> Lanes:
    """Return the angle and gain of agent i's teammate that points nearest track j.

    This is for agents that share one catalog, where each has worked out its own `sight` already.
    With no teammate the angle and gain are 1 and 0.
    """
    best = vector(1.0, 0.0)
    for k in range(model.n_agents - 1, -1, -1):
        if k != i and j != model.own_track[k]:
            best = where(_is_nearer(belief.sight[k, j], best), belief.sight[k, j], best)
    return best


@routine
def _nearest_sight_of_own_track(belief: Block, model: Block, i: int, j: int) -> Lanes:
    """Return the angle and gain of the teammate that agent i believes to point nearest track j.

    This is for agents with a catalog each. With no such teammate the angle and gain are 1 and 0.
    """
    nobody = vector(1.0, 0.0)
    closest = -2.0
    nearest = i
    x = belief.mean[i, j]
    for k in range(model.n_agents):
        if k != i and j != model.own_track[k]:
            fresh = belief.heard_age[i, k] < model.miss_memory
            theirs = position(x - teammate_state(belief, model, i, k))
            along = belief.heard_boresight[i, k] @ theirs
            closeness = along * absolute(along) / maximum(theirs @ theirs, TINY)  # cos·|cos|
            nearer = fresh & (closeness > closest)
            closest = where(nearer, closeness, closest)
            nearest = where(nearer, k, nearest)
    r = position(x - teammate_state(belief, model, i, nearest))
    boresight = belief.heard_boresight[i, nearest]
    P = belief.covariance[i, j]
    R = camera_variance(belief, model, i, nearest, j)
    return where(closest > -2.0, _angle_and_gain(P, r, boresight, R, model), nobody)


@routine
def _mark_teammates_targets(belief: Block, model: Block, i: int) -> None:
    """Set `teammate_target` to the tracks that agent i has lately heard a teammate choose."""
    for j in range(model.n_tracks):
        belief.teammate_target[j] = False
    for k in range(model.n_agents):
        if k != i:
            j = belief.heard_target[i, k]
            fresh = belief.heard_age[i, k] < model.miss_memory
            chosen = fresh & (j < model.n_tracks) & (j != model.own_track[k])
            belief.teammate_target[minimum(j, model.n_tracks - 1)] |= chosen


@formula
def _slot_row(slot: Lanes, missing: Lanes, model: Block) -> Lanes:
    """Return the SLOT features, which end a track's row when detections have no labels."""
    live, confirmed, evidence, promise = slot
    return feature_row(
        SLOT,
        confirmed=confirmed,
        tentative=live - confirmed,
        evidence=live * evidence / MAX_EVIDENCE,
        promise=promise,
        missing=missing / model.n_objects,
    )


@formula
def _teammate_row(age: Lanes, offset: Lanes, boresight: Lanes, model: Block) -> Lanes:
    """Return the TEAMMATE features of a teammate at `offset` [m], last heard `age` seconds ago."""
    offset = where(age < NEVER, offset, 0.0)
    return feature_row(
        TEAMMATE,
        freshness=1.0 - age / model.miss_memory,
        direction=unit(offset),
        range=norm(offset) / (norm(offset) + model.position_spread),
        boresight=boresight,
    )


@stage
def observe(belief: Block, model: Block, out: Array, b: int) -> None:
    """Write the observations of block b's worlds to `out` (worlds, agents, size)."""
    for i in range(model.n_agents):
        c = catalog_of(i, model)
        column = i * out.shape[2]
        q = belief.attitude[i]
        hill_rate = to_hill(q, belief.rate[i])
        elapsed = belief.step * model.time_step
        rate = belief.rate[i] if model.action_mode == TORQUE else hill_rate
        write(out, b, column, _own_row(belief.step, belief.boresight[i], rate, model))
        column += OWN_SIZE
        _mark_teammates_targets(belief, model, i)
        for j in range(model.n_tracks):
            prefetch_next_rows(out, b, i * model.n_tracks + j, model.n_agents * model.n_tracks)
            r = position(belief.mean[c, j] - belief.state[i])
            taken = belief.teammate_target[j]
            direction = to_body(q, unit(r)) if model.action_mode == TORQUE else unit(r)
            history = vector(
                belief.entropy[c, j],
                belief.entropy_change[c, j],
                minimum(belief.since_seen[c, j], elapsed),
                belief.since_miss[i, j],
            )
            flags = vector(belief.visible[i, j], belief.target[i] == j, taken)
            P = belief.covariance[c, j]
            boresight = belief.boresight[i]
            R = camera_variance(belief, model, i, i, j)
            camera = vector(R, model.half_fov[i], model.cos_half_fov[i])
            row, sight = _track_row(
                P, r, direction, boresight, hill_rate, history, flags, camera, model
            )
            if model.n_catalogs == 1:
                belief.sight[i, j] = sight
            else:
                nearest = _nearest_sight_of_own_track(belief, model, i, j)
                write(out, b, column + TRACK_SIZE - 2, nearest)
            write(out, b, column, row)
            column += TRACK_SIZE
            if model.unlabelled:
                slot = vector(
                    belief.live[c, j],
                    belief.confirmed[c, j],
                    belief.evidence[c, j],
                    belief.promise[c, j],
                )
                write(out, b, column, _slot_row(slot, belief.missing[c], model))
                column += SLOT_SIZE
        for k in range(model.n_agents):
            if k != i:
                offset = position(teammate_state(belief, model, i, k) - belief.state[i])
                age = belief.heard_age[i, k]
                write(
                    out, b, column, _teammate_row(age, offset, belief.heard_boresight[i, k], model)
                )
                column += TEAMMATE_SIZE
        observe_optional(belief, model, out, b, i, column)
    # With one catalog, each track's last two features need every agent's sight, so they come last.
    row_size = TRACK_SIZE + SLOT_SIZE * model.unlabelled
    for i in range(model.n_agents if model.n_catalogs == 1 else 0):
        for j in range(model.n_tracks):
            column = i * out.shape[2] + OWN_SIZE + j * row_size + TRACK_SIZE - 2
            write(out, b, column, _nearest_sight_of_shared_track(belief, model, i, j))
    if model.fails:  # A failed agent observes nothing.
        for i in range(model.n_agents):
            for n in lanes_of(belief.failed[i], len(worlds_of(b, len(out)))):
                out[WIDTH * b + n, i] = 0.0


@kernel
def observe_blocks(beliefs: Array, model: Block, out: Array, n_blocks: int) -> None:
    """Write the observations of all worlds to `out` (worlds, agents, size), without a step."""
    for b in range(n_blocks):
        observe(block(BELIEF, beliefs, b), model, out, b)
