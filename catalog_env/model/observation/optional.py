"""The optional parts of the observation: the keep-out zone, the Sun, cameras, and what to send.

A routine here writes agent i's part to block b of `out` from `column` on, and returns the column
that follows.
"""

from typing import Any

import numpy as np

from catalog_env.compiler import Array, Block, Lanes, formula, routine, write
from catalog_env.compiler.functions import TINY, maximum
from catalog_env.compiler.vectors import norm, unit
from catalog_env.model.observation.layout import (
    APPROACH,
    APPROACH_SIZE,
    CAMERA_SIZE,
    NEWS,
    NEWS_SIZE,
    SUN,
    SUN_SIZE,
    ZONE,
    ZONE_SIZE,
)
from catalog_env.model.observation.rows import feature_row
from catalog_env.model.physics.attitude import to_body
from catalog_env.model.physics.orbits import position
from catalog_env.model.physics.sensor import in_shadow
from catalog_env.model.physics.sun import sky_now
from catalog_env.model.state import TORQUE
from catalog_env.model.state.model import NODES
from catalog_env.scenario import Scenario
from catalog_env.scenario.subjects.lists import each_agents


def camera_features(scenario: Scenario) -> Array:
    """Return each agent's CAMERA features (N, 6), which are the same at every step."""
    rates = np.radians(each_agents(scenario, "max_rate_deg")) * scenario.time_step
    columns = [
        np.log10(each_agents(scenario, "fov_deg") / 10).clip(-3),
        np.log10(each_agents(scenario, "measurement_variance") / 1e-4) / 4,
        each_agents(scenario, "detection_probability"),
        1 / (1 + scenario.position_spread / each_agents(scenario, "max_range")),
        1 / (1 + 1 / rates),
        1 / (1 + scenario.torque_scale / each_agents(scenario, "max_torque")),
    ]
    return np.column_stack(columns)


def constants(scenario: Scenario) -> dict[str, Any]:
    """Return the features that never change."""
    return {"camera_features": camera_features(scenario)}


@formula
def _zone_row(state: Lanes, left: Lanes, model: Block) -> Lanes:
    """Return the ZONE features: the agent's position and velocity, and its share of Δv `left`."""
    x = state[:3]
    v = state[3:]
    scale = model.position_spread
    velocity = v * (1.0 / (norm(v) + model.mean_motion * scale))
    return feature_row(
        ZONE, position=x * (1.0 / (norm(x) + scale)), velocity=velocity, delta_v_left=left
    )


@formula
def _approach_row(approach: Lanes, model: Block) -> Lanes:
    """Return the APPROACH features of a predicted closest approach: its point, σ and time."""
    distance = norm(approach[:3])
    sigma, time = approach[3:]
    return feature_row(
        APPROACH,
        miss_distance=distance / (distance + model.keep_out),
        miss_sigma=sigma / (sigma + model.keep_out),
        miss_time=time / (model.node_spacing * (NODES - 1)),
        miss_direction=unit(approach[:3]),
    )


@formula
def _sun_row(state: Lanes, sun: Lanes, sky: Lanes, model: Block) -> Lanes:
    """Return the SUN features: the direction to the Sun, and whether the agent is sunlit."""
    return feature_row(SUN, sun=sun, sunlit=~(in_shadow(state, sky) & model.earth_shadow))


@routine
def _observe_zone(belief: Block, model: Block, out: Array, b: int, i: int, column: int) -> int:
    """Write agent i's keep-out features: its own, and then each approach."""
    spent = belief.delta_v[i] if model.has_burns else model.delta_v_budget
    left = (model.delta_v_budget - spent) / max(model.delta_v_budget, TINY)
    write(out, b, column, _zone_row(belief.state[i], left, model))
    column += ZONE_SIZE
    for n in range(model.n_tracks + model.n_agents):
        if n != model.n_tracks + i:
            write(out, b, column, _approach_row(belief.approach[i, n], model))
            column += APPROACH_SIZE
    return column


@routine
def _observe_cameras(model: Block, out: Array, b: int, i: int, column: int) -> int:
    """Write agent i's CAMERA features, and then each teammate's."""
    write(out, b, column, model.camera_features[i])
    column += CAMERA_SIZE
    for k in range(model.n_agents):
        if k != i:
            write(out, b, column, model.camera_features[k])
            column += CAMERA_SIZE
    return column


@formula
def _news_row(own: Lanes, shared: Lanes, steps: Lanes, worth: Lanes, model: Block) -> Lanes:
    """Return a track's NEWS features, from its `own` and `shared` entropies.

    It was shared so many `steps` ago, and sending it now has this `worth`.
    """
    unit_worth = model.message_weight + model.entropy_weight * model.time_step
    return feature_row(
        NEWS,
        news=(shared - own) / 10,
        shared_margin=(shared - model.entropy_threshold) / 10,
        since_shared=steps * model.time_step / model.omniscience_window,
        send_worth=worth / maximum(worth + unit_worth, TINY),
    )


@routine
def observe_optional(belief: Block, model: Block, out: Array, b: int, i: int, column: int) -> None:
    """Write all the optional parts that agent i's observation has."""
    if model.manoeuvres and model.has_zone:
        column = _observe_zone(belief, model, out, b, i, column)
    if model.prices_sun:
        sky = sky_now(belief, model)
        sun = position(sky)
        if model.action_mode == TORQUE:
            sun = to_body(belief.attitude[i], sun)
        write(out, b, column, _sun_row(belief.state[i], sun, sky, model))
        column += SUN_SIZE
    if model.agents_differ:
        column = _observe_cameras(model, out, b, i, column)
    if model.chooses_sends:
        for j in range(model.n_tracks):
            own, shared = belief.entropy[i, j], belief.shared_entropy[i, j]
            steps = belief.step - belief.shared_step[i, j]
            row = _news_row(own, shared, steps, belief.send_worth[i, j], model)
            write(out, b, column + j * NEWS_SIZE, row)
