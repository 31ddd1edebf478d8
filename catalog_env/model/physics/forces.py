"""What an acceleration that is constant in the Hill frame adds to a state over one step.

On linear orbits that is G·a, with G = ∫F(t)·[0, I]ᵀ dt. On real ones the body is flown beside the
chief, whose axes turn the acceleration as it goes.
"""

import math

import numpy as np

from catalog_env.compiler import Array, Block, Lanes, formula, routine
from catalog_env.compiler.vectors import vector
from catalog_env.model.physics.gravity import hill_axes, inertial, relative, runge_kutta, slope
from catalog_env.model.physics.motion import nominal_forces
from catalog_env.model.physics.orbits import transition_matrix


def linear_response(mean_motion: float, time: float) -> Array:
    """Return G (6, 3): the change of state from a unit acceleration held for `time` [s].

    The integral is taken by Gauss–Legendre quadrature on each radian of the orbit.
    """
    nodes, weights = np.polynomial.legendre.leggauss(8)
    pieces = math.ceil(mean_motion * time)
    times = (np.arange(pieces)[:, None] + (nodes + 1) / 2).ravel() * time / pieces
    columns = np.array([transition_matrix(mean_motion, t)[:, 3:] for t in times])
    return np.tensordot(np.tile(weights, pieces) * time / (2 * pieces), columns, 1)


@formula
def _step_body_and_chief(
    body: Lanes,
    chief: Lanes,
    acceleration: Lanes,
    h: Lanes,
    forces: Lanes,
    belief: Block,
    model: Block,
) -> tuple[Lanes, Lanes]:
    """Return the inertial states of an accelerating body and the chief, h seconds later.

    One Runge–Kutta step takes both, since `acceleration` is fixed in the chief's turning axes.
    """
    chiefs_forces = nominal_forces(belief, model)

    def both(y: Lanes) -> Lanes:
        force = vector(0.0, 0.0, 0.0, acceleration @ hill_axes(y[6:]))
        return vector(slope(y[:6], forces, model) + force, slope(y[6:], chiefs_forces, model))

    y = runge_kutta(both, vector(body, chief), h)
    return y[:6], y[6:]


@routine
def fly_with_acceleration(
    state: Lanes, acceleration: Lanes, forces: Lanes, belief: Block, model: Block
) -> Lanes:
    """Return a Hill state (6,) one step later on real orbits, under an extra acceleration.

    `acceleration` (3,) is constant in the Hill frame [m/s²], and `forces` are the body's others, as
    in `slope`. The step must not have begun.
    """
    chief = belief.chief
    body = inertial(state, chief)
    pieces = math.ceil(model.time_step / model.longest_flight)
    for _ in range(pieces):
        body, chief = _step_body_and_chief(
            body, chief, acceleration, model.time_step / pieces, forces, belief, model
        )
    return relative(body, chief)
