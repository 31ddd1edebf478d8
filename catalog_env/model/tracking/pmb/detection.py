"""The probability that a frame holds a track's object, averaged over the track's uncertainty.

Thirteen points stand for its position, and the camera's model says which of them it would see: a
share v. An object that is just behind the Earth's limb stays there, so missed detections are not
independent. With L the probability of all the misses since its last detection, only v − (1 − L) is
still to be searched, and n misses have the probability 1 − v + v·(1 − pd)ⁿ, not (1 − v·pd)ⁿ.
"""

from typing import Any

import numpy as np

from catalog_env.compiler import Block, Lanes, formula, routine
from catalog_env.compiler.functions import maximum, minimum, sqrt, where
from catalog_env.compiler.matrices import ldl
from catalog_env.compiler.vectors import cross, norm
from catalog_env.model.estimation.inflation import fresh_variance
from catalog_env.model.physics.orbits import position
from catalog_env.model.physics.sensor import ANY_OBJECT, blind_spots, reach_of, visible, within
from catalog_env.model.state.belief import frame_detection_probability
from catalog_env.model.state.model import PROBES
from catalog_env.model.tracking.slots import position_variance
from catalog_env.scenario import Scenario
from catalog_env.scenario.subjects.lists import each_agents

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
        "sin_half_fov": np.sin(np.radians(each_agents(scenario, "fov_deg") / 2)),
    }


@routine
def is_near_cone(belief: Block, model: Block, c: int, k: int, j: int) -> Lanes:
    """Return whether track j is inside agent k's cone, or within REACH σ of it."""
    r = position(belief.mean[c, j] - belief.state[k])
    axis = belief.boresight[k]
    outside = (
        norm(cross(axis, r)) * maximum(model.cos_half_fov[k], -1.0)
        - axis @ r * model.sin_half_fov[k]
    )
    noise = fresh_variance(r, model.measurement_variance[k], model) * (r @ r)
    variance = position_variance(belief.covariance[c, j]) + noise
    return (outside < 0.0) | (outside * outside < REACH**2 * variance)


@formula
def _covariance_root(P: Lanes, r: Lanes, model: Block) -> Lanes:
    """Return a square root (3, 3) of the position's covariance, with the agent's own errors."""
    lower, pivots = ldl(P[:3, :3] + np.eye(3) * (fresh_variance(r, 0.0, model) * (r @ r)))
    return lower * sqrt(pivots)


@routine
def visible_share(belief: Block, model: Block, k: int, x: Lanes, P: Lanes) -> Lanes:
    """Return the share of the position distribution of a track (x, P) that camera k can see."""
    own, axis, sky = position(belief.state[k]), belief.boresight[k], belief.sky
    centre = position(x)
    root = _covariance_root(P, centre - own, model)
    hidden = 0.0
    for n in range(PROBES):
        point = centre + root @ model.probe[n]
        seen = within(axis, point - own, model.cos_half_fov[k])
        if model.has_blind_spots:
            seen &= visible(own, point, reach_of(model, k, ANY_OBJECT), sky, model)
        hidden += where(seen, 0.0, model.probe_weight[n])
    return maximum(1.0 - hidden, 0.0)


@routine
def detectability(belief: Block, model: Block, c: int, k: int, j: Lanes) -> Lanes:
    """Return the probability pd that agent k detects track j, if nothing hides it.

    A detection_fn is predicted for the slots, and not for the candidates.
    """
    of_slot = frame_detection_probability(belief, model, c, k, minimum(j, model.n_tracks - 1))
    pd = where(j < model.n_tracks, of_slot, model.detection_probability[k])
    return minimum(pd, MOST_DETECTABLE)


@routine
def is_in_glare(belief: Block, model: Block, k: int, direction: Lanes) -> Lanes:
    """Return whether a detection is near the Sun or against the Earth, and so is surely false."""
    if model.has_blind_spots:
        own = position(belief.state[k])
        reach = reach_of(model, k, ANY_OBJECT)
        _, sun, earth, _ = blind_spots(own, own + direction, reach, belief.sky, model)
        return sun | earth
    return False


@routine
def lit_share(belief: Block, model: Block, k: int, x: Lanes) -> Lanes:
    """Return the factor on pd for a track at x: UNLIT if it is in shadow or out of range, or 1.

    Where a miss does not count against a track, a detection must count less for it.
    """
    if model.has_blind_spots:
        reach = reach_of(model, k, ANY_OBJECT)
        far, _, _, shadow = blind_spots(belief.state[k], x, reach, belief.sky, model)
        return where(far | shadow, UNLIT, 1.0)
    return 1.0


@routine
def record_look(belief: Block, c: int, j: Lanes, share: Lanes, pd: Lanes, looks: Lanes) -> Lanes:
    """Note a look at a visible `share` of track j, in the worlds where the camera `looks`.

    Return the probability that it finds nothing.
    """
    before = belief.unsearched[c, j]
    after = maximum(before - pd * maximum(before - (1.0 - share), 0.0), 1e-12)
    belief.unsearched[c, j] = where(looks, after, before)
    return after / before
