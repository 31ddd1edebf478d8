"""The probability that a frame holds a track's object, averaged over the track's uncertainty.

Thirteen points stand for its position, and the camera's model says which of them it would see: a
share v. An object that is just behind the Earth's limb stays there, so missed detections are not
independent. With L the probability of all the misses since its last detection, only v − (1 − L) is
still to be searched, and n misses have the probability 1 − v + v·(1 − pd)ⁿ, not (1 − v·pd)ⁿ.
"""

from typing import Any

import numpy as np

from catalog_env.compiler import Block, Lanes, formula, routine
from catalog_env.compiler.functions import sqrt
from catalog_env.compiler.matrices import ldl
from catalog_env.compiler.vectors import cross, norm
from catalog_env.model.estimation.inflation import fresh_variance
from catalog_env.model.physics.orbits import position
from catalog_env.model.physics.sensor import blind_spots, visible, within
from catalog_env.model.state.belief import frame_detection_probability
from catalog_env.model.state.model import PROBES
from catalog_env.model.tracking.slots import position_variance
from catalog_env.scenario import Scenario

REACH = 5.0  # σ from the cone, past which a track cannot be in a frame
MOST_DETECTABLE = 0.99  # No model is so sure that one miss should end a track.
UNLIT = 0.02  # The share of pd left for a track whose estimate is in shadow or out of range.


def constants(scenario: Scenario) -> dict[str, Any]:
    """Return the thirteen probe points that stand for a track's position, and their weights.

    They are the centre, and both ways along each axis at 1.5σ and at 4σ, with about unit variance.
    """
    axes = np.vstack([np.eye(3), -np.eye(3)])
    return {
        "probe": np.vstack([np.zeros(3), 1.5 * axes, 4 * axes]),
        "probe_weight": np.repeat([0.28, 0.1, 0.02], [1, 6, 6]),
        "sin_half_fov": np.sin(np.radians(scenario.fov_deg / 2)),
    }


@routine
def is_near_cone(belief: Block, model: Block, c: int, k: int, j: int) -> bool:
    """Return whether track j is inside agent k's cone, or within REACH σ of it."""
    r = position(belief.mean[c, j] - belief.state[k])
    axis = belief.boresight[k]
    outside = norm(cross(axis, r)) * max(model.cos_half_fov, -1.0) - axis @ r * model.sin_half_fov
    noise = fresh_variance(r, model.measurement_variance, model) * (r @ r)
    variance = position_variance(belief.covariance[c, j]) + noise
    return outside < 0.0 or outside * outside < REACH**2 * variance


@formula
def _covariance_root(P: Lanes, r: Lanes, model: Block) -> Lanes:
    """Return a square root (3, 3) of the position's covariance, with the agent's own errors."""
    lower, pivots = ldl(P[:3, :3] + np.eye(3) * (fresh_variance(r, 0.0, model) * (r @ r)))
    return lower * sqrt(pivots)


@routine
def visible_share(belief: Block, model: Block, c: int, k: int, j: int) -> float:
    """Return the share of track j's position distribution that agent k's camera can see."""
    own = position(belief.state[k])
    centre = position(belief.mean[c, j])
    root = _covariance_root(belief.covariance[c, j], centre - own, model)
    hidden = 0.0
    for n in range(PROBES):
        point = centre + root @ model.probe[n]
        seen = within(belief.boresight[k], point - own, model.cos_half_fov)
        if model.has_blind_spots:
            seen = seen and visible(own, point, belief.sky, model)
        hidden += model.probe_weight[n] * (not seen)
    return max(1.0 - hidden, 0.0)


@routine
def detectability(belief: Block, model: Block, c: int, k: int, j: int) -> float:
    """Return the probability pd that agent k detects track j, if nothing hides it.

    A detection_fn is predicted for the slots, and not for the candidates.
    """
    pd = model.detection_probability
    if j < model.n_tracks:
        pd = frame_detection_probability(belief, model, c, k, j)
    return min(pd, MOST_DETECTABLE)


@routine
def is_in_glare(belief: Block, model: Block, k: int, direction: Lanes) -> bool:
    """Return whether a detection is near the Sun or against the Earth, and so is surely false."""
    if model.has_blind_spots:
        own = position(belief.state[k])
        _, sun, earth, _ = blind_spots(own, own + direction, belief.sky, model)
        return sun or earth
    return False


@routine
def lit_share(belief: Block, model: Block, c: int, k: int, j: int) -> float:
    """Return the factor on pd for track j: UNLIT if it is in shadow or out of range, or else 1.

    Where a miss does not count against a track, a detection must count less for it.
    """
    if model.has_blind_spots:
        far, _, _, shadow = blind_spots(belief.state[k], belief.mean[c, j], belief.sky, model)
        return UNLIT if far or shadow else 1.0
    return 1.0


@routine
def record_look(belief: Block, c: int, j: int, share: float, pd: float) -> float:
    """Note a look at a visible `share` of track j. Return the probability that it finds nothing."""
    left = belief.unsearched[c, j]
    belief.unsearched[c, j] = max(left - pd * max(left - (1.0 - share), 0.0), 1e-12)
    return belief.unsearched[c, j] / left
