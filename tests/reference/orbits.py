"""How bodies move in the chief's frame, and where the Sun is."""

import numpy as np
from scipy.linalg import expm

MU = 3.986004418e14


def cwh_matrix(n):
    A = np.zeros((6, 6))
    A[:3, 3:] = np.eye(3)
    A[3, 0], A[3, 4], A[4, 3], A[5, 2] = 3 * n**2, 2 * n, -2 * n, -(n**2)
    return A


class Linear:
    def __init__(self, s):
        self.s, self.time, n = s, 0, s.mean_motion
        self.F, self.radius = expm(cwh_matrix(n) * s.time_step), (MU / n**2) ** (1 / 3)
        self.rate = self.mean_rate = np.array([0, 0, n])

    @property
    def sun(self):
        phase = np.radians(self.s.sun_phase_deg) - self.s.mean_motion * self.time
        beta = np.radians(self.s.sun_beta_deg)
        return np.array([np.cos(beta) * np.cos(phase), np.cos(beta) * np.sin(phase), np.sin(beta)])

    def advance(self):
        """Move the chief. `carried` and `F` are then for the step just taken."""
        self.time += self.s.time_step

    def carried(self, states):
        return states @ self.F.T
