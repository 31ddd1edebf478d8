"""Close approaches on real orbits, where the filter's own equations fly every body ahead.

Bodies are flown to nodes over the next quarter of an orbit's period. The nodes are spaced as
r^(3/2), so they crowd about perigee, where paths bend fastest. Between two nodes a relative path is
the cubic that has their positions and velocities. The distance is least where the range rate turns
from negative to positive, or at an end.

Paths are inertial. i is an agent, and n one of its neighbours: the tracks, and then the agents.
"""

from catalog_env.compiler import Block, Lanes, anywhere, formula, routine
from catalog_env.compiler.functions import TINY, clip, floor, integer, maximum, minimum, sqrt, where
from catalog_env.compiler.linking import stage
from catalog_env.compiler.vectors import norm, unit, vector
from catalog_env.model.effects.burns import impulse
from catalog_env.model.physics.gravity import hill_axes, inertial, step_orbit
from catalog_env.model.physics.motion import nominal_forces
from catalog_env.model.physics.orbits import hermite_state, position, velocity
from catalog_env.model.physics.variations import first_variations, step_with_variations
from catalog_env.model.state import catalog_of, teammate_state
from catalog_env.scenario.subjects.chief import EARTH_MU

BISECTIONS = 8  # and then one step along a straight line


@routine
def _fly_span(body: Lanes, time: Lanes, belief: Block, model: Block) -> Lanes:
    """Return an inertial state (6,) at the next node, which is `time` [s] later."""
    for _ in range(model.n_span_steps):
        body = step_orbit(body, time / model.n_span_steps, nominal_forces(belief, model), model)
    return body


@routine
def _fly_chief(belief: Block, model: Block) -> None:
    """Choose the nodes' times, and fly the chief to each. Spare nodes repeat the last time."""
    chief = belief.chief_path[0] = belief.chief
    belief.node_time[0] = 0.0
    for m in range(1, model.n_flown_nodes):
        radius = norm(position(chief))
        h = model.approach_horizon - belief.node_time[m - 1]
        if m < model.n_flown_nodes - 1:
            h = minimum(h, model.node_arc * radius * sqrt(radius * (1.0 / EARTH_MU)))
        chief = belief.chief_path[m] = _fly_span(chief, h, belief, model)
        belief.node_time[m] = belief.node_time[m - 1] + h


@routine
def _fly(belief: Block, model: Block, row: int, state: Lanes) -> None:
    """Fly a Hill state (6,) to every node, and keep its inertial states in `belief.path[row]`."""
    body = belief.path[row, 0] = inertial(state, belief.chief)
    for m in range(1, model.n_flown_nodes):
        h = belief.node_time[m] - belief.node_time[m - 1]
        body = belief.path[row, m] = _fly_span(body, h, belief, model)


@routine
def _fly_agent(belief: Block, model: Block, i: int) -> None:
    """Fly agent i to every node, with the variations by which a change of state would move it."""
    body = belief.own_path[i, 0] = inertial(belief.state[i], belief.chief)
    variations = belief.own_variations[i, 0] = first_variations(belief.chief)
    forces = nominal_forces(belief, model)
    for m in range(1, model.n_flown_nodes):
        h = (belief.node_time[m] - belief.node_time[m - 1]) / model.n_span_steps
        for _ in range(model.n_span_steps):
            body, variations = step_with_variations(body, variations, h, forces, model)
        belief.own_path[i, m], belief.own_variations[i, m] = body, variations


@routine
def _row_of(model: Block, i: int, n: int) -> int:
    """Return the row of `belief.path` that holds agent i's neighbour n.

    Each catalog's tracks come first, and then the teammates as each agent knows them.
    """
    if n < model.n_tracks:
        return catalog_of(i, model) * model.n_tracks + n
    return model.n_catalogs * model.n_tracks + i * model.n_agents + n - model.n_tracks


@stage
def fly_ahead(belief: Block, model: Block) -> None:
    """Fly the chief, every track and every agent to the nodes, as each agent knows them."""
    _fly_chief(belief, model)
    for c in range(model.n_catalogs):
        for j in range(model.n_tracks):
            _fly(belief, model, _row_of(model, c, j), belief.mean[c, j])
    for i in range(model.n_agents):
        _fly_agent(belief, model, i)
        for k in range(model.n_agents):
            state = belief.state[i] if k == i else teammate_state(belief, model, i, k)
            _fly(belief, model, _row_of(model, i, model.n_tracks + k), state)


@routine
def relative_at_node(belief: Block, model: Block, i: int, n: int, m: int, burn: Lanes) -> Lanes:
    """Return neighbour n's inertial state less agent i's at node m, if i now makes this `burn`."""
    own = belief.own_path[i, m] + belief.own_variations[i, m] @ impulse(burn)
    return belief.path[_row_of(model, i, n), m] - own


@formula
def _closes(relative: Lanes) -> Lanes:
    """Return whether the distance of a body with this relative state (6,) is falling."""
    return relative[:3] @ relative[3:] < 0.0


@routine
def _turning_point(first: Lanes, last: Lanes, time: Lanes) -> tuple[Lanes, Lanes]:
    """Return where a body stops closing between two relative states that are `time` [s] apart.

    The results are its relative position (3,) and its share of the way, from 0 to 1.
    """
    low = 0.0 * time
    width = 1.0
    for _ in range(BISECTIONS):
        width *= 0.5
        low = where(_closes(hermite_state(first, last, low + width, time)), low + width, low)
    start = hermite_state(first, last, low, time)
    end = hermite_state(first, last, low + width, time)
    closing = -(position(start) @ velocity(start))
    opening = position(end) @ velocity(end)
    share = low + width * clip(closing / maximum(closing + opening, TINY), 0.0, 1.0)
    return position(hermite_state(first, last, share, time)), share


@routine
def closest_on_paths(
    belief: Block, model: Block, i: int, n: int, burn: Lanes
) -> tuple[Lanes, Lanes]:
    """Return neighbour n's inertial position from agent i at its closest approach [m], and when.

    The agent makes this `burn` (3,) now [m/s]. The time is a node's number, with a fraction.
    """
    first = relative_at_node(belief, model, i, n, 0, burn)
    best = position(first)
    when = 0.0 * (best @ best)
    for m in range(1, model.n_flown_nodes):
        last = relative_at_node(belief, model, i, n, m, burn)
        point, share = position(last), 1.0 + 0.0 * when
        turns = _closes(first) & ~_closes(last)
        if anywhere(turns):
            time = belief.node_time[m] - belief.node_time[m - 1]
            turning_point, turning_share = _turning_point(first, last, time)
            point, share = where(turns, turning_point, point), where(turns, turning_share, share)
        nearer = point @ point < best @ best
        best = where(nearer, point, best)
        when = where(nearer, m - 1 + share, when)
        first = last
    return best, when


@formula
def _in_hill_axes(point: Lanes, variations: Lanes, chief: Lanes) -> tuple[Lanes, Lanes]:
    """Return an inertial miss (3,) in the Hill frame, and its length's derivative in the state."""
    return hill_axes(chief) @ point, unit(point) @ variations[:3]


@routine
def flown_approach(belief: Block, model: Block, i: int, n: int) -> tuple[Lanes, Lanes, Lanes]:
    """Return neighbour n's closest approach to agent i, if no one burns.

    The results are its relative position (3,) in the Hill frame of that time [m], the time [s],
    and the derivative (6,) of the distance in the neighbour's present state. That is taken along
    the agent's own path, which any body that comes close shares.
    """
    point, when = closest_on_paths(belief, model, i, n, vector(0.0, 0.0, 0.0))
    m = integer(minimum(floor(when), model.n_flown_nodes - 2.0))
    share = when - m
    span = belief.node_time[m + 1] - belief.node_time[m]
    chief = hermite_state(belief.chief_path[m], belief.chief_path[m + 1], share, span)
    variations = hermite_state(
        belief.own_variations[i, m], belief.own_variations[i, m + 1], share, span
    )
    point, gradient = _in_hill_axes(point, variations, chief)
    return point, belief.node_time[m] + share * span, gradient
