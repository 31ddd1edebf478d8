"""Where exactly to pass a route's first waypoint. Anywhere in the cone will do."""

import math

from catalog_env.compiler import Block, Field, Lanes, anywhere, formula, routine
from catalog_env.compiler.functions import TINY, cos_sin, exp, maximum, minimum, sqrt, where
from catalog_env.compiler.vectors import cross, norm, tangents, unit
from catalog_env.model.estimation.entropy import sky_variance
from catalog_env.model.physics.orbits import position
from catalog_env.model.state import catalog_of

from .forecast import worth_at
from .route import IMPOSSIBLE, direction_at, leg

TRIALS = 24
SPREAD_SHARE = 0.3  # of a track's variance on the sky that lies towards the cone's edge
POINTING_ERROR = 0.1  # of the cone's half-angle

# A planner's memory includes these: the tracks as they will be at the first waypoint.
FIELDS = {
    "ahead": Field("tracks", (3,)),
    "ahead_worth": Field("tracks"),
    "ahead_variance": Field("tracks"),
}


@formula
def _nudged(direction: Lanes, trial: Lanes, outlook: Block) -> Lanes:
    """Return a trial aim near `direction`. Trials circle it at the golden angle, ever closer in."""
    cos, sin = cos_sin(trial * math.pi * (3 - math.sqrt(5)))
    first, second = tangents(direction)
    radius = minimum(outlook.half_fov, 0.5) * 0.6 * (1.0 - trial / (TRIALS + 2))
    return unit(direction + (first * cos + second * sin) * radius)


@formula
def _chance_within(bound: Lanes, variance: Lanes) -> Lanes:
    """Return P(error < bound) for a normal error, by the logistic approximation."""
    return 1.0 / (1.0 + exp(-1.7 * bound / sqrt(maximum(variance, TINY))))


@routine
def _aim_value(
    memory: Block, belief: Block, model: Block, outlook: Block, i: int, rate: Lanes, aim: Lanes
) -> Lanes:
    """Return the value of passing the first waypoint at `aim`, a unit vector.

    The value is the worth of all the tracks that the cone would hold, less the next two turns'
    fuel.
    """
    first = memory.gap[i, 0]
    second = memory.gap[i, 1]
    change, brake, possible = leg(belief.boresight[i], rate, aim, first, model, outlook)
    onward = direction_at(memory.aim[memory.stop[i, 1]], first + second, model)
    later, last, _ = leg(aim, rate + change + brake, onward, second, model, outlook)
    turning = (
        norm(change) + norm(brake) + where(memory.length[i] > 1, norm(later) + norm(last), 0.0)
    )
    value = -outlook.price * outlook.inertia * turning
    for j in range(model.n_tracks):
        off = norm(aim - memory.ahead[j])
        if anywhere(off < 2.0 * outlook.half_fov):
            held = _chance_within(outlook.half_fov - off, memory.ahead_variance[j])
            value += where(off < 2.0 * outlook.half_fov, held * memory.ahead_worth[j], 0.0)
    return where(possible, value, -IMPOSSIBLE)


@routine
def best_aim(
    memory: Block, belief: Block, model: Block, outlook: Block, i: int, rate: Lanes
) -> Lanes:
    """Return the best direction (3,) in which agent i can pass its first waypoint.

    The aim moves within the cone, to take in more tracks or to cut the corner.
    """
    steps = memory.gap[i, 0]
    for j in range(model.n_tracks):
        memory.ahead[j] = direction_at(memory.aim[j], steps, model)
        memory.ahead_worth[j] = worth_at(memory, outlook, i, j, steps)
        P = belief.covariance[catalog_of(i, model), j]
        spread = sky_variance(P, position(memory.aim[j]))[0]
        memory.ahead_variance[j] = SPREAD_SHARE * spread + (POINTING_ERROR * outlook.half_fov) ** 2
    best = memory.ahead[memory.stop[i, 0]]
    best_value = _aim_value(memory, belief, model, outlook, i, rate, best)
    coasted = _coasted(belief.boresight[i], rate, steps * model.time_step)
    for trial in range(TRIALS):
        aim = _nudged(best, trial, outlook) if trial else coasted
        value = _aim_value(memory, belief, model, outlook, i, rate, aim)
        near = norm(aim - memory.ahead[memory.stop[i, 0]]) < 0.9 * outlook.half_fov
        better = near & (value > best_value)
        best = where(better, aim, best)
        best_value = where(better, value, best_value)
    return best


@formula
def _coasted(boresight: Lanes, rate: Lanes, time: Lanes) -> Lanes:
    """Return the boresight after turning at a constant `rate` [rad/s] for `time` [s]."""
    cos, sin = cos_sin(norm(rate) * time)
    return boresight * cos + cross(unit(rate), boresight) * sin
