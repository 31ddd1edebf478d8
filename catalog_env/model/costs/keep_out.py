"""The keep-out zone's score, on the truth and along the whole step.

Between a step's ends, a relative path is the cubic that has their positions and velocities, and a
scripted burn adds a cubic of its own from its time on. The path is cut into chords, also at those
burns, and on each chord the distance d(t) is known exactly. With R the zone's radius, the depth is
∫ max(0, 1 − d/R) dt, and an intrusion is a chord that starts outside and comes inside.
"""

import math
from typing import Any

from catalog_env.compiler import Block, Lanes, anywhere, formula, routine
from catalog_env.compiler.functions import TINY, absolute, clip, log, maximum, minimum, sqrt, where
from catalog_env.compiler.linking import stage
from catalog_env.compiler.vectors import cross, norm
from catalog_env.model.physics.burns import impulse
from catalog_env.model.physics.orbits import nearest_on_chord, position
from catalog_env.model.state.truth import exists, true_state
from catalog_env.scenario import Scenario
from catalog_env.scenario.subjects.chief import conic

MAX_ARC = 0.006  # [rad] of the orbit in one chord, which is then off by 10⁻⁵ of its distances


def constants(s: Scenario) -> dict[str, Any]:
    return {"n_chords": math.ceil(min(s.time_step * conic(s).fastest, 1) / MAX_ARC)}


@formula
def _on_cubic(first: Lanes, last: Lanes, s: Lanes, time: Lanes) -> Lanes:
    """Hermite's interpolation, a share s of the way along a path that takes `time`."""
    blend, ends = s * s * (3.0 - 2.0 * s), first[3:] * (1.0 - s) - last[3:] * s
    return first[:3] * (1.0 - blend) + last[:3] * blend + ends * (s * (1.0 - s) * time)


@formula
def _mean_depth(start: Lanes, end: Lanes, model: Block) -> Lanes:
    """With x from the nearest point of the chord's line, at b: ∫d·dx = (x·d + b²·asinh(x/b))/2."""
    R, length = model.keep_out, norm(end - start)
    along = (end - start) * (1.0 / maximum(length, TINY))
    b2 = cross(start, along) @ cross(start, along) + 1e-24 * R * R
    half = sqrt(maximum(R * R - b2, 0.0))

    def integral(x: Lanes) -> Lanes:
        d = sqrt(x * x + b2)
        asinh = log((absolute(x) + d) / sqrt(b2)) * where(x < 0.0, -1.0, 1.0)
        return x - (x * d + b2 * asinh) / (2.0 * R)

    swept = integral(clip(end @ along, -half, half)) - integral(clip(start @ along, -half, half))
    resting = maximum(1.0 - norm(start + end) / (2.0 * R), 0.0)
    return where(length > 1e-5 * R, swept / maximum(length, TINY), resting)


@routine
def _assess_chord(
    score: Block, model: Block, i: int, start: Lanes, end: Lanes, time: Lanes, counts: Lanes
) -> None:
    least = where(counts, norm(nearest_on_chord(start, end)[0]), math.inf)
    score.closest = minimum(score.closest, least)
    inside = least < model.keep_out
    if anywhere(inside):
        score.intrusions += inside & (norm(start) >= model.keep_out)
        score.step_depth[i] += where(inside, _mean_depth(start, end, model) * time, 0.0)


@routine
def _assess_path(
    score: Block, model: Block, i: int, first: Lanes, last: Lanes, counts: Lanes
) -> None:
    start = position(first)
    for n in range(model.n_chords):
        end = _on_cubic(first, last, (n + 1) / model.n_chords, model.time_step)
        _assess_chord(score, model, i, start, end, model.time_step / model.n_chords, counts)
        start = end


@routine
def _was_due(belief: Block, model: Block, j: int, n: int) -> Lanes:
    """Whether object j made scripted burn n in the step that has just ended."""
    return (belief.step == model.script_step[n] + 1) & (model.script_object[n] == j)


@routine
def _on_bent_path(
    belief: Block, model: Block, j: int, first: Lanes, last: Lanes, time: float
) -> Lanes:
    bends = 0.0 * position(first)
    for n in range(model.n_scripted):
        due = _was_due(belief, model, j, n)
        if anywhere(due):
            effect, rest = model.script_effect[n], model.time_step - model.script_delay[n]
            share = max(time - model.script_delay[n], 0.0) / max(rest, TINY)
            bends += where(due, _on_cubic(impulse(model.script_burn[n]), effect, share, rest), 0.0)
            last = where(due, last - effect, last)
    return _on_cubic(first, last, time / model.time_step, model.time_step) + bends


@routine
def _assess_bent_path(
    belief: Block, score: Block, model: Block, i: int, j: int, ends: tuple[Lanes, Lanes, Lanes]
) -> None:
    """The same for an object with scripted burns in this step, which come in order of time."""
    first, last, counts = ends
    start, since, length = position(first), 0.0 * norm(first), model.time_step / model.n_chords
    for m in range(model.n_chords):
        for n in range(model.n_scripted + 1):
            time, cuts = (m + 1) * length, counts
            if n < model.n_scripted:
                time = model.script_delay[n]
                cuts = _was_due(belief, model, j, n) & (since < time) & (time < (m + 1) * length)
            if anywhere(cuts):
                end = _on_bent_path(belief, model, j, first, last, time)
                _assess_chord(score, model, i, start, end, time - since, cuts)
                start, since = where(cuts, end, start), where(cuts, time, since)


@routine
def note_starts(truth: Block, belief: Block, model: Block) -> None:
    for i in range(model.n_agents):
        truth.last_agent[i] = true_state(truth, belief, model, i)
    for j in range(model.n_objects):
        truth.last_object[j] = truth.body[j]


@stage
def assess_zones(truth: Block, belief: Block, score: Block, model: Block) -> None:
    everywhere = belief.step >= 0
    for i in range(model.n_agents):
        score.step_depth[i] = 0.0
    for j in range(model.n_objects):
        bent, real = ~everywhere, everywhere & exists(truth, model, j)
        for n in range(model.n_scripted):
            bent |= _was_due(belief, model, j, n) & real
        for i in range(model.n_agents):
            first = truth.last_object[j] - truth.last_agent[i]
            last = truth.body[j] - true_state(truth, belief, model, i)
            _assess_path(score, model, i, first, last, real & ~bent)
            if anywhere(bent):
                _assess_bent_path(belief, score, model, i, j, (first, last, bent))
    for i in range(model.n_agents):
        for k in range(model.n_agents):
            if k != i:
                first = truth.last_agent[k] - truth.last_agent[i]
                last = true_state(truth, belief, model, k) - true_state(truth, belief, model, i)
                _assess_path(score, model, i, first, last, everywhere)
