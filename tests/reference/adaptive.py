"""The adaptive estimator. A track has a quiet model (x, P), and a burned one (y, B) of chance p."""

from collections import Counter

import numpy as np
from numpy.linalg import cholesky, norm
from scipy.linalg import null_space
from scipy.stats import multivariate_normal

from tests.reference import camera
from tests.reference.estimation import robust_update
from tests.reference.geometry import angle
from tests.reference.manoeuvres import ManoeuvringWorld

SURE = 1 - 1e-12
CELLS = 64


def cell_offsets():
    """Return the search cells (CELLS, 3): evenly spaced out to 3σ, in Kronecker directions."""
    n = np.arange(CELLS) + 0.5
    z = 2 * (n * 2**0.5 % 1) - 1
    turn = 2 * np.pi * n * 3**0.5
    ring = np.sqrt(1 - z * z)
    return (3 * n / CELLS * np.array([ring * np.cos(turn), ring * np.sin(turn), z])).T


def sky_covariance(P, r):
    """Return two axes across the line of sight r, and the direction's covariance in them."""
    across = null_space(r[None]).T
    return across, across @ P[:3, :3] @ across.T / (r @ r)


def log_likelihood(x, P, observer, z, variance):
    """Return the log density of the measured direction z, for the track (x, P)."""
    across, S = sky_covariance(P, x[:3] - observer[:3])
    return multivariate_normal.logpdf(across @ z, cov=S + variance * np.eye(2))


def bayes(p, ratio):
    """Return the probability p updated by Bayes' rule, for this likelihood ratio."""
    return min(p * ratio / (p * ratio + 1 - p), SURE)


class AdaptiveWorld(ManoeuvringWorld):
    """A world whose filter keeps a quiet and a burned model of each track."""

    def __init__(self, scenario, seed, links=None):
        super().__init__(scenario, seed, links)
        shape = self.x.shape[:2]
        rate = scenario.object_burn_rate + len(scenario.object_burns or []) / (
            scenario.n_objects * scenario.duration
        )
        self.rate = rate if scenario.expected_burn_rate is None else scenario.expected_burn_rate
        self.y = self.x.copy()
        self.B = self.P.copy()
        self.p = np.zeros(shape)
        # The age of each model's newest measurement, and the step of the last burn noticed.
        self.age, self.burned_age = np.full(shape, np.inf), np.full(shape, np.inf)
        self.noticed = np.zeros(shape, int)
        # The quiet models of lost tracks, each cell's weight, and the cell that is shown.
        self.lost = np.zeros(shape, bool)
        self.quiet = {}
        self.weights = {}
        self.cell = np.zeros(shape, int)
        self.events = Counter()

    def _predict(self):
        """Put lost tracks' quiet models back, mix them into the burned ones, and predict both."""
        scenario = self.s
        for track, (x, P) in self.quiet.items():
            self.x[track], self.P[track] = x, P
        burn = np.diag([0, 0, 0, 1, 1, 1]) * scenario.object_burn_size**2 / 3
        for track in np.ndindex(self.p.shape):
            p = self.p[track]
            new = (1 - p) * self.rate * scenario.time_step
            parts = (p, self.y[track], self.B[track]), (new, self.x[track], self.P[track] + burn)
            y = sum(w * x for w, x, _ in parts) / (p + new)
            B = sum(w * (P + np.outer(x - y, x - y)) for w, x, P in parts) / (p + new)
            self.y[track] = y
            self.B[track] = B
            self.p[track] = min(p + new, SURE)
        self.y, self.B = self.predicted(self.y, self.B)
        self.age = self.age + scenario.time_step
        self.burned_age = self.burned_age + scenario.time_step
        super()._predict()

    def _learn(self, effects):
        super()._learn(effects)
        self._shift(self.y, effects)

    def _correct(self, measurements):
        """Weigh each measurement, and take the burned model where that is now the likelier."""
        for i in range(self.s.n_agents):
            for (k, j), measured in measurements.items():
                if self.has_look(i, k, j):
                    self._weigh(i, k, j, *measured)
        for track in map(tuple, np.argwhere((self.burned_age == 0) & (self.p > 0.5))):
            self.x[track] = self.y[track]
            self.P[track] = self.B[track]
            self.p[track] = 0
            self.noticed[track] = self.t
            self.events["found" if self.lost[track] else "noticed"] += 1

    def _weigh(self, i, k, j, z, variance):
        """Update a track's mode probability by a measurement, and then update both models."""
        own = self.believed_state(k)
        track = (i, j)
        R = self.assumed_variance(i, k, j, variance, self.y)
        burned = log_likelihood(self.y[track], self.B[track], own, z, R)
        quiet = log_likelihood(self.x[track], self.P[track], own, z, R)
        self.p[track] = bayes(self.p[track], np.exp(np.clip(burned - quiet, -50, 50)))
        self.y[track], self.B[track] = robust_update(self.y[track], self.B[track], own, z, R)
        self._update(i, k, j, z, variance)
        self.age[track] = self.burned_age[track] = 0

    def _sent(self):
        return *super()._sent(), self.age.copy(), self.noticed.copy()

    def _receive(self, i, j, x, P, age, noticed):
        """Fuse an estimate that knows of the same burn, or take one that knows of a later."""
        if noticed > self.noticed[i, j]:
            self.x[i, j] = x
            self.P[i, j] = P
            self.noticed[i, j] = noticed
            self.p[i, j] = 0
            self.lost[i, j] = False
            self.events["told"] += 1
        elif noticed == self.noticed[i, j]:
            super()._receive(i, j, x, P)
        else:
            return
        self.age[i, j] = min(self.age[i, j], age)

    def _estimate(self, measurements):
        super()._estimate(measurements)
        self.quiet = {}
        for track in np.ndindex(self.p.shape):
            self._review(*track)

    def _review(self, i, j):
        """Weigh the missed detections of agent i's track j. If it is lost, show a search cell."""
        track = (i, j)
        age = self.age[i, j]
        if age < self.burned_age[track] or age == 0:
            self.lost[track] = False
            self.weights.pop(track, None)
        if age < self.burned_age[track]:  # Only a burn since a teammate's look is still possible.
            self.p[track] = min(self.p[track], self.rate * age)
            self.burned_age[track] = age
        for k in range(self.s.n_agents if age else 0):
            if self.has_look(i, k, j) and self.counted[k, j]:
                self._weigh_miss(track, k)
        if self.lost[track]:
            self.quiet[track] = self.x[track].copy(), self.P[track].copy()
            self.x[track] = self._cells(track)[self.cell[track]]
            self.P[track] = self.B[track]

    def _cells(self, track):
        """Return the states (CELLS, 6) of a track's search cells, about its burned model."""
        offsets = cell_offsets() @ cholesky(self.B[track][:3, :3]).T
        return self.y[track] + np.pad(offsets, [(0, 0), (0, 3)])

    def _weigh_miss(self, track, k):
        """Update a track's cells and mode probability, given that agent k did not detect it."""
        scenario = self.own[k]
        own = self.believed_state(k)
        R = self.believed_attitude(k)
        half = np.radians(scenario.fov_deg / 2)
        axis = R[:, 0]

        def in_view(x, margin=0.0):
            inside = angle(axis, x[:3] - own[:3]) + margin < half
            sky = self.orbits.sun, self.orbits.radius
            return inside and camera.visible(scenario, own, x, *sky, track[1])

        spread = np.trace(sky_covariance(self.P[track], self.x[track][:3] - own[:3])[1])
        expected = in_view(self.x[track], 2 * np.sqrt(spread))
        lost = self.lost[track]
        w = self.w[k] + (self.R[k] - R).T @ self.orbits.rate
        rate = np.degrees(camera.image_rate(self.y[track] - own, R, w))
        if not (expected or lost) or rate > 0.8 * (scenario.max_image_rate_deg or np.inf):
            return
        miss = max(1 - scenario.detection_probability, 0.05)
        cells = self._cells(track)
        weights = self.weights.get(track, np.full(CELLS, 1 / CELLS))
        weights = weights * [miss if in_view(x) else 1 for x in cells]
        self.p[track] = bayes(self.p[track], weights.sum() / (miss if expected else 1))
        self.weights[track] = weights / weights.sum()
        self.lost[track] = self.p[track] > 0.5
        lines = (cells - own)[:, :3] / norm((cells - own)[:, :3], axis=1, keepdims=True)
        turns = np.array([angle(axis, line) for line in lines])
        if self.lost[track] and (not lost or turns[self.cell[track]] <= half):
            held = (lines @ lines.T >= np.cos(half)) @ self.weights[track]
            self.cell[track] = np.argmax(held / (1 + turns / (8 * half)))
            self.events["searched" if lost else "lost"] += 1
