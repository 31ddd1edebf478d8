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
MAX_TURN, MAX_TUMBLE = 0.15, 0.05
MAX_SUBSTEPS = 10_000  # in one control period. A body that needs more stops the episode.


def constants(s: Scenario) -> dict[str, Any]:
    inertia = np.array(s.inertia)
    return {
        "inertia": inertia,
        "inverse_inertia": np.linalg.inv(inertia),
        "spherical": Switch((inertia == inertia[0, 0] * np.eye(3)).all()),
    }


@formula
def rotation(q: Lanes) -> Lanes:
    """The matrix whose columns are the body's axes in the Hill frame."""
    (w, x, y, z), (X, Y, Z) = q, 2 * q[1:]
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


def _product(a: Lanes, b: Lanes) -> Lanes:
    w, x, y, z = a
    return np.array([[w, -x, -y, -z], [x, w, -z, y], [y, z, w, -x], [z, -y, x, w]]) @ b


@formula
def misaligned(q: Lanes, error: Lanes) -> Lanes:
    """The attitude q turned about the body's axes by 2·atan(|error|/2), which is nearly |error|."""
    return _product(q, unit(vector(1.0, error * 0.5)))


@formula
def looking_along(direction: Lanes) -> Lanes:
    """The attitude with this boresight and zero roll, in yaw, pitch and roll (ZYX)."""
    x, y, z = direction
    yaw = atan2(absolute(y), x) * where(y < 0.0, -1.0, 1.0)
    pitch = atan2(absolute(z), norm(direction[:2])) * where(z < 0.0, 1.0, -1.0)
    (cos_yaw, sin_yaw), (cos_pitch, sin_pitch) = cos_sin(yaw / 2), cos_sin(pitch / 2)
    return _product(vector(cos_yaw, 0.0, 0.0, sin_yaw), vector(cos_pitch, 0.0, sin_pitch, 0.0))


def _normalised(q: Lanes) -> Lanes:
    """|q| is within 1e-8 of one, where this equals q/|q| to rounding."""
    return q * (1.5 - 0.5 * (q @ q))


@formula
def _step_any_body(
    q: Lanes, spin: Lanes, torque: Lanes, h: Lanes, belief: Block, model: Block
) -> tuple[Lanes, Lanes]:
    """The classical Runge–Kutta step."""
    frame = vector(0.0, frame_spin(belief, model) * 0.5)

    def slope(y: Lanes) -> Lanes:
        q, w = y[:4], y[4:]
        turning = _product(q, vector(0.0, w * 0.5)) - _product(frame, q)
        return vector(turning, model.inverse_inertia @ (torque - cross(w, model.inertia @ w)))

    y = runge_kutta(slope, vector(q, spin), h)
    return _normalised(y[:4]), y[4:]


def _turn(u: Lanes, d: Lanes) -> Lanes:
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
    frame = _turn(frame_spin(belief, model) * (-0.5 * h), np.zeros(3))
    return _normalised(_product(_product(frame, q), _turn(spin * (0.5 * h) + d, d))), spin + gained


@formula
def _acceleration(torque: Lanes, model: Block) -> Lanes:
    return (
        torque * model.inverse_inertia[0, 0] if model.spherical else model.inverse_inertia @ torque
    )


@formula
def _stepped(
    q: Lanes, spin: Lanes, torque: Lanes, h: Lanes, belief: Block, model: Block
) -> tuple[Lanes, Lanes]:
    return (_step_sphere if model.spherical else _step_any_body)(q, spin, torque, h, belief, model)


@routine
def turned(
    q: Lanes, spin: Lanes, torque: Lanes, period: float, belief: Block, model: Block
) -> tuple[Lanes, Lanes, bool]:
    """Hold `torque` for `period` [s]. Return q, spin, and whether both are accurate."""
    gained = _acceleration(torque, model) * period
    turn = MAX_TURN if model.spherical else MAX_TUMBLE
    whole_q, whole_spin = _stepped(q, spin, torque, period, belief, model)
    # A bound on (angle turned / turn)² with no root in it, since one substep nearly always does.
    fast = (spin @ spin + gained @ gained) * (2.0 * (period / turn) ** 2) >= 1.0
    if not anywhere(fast):
        return whole_q, whole_spin, True
    needed = where(fast, floor((norm(spin) + norm(gained)) * (period / turn)) + 1.0, 1.0)
    substeps, done = minimum(needed, MAX_SUBSTEPS), 0
    while anywhere(substeps > done):
        new_q, new_spin = _stepped(q, spin, torque, period / substeps, belief, model)
        q, spin = where(substeps > done, new_q, q), where(substeps > done, new_spin, spin)
        done += 1
    accurate = not anywhere(needed > MAX_SUBSTEPS)
    return where(fast, q, whole_q), where(fast, spin, whole_spin), accurate
