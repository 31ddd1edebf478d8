"""The filter's update and the fusion rules, as published."""

import numpy as np
from numpy.linalg import inv, norm
from scipy.linalg import null_space
from scipy.optimize import brentq


def entropy(P):
    """Return E = 3·(1 + ln 2π) + ln|P|, as in Algorithm 1, with no ½ on the determinant."""
    return 3 * (1 + np.log(2 * np.pi)) + np.linalg.slogdet(P)[1]


def jacobian(r):
    """Return H (3, 6), the derivative of the unit line of sight r/|r| in the state."""
    u = r / norm(r)
    return np.hstack([(np.eye(3) - np.outer(u, u)) / norm(r), np.zeros((3, 3))])


def update(x, P, observer, measurement, variance):
    """Return a track's mean and covariance after the EKF's update, in Joseph's form."""
    r = x[:3] - observer[:3]
    if norm(r) < 1e-3:
        return x, P
    H = jacobian(r)
    R = variance * np.eye(3)
    K = P @ H.T @ inv(H @ P @ H.T + R)
    J = np.eye(6) - K @ H
    return x + K @ (measurement - r / norm(r)), J @ P @ J.T + K @ R @ K.T


def fuse_at(w, a, A, b, B, rule):
    """Fuse (a, A) and (b, B) at the weight w. Return x, P, and the derivative of P⁻¹ in w."""
    Ai = inv(A)
    Bi = inv(B)
    if rule == "ci":
        P = inv((1 - w) * Ai + w * Bi)
        return a + w * P @ Bi @ (b - a), P, Bi - Ai
    T = inv(w * A + (1 - w) * B)
    P = inv(Ai + Bi - T)
    return a + P @ (Bi - (1 - w) * T) @ (b - a), P, T @ (A - B) @ T


def fuse(a, A, b, B, rule="ici"):
    """Fuse (a, A) and (b, B) by "ici" or "ci", at the weight of least |P|. Return x and P."""

    def slope(w):
        _, P, change = fuse_at(w, a, A, b, B, rule)
        return np.trace(P @ change)

    if np.abs(np.linalg.eigvals(np.linalg.solve(A, B)) - 1).max() < 1e-9:
        w = 0.5
    elif slope(0) <= 0:
        return a, A
    elif slope(1) >= 0:
        return b, B
    else:
        w = brentq(slope, 0, 1, xtol=1e-13)
    x, P, _ = fuse_at(w, a, A, b, B, rule)
    return x, (P + P.T) / 2


def second_order_noise(r, P, across):
    """Return the covariance (2, 2) of a direction's second-order term, from its Hessians."""
    u = r / norm(r)
    hessians = [-(np.outer(a, u) + np.outer(u, a)) / (r @ r) for a in across]
    A = P[:3, :3]
    return np.array([[np.trace(G @ A @ K @ A) / 2 for G in hessians] for K in hessians])


def robust_update(x, P, observer, measurement, variance):
    """Return a track's mean and covariance after the robust estimator's update.

    R gains the second-order term. Then P is reset by T.
    """
    r = x[:3] - observer[:3]
    u = r / norm(r)
    across = null_space(r[None]).T
    R = variance * np.eye(2) + second_order_noise(r, P, across)
    H = across @ jacobian(r)
    K = P @ H.T @ inv(H @ P @ H.T + R)
    shift = K @ across @ measurement
    J = np.eye(6) - K @ H
    T = np.eye(6) + np.outer(shift, [*u, 0, 0, 0]) / max(norm(r), -2 * u @ shift[:3])
    return x + shift, T @ (J @ P @ J.T + K @ R @ K.T) @ T.T
