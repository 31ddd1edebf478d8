"""The rigid body, the PD law and its limits. `frame` is the Hill frame's rate, in its axes."""

import numpy as np
from numpy.linalg import norm, solve

from tests.reference.geometry import angle, skew


def attitude_slope(y, torque, J, frame):
    """Return the time derivative (12,) of y: the body-to-Hill matrix R, and then the rate w.

        dR/dt = R·[w]×
        dw/dt = J⁻¹·(τ − (w + Ω) × J·(w + Ω)) + w × Ω

    The first line is Eq. (3), taken relative to the Hill frame. R also stands in for the Euler
    angles of Eq. (4), which are singular at ±90° of pitch. The second is Eq. (6), which is Euler's
    equation, Eq. (5), for the inertial rate w + Ω. Ω is `frame` in body axes.
    """
    R = y[:9].reshape(3, 3)
    w = y[9:]
    frame = R.T @ frame
    dw = solve(J, torque - skew(w + frame) @ J @ (w + frame)) + skew(w) @ frame
    return np.concatenate([(R @ skew(w)).ravel(), dw])


def integrate_attitude(R, w, torque, J, frame, period):
    """Return R and w after `torque` is held for `period` [s], by Runge–Kutta steps."""
    y = np.concatenate([R.ravel(), w])
    pieces = 1 + int(norm(w) * period * 40)
    h = period / pieces
    for _ in range(pieces):
        k1 = attitude_slope(y, torque, J, frame)
        k2 = attitude_slope(y + h / 2 * k1, torque, J, frame)
        k3 = attitude_slope(y + h / 2 * k2, torque, J, frame)
        k4 = attitude_slope(y + h * k3, torque, J, frame)
        y = y + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
    left, _, right = np.linalg.svd(y[:9].reshape(3, 3))
    return left @ right, y[9:]


def pd_torque(scenario, r, v, w):
    """Return the PD law's torque for a target at r with velocity v. All are in body axes.

        τ = kp·α·t + kd·(ω_t − w)      Eq. (11)
        α = the angle from b to r      Eq. (12)
        t = (b × r)/|b × r|            Eq. (13), but normalised
        ω_t = (r × v)/|r|²             Eq. (14)

    The boresight b is body +x.
    """
    axis = np.cross([1, 0, 0], r)
    return scenario.kp * angle([1, 0, 0], r) * axis / norm(axis) + scenario.kd * (
        np.cross(r, v) / (r @ r) - w
    )


def _limit_length(v, length):
    """Return the vector v, scaled down to `length` if it is longer."""
    return v if norm(v) <= length else v * length / norm(v)


def limit_torque(scenario, wanted, w, frame, period):
    """Return the torque nearest `wanted` that keeps the torque and rate within their limits.

    `frame` is in body axes here.
    """
    J = np.array(scenario.inertia)
    most = scenario.max_torque or 1e100
    fastest = 0.999 * np.radians(scenario.max_rate_deg or np.inf)
    torque = _limit_length(wanted, most)

    def holding(rate):
        return np.cross(rate + frame, J @ (rate + frame)) - J @ np.cross(rate, frame)

    first = w + solve(J, torque - holding(w)) * period
    free = w + solve(J, torque - holding((w + first) / 2)) * period
    if norm(free) <= fastest:
        return torque
    allowed = _limit_length(free, fastest)
    hold = holding(w)
    step = holding((w + allowed) / 2) + J @ (allowed - w) / period - hold
    if norm(hold + step) <= most:
        return hold + step
    return hold + step * np.roots([step @ step, 2 * hold @ step, hold @ hold - most**2]).max()
