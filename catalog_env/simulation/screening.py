"""A quick proof that every world is well within the model's range, which spares the full check."""

from catalog_env.compiler import Array, Lanes, formula, kernel, world
from catalog_env.compiler.functions import sqrt
from catalog_env.compiler.vectors import cross, norm
from catalog_env.model.hidden_stores import SCORE, TRUTH
from catalog_env.model.stores import BELIEF
from catalog_env.scenario.subjects.chief import EARTH_MU

UNPROVEN = -1
ROUND = 0.02  # The most eccentricity at which the linear model's swing is a guide.


@formula
def _swing(state: Lanes, rate: Lanes) -> Lanes:
    """Return a bound [m] on a body's distance from the chief now, and on how far it can sink.

    `rate` is the orbit's mean motion [rad/s].
    """
    return 8.0 * sqrt(state[0] * state[0]) + norm(state[:3]) + 6.0 * norm(state[3:]) / rate


@formula
def _distance(state: Lanes) -> Lanes:
    """Return the length of a state's position [m]."""
    return norm(state[:3])


@formula
def _eccentricity(chief: Lanes) -> Lanes:
    """Return the eccentricity of the orbit through an inertial state (6,)."""
    r, v = chief[:3], chief[3:]
    return norm(cross(v, cross(r, v)) * (1.0 / EARTH_MU) - r * (1.0 / norm(r)))


@kernel
def steps_left(
    truths: Array,
    beliefs: Array,
    scores: Array,
    n_worlds: int,
    counts: tuple[int, int, int, int, int],
    limits: tuple[float, float, float, float],
    real: bool,
    has_drag: bool,
) -> int:
    """Return the steps until the next episode ends if all worlds are safely in range, or UNPROVEN.

    Bodies must swing less than `room`, and on real orbits stay above the radius `lowest` with no
    more than `most_drag`. Estimates must be as near.
    """
    n_objects, n_agents, n_catalogs, n_tracks, n_steps = counts
    rate, most_room, lowest, most_drag = limits
    left = n_steps
    for w in range(n_worlds):
        truth = world(TRUTH, truths, w)
        belief = world(BELIEF, beliefs, w)
        room = most_room
        if real:
            e = _eccentricity(belief.chief)
            room = min(room, _distance(belief.chief) * (1.0 - 2.0 * e) - lowest)
            if not e < ROUND:
                return UNPROVEN
        near = room > 0.0
        near &= world(SCORE, scores, w).squared_error <= belief.step * n_agents * room * room
        for j in range(n_objects):
            near &= _swing(truth.body[j], rate) < room
            if has_drag:
                near &= truth.drag[j] < most_drag
        for i in range(n_agents):
            near &= _swing(belief.state[i], rate) < room
        for c in range(n_catalogs):
            for j in range(n_tracks):
                near &= _distance(belief.mean[c, j]) < room
        if not near:
            return UNPROVEN
        if belief.step < n_steps:
            left = min(left, n_steps - belief.step)
    return left
