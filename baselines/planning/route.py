"""A route across the sky: tracks to pass through, and the steps between them.

Between waypoints the body coasts, so fuel is spent only on the change of rate at each, and on
slowing for the look if the camera needs that. A route is kept from step to step and improved by
trying small changes, which is a search that never ends.
"""

from catalog_env.compiler import Block, Field, Lanes, formula, routine
from catalog_env.compiler.functions import (
    TINY,
    atan2,
    clip,
    floor,
    integer,
    maximum,
    minimum,
    where,
)
from catalog_env.compiler.vectors import cross, limited, norm, unit
from catalog_env.model.physics import noise

from .forecast import SAFELY_UNDER, worth_at

WAYPOINTS = 6
REPLACE, INSERT, DELETE, SWAP, RETIME, SHIFT = range(6)
IMPOSSIBLE = 1e30
LONGEST_GAP = 2.5  # [slew times] of a newly drawn leg
MOST_TURN = 2.0  # [rad] in a step. Beyond it, turns no longer add as vectors do.
LEFTOVER = 0.5  # The share of a route's last rate that the next turn is likely to cost.

# A planner's memory includes these.
FIELDS = {
    "aim": Field("tracks", (6,)),  # The relative state of the point to look at for each track.
    "stop": Field("agents waypoints", kind=int),
    "gap": Field("agents waypoints"),  # Steps from the waypoint before.
    "length": Field("agents", kind=int),  # The waypoints worth flying. The rest are ideas.
    "trial_stop": Field("waypoints", kind=int),
    "trial_gap": Field("waypoints"),
}


@formula
def direction_at(aim: Lanes, steps: Lanes, model: Block) -> Lanes:
    """Return the unit vector to a point of relative state `aim` (6,), `steps` from now."""
    return unit(aim[:3] + aim[3:] * (steps * model.time_step))


@formula
def leg(
    start: Lanes, rate: Lanes, end: Lanes, steps: Lanes, model: Block, outlook: Block
) -> tuple[Lanes, Lanes, Lanes]:
    """Plan the turn of the boresight from `start` to `end` in `steps`, from the present `rate`.

    Return the changes of rate at both ends [rad/s], and whether they are in limits. The second is
    the braking that a look needs, if the camera blurs.
    """
    normal = cross(start, end)
    dt = model.time_step
    time = steps * model.time_step
    missing = (
        normal * (atan2(norm(normal), start @ end) / maximum(norm(normal), TINY)) - rate * time
    )
    ramp = clip(norm(missing) / (outlook.acceleration * (time - 0.5 * dt)), dt, time)
    change = missing * (1.0 / (time - 0.5 * ramp))
    brake = 0.0 * rate
    if model.blurs:
        brake = limited(rate + change, outlook.look_rate) - rate - change
        slowing = clip(norm(brake) / outlook.acceleration, dt, time - dt)
        coasting = maximum(time - 0.5 * (minimum(ramp, time - slowing) + slowing), 0.5 * dt)
        extra = brake * (-0.5 * slowing / coasting)
        change = change + extra
        brake = where(steps > 1.0, brake - extra, 0.0)
    top = minimum(outlook.max_rate, MOST_TURN / dt)
    possible = ((rate + change) @ (rate + change) <= top * top) & (
        norm(change) + norm(brake) <= outlook.acceleration * time
    )
    if model.blurs:
        possible &= norm(rate + change + brake) <= outlook.look_rate * (0.95 / SAFELY_UNDER)
    return change, brake, possible


@routine
def _trial_value(
    memory: Block, model: Block, outlook: Block, i: int, boresight: Lanes, rate: Lanes
) -> tuple[Lanes, Lanes]:
    """Return the value of the trial route's best beginning, and that beginning's length."""
    price = outlook.price * outlook.inertia
    steps = 0.0
    total = 0.0
    best = -price * LEFTOVER * norm(rate)
    length = 0
    for n in range(WAYPOINTS):
        j = memory.trial_stop[n]
        gap = memory.trial_gap[n]
        steps += gap
        end = direction_at(memory.aim[j], steps, model)
        change, brake, possible = leg(boresight, rate, end, gap, model, outlook)
        new = True
        for earlier in range(n):
            new &= memory.trial_stop[earlier] != j
        total += where(new, worth_at(memory, outlook, i, j, steps), 0.0)
        total -= price * (norm(change) + norm(brake)) + where(possible, 0.0, IMPOSSIBLE)
        boresight = end
        rate = rate + change + brake
        rate -= end * (rate @ end)
        whole = total - price * LEFTOVER * norm(rate)
        length = where(whole > best, n + 1, length)
        best = maximum(whole, best)
    return best, length


@routine
def _propose(memory: Block, model: Block, outlook: Block, i: int, attempt: int, key: Lanes) -> None:
    """Make the trial route by one change to agent i's. Attempt 0 changes nothing."""
    # Attempts go through the six kinds of change at one waypoint, and then move to the next.
    kind = attempt % 6
    place = min(attempt // 6 % 8 % WAYPOINTS, WAYPOINTS - 2)
    for n in range(WAYPOINTS):
        source = n
        if attempt and kind == INSERT and n > place:
            source = n - 1
        elif attempt and kind == DELETE and n >= place:
            source = min(n + 1, WAYPOINTS - 1)
        memory.trial_stop[n] = memory.stop[i, source]
        memory.trial_gap[n] = memory.gap[i, source]
    if not attempt:
        return
    track = integer(floor(noise.uniform(key, 0) * model.n_tracks))
    draw = noise.uniform(key, 1)
    coin = noise.uniform(key, 2) < 0.5
    gap = floor(1.0 + LONGEST_GAP * outlook.slew_time * draw * (0.5 + 0.5 * draw))
    old = memory.gap[i, place]
    following = memory.trial_gap[place + 1]
    nudge = where(draw < 0.5, -1.0, 1.0) * floor(1.0 + 0.3 * old * noise.uniform(key, 3))
    if kind == REPLACE:
        memory.trial_stop[place] = track
        memory.trial_gap[place] = where(coin, gap, old)
    elif kind == INSERT:
        memory.trial_stop[place] = track
        memory.trial_gap[place] = gap
        memory.trial_gap[place + 1] = where(coin, maximum(old - gap, 1.0), old)
    elif kind == DELETE:
        memory.trial_gap[place] = where(coin, memory.trial_gap[place] + old, gap)
    elif kind == SWAP:
        memory.trial_stop[place] = memory.stop[i, place + 1]
        memory.trial_stop[place + 1] = memory.stop[i, place]
        memory.trial_gap[place] = where(coin, gap, old)
    elif kind in (RETIME, SHIFT):
        memory.trial_gap[place] = maximum(old + nudge, 1.0)
        if kind == SHIFT:
            memory.trial_gap[place + 1] = maximum(following - nudge, 1.0)


@routine
def improve(
    memory: Block, belief: Block, model: Block, outlook: Block, i: int, rate: Lanes, attempts: int
) -> None:
    """Try `attempts` random changes to agent i's route, and keep each that is no worse."""
    best = -IMPOSSIBLE * WAYPOINTS
    for attempt in range(attempts + 1):
        key = noise.key(belief.policy_seed, noise.POLICY, belief.step, i, attempt)
        _propose(memory, model, outlook, i, attempt, key)
        value, length = _trial_value(memory, model, outlook, i, belief.boresight[i], rate)
        # Equal will do, so that the ideas beyond the part worth flying keep changing.
        better = value >= best
        best = where(better, value, best)
        memory.length[i] = where(better, length, memory.length[i])
        for n in range(WAYPOINTS):
            memory.stop[i, n] = where(better, memory.trial_stop[n], memory.stop[i, n])
            memory.gap[i, n] = where(better, memory.trial_gap[n], memory.gap[i, n])


@routine
def advance(memory: Block, i: int) -> None:
    """Move agent i's route on by one step, and drop the first waypoint if its time has come."""
    reached = memory.gap[i, 0] <= 1.0
    memory.gap[i, 0] -= 1.0
    for n in range(WAYPOINTS):
        later = min(n + 1, WAYPOINTS - 1)
        memory.stop[i, n] = where(reached, memory.stop[i, later], memory.stop[i, n])
        memory.gap[i, n] = maximum(where(reached, memory.gap[i, later], memory.gap[i, n]), 1.0)
