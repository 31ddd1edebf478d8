"""A body's own transition matrix on a real orbit, from the variational equations.

A small change (δr, δv) of an inertial state follows

    d(δr)/dt = δv        d(δv)/dt = G·δr

where G is the gradient of the acceleration along the body's own path. Six such changes, which start
as the axes of the Hill state, are flown beside the body. They are called its `variations` (6, 6).
"""

import math

import numpy as np

from catalog_env.compiler import Block, Lanes, formula, routine
from catalog_env.compiler.matrices import symmetric
from catalog_env.compiler.vectors import norm
from catalog_env.model.physics.gravity import (
    drag_acceleration,
    hill_axes,
    inertial,
    orbit_rate,
    relative,
    runge_kutta,
    slope,
)
from catalog_env.scenario.subjects.chief import EARTH_MU, EARTH_RADIUS


def _acceleration_gradient(body: Lanes, forces: Lanes, model: Block) -> Lanes:
    """Return G (3, 3), the derivative of a body's acceleration in its inertial position [1/s²].

    With u = r/|r|, s = u·z for the pole z, and k = (3/2)·J2·(R/|r|)², gravity has

        G = −μ/|r|³·(I − 3·u·uᵀ + k·((1 − 5s²)·I + (35s² − 5)·u·uᵀ − 10s·(u·zᵀ + z·uᵀ) + 2·z·zᵀ))

    Drag adds its change with the air's density. Its change with speed is a hundred times smaller
    still, and is left out, as is the edge of the Earth's shadow.
    """
    inverse = 1.0 / norm(body[:3])
    u = body[:3] * inverse
    pole = np.array([0, 0, 1])
    s = u[2]
    k = 1.5 * EARTH_RADIUS**2 * model.j2 * (inverse * inverse)
    shape = (
        np.eye(3) * (1.0 + k * (1.0 - 5.0 * s * s))
        + np.outer(u, u * (k * (35.0 * s * s - 5.0) - 3.0))
        - (np.outer(u, pole) + np.outer(pole, u)) * (10.0 * k * s)
        + np.outer(pole, pole) * (2.0 * k)
    )
    gradient = symmetric(shape) * (-EARTH_MU * inverse * inverse * inverse)
    if model.has_drag:
        drag = drag_acceleration(body, forces[0], model)
        return gradient - np.outer(drag * (1.0 / model.scale_height), u)
    return gradient


@formula
def step_with_variations(
    body: Lanes, variations: Lanes, h: Lanes, forces: Lanes, model: Block
) -> tuple[Lanes, Lanes]:
    """Return an inertial state (6,) and its variations (6, 6) after a Runge–Kutta step of h s."""

    def rate(y: Lanes) -> Lanes:
        """Return the time derivative of y (6, 7), whose columns are the body and its variations."""
        pull = _acceleration_gradient(y[:, 0], forces, model) @ y[:3, 1:]
        return np.column_stack([slope(y[:, 0], forces, model), np.vstack([y[3:, 1:], pull])])

    y = runge_kutta(rate, np.column_stack([body, variations]), h)
    return y[:, 0], y[:, 1:]


def _frame_turning(chief: Lanes) -> Lanes:
    """Return the matrix (3, 3) that takes a Hill position to Ω × that position."""
    return np.array([[0, -1, 0], [1, 0, 0], [0, 0, 0]]) * orbit_rate(chief)[2]


@formula
def first_variations(chief: Lanes) -> Lanes:
    """Return the derivative (6, 6) of `inertial` in the Hill state, where variations start."""
    back = hill_axes(chief).T
    return np.block([[back, np.zeros((3, 3))], [back @ _frame_turning(chief), back]])


@formula
def _in_hill_frame(variations: Lanes, chief: Lanes) -> Lanes:
    """Return inertial variations (6, 6) as changes of the Hill state, as `relative` turns them."""
    axes = hill_axes(chief)
    places = axes @ variations[:3]
    return np.vstack([places, axes @ variations[3:] - _frame_turning(chief) @ places])


@routine
def propagate_with_transition(
    state: Lanes,
    chief: Lanes,
    later: Lanes,
    time: float,
    forces: Lanes,
    model: Block,
    coarseness: float = 1.0,
) -> tuple[Lanes, Lanes]:
    """Return a Hill state (6,) after `time` [s], and its own transition matrix F (6, 6).

    `chief` and `later` are the chief's inertial states at the start and the end. `forces` and
    `coarseness` are as for `propagate_inertial`, and the chief must have been flown with the same.
    """
    body = inertial(state, chief)
    variations = first_variations(chief)
    pieces = math.ceil(time / (model.longest_flight * coarseness))
    for _ in range(pieces):
        body, variations = step_with_variations(body, variations, time / pieces, forces, model)
    return relative(body, later), _in_hill_frame(variations, later)
