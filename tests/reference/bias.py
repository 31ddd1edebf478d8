"""A filter that allows for the cameras' constant biases: Schmidt's, on the joint covariance."""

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
    """A `World` in which C[i, j] (6, 3N) is the covariance of a track's error with all biases."""

    def __init__(self, scenario, seed, links=None):
        super().__init__(scenario, seed, links)
        self.C = np.zeros((*self.x.shape, 3 * scenario.n_agents))
        self.B = np.radians(scenario.attitude_bias_deg) ** 2 * np.eye(3 * scenario.n_agents)
        self.rules_used = set()

    def _predict(self):
        self.C = self.transitions(self.x) @ self.C
        super()._predict()

    def _update(self, i, k, j, z, variance):
        """Update the track and the biases as one state, but with no gain for the biases."""
        x, P, C = self.x[i, j], self.P[i, j], self.C[i, j]
        r = x[:3] - self.believed_state(k)[:3]
        u = r / norm(r)
        across = null_space(r[None]).T
        R = self.assumed_variance(i, k, j, variance) * np.eye(2)
        robust = self.s.estimator != "ekf"
        if robust:
            R += second_order_noise(r, P, across)
        H = np.zeros((2, 6 + len(self.B)))
        H[:, :6] = across @ jacobian(r)
        H[:, 6 + 3 * k : 9 + 3 * k] = -across @ skew(u) @ self.believed_attitude(k)
        joint = np.block([[P, C], [C.T, self.B]])
        K = joint @ H.T @ inv(H @ joint @ H.T + R)
        K[6:] = 0
        shift = K[:6] @ across @ z
        A = np.eye(len(joint)) - K @ H
        joint = A @ joint @ A.T + K @ R @ K.T
        T = np.eye(6) + robust * np.outer(shift, [*u, 0, 0, 0]) / max(norm(r), -2 * u @ shift[:3])
        self.x[i, j] = x + shift
        self.P[i, j] = T @ joint[:6, :6] @ T.T
        self.C[i, j] = T @ joint[:6, 6:]

    def _sent(self):
        return *super()._sent(), self.C.copy()

    def _receive(self, i, j, x, P, C):
        """Fuse by the scenario's rule, or by CI where that leaves no valid joint covariance."""
        for rule in (self.s.fusion, "ci"):
            mean, covariance = fuse(self.x[i, j], self.P[i, j], x, P, rule)
            fused = self.C[i, j] + fusion_gain(self.P[i, j], P, rule) @ (C - self.C[i, j])
            if np.linalg.eigvalsh(covariance - fused @ inv(self.B) @ fused.T).min() > 0:
                break
        self.rules_used.add(rule)
        self.x[i, j], self.P[i, j], self.C[i, j] = mean, covariance, fused
