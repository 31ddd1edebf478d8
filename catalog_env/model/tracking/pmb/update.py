"""One camera's frame, taken into one world's catalog, once `gating` has weighed its detections.

A track's state becomes the moments of its updates, by their probabilities. A detection starts a
candidate, which exists as far as it is no track's and no false alarm.
"""

import math
from typing import Any

import numpy as np

from catalog_env.compiler import Block, Lanes, formula, routine
from catalog_env.compiler.assignment import NONE
from catalog_env.compiler.functions import where
from catalog_env.compiler.linking import stage
from catalog_env.compiler.matrices import symmetric
from catalog_env.model.estimation.bias import (
    camera_of,
    map_bias,
    start_bias,
    triangulate_with_bias,
    unchanged_errors,
    update_with_bias,
)
from catalog_env.model.estimation.filter import update
from catalog_env.model.estimation.inflation import fresh_variance, repeated_variance
from catalog_env.model.estimation.updates import triangulate
from catalog_env.model.physics.orbits import position
from catalog_env.model.tracking.pmb.association import associate
from catalog_env.model.tracking.pmb.bernoulli import SUREST, open_entry, room_for
from catalog_env.model.tracking.pmb.gating import UNEXPECTED
from catalog_env.model.tracking.population import born
from catalog_env.model.tracking.slots import holders
from catalog_env.scenario import Scenario
from catalog_env.scenario.subjects.lists import each_agents

DECISIVE = 0.8  # A wide track is updated only by a detection that is this likely to be its own.
WEARING = 1.0  # The least evidence that it loses if a look at its middle gives none.
NEGLIGIBLE = 1e-4  # probability of an association


def constants(scenario: Scenario) -> dict[str, Any]:
    """Return each cone's solid angle [sr], and the least evidence that a candidate may have."""
    cones = 4 * math.pi * np.sin(np.radians(each_agents(scenario, "fov_deg") / 4)) ** 2
    # A candidate from an unexpected detection outlives one miss.
    least = math.log(0.05 * UNEXPECTED / max(scenario.clutter_rate, UNEXPECTED))
    return {"cone_area": np.maximum(cones, 1e-12), "least_evidence": least}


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
    wide = scratch.wide[row]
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
    r = scratch.existence[row]
    missed = r * q / (1.0 - r + r * q)
    change = math.log(q * (1.0 + total / missed))
    wide = scratch.wide[row]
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
    """Update catalog c with agent k's frame: associate, update, and start candidates."""
    context = (signals, belief, scratch, model, c, k)
    n_detections = signals.n_detections[k]
    newcomers = scratch.newcomers
    n_rows = scratch.n_rows
    associate(scratch, n_rows, n_detections)
    for d in range(n_detections):
        scratch.unexplained[d] = 1.0
    for row in range(n_rows):
        _update_track(context, model, row)
    for d in range(n_detections):
        r = scratch.unexplained[d] * newcomers / (newcomers + model.clutter_rate)
        evidence = math.log(max(r, 1e-300) / max(1.0 - r, 1e-300))
        is_likely = evidence >= model.least_evidence
        if is_likely and not scratch.in_glare[d]:
            _start_candidate(context, model, d, min(evidence, SUREST))


@routine
def note_detections(belief: Block, model: Block, c: int) -> None:
    """Tell a catalog's holders which slots their own cameras have seen, and when."""
    now = belief.step * model.time_step
    for i in holders(model, c):
        for j in range(model.n_tracks):
            live, seen_at = belief.live[c, j], belief.seen_at[c, i, j]
            belief.detected[i, j] = where(live, seen_at == now, belief.detected[i, j])
            if model.drifts:
                belief.last_look[i, j] = where(live, seen_at, belief.last_look[i, j])
