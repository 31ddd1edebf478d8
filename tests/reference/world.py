"""One world."""

import numpy as np
from numpy.linalg import norm
from scipy.linalg import expm
from scipy.spatial.transform import Rotation

from tests.reference import draws
from tests.reference.estimation import entropy, fuse, update


def cwh_matrix(n):
    A = np.zeros((6, 6))
    A[:3, 3:] = np.eye(3)
    A[3, 0], A[3, 4], A[4, 3], A[5, 2] = 3 * n**2, 2 * n, -2 * n, -(n**2)
    return A


def skew(v):
    return np.array([[0, -v[2], v[1]], [v[2], 0, -v[0]], [-v[1], v[0], 0]])


def angle(a, b):
    return np.arctan2(norm(skew(a) @ b), a @ b)


def attitude_slope(y, torque, J, n):
    """y is the body-to-Hill matrix, then the rate relative to the Hill frame."""
    R, w = y[:9].reshape(3, 3), y[9:]
    frame = n * R[2]
    dw = np.linalg.solve(J, torque - skew(w + frame) @ J @ (w + frame)) + skew(w) @ frame
    return np.concatenate([(R @ skew(w)).ravel(), dw])


class World:
    def __init__(self, scenario, seed, links=None):
        self.s, self.seed, self.t = (s := scenario), seed, 0
        N, n = s.n_agents, s.mean_motion
        self.links = ~np.eye(N, dtype=bool) if links is None else np.array(links, bool)
        self.F = expm(cwh_matrix(n) * s.time_step)
        self.Q = s.time_step * np.diag(
            [s.position_process_noise] * 3 + [s.velocity_process_noise] * 3
        )
        self.agents, self.R, self.w = np.zeros((N, 6)), np.zeros((N, 3, 3)), np.zeros((N, 3))
        for i in range(N):
            u = draws.uniforms(6, seed, draws.AGENT, 0, i, 0)
            x, y, z = (2 * u[:3] - 1) * s.position_spread
            self.agents[i] = x, y, z, n * y / 2, -2 * n * x, (2 * u[3] - 1) * s.velocity_spread
            yaw_pitch_roll = 2 * np.pi * u[5], -np.arcsin(2 * u[4] - 1), 0
            self.R[i] = Rotation.from_euler("ZYX", yaw_pitch_roll).as_matrix()
        spread = np.repeat([s.position_spread, s.velocity_spread], 3)
        self.objects = spread * [
            2 * draws.uniforms(6, seed, draws.OBJECT, 0, 0, j) - 1 for j in range(s.n_objects)
        ]
        prior = np.repeat([s.initial_position_variance, s.initial_velocity_variance], 3)
        errors = [draws.normals(6, seed, draws.ESTIMATE, 0, 0, j) for j in range(s.n_tracks)]
        self.x = np.tile(self.bodies + np.sqrt(prior) * errors * s.initial_error, (N, 1, 1))
        self.P = np.tile(np.diag(prior), (N, s.n_tracks, 1, 1))
        self.counted = np.arange(s.n_tracks) != s.n_objects + np.arange(N)[:, None]
        self.detected = np.zeros((N, s.n_tracks), bool)
        self.targets = np.full(N, s.n_tracks)
        self.fuel, self.clipped, self.squared_errors, self.nees = np.zeros(N), np.zeros(N), [], []

    @property
    def bodies(self):
        return np.vstack([self.objects, self.agents])[: self.s.n_tracks]

    @property
    def boresights(self):
        return self.R[:, :, 0]

    def offset(self, i, j):
        return self.x[i, j, :3] - self.agents[i, :3]

    def step(self, actions):
        s, N = self.s, self.s.n_agents
        for i in range(N):
            self._turn(i, actions[i])
        self.t += 1
        self.agents, self.objects = self.agents @ self.F.T, self.objects @ self.F.T
        for j in range(s.n_objects if s.object_acceleration else 0):
            kick = draws.normals(3, self.seed, draws.KICK, self.t, 0, j)
            self.objects[j, 3:] += kick * s.object_acceleration * np.sqrt(s.time_step)
        measurements = self._sense()
        hears = self.links & ~np.eye(N, dtype=bool)
        for i, k in np.argwhere(hears) if s.packet_loss else []:
            chance = draws.uniforms(1, self.seed, draws.LINK, self.t, int(i), int(k))[0]
            hears[i, k] = chance >= s.packet_loss
        self.x, self.P = self.x @ self.F.T, self.F @ self.P @ self.F.T + self.Q
        for i in range(N):
            for (k, j), z in measurements.items():
                if k == i or (hears[i, k] and s.share != "estimates"):
                    self.x[i, j], self.P[i, j] = update(
                        self.x[i, j], self.P[i, j], self.agents[k], z, s.measurement_variance
                    )
        x, P = self.x.copy(), self.P.copy()
        for i, k in np.argwhere(hears) if s.share != "measurements" else []:
            for j in range(s.n_tracks):
                self.x[i, j], self.P[i, j] = fuse(
                    self.x[i, j], self.P[i, j], x[k, j], P[k, j], s.fusion
                )
        excess = np.maximum(entropy(self.P) - s.entropy_threshold, 0)
        self.clipped += (excess * self.counted).sum(axis=1) * s.time_step
        errors = (self.x - self.bodies)[self.counted]
        self.squared_errors.append((errors[:, :3] ** 2).sum(axis=1))
        self.nees.append(
            np.einsum("ka,kab,kb->k", errors, np.linalg.inv(self.P[self.counted]), errors)
        )

    def _turn(self, i, action):
        s, aim, held = self.s, None, np.zeros(3)
        if s.action_mode == "torque":
            held = np.clip(action, -1, 1) * s.torque_scale
        elif s.action_mode == "pointing" and norm(action) > 0:
            aim = np.concatenate([np.clip(action, -1, 1), np.zeros(3)])
        elif s.action_mode == "target":
            self.targets[i] = action
            if action < s.n_tracks and self.counted[i, action]:
                aim = self.x[i, action] - self.agents[i]
        runs = round(s.time_step * s.control_rate)
        period, J = s.time_step / runs, np.array(s.inertia)
        for run in range(runs):
            torque, R = held, self.R[i]
            if aim is not None:
                r, v = R.T @ (aim[:3] + aim[3:] * run * period), R.T @ aim[3:]
                axis = np.cross([1, 0, 0], r)
                torque = s.kp * angle([1, 0, 0], r) * axis / norm(axis)
                torque += s.kd * (np.cross(r, v) / (r @ r) - self.w[i])
            self.fuel[i] += norm(torque) * period
            y, pieces = (
                np.concatenate([R.ravel(), self.w[i]]),
                1 + int(norm(self.w[i]) * period * 40),
            )
            h = period / pieces
            for _ in range(pieces):
                k1 = attitude_slope(y, torque, J, s.mean_motion)
                k2 = attitude_slope(y + h / 2 * k1, torque, J, s.mean_motion)
                k3 = attitude_slope(y + h / 2 * k2, torque, J, s.mean_motion)
                k4 = attitude_slope(y + h * k3, torque, J, s.mean_motion)
                y = y + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
            self.R[i], self.w[i] = y[:9].reshape(3, 3), y[9:]

    def _sense(self):
        s, measurements = self.s, {}
        self.detected[:] = False
        for i in range(s.n_agents):
            for j, body in enumerate(self.bodies):
                r = body[:3] - self.agents[i, :3]
                if norm(r) < 1e-3 or np.degrees(angle(self.boresights[i], r)) > s.fov_deg / 2:
                    continue
                chance = draws.uniforms(1, self.seed, draws.DETECTION, self.t, i, j)[0]
                if chance < s.detection_probability:
                    noise = draws.normals(3, self.seed, draws.MEASUREMENT, self.t, i, j)
                    sigma = np.sqrt(s.measurement_variance) * s.measurement_noise
                    measurements[i, j], self.detected[i, j] = r / norm(r) + sigma * noise, True
        return measurements

    def metrics(self):
        lost = [
            np.degrees(angle(self.offset(i, j), self.bodies[j, :3] - self.agents[i, :3]))
            > self.s.fov_deg / 2
            for i, j in np.argwhere(self.counted)
        ]
        fuel, clipped = self.fuel.sum(), self.clipped.sum()
        return {
            "fuel": fuel,
            "clipped_integral": clipped,
            "position_error": np.sqrt(np.mean(self.squared_errors)),
            "nees": np.mean(self.nees),
            "lost_tracks": sum(lost),
            "return": -(self.s.entropy_weight * clipped + self.s.fuel_weight * fuel),
        }
