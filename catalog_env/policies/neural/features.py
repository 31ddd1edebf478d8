"""What a network reads of an observation: numbers near 1 that do not depend on the frame's turn.

They are worked out from the observation alone. Beside a track's own features they say where a
coast would lead, and how much need lies around the track and beyond it. That is attention between
tracks with fixed weights, which costs far less than learned ones.
"""

import math
from types import SimpleNamespace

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
from catalog_env.compiler.functions import TINY, absolute, maximum, short_log, where
from catalog_env.compiler.vectors import cross, norm, unit, vector
from catalog_env.model.observation.layout import (
    OWN,
    OWN_SIZE,
    SLOT_SIZE,
    TRACK,
    TRACK_SIZE,
)
from catalog_env.policies.neural.turns import named

OWN_FEATURES, TRACK_FEATURES = 8, 32
REACHES = np.radians([9, 30, 80])  # A neighbour this far from a track counts for nothing.
NEAR = 0.15  # [rad]
STILL = 1e-10  # [rad per step] A body at rest has a rate of rounding errors, with any sign.

# Working space, for one block of observations.
_SEEN = Schema(
    "seen",
    own=Field(shape=(OWN_SIZE,)),
    track=Field("tracks", (TRACK_SIZE,)),
    slot=Field(shape=(SLOT_SIZE,)),
    need=Field("tracks", (4,)),  # Its direction, and how much it wants a look.
    around=Field("tracks", (6,)),  # The sum of its attention to the others.
)


def squashed(x: Lanes, unit: float) -> Lanes:
    """Return x / (|x| + unit), which lies between −1 and 1, and is ½ where x is `unit`."""
    return x / (absolute(x) + unit)


def _urgency(track: SimpleNamespace) -> Lanes:
    """Return how soon a track's entropy reaches the threshold: 1 if above, ½ if in 20 steps."""
    rise = 2.0 * maximum(track.margin_rate, 0.0) + 1e-3
    return rise / (rise + maximum(-track.margin, 0.0))


@formula
def _need(values: Lanes) -> Lanes:
    """Return a track's direction (3) and its need for a look (1), less if a teammate is on it."""
    track = named(TRACK, values)
    wanted = (_urgency(track) + 2.0 * maximum(track.margin, 0.0)) * track.visible
    return vector(track.direction, wanted * (1.0 - 0.7 * track.teammate_target))


@formula
def _closeness(here: Lanes, there: Lanes) -> Lanes:
    """Return how close two tracks' directions are for each of `REACHES`: 1 if equal, 0 beyond."""
    closeness = maximum(1.0 - (1.0 - here[:3] @ there[:3]) * (1 / (1 - np.cos(REACHES))), 0.0)
    return closeness * closeness


@formula
def _attention(closeness: Lanes, there: Lanes) -> Lanes:
    """Return how much another track's need for a look counts, as seen from this track (6,).

    `there` is the other track's direction (3) and its need. `closeness` (3) says how near it lies
    on the sky, at three angular scales. The result is its need weighted at each scale, and then its
    direction weighted at the third scale.
    """
    weights = closeness * there[3]
    return vector(weights, there[:3] * weights[2])


@formula
def _track_features(own_values: Lanes, values: Lanes, around: Lanes) -> Lanes:
    """Return one track's 32 features, given `around`, its summed attention to the other tracks."""
    own, track = named(OWN, own_values), named(TRACK, values)
    axis = own.boresight
    direction = track.direction
    drift = cross(own.rate, axis)  # of the boresight in a step
    speed = norm(drift)
    angle = track.angle * math.pi
    aside = absolute(cross(axis, drift) @ direction) / maximum(speed, TINY)
    # The position's variance across the line of sight, which is the error that a look can remove.
    distance = track.range / (1.001 - track.range)
    across = track.spread / (1.01 - track.spread) * distance * distance
    onward = unit(direction * (direction @ axis) - axis)
    return vector(
        2.0 * track.margin,
        squashed(track.margin, 0.1),
        squashed(track.margin_rate, 0.1),
        2.0 * _urgency(track) - 1.0,
        4.0 * track.range - 2.0,
        angle - 1.0,
        2.0 * NEAR / (NEAR + angle),
        3.0 * track.turn_rate,
        squashed(track.turn_rate, 0.03),
        2.0 * squashed(speed, NEAR) - 1.0,
        3.0 * absolute(drift @ cross(axis, onward)) / maximum(norm(cross(axis, onward)), 0.1),
        2.0 * NEAR / (NEAR + norm(unit(axis + drift) - direction)),
        where(track.turn_rate > STILL, NEAR / (NEAR + aside), 0.0),
        2.0 * track.turn_rate / (2.0 * absolute(track.turn_rate) + angle + 0.01),
        track.in_view,
        2.0 * squashed(track.spread, 0.1),
        2.0 * track.gain - 1.0,
        track.since_seen - 0.5,
        track.missed,
        1.0 - track.visible,
        track.my_target,
        track.teammate_target,
        2.0 * NEAR / (NEAR + math.pi * track.teammate_angle),
        squashed(track.teammate_angle - track.angle, 0.15),
        3.0 * (track.teammate_gain - track.gain),
        2.0 * squashed(around[:3], 1.5),
        2.0 * squashed(around[3:] @ onward, 0.5),
        2.0 * squashed(absolute(around[3:] @ cross(direction, onward)), 0.5),
        0.5 * short_log(across + 1e-4) + 1.0,
        1.0,
    )


@formula
def _tally(values: Lanes) -> Lanes:
    """Return what a track adds to the agent's totals: is its target, is in view, excess entropy."""
    track = named(TRACK, values)
    return vector(track.my_target, track.in_view, maximum(track.margin, 0.0))


@formula
def _own_features(values: Lanes, tally: Lanes) -> Lanes:
    """Return the agent's 8 features, from its part of the observation and its tracks' `tally`."""
    own = named(OWN, values)
    has_target, in_view, excess = tally
    speed = norm(own.rate)
    return vector(
        2.0 * own.time_left - 1.0,
        3.0 * speed,
        squashed(speed, 0.03),
        1.0 - has_target,
        squashed(in_view, 2.0),
        2.0 * squashed(excess, 1.0),
        0.05 / (0.05 + own.time_left),
        1.0,
    )


@routine
def _read_tracks(seen: Lanes, observations: Array, b: int, n_tracks: int, row_size: int) -> Lanes:
    """Load block `b`'s tracks and their needs into `seen`, and return their summed `_tally`."""
    tally = vector(0.0, 0.0, 0.0)
    for j in range(n_tracks):
        seen.track[j] = read_into(seen.track[j], observations, b, OWN_SIZE + j * row_size)
        seen.need[j] = _need(seen.track[j])
        seen.around[j] = vector(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
        tally += _tally(seen.track[j])
    return tally


@formula
def prior_logit(values: Lanes, keep: Lanes) -> Lanes:
    """Return a track's logit before training: `keep` more if it is the target, less if far off.

    A track that is not visible is ruled out.
    """
    track = named(TRACK, values)
    return keep * track.my_target - 3.0 * track.angle - 1000.0 * (1.0 - track.visible)


@routine
def write_features(
    memory: Array,
    observations: Array,
    own: Array,
    rows: Array,
    priors: Array,
    row_size: int,
) -> None:
    """Write the features and prior logits of one tile of observations.

    The agent's features fill the first columns of `own` (tile, …), and the tracks' fill those of
    `rows` and `priors` (T, tile, …).

    A prior is the logit that a track starts training with. It favours the present target, since
    a look takes several steps. Past the last observation, that one is repeated.
    """
    seen = block(_SEEN, memory, 0)
    n_tracks = len(rows)
    for n in range(len(own) // WIDTH):
        seen.own = read_into(seen.own, observations, n, 0)
        tally = _read_tracks(seen, observations, n, n_tracks, row_size)
        write(own, n, 0, _own_features(seen.own, tally))
        for j in range(n_tracks):
            around = seen.around[j]
            for k in range(j + 1, n_tracks):  # Each pair comes once, and serves both.
                closeness = _closeness(seen.need[j], seen.need[k])
                around += _attention(closeness, seen.need[k])
                seen.around[k] += _attention(closeness, seen.need[j])
            write(rows[j], n, 0, _track_features(seen.own, seen.track[j], around))
            write(priors[j], n, 0, prior_logit(seen.track[j], 1.0 + math.log(n_tracks)))
            if row_size > TRACK_SIZE:
                slot = read_into(seen.slot, observations, n, OWN_SIZE + j * row_size + TRACK_SIZE)
                write(rows[j], n, TRACK_FEATURES, vector(slot, 0.0, 0.0, 0.0))


def scratch(n_tracks: int) -> Array:
    """Return new working space, for the `memory` argument of `write_features`."""
    return Store(_SEEN, 1, {"tracks": n_tracks}).memory
