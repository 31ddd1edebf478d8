"""What a network of format 3 reads besides: the constants, each track's course, and the zone."""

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
from catalog_env.compiler.functions import log, maximum, where
from catalog_env.compiler.vectors import norm, vector
from catalog_env.model.observation.layout import (
    APPROACH,
    APPROACH_SIZE,
    OWN_SIZE,
    TRACK,
    TRACK_SIZE,
    ZONE_SIZE,
)
from catalog_env.policies.neural.constants import LIMITS, TRAITS
from catalog_env.policies.neural.features import (
    OWN_FEATURES,
    STILL,
    TRACK_FEATURES,
    prior_logit,
    squashed,
)
from catalog_env.policies.neural.turns import PACES, changes, course, named

THRIFT = 0.12  # A change of this share of the top speed starts with one less as its logit.

READ = Schema(
    "read",
    own=Field(shape=(OWN_SIZE,)),
    track=Field(shape=(TRACK_SIZE,)),
    chosen=Field(shape=(TRACK_SIZE,)),
    limits=Field(shape=(LIMITS,)),
    traits=Field(shape=(TRAITS,)),
    zone=Field(shape=(ZONE_SIZE,)),
    approach=Field(shape=(APPROACH_SIZE,)),
)


@formula
def _course_features(own: Lanes, values: Lanes, limits: Lanes) -> Lanes:
    (rate, turn, steps), (half_cone, top, blurring, _) = course(own, values, limits), limits
    each, closing = changes(own, values, limits), named(TRACK, values).turn_rate > STILL

    def inside(miss: Lanes) -> Lanes:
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
    approach = named(APPROACH, values)
    threat = maximum(1.0 - approach.miss_distance / 0.7, 0.0)
    soon = threat * (1.0 - approach.miss_time)
    near = threat * approach.miss_sigma, approach.miss_distance - 0.5, approach.miss_sigma
    return 4.0 * vector(
        2.0 * threat, 2.0 * soon, 2.0 * soon * approach.miss_direction, *np.array(near) / 2
    )


@formula
def _target_prior(values: Lanes, limits: Lanes) -> Lanes:
    return prior_logit(values, 1.0 + log(limits[3]))


@formula
def _turn_priors(own: Lanes, values: Lanes, limits: Lanes) -> Lanes:
    """Cheap turns are likely, so that exploring does not waste much fuel."""
    track, costs = named(TRACK, values), vector(*map(norm, changes(own, values, limits)))
    common = (
        1.5 * track.angle + 1000.0 * (1.0 - track.visible) + log(limits[3]) + math.log(PACES / 2)
    )
    return -costs * (1.0 / (THRIFT * limits[1])) - common


@routine
def write_more_features(
    memory: Array, inputs: Array, tile: int, own: Array, rows: Array, priors: Array, row_size: int
) -> None:
    """After `write_features`. Rows beyond a world's own tracks are zero."""
    seen, n_rows, blocks = block(READ, memory, 0), len(rows), len(own) // WIDTH
    zone, constants = OWN_SIZE + n_rows * row_size, inputs.shape[1] - LIMITS - TRAITS
    column = TRACK_FEATURES + 8 * (row_size > TRACK_SIZE)
    for n in range(blocks):
        b = tile * blocks + n
        seen.own = read_into(seen.own, inputs, b, 0)
        seen.limits = read_into(seen.limits, inputs, b, constants)
        write(own, n, OWN_FEATURES, read_into(seen.traits, inputs, b, constants + LIMITS))
        if constants > zone:
            write(own, n, OWN_FEATURES + TRAITS, vector(read_into(seen.zone, inputs, b, zone), 0.0))
        for j in range(n_rows):
            seen.track = read_into(seen.track, inputs, b, OWN_SIZE + j * row_size)
            write(rows[j], n, column, _course_features(seen.own, seen.track, seen.limits))
            if priors.shape[2] > 1:
                write(priors[j], n, 0, _turn_priors(seen.own, seen.track, seen.limits))
            else:
                write(priors[j], n, 0, _target_prior(seen.track, seen.limits))
            if constants > zone:
                approach = read_into(seen.approach, inputs, b, zone + ZONE_SIZE + j * APPROACH_SIZE)
                write(rows[j], n, column + 8, _approach_features(approach))
    for n in range(len(own)):
        for j in range(tracks_of(inputs, tile * len(own) + n, n_rows), n_rows):
            rows[j, n] = 0


@routine
def tracks_of(inputs: Array, n: int, n_rows: int) -> int:
    count = inputs[min(n, len(inputs) - 1), inputs.shape[1] - TRAITS - 1]
    return int(count) if 1 <= count < n_rows else n_rows


def scratch() -> Array:
    """The `memory` of `write_more_features`."""
    return Store(READ, 1, {}).memory
