"""Close approaches: how near an agent expects its tracks and teammates to come, if no one burns.

The linear filter carries relative states to nodes over the next quarter of an orbit, and joins them
by chords. `flown_approaches` does the same job on real orbits. With u the direction of the closest
point and F the transition to it, σ² = uᵀ·F·P·Fᵀ·u + q·t³/3.
"""

import math
from typing import Any

import numpy as np

from catalog_env.compiler import Block, Lanes, formula, routine
from catalog_env.compiler.functions import TINY, floor, integer, maximum, minimum, sqrt, where
from catalog_env.compiler.linking import stage
from catalog_env.compiler.vectors import norm, unit, vector
from catalog_env.model.effects.burns import impulse
from catalog_env.model.estimation.filter import process_noise
from catalog_env.model.estimation.flown_approaches import (
    closest_on_paths,
    flown_approach,
    fly_ahead,
    relative_at_node,
)
from catalog_env.model.physics.orbits import nearest_on_chord, position, sparse, transition_matrix
from catalog_env.model.state import NEVER, catalog_of, teammate_state
from catalog_env.model.state.model import NODES
from catalog_env.scenario import Scenario

FAR = 1e12  # [m] The miss distance of what is not known to be anywhere.


def constants(scenario: Scenario) -> dict[str, Any]:
    """Return a prediction's times [s], the position's rows (3, 6) of CWH's F to each node, and q.

    q is the greatest process noise on any axis of the velocity [m²/s³].
    """
    spacing = math.pi / 2 / scenario.mean_motion / (NODES - 1)
    rows = [transition_matrix(scenario.mean_motion, m * spacing)[:3] for m in range(NODES)]
    return {
        "node_spacing": spacing,
        "approach_horizon": spacing * (NODES - 1),
        "foresight": np.array(rows),
        "approach_noise": float(process_noise(scenario)[3:].max() / scenario.time_step),
    }


@routine
def relative_state(belief: Block, model: Block, i: int, n: int) -> Lanes:
    """Return the estimated state (6,) of agent i's neighbour n, relative to that agent.

    The neighbours are the tracks, and then the agents.
    """
    if n < model.n_tracks:
        return belief.mean[catalog_of(i, model), n] - belief.state[i]
    return teammate_state(belief, model, i, n - model.n_tracks) - belief.state[i]


@formula
def _foreseen(rows: Lanes, state: Lanes) -> Lanes:
    """Return the position (3,) that a state (6,) has at a node, from that node's `rows` of F."""
    return sparse(rows) @ state


@formula
def _gradient(point: Lanes, rows: Lanes) -> Lanes:
    """Return the derivative (6,) of the distance to `point` in the present state."""
    return unit(point) @ sparse(rows)


@formula
def _least_square(start: Lanes, end: Lanes) -> Lanes:
    """Return the least squared distance on a chord after its start, well enough to rank chords."""
    closing, opening = start @ start - start @ end, end @ end - start @ end
    inside = start @ start - closing * closing / maximum(closing + opening, TINY)
    return where(minimum(closing, opening) > 0.0, inside, end @ end)


@routine
def _closest_on_chords(belief: Block, model: Block, relative: Lanes) -> tuple[Lanes, Lanes]:
    """Return the relative position (3,) at a body's closest approach [m], and its time.

    `relative` (6,) is the body's state less the agent's. The time is in spacings of the nodes.
    """
    start = position(relative)
    least = start @ start
    best = 0  # The node at which the nearest chord starts.
    for m in range(NODES - 1):
        end = _foreseen(model.foresight[m + 1], relative)
        square = _least_square(start, end)
        best = where(square < least, m, best)
        least = minimum(square, least)
        start = end
    start = _foreseen(belief.foresight[best], relative)
    point, share = nearest_on_chord(start, _foreseen(belief.foresight[best + 1], relative))
    return point, best + share


@routine
def miss_distance(belief: Block, model: Block, i: int, n: int, burn: Lanes) -> Lanes:
    """Return how near neighbour n will come to agent i [m], if that agent makes this burn now."""
    if model.real_filter:
        return norm(closest_on_paths(belief, model, i, n, burn)[0])
    relative = relative_state(belief, model, i, n) - impulse(burn)
    return norm(_closest_on_chords(belief, model, relative)[0])


@routine
def least_distance_after(
    belief: Block, model: Block, i: int, n: int, burn: Lanes, first: int
) -> float:
    """Return neighbour n's least distance from agent i at the nodes from `first` on, in one world.

    The agent makes this burn now [m/s].
    """
    least = FAR
    if model.real_filter:
        for m in range(first, model.n_flown_nodes):
            least = min(least, norm(position(relative_at_node(belief, model, i, n, m, burn))))
        return least
    relative = relative_state(belief, model, i, n) - impulse(burn)
    for m in range(first, NODES):
        least = min(least, norm(_foreseen(model.foresight[m], relative)))
    return least


@routine
def _approach(belief: Block, model: Block, i: int, n: int) -> tuple[Lanes, Lanes, Lanes]:
    """Return neighbour n's position from agent i at its closest approach [m], and the time [s].

    The third result is the derivative (6,) of that distance in the neighbour's present state.
    """
    if model.real_filter:
        return flown_approach(belief, model, i, n)
    point, when = _closest_on_chords(belief, model, relative_state(belief, model, i, n))
    rows = belief.foresight[integer(floor(when + 0.5))]
    return point, when * model.node_spacing, _gradient(point, rows)


@formula
def _miss_variance(gradient: Lanes, P: Lanes, time: Lanes, model: Block) -> Lanes:
    """Return the variance [m²] of a miss distance `time` [s] ahead, from its `gradient` (6,)."""
    return gradient @ P @ gradient + model.approach_noise * time * time * time / 3


@formula
def _no_approach(model: Block) -> Lanes:
    """Return the approach (5,) that stands for an unknown body: very far, at the last node."""
    return vector(FAR, 0.0, 0.0, 0.0, model.approach_horizon)


@stage
def predict_approaches(belief: Block, model: Block) -> None:
    """Predict each agent's closest approach to every track and teammate.

    Each row of `belief.approach` is the relative position [m], the distance's σ [m] and the time
    [s].
    """
    if model.real_filter:
        fly_ahead(belief, model)
    else:
        for m in range(NODES):
            belief.foresight[m] = model.foresight[m]
    own = model.navigation_error * model.navigation_error
    for i in range(model.n_agents):
        c = catalog_of(i, model)
        for n in range(model.n_tracks + model.n_agents):
            if n == model.n_tracks + i:
                belief.approach[i, n] = _no_approach(model)
                continue
            point, time, gradient = _approach(belief, model, i, n)
            if n < model.n_tracks:
                variance = _miss_variance(gradient, belief.covariance[c, n], time, model) + own
                known = (belief.step >= 0) & (n != model.own_track[i])
                if model.unlabelled:
                    known &= belief.live[c, n]
                approach = vector(point, sqrt(variance), time)
            else:
                known = belief.heard_age[i, n - model.n_tracks] < NEVER
                approach = vector(point, math.sqrt(2.0 * own), time)
            belief.approach[i, n] = where(known, approach, _no_approach(model))
