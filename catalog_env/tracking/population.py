"""The distribution that unknown objects came from, and a first estimate from a single detection."""

from typing import Any

import numpy as np

from catalog_env.compiler import Array, Lanes, formula
from catalog_env.compiler.functions import sqrt
from catalog_env.compiler.matrices import ldl, solve_lower, symmetric
from catalog_env.compiler.vectors import unit
from catalog_env.physics.orbits import transition_matrix
from catalog_env.scenario import Scenario
from catalog_env.state import sizes

DOUBT = 2.0  # A new track's σ in range, as a multiple of what the Gaussian population gives.


def _spread(s: Scenario) -> Array:
    """The matrix that makes such a state of six numbers uniform in ±1."""
    if s.breakup_speed and s.n_unknown:
        return transition_matrix(s.mean_motion, s.breakup_age) * np.repeat([0, s.breakup_speed], 3)
    circling = np.eye(6)
    circling[3, 1], circling[4, 0] = np.array([0.5, -2]) * s.mean_motion * s.objects_circle
    return circling * np.repeat([s.position_spread, s.velocity_spread], 3)


def constants(s: Scenario) -> dict[str, Any]:
    spread = _spread(s)
    prior = np.repeat([s.initial_position_variance, s.initial_velocity_variance], 3)
    # Multiples of irrational numbers fill the cube more evenly than chance would.
    steps = np.outer(np.arange(sizes(s)["particles"]) + 1, np.sqrt([2, 3, 5, 7, 11, 13]))
    return {
        "n_known": s.n_objects - s.n_unknown,
        "n_fragments": s.n_unknown if s.breakup_speed else 0,
        "unknown_spread": spread,
        "first_population": spread @ spread.T / 3 + np.diag(prior),
        "particle": (2 * (steps % 1) - 1) @ spread.T,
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
