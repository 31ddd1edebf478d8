"""The keep-out zone about each agent, scored on the truth and along the whole of each step.

Between a step's ends, a relative path is the cubic that has their positions and velocities, and a
scripted burn adds a cubic of its own from its time on. The path is cut into chords, also at those
burns, and on each chord the distance d(t) is known exactly. With R the zone's radius, the depth is
∫ max(0, 1 − d/R) dt, and an intrusion is a chord that starts outside and comes inside.
"""

import functools
import math
from typing import Any

import numpy as np

from catalog_env.compiler import Block, Field, Lanes, anywhere, formula, routine
from catalog_env.compiler.functions import TINY, absolute, clip, log, maximum, minimum, sqrt, where
from catalog_env.compiler.linking import stage
from catalog_env.compiler.vectors import cross, norm
from catalog_env.model.effects.burns import impulse
from catalog_env.model.effects.declaration import CostTerm, Effect, Metric
from catalog_env.model.physics.motion import has_real_filter
from catalog_env.model.physics.orbits import hermite_position, nearest_on_chord, position
from catalog_env.model.state.belief import is_working
from catalog_env.model.state.model import NODES
from catalog_env.model.state.truth import exists, true_state
from catalog_env.scenario import Scenario
from catalog_env.scenario.subjects.chief import conic

MAX_ARC = 0.006  # [rad] of the orbit in one chord, which is then off by 10⁻⁵ of its distances
NODE_ARC = 0.1  # [rad] The most that a real orbit turns between two nodes of a prediction.


def _flown_nodes(scenario: Scenario) -> tuple[int, float]:
    """Return how many nodes a prediction on real orbits needs, and the arc between two [rad].

    The arc is ∫ √(μ/r³) dt, which is greatest for the quarter of a period that has perigee in its
    middle. In the eccentric anomaly E it is ∫ dE/√(1 − e·cos E).
    """
    e = conic(scenario).eccentricity
    anomalies = np.linspace(0, math.pi, 2001)
    last = np.interp(math.pi / 4, anomalies - e * np.sin(anomalies), anomalies)
    middles = (np.arange(2000) + 0.5) * last / 2000
    arc = 2 * last * float(np.mean((1 - e * np.cos(middles)) ** -0.5))
    spans = math.ceil(arc * math.sqrt(1 + e) / NODE_ARC)
    return spans + 1, arc / spans


def _sizes(scenario: Scenario) -> dict[str, int]:
    """Return the lengths of the axes of predicted approaches, on linear orbits or on real ones."""
    flown = bool(scenario.keep_out) and has_real_filter(scenario)
    catalogs = scenario.n_agents  # At most. A user's filter may part catalogs that were one.
    return {
        "nodes": NODES,
        "neighbours": scenario.n_tracks + scenario.n_agents,
        "flies_approaches": flown,
        "flown_nodes": _flown_nodes(scenario)[0] if flown else 0,
        "paths": catalogs * scenario.n_tracks + scenario.n_agents**2,
    }


def _constants(scenario: Scenario) -> dict[str, Any]:
    """Return the number of straight chords in one step's path, and a prediction's nodes."""
    arc = min(scenario.time_step * conic(scenario).fastest, 1)
    n_nodes, node_arc = _flown_nodes(scenario) if scenario.keep_out else (0, 0.0)
    return {
        "n_chords": math.ceil(arc / MAX_ARC),
        "n_flown_nodes": n_nodes,
        "node_arc": node_arc,
        # Runge–Kutta steps between two nodes. An error made at perigee grows on the way out.
        "n_span_steps": 1 + math.ceil(10 * conic(scenario).eccentricity - 0.5),
    }


_flown = functools.partial(Field, when="flies_approaches")

EFFECT = Effect(
    switch="has_zone",
    is_on=lambda scenario: scenario.keep_out,
    compiled_with="manoeuvres",
    # Every body's state at the step's start, after its burns.
    truth={"last_object": Field("objects", (6,)), "last_agent": Field("agents", (6,))},
    belief={
        # Each track's and then each teammate's closest approach: where it will be from the agent,
        # σ of that distance, and in how long.
        "approach": Field("agents neighbours", (5,)),
        # For `estimation.approaches`: the position's rows of F from now to each node.
        "foresight": Field("nodes", (3, 6)),
        # For `estimation.flown_approaches`: each node's time, and the inertial states there.
        "node_time": _flown("flown_nodes"),
        "chief_path": _flown("flown_nodes", (6,)),
        "path": _flown("paths flown_nodes", (6,)),
        "own_path": _flown("agents flown_nodes", (6,)),
        "own_variations": _flown("agents flown_nodes", (6, 6)),
    },
    score={"intrusions": Field(), "closest": Field()},
    sizes=_sizes,
    constants=_constants,
    cost=CostTerm("keep_out_depth", unit="s", price="keep_out_weight"),
    metrics=(
        Metric("intrusions", "", "intrusions"),
        Metric("closest_approach", "m", "closest", start=math.inf),
    ),
)


@formula
def _mean_depth(start: Lanes, end: Lanes, model: Block) -> Lanes:
    """Return the mean of max(0, 1 − d/R) along a straight chord, for the zone's radius R.

    With x measured from the nearest point of the chord's line, which is at the distance b,
    ∫d·dx = (x·d + b²·asinh(x/b))/2.
    """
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
    """Score one straight chord of a body's path past agent i, in the worlds where it `counts`."""
    least = where(counts, norm(nearest_on_chord(start, end)[0]), math.inf)
    score.closest = minimum(score.closest, least)
    inside = least < model.keep_out
    if anywhere(inside):
        score.intrusions += inside & (norm(start) >= model.keep_out)
        depth = where(inside, _mean_depth(start, end, model) * time, 0.0)
        score.effect_cost[i, model.keep_out_depth_column] += depth


@formula
def _may_come_within(first: Lanes, last: Lanes, distance: Lanes, model: Block) -> Lanes:
    """Return whether the cubic between two relative states (6,) may come within `distance` [m].

    The cubic stays within |Δr|/2 + Δt·max|v|/4 of its ends' midpoint, and (a + b)² ≤ 2·(a² + b²).
    """
    middle, half = (first[:3] + last[:3]) * 0.5, (last[:3] - first[:3]) * 0.5
    speed = maximum(first[3:] @ first[3:], last[3:] @ last[3:])
    reach = distance + sqrt(2.0 * half @ half + speed * (model.time_step * model.time_step / 8))
    return middle @ middle <= 1.001 * reach * reach  # with room for rounding


@routine
def _assess_path(
    score: Block, model: Block, i: int, first: Lanes, last: Lanes, counts: Lanes
) -> None:
    """Score a body's path between two states relative to agent i, chord by chord."""
    if not anywhere(_may_come_within(first, last, maximum(score.closest, model.keep_out), model)):
        return
    start = position(first)
    for n in range(model.n_chords):
        end = hermite_position(first, last, (n + 1) / model.n_chords, model.time_step)
        _assess_chord(score, model, i, start, end, model.time_step / model.n_chords, counts)
        start = end


@routine
def _was_due(belief: Block, model: Block, j: int, n: int) -> Lanes:
    """Return whether object j made scripted burn n in the step that has just ended."""
    return (belief.step == model.script_step[n] + 1) & (model.script_object[n] == j)


@routine
def _on_bent_path(
    belief: Block, model: Block, j: int, first: Lanes, last: Lanes, time: float
) -> Lanes:
    """Return object j's relative position `time` [s] into a step that has its scripted burns."""
    bends = 0.0 * position(first)
    for n in range(model.n_scripted):
        due = _was_due(belief, model, j, n)
        if anywhere(due):
            effect, rest = model.script_effect[n], model.time_step - model.script_delay[n]
            share = max(time - model.script_delay[n], 0.0) / max(rest, TINY)
            bends += where(
                due, hermite_position(impulse(model.script_burn[n]), effect, share, rest), 0.0
            )
            last = where(due, last - effect, last)
    return hermite_position(first, last, time / model.time_step, model.time_step) + bends


@routine
def _assess_bent_path(
    belief: Block, score: Block, model: Block, i: int, j: int, ends: tuple[Lanes, Lanes, Lanes]
) -> None:
    """Score the path past agent i of object j, which has scripted burns in this step.

    `ends` has its first and last relative states, and the worlds where it counts. The path is also
    cut at each burn, and the burns come in order of time.
    """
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
    """Remember every body's true state before it moves, as the start of its path in this step."""
    for i in range(model.n_agents):
        truth.last_agent[i] = true_state(truth, belief, model, i)
    for j in range(model.n_objects):
        truth.last_object[j] = truth.body[j]


@routine
def assess_object(truth: Block, belief: Block, score: Block, model: Block, i: int, j: int) -> None:
    """Score object j's path past agent i in the step that has just ended."""
    counts = (belief.step >= 0) & exists(truth, model, j) & is_working(belief, model, i)
    bent = belief.step < 0  # False in every world, until a scripted burn is found.
    for n in range(model.n_scripted):
        bent |= _was_due(belief, model, j, n) & counts
    first = truth.last_object[j] - truth.last_agent[i]
    last = truth.body[j] - true_state(truth, belief, model, i)
    _assess_path(score, model, i, first, last, counts & ~bent)
    if anywhere(bent):
        _assess_bent_path(belief, score, model, i, j, (first, last, bent))


@routine
def assess_teammate(
    truth: Block, belief: Block, score: Block, model: Block, i: int, k: int
) -> None:
    """Score agent k's path past agent i in the step that has just ended."""
    counts = (belief.step >= 0) & is_working(belief, model, i)
    first = truth.last_agent[k] - truth.last_agent[i]
    last = true_state(truth, belief, model, k) - true_state(truth, belief, model, i)
    _assess_path(score, model, i, first, last, counts)


@stage
def assess_zones(truth: Block, belief: Block, score: Block, model: Block) -> None:
    """Charge each working agent for the objects and teammates in its zone during this step."""
    for j in range(model.n_objects):
        for i in range(model.n_agents):
            assess_object(truth, belief, score, model, i, j)
    for i in range(model.n_agents):
        for k in range(model.n_agents):
            if k != i:
                assess_teammate(truth, belief, score, model, i, k)
