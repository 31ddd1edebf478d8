"""Hooks that say again what the built-in model does."""

import numpy as np


def within(limit):
    return lambda sight: sight.range <= limit


def constant(value):
    return lambda sight: np.full(sight.range.shape, value)


def ekf(prior, frames):
    x, P = prior.means.copy(), prior.covariances.copy()
    for k in range(frames.received.shape[1]):
        w, i, j = np.nonzero(frames.received[:, :, k, None] & frames.detected[:, None, k])
        r = x[w, i, j, :3] - frames.observers[w, k]
        distance = np.linalg.norm(r, axis=-1, keepdims=True)
        u, H = r / distance, np.zeros((len(r), 3, 6))
        H[..., :3] = (np.eye(3) - u[:, :, None] * u[:, None]) / distance[..., None]
        R = np.eye(3) * frames.variances[w, k, j, None, None]
        K = P[w, i, j] @ H.mT @ np.linalg.inv(H @ P[w, i, j] @ H.mT + R)
        x[w, i, j] += (K @ (frames.directions[w, k, j] - u)[..., None])[..., 0]
        A = np.eye(6) - K @ H
        P[w, i, j] = A @ P[w, i, j] @ A.mT + K @ R @ K.mT
    return x, P
