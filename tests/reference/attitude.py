"""The rigid body, the PD law and the governor. `frame` is the Hill frame's rate, in its axes."""

import numpy as np
from numpy.linalg import norm, solve

from tests.reference.geometry import angle, skew


def attitude_slope(y, torque, J, frame):
    """y is the body-to-Hill matrix, then the rate relative to the Hill frame."""
    R = y[:9].reshape(3, 3)
    w = y[9:]
    frame = R.T @ frame
    dw = solve(J, torque - skew(w + frame) @ J @ (w + frame)) + skew(w) @ frame
    return np.concatenate([(R @ skew(w)).ravel(), dw])


def integrate_attitude(R, w, torque, J, frame, period):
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
    """All in body axes."""
    axis = np.cross([1, 0, 0], r)
    return scenario.kp * angle([1, 0, 0], r) * axis / norm(axis) + scenario.kd * (
        np.cross(r, v) / (r @ r) - w
    )


def _limit_length(v, length):
    return v if norm(v) <= length else v * length / norm(v)


def limit_torque(scenario, wanted, w, frame, period):
    """`frame` is in body axes here."""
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
