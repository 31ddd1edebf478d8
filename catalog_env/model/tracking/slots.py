"""A catalog's slots, as the agents that hold it see them. Catalog c is agent c's, or everyone's."""

import numpy as np

from catalog_env.compiler import Block, Lanes, formula, routine
from catalog_env.compiler.functions import where
from catalog_env.compiler.vectors import cross, norm
from catalog_env.model.estimation.entropy import nees
from catalog_env.model.physics.attitude import to_hill
from catalog_env.model.physics.orbits import position
from catalog_env.model.physics.sensor import image_rate
from catalog_env.model.state import NEVER

MAX_EVIDENCE = 16.0  # The most evidence that a track can have, as a log-odds.
BLURRED = 1.5  # times the limit on an image's rate, past which a detection cannot be an object's


@formula
def position_variance(P: Lanes) -> Lanes:
    """Return the trace of the position's part of a (6, 6) covariance [m²]."""
    return np.trace(P[:3, :3])


@formula
def _position_misfit(gap: Lanes, P: Lanes, Q: Lanes) -> Lanes:
    """Return the χ² of the position alone, for a `gap` between estimates of covariances P and Q."""
    return nees(gap[:3], (P + Q)[:3, :3])


@routine
def distance(x: Lanes, P: Lanes, y: Lanes, Q: Lanes, limit: float) -> float:
    """Return the χ² between the estimates (x, P) and (y, Q).

    Return NEVER if their positions alone put it over `limit`.
    """
    gap = position(x - y)
    if gap @ gap > limit * (position_variance(P) + position_variance(Q)):
        return NEVER
    return NEVER if _position_misfit(x - y, P, Q) > limit else nees(x - y, P + Q)


@routine
def blur(belief: Block, model: Block, c: int, k: int, j: int) -> Lanes:
    """Return the rate of track j's image in agent k's camera, as a share of the limit."""
    if model.blurs:
        turning = to_hill(belief.attitude[k], belief.rate[k])
        return image_rate(belief.mean[c, j] - belief.state[k], turning) / model.max_image_rate
    return 0.0


@routine
def holders(model: Block, c: int) -> range:
    """Return the agents that hold catalog c: agent c alone, or all where they share one."""
    return range(c, c + 1 if model.n_catalogs > 1 else model.n_agents)


@routine
def has_frame(belief: Block, model: Block, c: int, k: int) -> Lanes:
    """Return whether agent k's frame reaches catalog c in this step."""
    return (belief.hears[c, k] & model.shares_measurements) | (k == c)


@routine
def turning_rate(belief: Block, k: int) -> Lanes:
    """Return how fast agent k's boresight moves [rad/s]."""
    return norm(cross(to_hill(belief.attitude[k], belief.rate[k]), belief.boresight[k]))


@routine
def forget_looks(belief: Block, model: Block, c: int, j: int) -> None:
    """Clear the detections and misses of slot j for a catalog's holders, as the slot is reused."""
    for i in holders(model, c):
        belief.detected[i, j] = False
        belief.missed_detections[i, j] = 0
        belief.since_miss[i, j] = NEVER
        if model.drifts:
            belief.last_look[i, j] = -NEVER


@routine
def is_targeted(belief: Block, model: Block, c: int, j: int) -> bool:
    """Return whether slot j is the target of any agent that holds catalog c."""
    targeted = False
    for i in holders(model, c):
        targeted |= belief.target[i] == j
    return targeted


@routine
def empty_slot_rank(belief: Block, model: Block, c: int, j: int) -> float:
    """Return an empty slot's rank for taking a new track, where the lowest goes first.

    The rank is under any track's evidence, and lowest if no agent is searching by the slot.
    """
    return -1e9 if is_targeted(belief, model, c, j) else -2e9


@routine
def is_offered(belief: Block, model: Block, c: int, j: int) -> Lanes:
    """Return whether slot j is worth a look.

    A first detection among clutter is not, and nor is an empty slot when no object is missing.
    """
    likely = (belief.evidence[c, j] > 0.0) | belief.confirmed[c, j] | (model.clutter_rate == 0.0)
    return where(belief.live[c, j], likely, belief.missing[c] > 0.0)
