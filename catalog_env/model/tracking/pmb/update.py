"""One camera's frame, taken into one catalog.

A track that exists with probability r, and is missed with probability q if it does, has the weight

    r·pd·N(z; S) / ((1 − r + r·q)·λ)

for a detection z, where λ is the density on the sky of false alarms and of objects that have no
track. Its state becomes the moments of its updates, by their probabilities. A detection starts a
candidate, which exists as far as it is no track's and no false alarm.
"""

import math
from typing import Any

import numpy as np

from catalog_env.compiler import Block, Lanes, formula, routine
from catalog_env.compiler.assignment import NONE
from catalog_env.compiler.linking import stage
from catalog_env.compiler.matrices import symmetric
from catalog_env.compiler.vectors import cross, unit
from catalog_env.model.estimation.bias import (
    camera_of,
    map_bias,
    start_bias,
    triangulate_with_bias,
    unchanged_errors,
    update_with_bias,
)
from catalog_env.model.estimation.entropy import sky_variance
from catalog_env.model.estimation.filter import update
from catalog_env.model.estimation.inflation import fresh_variance, repeated_variance
from catalog_env.model.estimation.updates import innovation, triangulate
from catalog_env.model.physics.orbits import position
from catalog_env.model.physics.sensor import STEADY
from catalog_env.model.state.model import GATED
from catalog_env.model.tracking.pmb.association import associate
from catalog_env.model.tracking.pmb.bernoulli import SUREST, existence, open_entry, room_for
from catalog_env.model.tracking.pmb.detection import (
    detectability,
    is_in_glare,
    is_near_cone,
    lit_share,
    record_look,
    visible_share,
)
from catalog_env.model.tracking.population import born
from catalog_env.model.tracking.slots import BLURRED, blur, holders, position_variance, turning_rate
from catalog_env.scenario import Scenario

GATE = 28.0  # χ² with two degrees, which a track's own detection passes one time in a million.
WIDE = 0.03  # [rad] A track with more σ on the sky is not linearised about its mean.
DECISIVE = 0.8  # Such a track is updated only by a detection that is this likely to be its own.
WEARING = 1.0  # The least evidence that it loses if a look at its middle gives none.
NEGLIGIBLE = 1e-4  # probability of an association
UNEXPECTED = 0.02  # new objects in a steady frame, however well its sky has been searched


def constants(scenario: Scenario) -> dict[str, Any]:
    """Return the cone's solid angle [sr], and the least evidence that a candidate may have."""
    cone = 4 * math.pi * math.sin(math.radians(scenario.fov_deg / 4)) ** 2
    # A candidate from an unexpected detection outlives one miss.
    least = math.log(0.05 * UNEXPECTED / max(scenario.clutter_rate, UNEXPECTED))
    return {"cone_area": max(cone, 1e-12), "least_evidence": least}


@routine
def _is_wide(P: Lanes, r: Lanes) -> bool:
    """Return whether a track is too wide on the sky to linearise about, along line of sight r.

    More than a little of its length must also lie across the sky.
    """
    variance = sky_variance(P, r)[0]
    return variance > WIDE**2 and variance * (r @ r) > 0.1 * position_variance(P)


@routine
def _expected_newcomers(belief: Block, scratch: Block, model: Block, c: int, k: int) -> float:
    """Return the number of detections to expect in agent k's frame from objects with no track."""
    steady = turning_rate(belief, k) <= BLURRED * model.max_image_rate
    foreseen = belief.missing[c] * scratch.in_cone[c, k] * model.detection_probability
    return foreseen + UNEXPECTED * (1.0 if steady else 0.01)


@routine
def _add_to_row(scratch: Block, row: int, detection: int, weight: float) -> None:
    """Add a detection to a track's row, which keeps only the GATED heaviest."""
    n = scratch.n_gated[row]
    if n < GATED:
        scratch.n_gated[row] += 1
    else:
        n = 0
        for m in range(1, GATED):
            if scratch.weight[row, m] < scratch.weight[row, n]:
                n = m
        if weight <= scratch.weight[row, n]:
            return
    scratch.gated[row, n] = detection
    scratch.weight[row, n] = weight


@routine
def _gate(context: Any, row: int, j: int, scale: float) -> None:
    """List in `row` each detection inside track j's gate, weighted by `scale` × its likelihood."""
    signals, belief, scratch, model, c, k = context
    r = position(belief.mean[c, j] - belief.state[k])
    P = belief.covariance[c, j]
    u = unit(r)
    wide = _is_wide(P, r)
    across = sky_variance(P, r)[0]
    for d in range(signals.n_detections[k]):
        z = signals.measurement[k, d]
        R = fresh_variance(r, signals.variance[k, d], model)
        if r @ z > 0.0 and (wide or cross(u, z) @ cross(u, z) <= GATE * (across + R)):
            misfit, spread = innovation(r, P, z, R, wide)
            if misfit <= GATE and not is_in_glare(belief, model, k, z):
                _add_to_row(scratch, row, d, scale * math.exp(-0.5 * misfit - spread) / math.tau)


@formula
def _scatter(P: Lanes, shift: Lanes, sign: Lanes) -> Lanes:
    """Return P + sign·shift·shiftᵀ, which moves a second moment to or from the mean."""
    return symmetric(P + np.outer(shift, shift) * sign)


@routine
def _mix_updates(context: Any, model: Block, row: int, j: int, missed: float, total: float) -> bool:
    """Set track j's state to the moments of its possible updates, weighted by their gains.

    Return whether it did so, which is only if some detection is likely enough to be the track's. A
    camera's bias is allowed for, but not learned from a detection that may be another's.
    """
    signals, belief, scratch, _, c, k = context
    x = belief.mean[c, j]
    P = belief.covariance[c, j]
    own = belief.state[k]
    r = position(x - own)
    since = belief.step * model.time_step - belief.seen_at[c, k, j]
    wide = _is_wide(P, r)
    best = 0.0
    for n in range(scratch.n_gated[row]):
        best = max(best, scratch.gain[row, n] / (missed + total))
    if best < (DECISIVE if wide else NEGLIGIBLE):
        return False
    shift = 0.0 * x
    scatter = P * missed
    kept = missed
    error_maps = unchanged_errors(P) * missed if model.has_bias else 0.0
    for n in range(scratch.n_gated[row]):
        d = scratch.gated[row, n]
        gain = scratch.gain[row, n]
        if gain >= NEGLIGIBLE * (missed + total):
            z = signals.measurement[k, d]
            R = repeated_variance(r, signals.variance[k, d], since, model)
            if model.has_bias:
                camera, q = camera_of(belief, model, c, j, k), belief.attitude[k]
                if wide:
                    y, Q, error_map = triangulate_with_bias(x, P, camera, own, q, z, R, model)
                else:
                    y, Q, _, error_map, _ = update_with_bias(x, P, camera, own, q, z, R, model)
                error_maps = error_maps + error_map * gain
            elif wide:
                y, Q = triangulate(x, P, own, z, R)
            else:
                y, Q, _ = update(x, P, own, z, R, model)
            shift = shift + (y - x) * gain
            scatter = scatter + _scatter(Q, y - x, 1.0) * gain
            kept += gain
    belief.mean[c, j] = x + shift / kept
    belief.covariance[c, j] = _scatter(scatter / kept, shift / kept, -1.0)
    if model.has_bias:
        map_bias(belief, model, c, j, k, error_maps / kept, True)
    return True


@routine
def _update_track(context: Any, model: Block, row: int) -> None:
    """Update the evidence and state of the track in `row`, from its gains for the detections."""
    _, belief, scratch, _, c, k = context
    j = scratch.listed[row]
    q = scratch.undetected[row]
    total = 0.0
    for n in range(scratch.n_gated[row]):
        total += scratch.gain[row, n]
    for n in range(scratch.n_gated[row]):
        scratch.unexplained[scratch.gated[row, n]] -= scratch.gain[row, n] / (1.0 + total)
    r = existence(belief.evidence[c, j])
    missed = r * q / (1.0 - r + r * q)
    change = math.log(q * (1.0 + total / missed))
    wide = _is_wide(belief.covariance[c, j], position(belief.mean[c, j] - belief.state[k]))
    updated = total > 0.0 and _mix_updates(context, model, row, j, missed, total)
    if wide and not updated:  # Else a track that spans the sky would live on others' detections.
        change = min(change, -WEARING * scratch.centred[row])
    belief.evidence[c, j] = min(belief.evidence[c, j] + change, SUREST)
    if updated and total > missed:
        belief.since_seen[c, j] = belief.since_judged[c, j] = 0.0
        belief.seen_at[c, k, j] = belief.step * model.time_step
        belief.unsearched[c, j] = 1.0


@routine
def _start_candidate(context: Any, model: Block, d: int, evidence: float) -> None:
    """Start a candidate track from detection d, if there is room for one with this evidence."""
    signals, belief, scratch, _, c, k = context
    j = room_for(belief, model, c, evidence)
    if j == NONE:
        return
    mass = scratch.in_cone[c, k]
    in_tail = scratch.tail_in_cone[c, k]
    unforeseen = 1.0 / model.n_particles * belief.mean_unseen[c]
    tail = (in_tail + unforeseen) / (mass + unforeseen)
    population = belief.population * (1.0 - tail) + belief.tail * tail
    own = belief.state[k]
    z = signals.measurement[k, d]
    near = position(born(population, own, z, 0.0)[0] - own)
    R = fresh_variance(near, signals.variance[k, d], model)
    belief.mean[c, j], belief.covariance[c, j] = born(population, own, z, R)
    if model.has_bias:
        start_bias(belief, model, c, j, k, R)
    label = model.n_objects + 1 + (belief.step * model.n_agents + k) * model.n_detections + d
    open_entry(belief, model, c, j, label, evidence)
    belief.seen_at[c, k, j] = belief.step * model.time_step


@stage
def take_frame(signals: Block, belief: Block, scratch: Block, model: Block, c: int, k: int) -> None:
    """Update catalog c with agent k's frame: gate, associate, update, and start candidates."""
    context = (signals, belief, scratch, model, c, k)
    n_detections = signals.n_detections[k]
    newcomers = _expected_newcomers(belief, scratch, model, c, k)
    n_rows = 0
    density = (newcomers + model.clutter_rate) / model.cone_area
    for j in range(model.n_entries):
        if not (belief.live[c, j] and is_near_cone(belief, model, c, k, j)):
            continue
        blurred = blur(belief, model, c, k, j)
        if blurred <= BLURRED:
            pd = detectability(belief, model, c, k, j)
            r = existence(belief.evidence[c, j])
            share = visible_share(belief, model, c, k, j) if blurred <= STEADY else 0.0
            q = record_look(belief, c, j, share, pd)
            scratch.listed[n_rows] = j
            scratch.undetected[n_rows] = q
            scratch.n_gated[n_rows] = 0
            scratch.centred[n_rows] = share * pd > 0.2
            pd = max(pd, 0.05) * lit_share(belief, model, c, k, j)
            _gate(context, n_rows, j, r * pd / ((1.0 - r + r * q) * density))
            n_rows += 1
    associate(scratch, n_rows, n_detections)
    for d in range(n_detections):
        scratch.unexplained[d] = 1.0
    for row in range(n_rows):
        _update_track(context, model, row)
    for d in range(n_detections):
        r = scratch.unexplained[d] * newcomers / (newcomers + model.clutter_rate)
        evidence = math.log(max(r, 1e-300) / max(1.0 - r, 1e-300))
        is_likely = evidence >= model.least_evidence
        if is_likely and not is_in_glare(belief, model, k, signals.measurement[k, d]):
            _start_candidate(context, model, d, min(evidence, SUREST))


@routine
def note_detections(belief: Block, model: Block, c: int) -> None:
    """Tell a catalog's holders which slots their own cameras have seen, and when."""
    for i in holders(model, c):
        for j in range(model.n_tracks):
            if belief.live[c, j]:
                belief.detected[i, j] = belief.seen_at[c, i, j] == belief.step * model.time_step
                if model.drifts:
                    belief.last_look[i, j] = belief.seen_at[c, i, j]
