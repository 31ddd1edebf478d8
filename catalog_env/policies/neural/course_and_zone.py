"""The features that formats 3 and 4 add: each track's course, the zone and the scenario."""

import math

import numpy as np

from catalog_env.compiler import (
    WIDTH,
    Array,
    Field,
    Lanes,
    Schema,
    Store,
    block,
    formula,
    routine,
    write,
)
from catalog_env.compiler.fields import read_into
from catalog_env.compiler.functions import cos_sin, log, maximum, sqrt, where
from catalog_env.compiler.vectors import norm, vector
from catalog_env.model.observation.layout import (
    APPROACH,
    APPROACH_SIZE,
    OWN_SIZE,
    TRACK,
    TRACK_SIZE,
    ZONE_SIZE,
)
from catalog_env.policies.neural.constants import N_LIMITS, N_SCENARIO_FEATURES
from catalog_env.policies.neural.features import (
    OWN_FEATURES,
    STILL,
    TRACK_FEATURES,
    prior_logit,
    squashed,
)
from catalog_env.policies.neural.turns import N_SLEW_RATES, course, named, rate_changes

THRIFT = 0.12  # A change of this share of the top speed starts with one less as its logit.

# Working space, for the parts of the inputs that are being read.
READ = Schema(
    "read",
    own=Field(shape=(OWN_SIZE,)),
    track=Field(shape=(TRACK_SIZE,)),
    chosen=Field(shape=(TRACK_SIZE,)),
    limits=Field(shape=(N_LIMITS,)),
    scenario_features=Field(shape=(N_SCENARIO_FEATURES,)),
    zone=Field(shape=(ZONE_SIZE,)),
    approach=Field(shape=(APPROACH_SIZE,)),
)


@formula
def _course_features(own: Lanes, values: Lanes, limits: Lanes) -> Lanes:
    """Return 8 features of the agent's turn to a track: when it arrives, and at what cost."""
    rate, turn, steps = course(own, values, limits)
    half_cone, top, blurring, _ = limits
    each = rate_changes(own, values, limits)
    closing = named(TRACK, values).turn_rate > STILL

    def inside(miss: Lanes) -> Lanes:
        """Score a miss [rad]: 2 on the boresight, 1 at the cone's edge and 0 far off."""
        return 2.0 * half_cone * half_cone / (half_cone * half_cone + miss @ miss + 1e-30)

    return vector(
        where(closing, 2.0 / steps, 0.0),
        where(closing, inside(turn - rate * steps), 0.0),
        inside(turn - rate),
        inside(turn),
        2.0 * squashed(norm(rate), blurring),
        1.0 - 2.0 * squashed(norm(each[0]), 0.1 * top),
        1.0 - 2.0 * squashed(norm(each[3]), 0.4 * top),
        1.0 - 2.0 * squashed(norm(turn), 4.0 * top),
    )


@formula
def _approach_features(values: Lanes) -> Lanes:
    """Return 8 features of how near, how soon and from where an object will pass the agent."""
    approach = named(APPROACH, values)
    threat = maximum(1.0 - approach.miss_distance / 0.7, 0.0)
    soon = threat * (1.0 - approach.miss_time)
    near = threat * approach.miss_sigma, approach.miss_distance - 0.5, approach.miss_sigma
    return 4.0 * vector(
        2.0 * threat, 2.0 * soon, 2.0 * soon * approach.miss_direction, *np.array(near) / 2
    )


@formula
def _evasion_features(values: Lanes) -> Lanes:
    """Return 8 features of what a burn along each axis would do to a near miss.

    By the CWH equations, a burn moves the agent by Φᵣᵥ·Δv until the closest approach. Only the part
    of that along the miss changes the distance, to first order. The features weigh it at two scales
    of nearness, and leave to the network whether to burn, and which way.
    """
    approach = named(APPROACH, values)
    angle = approach.miss_time * (math.pi / 2)  # [rad] of the orbit
    cosine, sine = cos_sin(angle)
    turned = 2.0 * (1.0 - cosine)
    x, y, z = approach.miss_direction
    widening = -vector(x * sine - y * turned, x * turned + y * (4.0 * sine - 3.0 * angle), z * sine)
    is_ahead = approach.miss_time > 0.0
    inside = where(is_ahead, sqrt(maximum(1.0 - approach.miss_distance / 0.55, 0.0)), 0.0)
    near = where(is_ahead, maximum(1.0 - approach.miss_distance / 0.75, 0.0), 0.0)
    return 8.0 * vector(inside * widening, near * widening, inside, inside * sine)


@formula
def _teammate_features(values: Lanes) -> Lanes:
    """Return 16 features of a teammate's approach: a track's, but smaller, since none is pooled."""
    return 0.25 * vector(_approach_features(values), _evasion_features(values))


@formula
def _target_prior(values: Lanes, limits: Lanes) -> Lanes:
    """Return a track's prior logit as a target, for the scenario's own number of tracks."""
    return prior_logit(values, 1.0 + log(limits[3]))


@formula
def _turn_priors(own: Lanes, values: Lanes, limits: Lanes) -> Lanes:
    """Return the prior logit of each slew rate to a track.

    Cheap turns are likely, so that exploring does not waste much fuel.
    """
    track = named(TRACK, values)
    costs = vector(*map(norm, rate_changes(own, values, limits)))
    common = (
        1.5 * track.angle
        + 1000.0 * (1.0 - track.visible)
        + log(limits[3])
        + math.log(N_SLEW_RATES / 2)
    )
    return -costs * (1.0 / (THRIFT * limits[1])) - common


@routine
def write_course_and_zone(
    memory: Array, inputs: Array, own: Array, rows: Array, priors: Array, row_size: int
) -> None:
    """Write a tile's scenario, zone and course features after those of `write_features`.

    The arguments are that function's, and its priors are replaced. Rows beyond a world's own tracks
    are set to zero.
    """
    seen = block(READ, memory, 0)
    n_rows = len(rows)
    zone_start = OWN_SIZE + n_rows * row_size
    constants_start = inputs.shape[1] - N_LIMITS - N_SCENARIO_FEATURES
    column = TRACK_FEATURES + 8 * (row_size > TRACK_SIZE)
    evades = constants_start > zone_start + ZONE_SIZE + n_rows * APPROACH_SIZE
    for n in range(len(own) // WIDTH):
        seen.own = read_into(seen.own, inputs, n, 0)
        seen.limits = read_into(seen.limits, inputs, n, constants_start)
        write(
            own,
            n,
            OWN_FEATURES,
            read_into(seen.scenario_features, inputs, n, constants_start + N_LIMITS),
        )
        if constants_start > zone_start:
            write(
                own,
                n,
                OWN_FEATURES + N_SCENARIO_FEATURES,
                vector(read_into(seen.zone, inputs, n, zone_start), 0.0),
            )
        if evades:
            teammate = read_into(seen.approach, inputs, n, constants_start - APPROACH_SIZE)
            write(own, n, OWN_FEATURES + N_SCENARIO_FEATURES + 8, _teammate_features(teammate))
        for j in range(n_rows):
            seen.track = read_into(seen.track, inputs, n, OWN_SIZE + j * row_size)
            write(rows[j], n, column, _course_features(seen.own, seen.track, seen.limits))
            if priors.shape[2] > 1:
                write(priors[j], n, 0, _turn_priors(seen.own, seen.track, seen.limits))
            else:
                write(priors[j], n, 0, _target_prior(seen.track, seen.limits))
            if constants_start > zone_start:
                approach = read_into(
                    seen.approach, inputs, n, zone_start + ZONE_SIZE + j * APPROACH_SIZE
                )
                write(rows[j], n, column + 8, _approach_features(approach))
                if evades:
                    write(rows[j], n, column + 16, _evasion_features(approach))
    for n in range(len(own)):
        for j in range(track_count(inputs, n, n_rows), n_rows):
            rows[j, n] = 0


@routine
def track_count(inputs: Array, n: int, n_rows: int) -> int:
    """Return how many of the `n_rows` rows of input `n` hold a track, and are not padding."""
    count = inputs[min(n, len(inputs) - 1), inputs.shape[1] - N_SCENARIO_FEATURES - 1]
    return int(count) if 1 <= count < n_rows else n_rows


def scratch() -> Array:
    """Return new working space, for the `memory` argument of `write_course_and_zone`."""
    return Store(READ, 1, {}).memory
