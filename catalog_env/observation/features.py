"""The observation kernel. It reads beliefs alone, and of those only what the agent knows."""

import math

from catalog_env.compiler import Array, Block, Lanes, block, formula, kernel, routine, write
from catalog_env.compiler.functions import TINY, atan2, clip, maximum, minimum, where
from catalog_env.compiler.prefetching import prefetch_next_rows
from catalog_env.compiler.vectors import angle_between, cross, norm, unit, vector
from catalog_env.estimation.entropy import look_gain, sky_variance
from catalog_env.estimation.tracker import MOST
from catalog_env.observation.layout import (
    OWN,
    OWN_SIZE,
    SLOT,
    SLOT_SIZE,
    TEAMMATE,
    TEAMMATE_SIZE,
    TRACK,
    TRACK_SIZE,
    Feature,
)
from catalog_env.physics.attitude import to_body, to_hill
from catalog_env.physics.orbits import position
from catalog_env.physics.sensor import within
from catalog_env.state import BELIEF, NEVER, TORQUE, catalog_of, teammate_state


def _row(features: tuple[Feature, ...], **values: Lanes) -> Lanes:
    return vector(*(clip(values[f.name] * 1.0, f.low, f.high) for f in features))


@formula
def _own_row(step: Lanes, boresight: Lanes, rate: Lanes, model: Block) -> Lanes:
    time_left = 1.0 - step / model.n_steps
    return _row(OWN, time_left=time_left, boresight=boresight, rate=rate * model.time_step)


@formula
def _track_row(
    P: Lanes,
    r: Lanes,
    direction: Lanes,
    boresight: Lanes,
    hill_rate: Lanes,
    history: Lanes,
    flags: Lanes,
    teammate: Lanes,
    model: Block,
) -> Lanes:
    """`r` is the relative position, and `teammate` holds the best one's `r` and boresight."""
    entropy, change, since_seen, since_miss = history
    visible, my_target, teammate_target, has_teammate = flags
    normal, variance = cross(boresight, r), sky_variance(P, r)[0]
    return _row(
        TRACK,
        margin=(entropy - model.entropy_threshold) / 10,
        margin_rate=change,
        direction=direction,
        range=norm(r) / (norm(r) + model.position_spread),
        angle=atan2(norm(normal), boresight @ r) / math.pi,
        turn_rate=(hill_rate @ normal) * model.time_step / maximum(norm(normal), TINY),
        in_view=within(boresight, r, model.cos_half_fov),
        spread=variance / (variance + model.half_fov * model.half_fov),
        gain=look_gain(P, r, model) / 10,
        since_seen=since_seen * (1.0 / model.omniscience_window),
        missed=1.0 - since_miss * (1.0 / model.miss_memory),
        visible=visible,
        my_target=my_target,
        teammate_target=teammate_target,
        teammate_angle=where(
            has_teammate, angle_between(teammate[3:], teammate[:3]) / math.pi, 1.0
        ),
        teammate_gain=where(has_teammate, look_gain(P, teammate[:3], model) / 10, 0.0),
    )


@formula
def _slot_row(slot: Lanes, belief: Block, model: Block) -> Lanes:
    live, confirmed, evidence, promise = slot
    return _row(
        SLOT,
        confirmed=confirmed,
        tentative=live - confirmed,
        evidence=live * evidence / MOST,
        promise=promise,
        missing=belief.missing / model.n_objects,
    )


@formula
def _teammate_row(age: Lanes, offset: Lanes, boresight: Lanes, model: Block) -> Lanes:
    offset = where(age < NEVER, offset, 0.0)
    return _row(
        TEAMMATE,
        freshness=1.0 - age / model.miss_memory,
        direction=unit(offset),
        range=norm(offset) / (norm(offset) + model.position_spread),
        boresight=boresight,
    )


@routine
def observe(belief: Block, model: Block, out: Array, b: int) -> None:
    """Write block b's observations to `out` (worlds, agents, size)."""
    for i in range(model.n_agents):
        c, column, q = catalog_of(i, model), i * out.shape[2], belief.attitude[i]
        hill_rate, elapsed = to_hill(q, belief.rate[i]), belief.step * model.time_step
        rate = belief.rate[i] if model.action_mode == TORQUE else hill_rate
        write(out, b, column, _own_row(belief.step, belief.boresight[i], rate, model))
        column += OWN_SIZE
        for j in range(model.n_tracks):
            prefetch_next_rows(out, b, i * model.n_tracks + j, model.n_agents * model.n_tracks)
            r = position(belief.mean[c, j] - belief.state[i])
            taken, best_cos, best = False, -2.0, vector(r, r)
            for k in range(model.n_agents):
                if k == i or j == model.own_track[k]:
                    continue
                fresh = belief.heard_age[i, k] < model.miss_memory
                taken |= fresh & (belief.heard_target[i, k] == j)
                theirs = position(belief.mean[c, j] - teammate_state(belief, model, i, k))
                cos = where(fresh, belief.heard_boresight[i, k] @ unit(theirs), -2.0)
                best = where(cos > best_cos, vector(theirs, belief.heard_boresight[i, k]), best)
                best_cos = maximum(cos, best_cos)
            direction = to_body(q, unit(r)) if model.action_mode == TORQUE else unit(r)
            history = vector(
                belief.entropy[c, j],
                belief.entropy_change[c, j],
                minimum(belief.since_seen[c, j], elapsed),
                belief.since_miss[i, j],
            )
            flags = vector(belief.visible[i, j], belief.target[i] == j, taken, best_cos > -2.0)
            P, boresight = belief.covariance[c, j], belief.boresight[i]
            row = _track_row(P, r, direction, boresight, hill_rate, history, flags, best, model)
            write(out, b, column, row)
            column += TRACK_SIZE
            if model.unlabelled:
                slot = vector(
                    belief.live[j], belief.confirmed[j], belief.evidence[j], belief.promise[j]
                )
                write(out, b, column, _slot_row(slot, belief, model))
                column += SLOT_SIZE
        for k in range(model.n_agents):
            if k != i:
                offset = position(teammate_state(belief, model, i, k) - belief.state[i])
                age = belief.heard_age[i, k]
                write(
                    out, b, column, _teammate_row(age, offset, belief.heard_boresight[i, k], model)
                )
                column += TEAMMATE_SIZE


@kernel
def observe_blocks(beliefs: Array, model: Block, out: Array, n_blocks: int) -> None:
    for b in range(n_blocks):
        observe(block(BELIEF, beliefs, b), model, out, b)
