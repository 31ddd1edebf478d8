"""The distribution that unknown objects came from, and a first estimate from a single detection."""

from types import SimpleNamespace
from typing import Any

import numpy as np

from catalog_env.compiler import Array, Lanes, formula
from catalog_env.compiler.functions import sqrt
from catalog_env.compiler.matrices import ldl, solve_lower, symmetric
from catalog_env.compiler.vectors import unit
from catalog_env.model.physics import gravity
from catalog_env.model.physics.orbits import transition_matrix
from catalog_env.model.state.model import PARTICLES
from catalog_env.scenario import Scenario

RANGE_INFLATION = 2.0  # A new track's σ in range, over what the Gaussian population gives.
TAIL = 0.15  # The share of unknown objects that `pmb` expects not to be as it was told.
STRAYING = 0.3  # times η·`position_spread`: the σ of their velocities beyond that


def _circling_matrix(scenario: Scenario) -> Array:
    """Return the (6, 6) matrix that gives a state the velocity which keeps it near the chief.

    The truth's objects get their velocities in the same way.
    """
    matrix = np.eye(6)
    matrix[3, 1], matrix[4, 0] = np.array([0.5, -2]) * scenario.mean_motion
    is_round = not (scenario.eccentricity or scenario.chief_state) and scenario.tracker == "gnn"
    if scenario.dynamics == "cwh" or scenario.filter_dynamics == "cwh" or is_round:
        return matrix
    orbit = SimpleNamespace(mean_motion=scenario.mean_motion, **gravity.constants(scenario))
    nudges = np.repeat([10.0, 0.01], 3)
    ahead, behind = (
        np.array([gravity.match_chief_energy(x, orbit.chief_start, orbit) for x in states], float)
        for states in ((matrix * nudges).T, -(matrix * nudges).T)
    )
    return np.asarray((ahead - behind).T / (2 * nudges))


def _spreads(scenario: Scenario) -> tuple[Array, Array]:
    """Return the matrices that make an unknown object's state, and a known one's.

    Both are (6, 6), and multiply six numbers that are uniform in ±1.
    """
    circles = scenario.objects_circle and not scenario.labelled
    known = _circling_matrix(scenario) if circles else np.eye(6)
    known = known * np.repeat([scenario.position_spread, scenario.velocity_spread], 3)
    if scenario.breakup_speed and scenario.n_unknown:
        burst = np.repeat([0, scenario.breakup_speed], 3)
        return transition_matrix(scenario.mean_motion, scenario.breakup_age) * burst, known
    return known, known


def _particles(scenario: Scenario, unknown: Array, known: Array) -> tuple[Array, Array]:
    """Return the states (n, 6) and weights (n,) of the particles that stand for unknown objects.

    The `pmb` tracker adds a tail of particles, of either kind of object and up to twice as far out.
    """
    count = 1 if scenario.labelled else PARTICLES
    # Multiples of irrational numbers fill the cube more evenly than random draws would.
    steps = np.outer(np.arange(2 * count) + 1, np.sqrt([2, 3, 5, 7, 11, 13]))
    core, tail = np.split(2 * (steps % 1) - 1, 2)
    if scenario.labelled or scenario.tracker == "gnn":
        return core @ unknown.T, np.full(count, 1 / count)
    wider = np.linspace(1, 2, count // 2)[:, None]
    states = (
        core @ unknown.T,
        2 * tail[: count // 2] @ unknown.T,
        wider * tail[count // 2 :] @ known.T,
    )
    return np.vstack(states), np.repeat([1 - TAIL, TAIL], count) / count


def constants(scenario: Scenario) -> dict[str, Any]:
    """Return the model's constants for unknown objects: their counts, covariances and particles."""
    unknown, known = _spreads(scenario)
    particles, weights = _particles(scenario, unknown, known)
    variances = [scenario.initial_position_variance, scenario.initial_velocity_variance]
    prior = np.diag(np.repeat(variances, 3))
    straying_speed = STRAYING * scenario.mean_motion * scenario.position_spread
    straying = np.diag(np.repeat([0, straying_speed], 3) ** 2)
    return {
        "n_known": scenario.n_objects - scenario.n_unknown,
        "n_fragments": scenario.n_unknown if scenario.breakup_speed else 0,
        "unknown_spread": unknown,
        "first_population": unknown @ unknown.T / 3 + prior,
        "first_tail": (unknown @ unknown.T + known @ known.T) * 2 / 3 + straying + prior,
        "particle": particles,
        "particle_weight": weights,
    }


@formula
def born(population: Lanes, observer: Lanes, detection: Lanes, R: Lanes) -> tuple[Lanes, Lanes]:
    """Return the first mean (6,) and covariance (6, 6) of a track, from a single detection.

    The object is taken to come from N(0, population), and to lie along the direction `detection`
    from `observer`, whose variance is R [rad²].

    Along the ray the density is ρ²·N(ρ; m, s²), which is taken as normal about its mode. The
    velocity is the population's, given the position.
    """
    u = unit(detection)
    lower, pivots = ldl(population)
    whiten = solve_lower(lower[:3, :3], np.eye(3).astype(object))
    ray = whiten @ u
    start = whiten @ observer[:3]
    precision = (ray / pivots[:3]) @ ray
    middle = -((ray / pivots[:3]) @ start) / precision
    distance = 0.5 * (middle + sqrt(middle * middle + 8.0 / precision))
    along = 1.0 / (precision / RANGE_INFLATION**2 + 2.0 / (distance * distance))
    across = R * distance * distance
    position = np.outer(u, u) * (along - across) + np.eye(3) * across
    lifted = np.vstack([np.eye(3), lower[3:, :3] @ whiten])
    rest = lower[:, 3:]
    P = lifted @ position @ lifted.T + (rest * pivots[3:]) @ rest.T
    return lifted @ (observer[:3] + u * distance), symmetric(P)
