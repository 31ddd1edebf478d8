"""Rigid-body attitude. The boresight is body +x.

`q` is the unit quaternion (w, x, y, z) that turns body axes into the Hill frame's. `spin` is the
inertial rate ω + Ω in body axes, with ω relative to the Hill frame and Ω that frame's own.
In those terms the dynamics are Euler's:

    J·d(spin)/dt = τ − spin × J·spin        dq/dt = ½·(q ⊗ spin − Ω ⊗ q)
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
    inertia = np.array(scenario.inertia)
    return {
        "inertia": inertia,
        "inverse_inertia": np.linalg.inv(inertia),
        "spherical": Switch((inertia == inertia[0, 0] * np.eye(3)).all()),
    }


@formula
def rotation(q: Lanes) -> Lanes:
    """The matrix whose columns are the body's axes in the Hill frame."""
    (w, x, y, z) = q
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
    return rotation(q)[:, 0]


@formula
def to_body(q: Lanes, hill_vector: Lanes) -> Lanes:
    return hill_vector @ rotation(q)


@formula
def to_hill(q: Lanes, body_vector: Lanes) -> Lanes:
    return rotation(q) @ body_vector


@formula
def frame_rate(q: Lanes, belief: Block, model: Block) -> Lanes:
    """Ω in body axes."""
    return to_body(q, frame_spin(belief, model))


def _quaternion_product(a: Lanes, b: Lanes) -> Lanes:
    w, x, y, z = a
    return np.array([[w, -x, -y, -z], [x, w, -z, y], [y, z, w, -x], [z, -y, x, w]]) @ b


@formula
def misalign(q: Lanes, error: Lanes) -> Lanes:
    """The attitude q turned about the body's axes by 2·atan(|error|/2), which is nearly |error|."""
    return _quaternion_product(q, unit(vector(1.0, error * 0.5)))


@formula
def looking_along(direction: Lanes) -> Lanes:
    """The attitude with this boresight and zero roll, in yaw, pitch and roll (ZYX)."""
    x, y, z = direction
    yaw = atan2(absolute(y), x) * where(y < 0.0, -1.0, 1.0)
    pitch = atan2(absolute(z), norm(direction[:2])) * where(z < 0.0, 1.0, -1.0)
    (cos_yaw, sin_yaw) = cos_sin(yaw / 2)
    (cos_pitch, sin_pitch) = cos_sin(pitch / 2)
    return _quaternion_product(
        vector(cos_yaw, 0.0, 0.0, sin_yaw), vector(cos_pitch, 0.0, sin_pitch, 0.0)
    )


def _renormalise(q: Lanes) -> Lanes:
    """|q| is within 1e-8 of one, where this equals q/|q| to rounding."""
    return q * (1.5 - 0.5 * (q @ q))


def attitude_derivative(state: Lanes, torque: Lanes, half_frame_rate: Lanes, model: Block) -> Lanes:
    q, spin = state[:4], state[4:]
    q_rate = _quaternion_product(q, vector(0.0, spin * 0.5)) - _quaternion_product(
        half_frame_rate, q
    )
    spin_rate = model.inverse_inertia @ (torque - cross(spin, model.inertia @ spin))
    return vector(q_rate, spin_rate)


@formula
def _step_any_body(
    q: Lanes, spin: Lanes, torque: Lanes, h: Lanes, belief: Block, model: Block
) -> tuple[Lanes, Lanes]:
    """The classical Runge–Kutta step."""
    half_frame_rate = vector(0.0, frame_spin(belief, model) * 0.5)

    y = runge_kutta(
        lambda y: attitude_derivative(y, torque, half_frame_rate, model), vector(q, spin), h
    )
    return _renormalise(y[:4]), y[4:]


def _turn_quaternion(u: Lanes, d: Lanes) -> Lanes:
    """That step's four stages multiplied out, for h·dq/dt = q ⊗ (u − d to u + d) from q = 1."""
    m = u @ u
    return vector(
        1.0 + m * ((m - d @ d) * (1 / 24) - 0.5),
        u * (1.0 - m * (1 / 6)) + cross(u, d) * (1 / 3 - m * (1 / 12)),
    )


@formula
def _step_sphere(
    q: Lanes, spin: Lanes, torque: Lanes, h: Lanes, belief: Block, model: Block
) -> tuple[Lanes, Lanes]:
    """With J a multiple of the identity, the spin is linear in time. Its turn multiplies q on the
    right, and the frame's on the left.
    """
    gained = torque * (model.inverse_inertia[0, 0] * h)
    d = gained * (0.25 * h)
    frame = _turn_quaternion(frame_spin(belief, model) * (-0.5 * h), np.zeros(3))
    q = _quaternion_product(frame, q)
    q = _quaternion_product(q, _turn_quaternion(spin * (0.5 * h) + d, d))
    return _renormalise(q), spin + gained


@formula
def _angular_acceleration(torque: Lanes, model: Block) -> Lanes:
    return (
        torque * model.inverse_inertia[0, 0] if model.spherical else model.inverse_inertia @ torque
    )


@formula
def _step_attitude(
    q: Lanes, spin: Lanes, torque: Lanes, h: Lanes, belief: Block, model: Block
) -> tuple[Lanes, Lanes]:
    step = _step_sphere if model.spherical else _step_any_body
    return step(q, spin, torque, h, belief, model)


@routine
def turned(
    q: Lanes, spin: Lanes, torque: Lanes, period: float, belief: Block, model: Block
) -> tuple[Lanes, Lanes, bool]:
    """Hold `torque` for `period` [s]. Return q, spin, and whether both are accurate."""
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
