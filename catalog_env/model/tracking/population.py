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

DOUBT = 2.0  # A new track's σ in range, as a multiple of what the Gaussian population gives.
TAIL = 0.15  # The share of unknown objects that `pmb` expects not to be as it was told.
STRAYING = 0.3  # times η·`position_spread`: the σ of their velocities beyond that


def _circling(s: Scenario) -> Array:
    """The matrix that gives a state the velocity which keeps it near the chief, as the truth's."""
    matrix = np.eye(6)
    matrix[3, 1], matrix[4, 0] = np.array([0.5, -2]) * s.mean_motion
    is_round = not (s.eccentricity or s.chief_state) and s.tracker == "gnn"
    if s.dynamics == "cwh" or s.filter_dynamics == "cwh" or is_round:
        return matrix
    orbit = SimpleNamespace(mean_motion=s.mean_motion, **gravity.constants(s))
    nudges = np.repeat([10.0, 0.01], 3)
    ahead, behind = (
        np.array([gravity.kept_together(x, orbit.chief_start, orbit) for x in states], float)
        for states in ((matrix * nudges).T, -(matrix * nudges).T)
    )
    return np.asarray((ahead - behind).T / (2 * nudges))


def _spreads(s: Scenario) -> tuple[Array, Array]:
    """The matrices that make an unknown object, and a known one, of six numbers uniform in ±1."""
    known = _circling(s) if s.objects_circle and not s.labelled else np.eye(6)
    known = known * np.repeat([s.position_spread, s.velocity_spread], 3)
    if s.breakup_speed and s.n_unknown:
        burst = np.repeat([0, s.breakup_speed], 3)
        return transition_matrix(s.mean_motion, s.breakup_age) * burst, known
    return known, known


def _particles(s: Scenario, unknown: Array, known: Array) -> tuple[Array, Array]:
    """Their states and weights. The tail's are either kind of object, up to twice as far out."""
    count = 1 if s.labelled else PARTICLES
    # Multiples of irrational numbers fill the cube more evenly than random draws would.
    steps = np.outer(np.arange(2 * count) + 1, np.sqrt([2, 3, 5, 7, 11, 13]))
    told, tail = np.split(2 * (steps % 1) - 1, 2)
    if s.labelled or s.tracker == "gnn":
        return told @ unknown.T, np.full(count, 1 / count)
    wider = np.linspace(1, 2, count // 2)[:, None]
    states = (
        told @ unknown.T,
        2 * tail[: count // 2] @ unknown.T,
        wider * tail[count // 2 :] @ known.T,
    )
    return np.vstack(states), np.repeat([1 - TAIL, TAIL], count) / count


def constants(s: Scenario) -> dict[str, Any]:
    unknown, known = _spreads(s)
    particles, weights = _particles(s, unknown, known)
    prior = np.diag(np.repeat([s.initial_position_variance, s.initial_velocity_variance], 3))
    straying = np.diag(np.repeat([0, STRAYING * s.mean_motion * s.position_spread], 3) ** 2)
    return {
        "n_known": s.n_objects - s.n_unknown,
        "n_fragments": s.n_unknown if s.breakup_speed else 0,
        "unknown_spread": unknown,
        "first_population": unknown @ unknown.T / 3 + prior,
        "first_tail": (unknown @ unknown.T + known @ known.T) * 2 / 3 + straying + prior,
        "particle": particles,
        "particle_weight": weights,
    }


@formula
def born(population: Lanes, observer: Lanes, detection: Lanes, R: Lanes) -> tuple[Lanes, Lanes]:
    """The mean and covariance of an object of N(0, population) that lies along a detection.

    Along the ray the density is ρ²·N(ρ; m, s²), which is taken as normal about its mode. The
    velocity is the population's, given the position.
    """
    u, (lower, pivots) = unit(detection), ldl(population)
    whiten = solve_lower(lower[:3, :3], np.eye(3).astype(object))
    ray, start = whiten @ u, whiten @ observer[:3]
    precision = (ray / pivots[:3]) @ ray
    middle = -((ray / pivots[:3]) @ start) / precision
    distance = 0.5 * (middle + sqrt(middle * middle + 8.0 / precision))
    along = 1.0 / (precision / DOUBT**2 + 2.0 / (distance * distance))
    across = R * distance * distance
    position = np.outer(u, u) * (along - across) + np.eye(3) * across
    lifted, rest = np.vstack([np.eye(3), lower[3:, :3] @ whiten]), lower[:, 3:]
    P = lifted @ position @ lifted.T + (rest * pivots[3:]) @ rest.T
    return lifted @ (observer[:3] + u * distance), symmetric(P)
