"""The features that `greedy` works out from an observation, beyond those that it holds."""

import math
from typing import Any

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env.model.observation.layout import OWN, SLOT, TRACK, columns
from catalog_env.scenario import Scenario

OWN_COLUMN = columns(OWN)
COLUMN = columns(TRACK + SLOT)
COAST_STEPS = 3  # for which `coast_angle` lets the present turn go on
NEARBY = math.radians(45)


def _coast_angles(own: Array, directions: Array) -> Array:
    """Return each track's angle / π (W, N, T) from the boresight that a short coast leads to."""
    boresight = own[..., OWN_COLUMN["boresight"]]
    velocity = np.cross(own[..., OWN_COLUMN["rate"]], boresight)  # [rad per step]
    turn = COAST_STEPS * np.linalg.norm(velocity, axis=-1, keepdims=True)
    # Along a great circle. NumPy's sinc(turn / π) is sin(turn) / turn.
    later = np.cos(turn) * boresight + np.sinc(turn / math.pi) * COAST_STEPS * velocity
    cosines = (directions @ later[..., None])[..., 0]
    return np.asarray(np.arccos(cosines.clip(-1, 1)) / math.pi)


def _needs_within(cosines: Array, needs: Array, angle: Any) -> Array:
    """Return log(1 + the sum of the `needs` of the other tracks within an angle of each track).

    `cosines` (W, N, T, T) are of the angles between tracks, and `angle` broadcasts against them.
    """
    near = (cosines > np.cos(angle).astype(np.float32)).astype(np.float32)
    tracks = np.arange(needs.shape[-1])
    near[..., tracks, tracks] = 0
    return np.asarray(np.log1p((near @ needs[..., None])[..., 0]))


def derived_worth(own: Array, rows: Array, scenario: Scenario, weights: Any) -> Any:
    """Return the weighted sum (W, N, T) of the derived features, or 0 if all weights are zero.

    `own` (W, N, …) and `rows` (W, N, T, …) are parts of the observations. A visible track's need
    rises from 0 to 1 as its entropy passes the threshold.
    """
    margins = rows[..., COLUMN["margin"]]
    directions = rows[..., COLUMN["direction"]]
    worth = 0.0
    if weights.excess:
        worth += weights.excess * margins.clip(0)
    if weights.soft_margin:
        worth += weights.soft_margin * np.tanh(5 * margins)
    if weights.soft_angle:
        worth += weights.soft_angle * np.tanh(5 * rows[..., COLUMN["angle"]])
    if weights.soft_turn_rate:
        worth += weights.soft_turn_rate * np.tanh(10 * rows[..., COLUMN["turn_rate"]])
    if weights.coast_angle:
        worth += weights.coast_angle * _coast_angles(own, directions)
    if weights.cone_need or weights.nearby_need:
        needs = rows[..., COLUMN["visible"]] * (1 + np.tanh(5 * margins)) / 2
        cosines = np.ascontiguousarray(directions) @ directions.swapaxes(-1, -2).copy()
        half_angles = np.radians(scenario.fov_deg).reshape(-1, 1, 1) / 2  # One, or one each.
        worth += weights.cone_need * _needs_within(cosines, needs, half_angles)
        worth += weights.nearby_need * _needs_within(cosines, needs, NEARBY)
    return worth
