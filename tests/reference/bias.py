"""A filter whose every track has the cameras' constant biases as further states."""

import numpy as np
from numpy.linalg import inv, norm
from scipy.linalg import null_space

from tests.reference.estimation import fuse, jacobian, second_order_noise
from tests.reference.geometry import skew
from tests.reference.world import World


def fusion_gain(A, B, rule):
    """Return W, by which fusion moves the first mean by W times the gap to the second."""
    return np.column_stack([fuse(np.zeros(6), A, gap, B, rule)[0] for gap in np.eye(6)])


class BiasedWorld(World):
    """A `World` whose tracks have biases b (3N,) of covariance B, and of C with the state."""

    def __init__(self, scenario, seed, links=None):
        super().__init__(scenario, seed, links)
        self.C = np.zeros((*self.x.shape, 3 * scenario.n_agents))
        self.prior = np.radians(scenario.attitude_bias_deg) ** 2 * np.eye(3 * scenario.n_agents)
        self.B = np.tile(self.prior, (*self.x.shape[:2], 1, 1))
        self.b = np.zeros(self.B.shape[:3])

    def _predict(self):
        self.C = self.transitions(self.x) @ self.C
        super()._predict()

    def _update(self, i, k, j, z, variance):
        """Update the track and the biases as one state."""
        x, P, C = self.x[i, j], self.P[i, j], self.C[i, j]
        r = x[:3] - self.believed_state(k)[:3]
        u = r / norm(r)
        across = null_space(r[None]).T
        R = self.assumed_variance(i, k, j, variance) * np.eye(2)
        robust = self.s.estimator != "ekf"
        if robust:
            R += second_order_noise(r, P, across)
        H = np.zeros((2, 6 + len(self.prior)))
        H[:, :6] = across @ jacobian(r)
        H[:, 6 + 3 * k : 9 + 3 * k] = -across @ skew(u) @ self.believed_attitude(k)
        joint = np.block([[P, C], [C.T, self.B[i, j]]])
        K = joint @ H.T @ inv(H @ joint @ H.T + R)
        shift, learned = np.split(K @ (across @ z - H[:, 6:] @ self.b[i, j]), [6])
        A = np.eye(len(joint)) - K @ H
        joint = A @ joint @ A.T + K @ R @ K.T
        T = np.eye(6) + robust * np.outer(shift, [*u, 0, 0, 0]) / max(norm(r), -2 * u @ shift[:3])
        self.x[i, j] = x + shift
        self.P[i, j] = T @ joint[:6, :6] @ T.T
        self.C[i, j] = T @ joint[:6, 6:]
        self.B[i, j] = joint[6:, 6:]
        self.b[i, j] += learned

    def _sent(self):
        return *super()._sent(), self.C.copy(), self.b.copy(), self.B.copy()

    def _receive(self, i, j, x, P, C, b, B):
        """Fuse by the scenario's rule, or by CI where that leaves no valid joint covariance.

        A copy or an even mean of two estimates keeps their biases. Any other forgets them.
        """
        own = self.x[i, j], self.P[i, j], self.C[i, j], self.b[i, j], self.B[i, j]
        gain = fusion_gain(self.P[i, j], P, self.s.fusion)
        for share in (0, 0.5, 1):
            if np.allclose(gain, share * np.eye(6), atol=1e-7):
                for mine, theirs in zip(own, (x, P, C, b, B), strict=True):
                    mine += share * (theirs - mine)
                return
        for rule in (self.s.fusion, "ci"):
            mean, covariance = fuse(self.x[i, j], self.P[i, j], x, P, rule)
            fused = self.C[i, j] + fusion_gain(self.P[i, j], P, rule) @ (C - self.C[i, j])
            if np.linalg.eigvalsh(covariance - fused @ inv(self.prior) @ fused.T).min() > 0:
                break
        for mine, new in zip(own, (mean, covariance, fused, 0, self.prior), strict=True):
            mine[:] = new
