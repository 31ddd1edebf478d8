"""Close approaches: how near an agent expects its tracks and teammates to come, if no one burns.

Relative states are carried to nodes over the next quarter of an orbit, and joined by chords. With
u the direction of the closest point and F the transition to it, σ² = uᵀ·F·P·Fᵀ·u + q·t³/3.
"""

import math
from typing import Any

import numpy as np

from catalog_env.compiler import Block, Lanes, formula, routine
from catalog_env.compiler.functions import floor, integer, sqrt, where
from catalog_env.compiler.linking import stage
from catalog_env.compiler.vectors import unit, vector
from catalog_env.model.physics.motion import set_forecast_transitions
from catalog_env.model.physics.orbits import nearest_on_chord, position, transition_matrix
from catalog_env.model.state import NEVER, catalog_of, teammate_state
from catalog_env.model.state.model import NODES
from catalog_env.scenario import Scenario

FAR = 1e12  # [m] The miss distance of what is not known to be anywhere.


def constants(scenario: Scenario) -> dict[str, Any]:
    """Return the time between nodes [s], and the position's rows (3, 6) of CWH's F to each node."""
    spacing = math.pi / 2 / scenario.mean_motion / (NODES - 1)
    rows = [transition_matrix(scenario.mean_motion, m * spacing)[:3] for m in range(NODES)]
    return {"node_spacing": spacing, "foresight": np.array(rows)}


@routine
def closest_point(belief: Block, relative: Lanes) -> tuple[Lanes, Lanes]:
    """Return the relative position (3,) at a body's closest approach [m], and its time.

    `relative` (6,) is the body's state less the agent's. The time is in spacings of the nodes.
    """
    best = start = position(relative)
    when = 0.0 * (best @ best)
    for m in range(1, NODES):
        end = belief.foresight[m] @ relative
        point, share = nearest_on_chord(start, end)
        nearer = point @ point < best @ best
        best = where(nearer, point, best)
        when = where(nearer, m - 1 + share, when)
        start = end
    return best, when


@formula
def _miss_variance(rows: Lanes, P: Lanes, point: Lanes, time: Lanes, model: Block) -> Lanes:
    """Return the variance [m²] of the miss distance at `point`, which is `time` [s] ahead.

    `rows` (3, 6) are the position's rows of the transition to that time.
    """
    along = unit(point) @ rows
    return along @ P @ along + model.velocity_process_noise * time * time * time / 3


@formula
def _no_approach(model: Block) -> Lanes:
    """Return the approach (5,) that stands for an unknown body: very far, at the last node."""
    return vector(FAR, 0.0, 0.0, 0.0, model.node_spacing * (NODES - 1))


@stage
def predict_approaches(belief: Block, model: Block) -> None:
    """Predict each agent's closest approach to every track and teammate.

    Each row of `belief.approach` is the relative position [m], the distance's σ [m] and the time
    [s].
    """
    for m in range(NODES):
        belief.foresight[m] = model.foresight[m]
    if model.real_filter:
        set_forecast_transitions(belief, model, NODES, model.node_spacing)
    own = model.navigation_error * model.navigation_error
    for i in range(model.n_agents):
        c = catalog_of(i, model)
        for j in range(model.n_tracks):
            point, when = closest_point(belief, belief.mean[c, j] - belief.state[i])
            rows = belief.foresight[integer(floor(when + 0.5))]
            time = when * model.node_spacing
            sigma = sqrt(_miss_variance(rows, belief.covariance[c, j], point, time, model) + own)
            known = (belief.step >= 0) & (j != model.own_track[i])
            if model.unlabelled:
                known &= belief.live[c, j]
            belief.approach[i, j] = where(known, vector(point, sigma, time), _no_approach(model))
        for k in range(model.n_agents):
            point, when = closest_point(
                belief, teammate_state(belief, model, i, k) - belief.state[i]
            )
            approach = vector(point, math.sqrt(2.0 * own), when * model.node_spacing)
            heard = belief.heard_age[i, k] < NEVER
            belief.approach[i, model.n_tracks + k] = where(heard, approach, _no_approach(model))
