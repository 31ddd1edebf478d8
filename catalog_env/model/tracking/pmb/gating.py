"""Which tracks may be in a frame, and which detections each of them may have made.

A track that exists with probability r, and is missed with probability q if it does, has the weight

    r·pd·N(z; S) / ((1 − r + r·q)·λ)

for a detection z, where λ is the density on the sky of false alarms and of objects that have no
track. Each world lists its tracks in the rows of the scratch, and a row is then worked out for
eight worlds at once. c is the catalog, k the agent whose frame it is, and j a track.
"""

import math

from catalog_env.compiler import Block, Lanes, anywhere, formula, routine
from catalog_env.compiler.functions import exp, maximum, minimum, where
from catalog_env.compiler.linking import stage
from catalog_env.compiler.vectors import cross, unit
from catalog_env.model.estimation.entropy import sky_variance
from catalog_env.model.estimation.inflation import fresh_variance
from catalog_env.model.estimation.updates import innovation
from catalog_env.model.physics.orbits import position
from catalog_env.model.physics.sensor import STEADY
from catalog_env.model.state.model import GATED
from catalog_env.model.tracking.pmb.bernoulli import existence
from catalog_env.model.tracking.pmb.detection import (
    detectability,
    is_in_glare,
    is_near_cone,
    lit_share,
    record_look,
    visible_share,
)
from catalog_env.model.tracking.slots import (
    BLURRED,
    blur,
    has_frame,
    position_variance,
    turning_rate,
)

GATE = 28.0  # χ² with two degrees, which a track's own detection passes one time in a million.
WIDE = 0.03  # [rad] A track with more σ on the sky is not linearised about its mean.
UNEXPECTED = 0.02  # new objects in a steady frame, however well its sky has been searched


@formula
def _is_wide(P: Lanes, r: Lanes) -> Lanes:
    """Return whether a track is too wide on the sky to linearise about, along line of sight r.

    More than a little of its length must also lie across the sky.
    """
    variance = sky_variance(P, r)[0]
    return (variance > WIDE**2) & (variance * (r @ r) > 0.1 * position_variance(P))


@routine
def _expected_newcomers(belief: Block, scratch: Block, model: Block, c: int, k: int) -> Lanes:
    """Return the number of detections to expect in agent k's frame from objects with no track."""
    steady = turning_rate(belief, k) <= BLURRED * model.max_image_rate
    foreseen = belief.missing[c] * scratch.in_cone[c, k] * model.detection_probability[k]
    return foreseen + UNEXPECTED * where(steady, 1.0, 0.01)


@routine
def _list_tracks(belief: Block, scratch: Block, model: Block, c: int, k: int) -> None:
    """Give a row to each track that is near agent k's cone, and slow enough to be detected."""
    received = has_frame(belief, model, c, k)
    count = 0 * belief.step
    for j in range(model.n_entries):
        listed = received & belief.live[c, j]
        if anywhere(listed):
            listed &= is_near_cone(belief, model, c, k, j)
        if anywhere(listed):
            blurred = blur(belief, model, c, k, j)
            scratch.listed[count] = j
            scratch.steady[count] = blurred <= STEADY
            count += listed & (blurred <= BLURRED)
    scratch.n_rows = count


@routine
def _add_to_row(scratch: Block, row: int, detection: int, weight: Lanes, gated: Lanes) -> None:
    """Add a detection to a row in the worlds where it is `gated`. A row keeps its heaviest."""
    full = scratch.n_gated[row] == GATED
    n = where(full, 0, scratch.n_gated[row])
    scratch.n_gated[row] += gated & ~full
    if anywhere(gated & full):
        for m in range(1, GATED):
            n = where(full & (scratch.weight[row, m] < scratch.weight[row, n]), m, n)
        gated &= ~full | (weight > scratch.weight[row, n])
    scratch.gated[row, n] = where(gated, detection, scratch.gated[row, n])
    scratch.weight[row, n] = where(gated, weight, scratch.weight[row, n])


@routine
def _fill_row(
    signals: Block, belief: Block, scratch: Block, model: Block, c: int, k: int, row: int
) -> None:
    """Work out how likely a row's track was to be missed, and weigh the detections in its gate."""
    in_use = row < scratch.n_rows
    j = where(in_use, scratch.listed[row], 0)
    x, P = belief.mean[c, j], belief.covariance[c, j]
    r = position(x - belief.state[k])
    pd = detectability(belief, model, c, k, j)
    share = 0.0 * pd
    if anywhere(in_use & scratch.steady[row]):
        share = where(in_use & scratch.steady[row], visible_share(belief, model, k, x, P), 0.0)
    q = scratch.undetected[row] = record_look(belief, c, j, share, pd, in_use)
    exists = scratch.existence[row] = existence(belief.evidence[c, j])
    wide = scratch.wide[row] = _is_wide(P, r)
    scratch.centred[row] = share * pd > 0.2
    scratch.n_gated[row] = 0
    density = (scratch.newcomers + model.clutter_rate) / model.cone_area[k]
    pd = maximum(pd, 0.05) * lit_share(belief, model, k, x)
    scale = exists * pd / ((1.0 - exists + exists * q) * density * math.tau)
    u = unit(r)
    across = sky_variance(P, r)[0]
    d = 0
    while anywhere(in_use & (d < signals.n_detections[k])):
        z = signals.measurement[k, d]
        R = fresh_variance(r, signals.variance[k, d], model)
        gated = in_use & (d < signals.n_detections[k]) & ~scratch.in_glare[d] & (r @ z > 0.0)
        gated &= wide | (cross(u, z) @ cross(u, z) <= GATE * (across + R))
        if anywhere(gated):
            misfit, spread = innovation(r, P, z, R, wide)
            weight = scale * exp(-0.5 * minimum(misfit, GATE) - spread)
            _add_to_row(scratch, row, d, weight, gated & (misfit <= GATE))
        d += 1


@stage
def gate_frame(signals: Block, belief: Block, scratch: Block, model: Block, c: int, k: int) -> None:
    """Fill the scratch with the tracks of catalog c that may be in agent k's frame."""
    scratch.newcomers = _expected_newcomers(belief, scratch, model, c, k)
    d = 0
    while anywhere(d < signals.n_detections[k]):
        scratch.in_glare[d] = is_in_glare(belief, model, k, signals.measurement[k, d])
        d += 1
    _list_tracks(belief, scratch, model, c, k)
    row = 0
    while anywhere(row < scratch.n_rows):
        _fill_row(signals, belief, scratch, model, c, k, row)
        row += 1
