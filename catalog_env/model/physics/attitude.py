"""Rigid-body attitude. The boresight is body +x.

`q` (4,) is the unit quaternion (w, x, y, z) that turns body axes into the Hill frame's. `spin` (3,)
is the inertial rate ω + Ω in body axes [rad/s], with ω relative to the Hill frame and Ω that
frame's own. `attitude_derivative` has the equations of motion, which `integrate_attitude` solves.
"""

from typing import Any

import numpy as np

from catalog_env.compiler import Block, Lanes, anywhere, formula, routine
from catalog_env.compiler.constants import Switch
from catalog_env.compiler.functions import absolute, atan2, cos_sin, floor, minimum, where
from catalog_env.compiler.vectors import cross, norm, unit, vector
from catalog_env.model.physics.gravity import runge_kutta
from catalog_env.model.physics.motion import frame_spin
from catalog_env.scenario import Scenario

# The most that a body turns in one Runge–Kutta step [rad]. A tumbling one compounds its errors.
MAX_TURN = 0.15
MAX_TUMBLE = 0.05
MAX_SUBSTEPS = 10_000  # in one control period. A body that needs more stops the episode.


def constants(scenario: Scenario) -> dict[str, Any]:
    """Return the inertia J [kg·m²], its inverse, and switches for its simpler forms."""
    inertia = np.array(scenario.inertia)
    return {
        "inertia": inertia,
        "inverse_inertia": np.linalg.inv(inertia),
        "has_products_of_inertia": Switch((inertia != np.diag(np.diag(inertia))).any()),
        "spherical": Switch((inertia == inertia[0, 0] * np.eye(3)).all()),
    }


def inertias(model: Block) -> tuple[Lanes, Lanes]:
    """Return J and J⁻¹ for a formula, with literal zeros if they are diagonal."""
    if model.has_products_of_inertia:
        return model.inertia, model.inverse_inertia
    return np.diag(np.diag(model.inertia)), np.diag(np.diag(model.inverse_inertia))


@formula
def rotation(q: Lanes) -> Lanes:
    """Return the rotation matrix (3, 3) of q: its columns are the body's axes in the Hill frame."""
    w, x, y, z = q
    (X, Y, Z) = 2 * q[1:]
    return np.array(
        [
            [1 - z * Z - y * Y, x * Y - w * Z, x * Z + w * Y],
            [x * Y + w * Z, 1 - z * Z - x * X, y * Z - w * X],
            [x * Z - w * Y, y * Z + w * X, 1 - x * X - y * Y],
        ]
    )


@formula
def boresight(q: Lanes) -> Lanes:
    """Return the camera's axis, body +x, as a unit vector (3,) in the Hill frame."""
    return rotation(q)[:, 0]


@formula
def to_body(q: Lanes, hill_vector: Lanes) -> Lanes:
    """Rotate a vector (3,) from the Hill frame into the body axes of the attitude q."""
    return hill_vector @ rotation(q)


@formula
def to_hill(q: Lanes, body_vector: Lanes) -> Lanes:
    """Rotate a vector (3,) from the body axes of the attitude q into the Hill frame."""
    return rotation(q) @ body_vector


@formula
def frame_rate(q: Lanes, belief: Block, model: Block) -> Lanes:
    """Return Ω (3,), the Hill frame's angular velocity, in the body axes of q [rad/s]."""
    return to_body(q, frame_spin(belief, model))


def _quaternion_product(a: Lanes, b: Lanes) -> Lanes:
    """Return the Hamilton product a ⊗ b of two quaternions (w, x, y, z)."""
    w, x, y, z = a
    return np.array([[w, -x, -y, -z], [x, w, -z, y], [y, z, w, -x], [z, -y, x, w]]) @ b


@formula
def misalign(q: Lanes, error: Lanes) -> Lanes:
    """Return the attitude q turned by a small rotation vector `error` (3,) in body axes [rad].

    The angle of the turn is 2·atan(|error|/2), which is nearly |error|.
    """
    return _quaternion_product(q, unit(vector(1.0, error * 0.5)))


@formula
def looking_along(direction: Lanes) -> Lanes:
    """Return the attitude q whose boresight is along `direction`, with zero roll (ZYX angles)."""
    x, y, z = direction
    yaw = atan2(absolute(y), x) * where(y < 0.0, -1.0, 1.0)
    pitch = atan2(absolute(z), norm(direction[:2])) * where(z < 0.0, 1.0, -1.0)
    cos_yaw, sin_yaw = cos_sin(yaw / 2)
    cos_pitch, sin_pitch = cos_sin(pitch / 2)
    return _quaternion_product(
        vector(cos_yaw, 0.0, 0.0, sin_yaw), vector(cos_pitch, 0.0, sin_pitch, 0.0)
    )


def _renormalise(q: Lanes) -> Lanes:
    """Return a nearly unit quaternion scaled to unit length, with no square root.

    |q| must be within 1e-8 of one, where this equals q/|q| to rounding.
    """
    return q * (1.5 - 0.5 * (q @ q))


def attitude_derivative(state: Lanes, torque: Lanes, half_frame_rate: Lanes, model: Block) -> Lanes:
    """Return the time derivative (7,) of a rigid body's `state`, which is q and then spin.

        dq/dt = ½·(q ⊗ spin − Ω ⊗ q)
        J·d(spin)/dt = τ − spin × J·spin

    The first line takes the place of the paper's Eq. (3), dR/dt = R·[spin]×, and of Eq. (4), the
    same for Euler angles. We use a quaternion because those angles are singular at ±90° of pitch.
    The paper's attitude is relative to an inertial frame and ours to the Hill frame, hence the term
    in Ω.

    The second line is Euler's equation, Eq. (5). With spin = ω + Ω in body axes it is also Eq. (6):

        dω/dt = J⁻¹·(τ − (ω + Ω) × J·(ω + Ω)) + ω × Ω

    `torque` is τ in body axes [N·m]. `half_frame_rate` is the quaternion (0, Ω/2), with Ω in the
    Hill frame. Where J is a multiple of the identity, as in the `paper` scenario, `_step_sphere`
    takes the Runge–Kutta step of these equations in closed form.
    """
    q, spin = state[:4], state[4:]
    body_turn = _quaternion_product(q, vector(0.0, spin * 0.5))
    q_rate = body_turn - _quaternion_product(half_frame_rate, q)
    J, inverse = inertias(model)
    spin_rate = inverse @ (torque - cross(spin, J @ spin))
    return vector(q_rate, spin_rate)


@formula
def _step_any_body(
    q: Lanes, spin: Lanes, torque: Lanes, h: Lanes, belief: Block, model: Block
) -> tuple[Lanes, Lanes]:
    """Return q and spin after one classical Runge–Kutta step of h seconds, for any inertia."""
    half_frame_rate = vector(0.0, frame_spin(belief, model) * 0.5)

    def derivative(y: Lanes) -> Lanes:
        return attitude_derivative(y, torque, half_frame_rate, model)

    y = runge_kutta(derivative, vector(q, spin), h)
    return _renormalise(y[:4]), y[4:]


def _turn_quaternion(u: Lanes, d: Lanes) -> Lanes:
    """Return the quaternion of one step's turn, for a rate that is linear in time.

    This is the four Runge–Kutta stages multiplied out, for h·dq/dt = q ⊗ (0, w) from q = 1, where w
    (3,) runs from u − d to u + d during the step.
    """
    m = u @ u
    return vector(
        1.0 + m * ((m - d @ d) * (1 / 24) - 0.5),
        u * (1.0 - m * (1 / 6)) + cross(u, d) * (1 / 3 - m * (1 / 12)),
    )


@formula
def _step_sphere(
    q: Lanes, spin: Lanes, torque: Lanes, h: Lanes, belief: Block, model: Block
) -> tuple[Lanes, Lanes]:
    """Return q and spin after a step of h seconds, where J is a multiple of the identity.

    There is no gyroscopic torque, so the spin is linear in time. The body's turn multiplies q on
    the right, and the Hill frame's turn on the left.
    """
    gained = torque * (model.inverse_inertia[0, 0] * h)
    d = gained * (0.25 * h)
    frame = _turn_quaternion(frame_spin(belief, model) * (-0.5 * h), np.zeros(3))
    q = _quaternion_product(frame, q)
    q = _quaternion_product(q, _turn_quaternion(spin * (0.5 * h) + d, d))
    return _renormalise(q), spin + gained


@formula
def _angular_acceleration(torque: Lanes, model: Block) -> Lanes:
    """Return J⁻¹·τ (3,), the angular acceleration due to the torque alone [rad/s²]."""
    return inertias(model)[1] @ torque


@formula
def _step_attitude(
    q: Lanes, spin: Lanes, torque: Lanes, h: Lanes, belief: Block, model: Block
) -> tuple[Lanes, Lanes]:
    """Return q and spin after one step of h seconds, by the method that suits the inertia."""
    step = _step_sphere if model.spherical else _step_any_body
    return step(q, spin, torque, h, belief, model)


@routine
def integrate_attitude(
    q: Lanes, spin: Lanes, torque: Lanes, period: float, belief: Block, model: Block
) -> tuple[Lanes, Lanes, bool]:
    """Integrate the attitude for `period` [s] under a `torque` (3,) held in body axes [N·m].

    Return the new q, the new spin, and whether both are accurate. A fast body takes several
    substeps, and the result is not accurate if it needs more than MAX_SUBSTEPS.
    """
    gained = _angular_acceleration(torque, model) * period
    max_turn = MAX_TURN if model.spherical else MAX_TUMBLE
    whole_q, whole_spin = _step_attitude(q, spin, torque, period, belief, model)
    # A bound on (angle turned / turn)² with no root in it, since one substep nearly always does.
    fast = (spin @ spin + gained @ gained) * (2.0 * (period / max_turn) ** 2) >= 1.0
    if not anywhere(fast):
        return whole_q, whole_spin, True
    needed = where(fast, floor((norm(spin) + norm(gained)) * (period / max_turn)) + 1.0, 1.0)
    substeps = minimum(needed, MAX_SUBSTEPS)
    done = 0
    while anywhere(substeps > done):
        new_q, new_spin = _step_attitude(q, spin, torque, period / substeps, belief, model)
        q = where(substeps > done, new_q, q)
        spin = where(substeps > done, new_spin, spin)
        done += 1
    accurate = not anywhere(needed > MAX_SUBSTEPS)
    return where(fast, q, whole_q), where(fast, spin, whole_spin), accurate
