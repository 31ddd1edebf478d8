"""The keep-out zone's score, on the truth and along the whole step.

Between a step's ends, a relative path is the cubic that has their positions and velocities. It is
cut into chords, on each of which the distance d(t) is known exactly. With R the zone's radius, the
depth is ∫ max(0, 1 − d/R) dt, and an intrusion is a chord that starts outside and comes inside.
"""

import math
from typing import Any

from catalog_env.compiler import Block, Lanes, anywhere, formula, routine
from catalog_env.compiler.functions import TINY, absolute, clip, log, maximum, minimum, sqrt, where
from catalog_env.compiler.vectors import cross, norm
from catalog_env.physics.orbits import nearest_on_chord, position
from catalog_env.scenario import Scenario
from catalog_env.scenario.subjects.chief import conic
from catalog_env.state.truth import true_state

MAX_ARC = 0.006  # [rad] of the orbit in one chord, which is then off by 10⁻⁵ of its distances


def constants(s: Scenario) -> dict[str, Any]:
    return {"n_chords": math.ceil(min(s.time_step * conic(s).fastest, 1) / MAX_ARC)}


@formula
def _on_cubic(first: Lanes, last: Lanes, s: Lanes, model: Block) -> Lanes:
    """Hermite's interpolation, a share s of the way."""
    blend, ends = s * s * (3.0 - 2.0 * s), first[3:] * (1.0 - s) - last[3:] * s
    return first[:3] * (1.0 - blend) + last[:3] * blend + ends * (s * (1.0 - s) * model.time_step)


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
def _assess_path(score: Block, model: Block, i: int, first: Lanes, last: Lanes) -> None:
    start = position(first)
    for n in range(model.n_chords):
        end = _on_cubic(first, last, (n + 1) / model.n_chords, model)
        least = norm(nearest_on_chord(start, end)[0])
        score.closest = minimum(score.closest, least)
        inside = least < model.keep_out
        if anywhere(inside):
            score.intrusions += inside & (norm(start) >= model.keep_out)
            depth = where(inside, _mean_depth(start, end, model), 0.0)
            score.step_depth[i] += depth * (model.time_step / model.n_chords)
        start = end


@routine
def note_starts(truth: Block, belief: Block, model: Block) -> None:
    for i in range(model.n_agents):
        truth.last_agent[i] = true_state(truth, belief, model, i)
    for j in range(model.n_objects):
        truth.last_object[j] = truth.body[j]


@routine
def assess_zones(truth: Block, belief: Block, score: Block, model: Block) -> None:
    for i in range(model.n_agents):
        before, now = truth.last_agent[i], true_state(truth, belief, model, i)
        score.step_depth[i] = 0.0
        for j in range(model.n_objects):
            _assess_path(score, model, i, truth.last_object[j] - before, truth.body[j] - now)
        for k in range(model.n_agents):
            if k != i:
                theirs = true_state(truth, belief, model, k)
                _assess_path(score, model, i, truth.last_agent[k] - before, theirs - now)
