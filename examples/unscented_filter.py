"""An unscented Kalman update. `catalog-env evaluate cbba --model examples/unscented_filter.py`"""

import numpy as np

SPREAD = 7.0  # n + κ, for the 2n + 1 sigma points of n = 6 states
WEIGHTS = np.array([SPREAD - 6] + [0.5] * 12) / SPREAD


def unscented(x, P, observer, measured, variance):
    """Update K tracks, x (K, 6) and P (K, 6, 6), each by one line of sight."""
    steps = np.linalg.cholesky(SPREAD * P).mT
    offsets = np.concatenate([0 * steps[:, :1], steps, -steps], axis=1)  # (K, 13, 6)
    lines = x[:, None, :3] + offsets[..., :3] - observer[:, None]
    lines /= np.linalg.norm(lines, axis=-1, keepdims=True)
    expected = WEIGHTS @ lines
    scatter = lines - expected[:, None]
    S = (scatter.mT * WEIGHTS) @ scatter + variance[:, None, None] * np.eye(3)
    gain = np.linalg.solve(S, (scatter.mT * WEIGHTS) @ offsets).mT
    P = P - gain @ S @ gain.mT
    return x + (gain @ (measured - expected)[..., None])[..., 0], (P + P.mT) / 2


def filter_fn(prior, frames):
    x, P = prior.means.copy(), prior.covariances.copy()
    for k in range(x.shape[1]):
        # The worlds w, agents i and tracks j that have a measurement from agent k's camera.
        w, i, j = np.nonzero(frames.received[:, :, k, None] & frames.detected[:, None, k])
        sighting = frames.observers[w, k], frames.directions[w, k, j], frames.variances[w, k, j]
        x[w, i, j], P[w, i, j] = unscented(x[w, i, j], P[w, i, j], *sighting)
    return x, P
