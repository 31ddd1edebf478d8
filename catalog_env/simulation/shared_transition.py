"""Whether the chief's transition matrix will do for every track, by a linear covariance analysis.

The farthest objects are flown for an episode, with the agents looking at each in turn. A filter
that predicts P by the chief's matrix F chooses the gains. Its true error's covariance Σ follows the
object's own matrix F′:

    P ← F·P·Fᵀ + Q        Σ ← F′·Σ·F′ᵀ + Q
    P ← A·P               Σ ← A·Σ·Aᵀ + P·J·P        A = (I + P·J)⁻¹

J is the information in the looks. The NEES to expect is the trace of P⁻¹·Σ, and is 6 if F′ = F.
The analysis is made again with J = 0, since a policy may leave a track unseen.
"""

import functools
import itertools
import math
from collections.abc import Iterator
from types import SimpleNamespace

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env._support.files.numbers import rounded_up
from catalog_env.model.estimation import filter
from catalog_env.model.physics import gravity
from catalog_env.model.physics.motion import NUDGES
from catalog_env.model.physics.orbits import elliptical_nmt, fixed_start
from catalog_env.scenario import Scenario
from catalog_env.scenario.subjects.chief import conic
from catalog_env.scenario.subjects.lists import each_agents
from catalog_env.simulation.first_catalog import catalog_of_scenario

# Past this expected NEES, the chief's matrix is not good enough. Episodes show about twice the
# analysis's excess over 6, and at that 1% of tracks are inconsistent.
MOST_NEES = 6.5
MOST_UNSEEN_NEES = 12.0  # The same for a track that is never seen, which is the worst case.
ARC = 0.2  # [rad] of the orbit in one step of the analysis, at perigee
MOST_STEPS = 1500  # of the analysis. The rest of a longer episode is left out.
MOST_BODIES = 4  # agents, and as many objects


def _typical_bodies(scenario: Scenario) -> tuple[Array, Array, Array]:
    """Return the start states of a few agents and of the farthest objects, and those objects' P.

    Random starts are corners of their range, at its root mean square.
    """
    orbit = SimpleNamespace(mean_motion=scenario.mean_motion, **gravity.constants(scenario))
    corners = np.array(list(itertools.product((-1, 1), repeat=3))) / math.sqrt(3)
    places = corners * scenario.position_spread
    circling = [elliptical_nmt(place, scenario.mean_motion) for place in places]
    given = fixed_start(scenario)
    agents = given.get("agent_states", np.array(circling) / 2)[
        : min(scenario.n_agents, MOST_BODIES)
    ]
    objects = np.array(circling) if scenario.objects_circle else np.hstack([places, 0 * places])

    def kept_together(states: Array) -> Array:
        """Return the states with the chief's energy, as an episode's start gives it to them."""
        kept = [gravity.match_chief_energy(state, orbit.chief_start, orbit) for state in states]
        return np.array(kept, float)

    agents = agents if scenario.agent_states else kept_together(agents)
    objects = kept_together(objects) if scenario.objects_circle else objects
    objects[:, 3:] += corners[:, ::-1] * scenario.velocity_spread
    objects = given.get("object_states", objects)
    farthest = np.linalg.norm(objects[:, :3], axis=1).argsort()[-MOST_BODIES:]
    own = catalog_of_scenario(scenario).get("covariances", ())
    usual = filter.constants(scenario)["initial_covariance"]
    return (
        agents,
        objects[farthest],
        np.array([own[j] if j < len(own) else usual for j in farthest]),
    )


def _to_hill(chiefs: Array) -> Array:
    """Return the matrices (K, 6, 6) that turn inertial differences into Hill states, by chief."""
    momentum = np.cross(chiefs[:, :3], chiefs[:, 3:])
    axes = np.stack([chiefs[:, :3], np.cross(momentum, chiefs[:, :3]), momentum], axis=1)
    lengths = np.linalg.norm(axes, axis=-1, keepdims=True)
    axes /= lengths
    turning = np.array([[0, 1, 0], [-1, 0, 0], [0, 0, 0]]) * lengths[:, 2:] / lengths[:, :1] ** 2
    return np.block([[axes, 0 * axes], [turning @ axes, axes]])


def _paths(scenario: Scenario, states: Array, h: float, count: int) -> tuple[Array, Array]:
    """Fly the chief and these Hill states (B, 6) for `count` steps of h seconds.

    Return the Hill states (count, 1 + B, 6) after each step, with the chief first, and each step's
    transition matrices (count, 1 + B, 6, 6).
    """
    constants = gravity.constants(scenario)
    pieces = math.ceil(h * conic(scenario).fastest / ARC - 1e-9)

    def slope(y: Array) -> Array:
        """Return the time derivative of inertial states (6, n), under gravity alone."""
        inverse = 1 / np.linalg.norm(y[:3], axis=0)
        return np.vstack([y[3:], gravity.gravity_acceleration(y[:3], inverse, constants["j2"])])

    def flown(bodies: Array) -> Array:
        """Return inertial states (..., 6) one step later."""
        y = bodies.reshape(-1, 6).T
        for _ in range(pieces):
            y = gravity.runge_kutta(slope, y, h / pieces)
        return y.T.reshape(bodies.shape)

    chief = constants["chief_start"]
    gaps = np.linalg.solve(_to_hill(chief[None])[0], np.vstack([np.zeros(6), states]).T).T
    nodes = [chief + gaps]
    for _ in range(count):
        nodes.append(flown(nodes[-1]))
    paths = np.array(nodes)
    frames = _to_hill(paths[:, 0])[:, None]
    responses = flown(paths[:-1, :, None] + np.diag(NUDGES)) - paths[1:, :, None]
    transitions = frames[1:] @ (responses.swapaxes(-1, -2) / NUDGES) @ np.linalg.inv(frames[:-1])
    return (frames[1:] @ (paths - paths[:, :1])[1:, ..., None])[..., 0], transitions


def _information(scenario: Scenario, offsets: Array, h: float) -> Array:
    """Return J (steps, objects, 6, 6) of h s of looks, at `offsets` (steps, objects, N, 3)."""
    squares = np.maximum((offsets**2).sum(axis=-1), 1.0)[..., None, None]
    own = math.radians(scenario.attitude_error_deg) ** 2 * squares + scenario.navigation_error**2
    repeated = 1 / math.tanh(scenario.time_step / (2 * scenario.error_correlation_time))
    cameras = each_agents(scenario, "measurement_variance")[:MOST_BODIES, None, None]
    variances = cameras * squares + own * repeated
    across = np.eye(3) - offsets[..., :, None] * offsets[..., None, :] / squares
    probabilities = each_agents(scenario, "detection_probability")[:MOST_BODIES, None, None]
    looks = h / scenario.time_step * probabilities / scenario.n_objects
    information = np.zeros((*offsets.shape[:2], 6, 6))
    information[..., :3, :3] = (across / variances * looks).sum(axis=2)
    return information


@functools.lru_cache(maxsize=64)
def expected_nees(scenario: Scenario) -> tuple[float, float, float]:
    """Return the worst mean NEES under the chief's matrix: with looks, and with none.

    The third result is the objects' greatest distance [m].
    A NEES is NaN if the analysis fails, as it does when a body falls into the Earth.
    """
    h = min(max(scenario.time_step, ARC / conic(scenario).fastest), scenario.duration)
    count = min(round(scenario.duration / h), MOST_STEPS)
    Q = np.diag(filter.process_noise(scenario)) * (h / scenario.time_step)
    total = 0.0
    with np.errstate(all="ignore"):
        agents, objects, P = _typical_bodies(scenario)
        true_P = P = np.array([P, P])
        try:
            states, transitions = _paths(scenario, np.vstack([objects, agents]), h, count)
            places, observers = np.split(states[:, 1:, :3], [len(objects)], axis=1)
            information = _information(scenario, places[:, :, None] - observers[:, None], h)
            information = np.stack([information, 0 * information], axis=1)
            for matrices, J in zip(transitions, information, strict=True):
                chiefs, own = matrices[0], matrices[1 : 1 + len(objects)]
                P = chiefs @ P @ chiefs.T + Q
                true_P = own @ true_P @ own.swapaxes(-1, -2) + Q
                A = np.linalg.inv(np.eye(6) + P @ J)
                noise = A @ P @ J @ (A @ P).swapaxes(-1, -2)
                P, true_P = A @ np.array([P, true_P]) @ A.swapaxes(-1, -2) + noise
                total = total + np.einsum("cjaa->cj", np.linalg.solve(P, true_P))
        except np.linalg.LinAlgError:
            return math.nan, math.nan, math.nan
    seen, unseen = np.max(total, axis=1) / count
    return float(seen), float(unseen), float(np.linalg.norm(places, axis=-1).max())


def needs_own_transitions(scenario: Scenario) -> bool:
    """Return whether the scenario uses the chief's matrix for tracks that need their own."""
    return any(transition_warnings(scenario))


def transition_warnings(scenario: Scenario) -> Iterator[str]:
    """Yield a warning if `filter_dynamics="matched"` is not good enough for the scenario."""
    if scenario.dynamics == "cwh" or scenario.filter_dynamics != "matched":
        return
    # The analysis does not read the links, which may be a function that cannot be hashed.
    seen, unseen, reach = expected_nees(scenario.replace(network="complete"))
    if seen > MOST_NEES:
        expected = f"{seen:.2g} or more"
    elif unseen > MOST_UNSEEN_NEES:
        expected = f"{unseen:.2g} for a track that goes unseen"
    else:
        return
    yield (
        'filter_dynamics="matched" flies every covariance by the chief\'s transition matrix, '
        f"which is too far off for an object {rounded_up(reach / 1e3)} km away: expect a NEES "
        f'of {expected}, where 6 is consistent. Set filter_dynamics="per_track".'
    )
