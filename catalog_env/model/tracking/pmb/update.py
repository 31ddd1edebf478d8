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
from catalog_env.model.estimation.entropy import sky_variance
from catalog_env.model.estimation.filter import update
from catalog_env.model.estimation.inflation import fresh_variance, repeated_variance
from catalog_env.model.estimation.updates import crossed, innovation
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
    searched,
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


def constants(s: Scenario) -> dict[str, Any]:
    cone = 4 * math.pi * math.sin(math.radians(s.fov_deg / 4)) ** 2
    # A candidate from an unexpected detection outlives one miss.
    least = math.log(0.05 * UNEXPECTED / max(s.clutter_rate, UNEXPECTED))
    return {"cone_area": max(cone, 1e-12), "least_evidence": least}


@routine
def _is_crossed(P: Lanes, r: Lanes) -> bool:
    """Whether a track is wide, and more than a little of its length lies across the sky."""
    variance = sky_variance(P, r)[0]
    return variance > WIDE**2 and variance * (r @ r) > 0.1 * position_variance(P)


@routine
def _newcomers(belief: Block, scratch: Block, model: Block, c: int, k: int) -> float:
    """The detections to expect in the frame from objects that have no track."""
    steady = turning_rate(belief, k) <= BLURRED * model.max_image_rate
    foreseen = belief.missing[c] * scratch.in_cone[c, k] * model.detection_probability
    return foreseen + UNEXPECTED * (1.0 if steady else 0.01)


@routine
def _list(scratch: Block, row: int, detection: int, weight: float) -> None:
    """A row keeps its heaviest detections."""
    n = scratch.n_gated[row]
    if n < GATED:
        scratch.n_gated[row] += 1
    else:
        n = 0
        for m in range(1, GATED):
            n = m if scratch.weight[row, m] < scratch.weight[row, n] else n
        if weight <= scratch.weight[row, n]:
            return
    scratch.gated[row, n], scratch.weight[row, n] = detection, weight


@routine
def _gate(context: Any, row: int, j: int, scale: float) -> None:
    signals, belief, scratch, model, c, k = context
    r, P = position(belief.mean[c, j] - belief.state[k]), belief.covariance[c, j]
    u, wide, across = unit(r), _is_crossed(P, r), sky_variance(P, r)[0]
    for d in range(signals.n_detections[k]):
        z, R = signals.measurement[k, d], fresh_variance(r, signals.variance[k, d], model)
        if r @ z > 0.0 and (wide or cross(u, z) @ cross(u, z) <= GATE * (across + R)):
            misfit, spread = innovation(r, P, z, R, wide)
            if misfit <= GATE and not is_in_glare(belief, model, k, z):
                _list(scratch, row, d, scale * math.exp(-0.5 * misfit - spread) / math.tau)


@formula
def _scatter(P: Lanes, shift: Lanes, sign: Lanes) -> Lanes:
    return symmetric(P + np.outer(shift, shift) * sign)


@routine
def _mix_updates(context: Any, row: int, j: int, missed: float, total: float) -> bool:
    """Set the state to its mixture's moments, if the detections tell enough. Return whether."""
    signals, belief, scratch, model, c, k = context
    x, P, own = belief.mean[c, j], belief.covariance[c, j], belief.state[k]
    r, since = position(x - own), belief.step * model.time_step - belief.seen_at[c, k, j]
    wide, best = _is_crossed(P, r), 0.0
    for n in range(scratch.n_gated[row]):
        best = max(best, scratch.gain[row, n] / (missed + total))
    if best < (DECISIVE if wide else NEGLIGIBLE):
        return False
    shift, scatter, kept = 0.0 * x, P * missed, missed
    for n in range(scratch.n_gated[row]):
        d, gain = scratch.gated[row, n], scratch.gain[row, n]
        if gain >= NEGLIGIBLE * (missed + total):
            z, R = (
                signals.measurement[k, d],
                repeated_variance(r, signals.variance[k, d], since, model),
            )
            if wide:
                y, Q = crossed(x, P, own, z, R)
            else:
                y, Q, _ = update(x, P, own, z, R, model)
            shift, scatter = shift + (y - x) * gain, scatter + _scatter(Q, y - x, 1.0) * gain
            kept += gain
    belief.mean[c, j] = x + shift / kept
    belief.covariance[c, j] = _scatter(scatter / kept, shift / kept, -1.0)
    return True


@routine
def _update_track(context: Any, row: int) -> None:
    _, belief, scratch, model, c, k = context
    j, q, total = scratch.listed[row], scratch.undetected[row], 0.0
    for n in range(scratch.n_gated[row]):
        total += scratch.gain[row, n]
    for n in range(scratch.n_gated[row]):
        scratch.unexplained[scratch.gated[row, n]] -= scratch.gain[row, n] / (1.0 + total)
    r = existence(belief.evidence[c, j])
    missed = r * q / (1.0 - r + r * q)
    change = math.log(q * (1.0 + total / missed))
    wide = _is_crossed(belief.covariance[c, j], position(belief.mean[c, j] - belief.state[k]))
    updated = total > 0.0 and _mix_updates(context, row, j, missed, total)
    if wide and not updated:  # Else a track that spans the sky would live on others' detections.
        change = min(change, -WEARING * scratch.centred[row])
    belief.evidence[c, j] = min(belief.evidence[c, j] + change, SUREST)
    if updated and total > missed:
        belief.since_seen[c, j] = belief.since_judged[c, j] = 0.0
        belief.seen_at[c, k, j], belief.unsearched[c, j] = belief.step * model.time_step, 1.0


@routine
def _start_candidate(context: Any, d: int, evidence: float) -> None:
    signals, belief, scratch, model, c, k = context
    j = room_for(belief, model, c, evidence)
    if j == NONE:
        return
    mass, in_tail = scratch.in_cone[c, k], scratch.tail_in_cone[c, k]
    unforeseen = 1.0 / model.n_particles * belief.mean_unseen[c]
    tail = (in_tail + unforeseen) / (mass + unforeseen)
    population = belief.population * (1.0 - tail) + belief.tail * tail
    own, z = belief.state[k], signals.measurement[k, d]
    near = position(born(population, own, z, 0.0)[0] - own)
    R = fresh_variance(near, signals.variance[k, d], model)
    belief.mean[c, j], belief.covariance[c, j] = born(population, own, z, R)
    label = model.n_objects + 1 + (belief.step * model.n_agents + k) * model.n_detections + d
    open_entry(belief, model, c, j, label, evidence)
    belief.seen_at[c, k, j] = belief.step * model.time_step


@stage
def take_frame(signals: Block, belief: Block, scratch: Block, model: Block, c: int, k: int) -> None:
    context, n_detections = (signals, belief, scratch, model, c, k), signals.n_detections[k]
    newcomers, n_rows = _newcomers(belief, scratch, model, c, k), 0
    density = (newcomers + model.clutter_rate) / model.cone_area
    for j in range(model.n_entries):
        if not (belief.live[c, j] and is_near_cone(belief, model, c, k, j)):
            continue
        blurred = blur(belief, model, c, k, j)
        if blurred <= BLURRED:
            pd, r = detectability(belief, model, c, k, j), existence(belief.evidence[c, j])
            share = visible_share(belief, model, c, k, j) if blurred <= STEADY else 0.0
            q = searched(belief, c, j, share, pd)
            scratch.listed[n_rows], scratch.undetected[n_rows], scratch.n_gated[n_rows] = j, q, 0
            scratch.centred[n_rows] = share * pd > 0.2
            pd = max(pd, 0.05) * lit_share(belief, model, c, k, j)
            _gate(context, n_rows, j, r * pd / ((1.0 - r + r * q) * density))
            n_rows += 1
    associate(scratch, n_rows, n_detections)
    for d in range(n_detections):
        scratch.unexplained[d] = 1.0
    for row in range(n_rows):
        _update_track(context, row)
    for d in range(n_detections):
        r = scratch.unexplained[d] * newcomers / (newcomers + model.clutter_rate)
        evidence = math.log(max(r, 1e-300) / max(1.0 - r, 1e-300))
        if evidence >= model.least_evidence and not is_in_glare(
            belief, model, k, signals.measurement[k, d]
        ):
            _start_candidate(context, d, min(evidence, SUREST))


@routine
def note_detections(belief: Block, model: Block, c: int) -> None:
    """Tell a catalog's holders which slots their own cameras have seen, and when."""
    for i in holders(model, c):
        for j in range(model.n_tracks):
            if belief.live[c, j]:
                belief.detected[i, j] = belief.seen_at[c, i, j] == belief.step * model.time_step
                if model.drifts:
                    belief.last_look[i, j] = belief.seen_at[c, i, j]
