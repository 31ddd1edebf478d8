"""One world with the `gnn` tracker. Its empty slots do not search, so aim it by directions."""

from dataclasses import dataclass

import numpy as np
from numpy.linalg import inv, norm
from scipy.linalg import expm, null_space
from scipy.optimize import linear_sum_assignment
from scipy.stats import poisson

from tests.reference import camera, draws, orbits
from tests.reference.estimation import entropy
from tests.reference.geometry import angle
from tests.reference.world import World


@dataclass
class Life:
    """A track's record in the `gnn` tracker: who began it, its evidence and its age."""

    serial: int
    founder: int = -1
    confirmed: bool = False
    evidence: float = 0.0
    crossings: int = 0
    age: float = 0.0


def best_pairs(costs):
    """Return the assignment of least cost as {column: row}, with only pairs of negative cost."""
    rows, columns = linear_sum_assignment(np.minimum(costs, 0))
    return {j: row for row, j in zip(rows, columns, strict=True) if costs[row, j] < 0}


class Frames(World):
    """A `World` whose cameras give detections with no labels, and false ones among them."""

    def _frame(self, k, measurements):
        """Return agent k's detections and false alarms as (z, variance), in the package's order."""
        scenario = self.own[k]
        if self.failed[k]:
            return []
        frame = [measured for (i, _), measured in measurements.items() if i == k]
        chance = draws.uniforms(1, self.seed, draws.CLUTTER, self.t, k, 0)[0]
        for n in range(
            int(poisson.ppf(chance, scenario.clutter_rate)) if scenario.clutter_rate else 0
        ):
            u = draws.uniforms(6, self.seed, draws.CLUTTER, self.t, k, n + 1)
            off = np.arccos(1 - u[0] * (1 - np.cos(np.radians(scenario.fov_deg / 2))))
            around = 2 * np.pi * u[1]
            radii = np.sqrt(-2 * np.log(u[2::2]))
            phases = 2 * np.pi * u[3::2]
            noise = radii[[0, 0, 1]] * [np.cos(phases[0]), np.sin(phases[0]), np.cos(phases[1])]
            body = np.array(
                [np.cos(off), np.sin(off) * np.cos(around), np.sin(off) * np.sin(around)]
            )
            body += noise * np.sqrt(scenario.measurement_variance) * scenario.measurement_noise
            frame.append((self.believed_attitude(k) @ body, scenario.measurement_variance))
        return sorted(frame, key=lambda detection: detection[0] @ [0.3, 0.5, 0.8])

    def _rate(self, k):
        """Return agent k's angular velocity in body axes, as it believes it."""
        return self.w[k] + (self.R[k] - self.believed_attitude(k)).T @ self.orbits.rate


class UnlabelledWorld(Frames):
    """A world with the `gnn` tracker.

    The one catalog is `x[0]` and `P[0]`, and `lives` has an entry for each slot in use.
    """

    def __init__(self, scenario, seed):
        super().__init__(scenario, seed)
        known = scenario.n_objects - scenario.n_unknown
        self.x = np.vstack([self.x[0, :known], np.zeros((scenario.n_tracks - known, 6))])[None]
        self.P = self.P[:1]
        self.serials = known
        self.lives = {j: Life(j + 1, -1, True, 16, age=np.inf) for j in range(known)}
        variances = np.repeat([scenario.position_spread, scenario.velocity_spread], 3) ** 2 / 3
        F = np.eye(6)
        if scenario.breakup_speed:
            variances = np.repeat([0, scenario.breakup_speed**2 / 3], 3)
            F = expm(orbits.cwh_matrix(scenario.mean_motion) * scenario.breakup_age)
        self.population = F @ np.diag(variances) @ F.T + self.P[0, 0]
        self.holders = {}
        self.swaps = 0
        self.overflows = 0
        self._match()

    def _sky_sigma(self, k, j):
        """Return σ of track j's direction as agent k sees it [rad]."""
        r = self.x[0, j, :3] - self.believed_state(k)[:3]
        across = null_space(r[None])
        return np.sqrt(np.trace(across.T @ self.P[0, j, :3, :3] @ across)) / norm(r)

    def _is_wide(self, k, j):
        """Return whether track j is tentative and spans much of agent k's sky."""
        return not self.lives[j].confirmed and self._sky_sigma(k, j) > 0.03

    def _blur(self, k, j):
        """Return track j's image rate in agent k's camera, as a share of the limit."""
        relative = self.x[0, j] - self.believed_state(k)
        rate = camera.image_rate(relative, self.believed_attitude(k), self._rate(k))
        return np.degrees(rate) / (self.s.max_image_rate_deg or np.inf)

    def _cost(self, k, j, z, variance):
        """Return the cost of pairing agent k's detection z with track j; 0 outside the gate."""
        scenario = self.own[k]
        r = self.x[0, j, :3] - self.believed_state(k)[:3]
        if self._blur(k, j) > 1.5 or r @ z <= 0:
            return 0
        axis = z / norm(z) if self._is_wide(k, j) else r / norm(r)
        H = null_space(axis[None]).T / (axis @ r)
        S = H @ self.P[0, j, :3, :3] @ H.T + np.eye(2) * self.assumed_variance(0, k, j, variance)
        miss = H @ (z * (axis @ r) - r)
        if (misfit := miss @ inv(S) @ miss) > 23:
            return 0
        density = np.exp(-misfit / 2) / (2 * np.pi * np.sqrt(np.linalg.det(S)))
        cone = 2 * np.pi * (1 - np.cos(np.radians(scenario.fov_deg / 2)))
        others = (scenario.clutter_rate + 0.05 * (scenario.n_unknown > 0) + 1e-12) / cone
        return -np.log(scenario.detection_probability * density / others) + 2 * (
            not self.lives[j].confirmed
        )

    def _cross(self, k, j, z, variance):
        """Update the wide track j by triangulation: it lies on agent k's measured ray z."""
        r = self.x[0, j, :3] - self.believed_state(k)[:3]
        P = self.P[0, j]
        H = np.hstack([null_space(z[None]).T, np.zeros((2, 3))])
        R = np.eye(2) * self.assumed_variance(0, k, j, variance) * (r @ r)
        K = P @ H.T @ inv(H @ P @ H.T + R)
        J = np.eye(6) - K @ H
        self.x[0, j] = self.x[0, j] - K @ H[:, :3] @ r
        self.P[0, j] = J @ P @ J.T + K @ R @ K.T

    def _is_expected(self, k, j):
        """Return whether track j is visible, steady and surely inside agent k's cone."""
        own = self.believed_state(k)
        x = self.x[0, j]
        off = angle(self.believed_attitude(k)[:, 0], (x - own)[:3]) + 2 * self._sky_sigma(k, j)
        clear = camera.visible(self.own[k], own, x, self.orbits.sun, self.orbits.radius)
        return np.degrees(off) < self.own[k].fov_deg / 2 and self._blur(k, j) <= 0.8 and clear

    def _start(self, k, z, variance):
        """Start a tentative track from agent k's unpaired detection z, if a slot can be had."""
        scenario = self.s
        empty = [j for j in range(self.s.n_tracks) if j not in self.lives]
        weak = [j for j, life in self.lives.items() if life.evidence < 0 and not life.confirmed]
        self.overflows += not empty
        if not empty and not weak:
            return
        j = empty[-1] if empty else min(weak, key=lambda j: (self.lives[j].evidence, -j))
        own = self.believed_state(k)[:3]
        u = z / norm(z)
        information = inv(self.population[:3, :3])
        precision = u @ information @ u
        distance = np.roots([precision, u @ information @ own, -2]).max()
        variance += (
            np.radians(scenario.attitude_error_deg) ** 2
            + (scenario.navigation_error / distance) ** 2
        )
        A = np.outer(u, u) / (precision / 4 + 2 / distance**2)
        A += (np.eye(3) - np.outer(u, u)) * variance * distance**2
        G = self.population[:, :3] @ information
        self.x[0, j] = G @ (own + distance * u)
        self.P[0, j] = G @ (A - inv(information)) @ G.T + self.population
        self.serials += 1
        self.lives[j] = Life(self.serials, k)
        self.last_look[:, j] = -np.inf
        self.detected[:, j] = np.arange(scenario.n_agents) == k

    def _take(self, k, frame):
        """Pair agent k's detections with tracks, update those, and start tracks from the rest."""
        scenario = self.own[k]
        costs = np.zeros((len(frame), self.s.n_tracks))
        for j in self.lives:
            costs[:, j] = [self._cost(k, j, *detection) for detection in frame]
        pairs = best_pairs(costs)
        for j, life in self.lives.items():
            if j in pairs:
                if self._is_wide(k, j):
                    self._cross(k, j, *frame[pairs[j]])
                else:
                    self._update(0, k, j, *frame[pairs[j]])
                life.evidence = min(life.evidence + min(-costs[pairs[j], j], 5), 16)
                life.age = 0
                life.crossings = life.crossings + (k != life.founder)
                self.detected[k, j] = True
            elif self._is_expected(k, j):
                life.evidence += np.log(max(1 - scenario.detection_probability, 0.05))
        if np.degrees(norm(self._rate(k)[1:])) <= 1.5 * (scenario.max_image_rate_deg or np.inf):
            for n in sorted(set(range(len(frame))) - set(pairs.values())):
                self._start(k, *frame[n])

    def _merge(self, a):
        """Merge track a with the first track that agrees with it and was not just detected."""
        x = self.x[0]
        P = self.P[0]
        lives = self.lives
        for b in sorted(lives):
            if lives[b].age > 0 and (x[a] - x[b]) @ inv(P[a] + P[b]) @ (x[a] - x[b]) < 22.46:
                surer = min((a, b), key=lambda j: entropy(P[j]))
                kept, gone = sorted((a, b), key=lambda j: (not lives[j].confirmed, lives[j].serial))
                x[kept] = x[surer]
                P[kept] = P[surer]
                lives[kept].founder = lives[surer].founder
                lives[kept].crossings = lives[surer].crossings
                lives[kept].evidence = lives[a].evidence
                lives[kept].age = 0
                del lives[gone]
                return

    def _review(self):
        """Merge, demote, delete and confirm tracks by their evidence."""
        scenario = self.s
        lives = self.lives
        for j in range(scenario.n_tracks):
            if j in lives and lives[j].age == 0 and lives[j].evidence >= 12:
                self._merge(j)
        for j, life in list(lives.items()):
            stray = (
                scenario.clutter_rate and life.evidence <= 0 and life.age >= 3 * scenario.time_step
            )
            if life.confirmed and life.evidence < 0:
                self.P[0, j] *= 25
                lives[j] = Life(life.serial, evidence=8)
            elif not life.confirmed and (
                life.evidence < -4 or stray or life.age > 4 * scenario.miss_memory
            ):
                del lives[j]
            elif life.evidence >= 12 and life.crossings not in (1, 2):
                life.confirmed |= np.trace(self.P[0, j, :3, :3]) <= (scenario.error_cutoff / 3) ** 2

    def _estimate(self, measurements):
        F = self.assumed.F
        self._predict()
        self.population = F @ self.population @ F.T + self.Q
        self.detected[:] = False
        for life in self.lives.values():
            life.age += self.s.time_step
        for k in range(self.s.n_agents):
            self._take(k, self._frame(k, measurements))
        self._review()
        self.last_look[self.detected[:, : self.s.n_tracks]] = self.t * self.s.time_step

    @property
    def confirmed(self):
        return sorted(j for j, life in self.lives.items() if life.confirmed)

    def _match(self):
        """Pair confirmed tracks with true objects for the score, and count swaps."""
        slots = self.confirmed
        distances = norm(self.objects[:, None, :3] - self.x[0, slots, :3], axis=-1)
        self.pairs = {
            slots[n]: body for n, body in best_pairs(distances - self.s.error_cutoff).items()
        }
        for j, body in self.pairs.items():
            self.swaps += self.holders.get(body, self.lives[j].serial) != self.lives[j].serial
            self.holders[body] = self.lives[j].serial

    def _score(self):
        scenario = self.s
        slots = self.confirmed
        self._match()
        errors = {j: self.x[0, j] - self.objects[body] for j, body in self.pairs.items()}
        self.squared_errors += [error[:3] @ error[:3] for error in errors.values()]
        self._note_unlabelled_errors(
            {body: self.x[0, j] for j, body in self.pairs.items()},
            [self.x[0, j] for j in slots if j not in self.pairs],
            range(scenario.n_objects),
        )
        self.nees += [error @ inv(self.P[0, j]) @ error for j, error in errors.items()]
        left = scenario.n_objects + len(slots) - 2 * len(errors)
        distance = (
            sum(norm(error[:3]) for error in errors.values()) + left * scenario.error_cutoff / 2
        )
        self.gospa += distance / scenario.n_objects * scenario.time_step
        worst = max(entropy(self.population) - scenario.entropy_threshold, 0)
        lacking = (
            worst
            + 10
            + scenario.error_weight
            * scenario.error_cutoff
            / (2 * scenario.n_objects * scenario.entropy_weight)
        )
        excess = np.clip(entropy(self.P[0, slots]) - scenario.entropy_threshold, 0, worst).sum()
        self.clipped += (
            excess + max(scenario.n_objects - len(slots), 0) * lacking
        ) * scenario.time_step

    def metrics(self):
        scenario = self.s
        found = sum(body >= self.s.n_objects - self.s.n_unknown for body in self.pairs.values())
        return {
            "clipped_integral": self.clipped.sum(),
            "position_error": np.sqrt(np.mean(self.squared_errors)),
            "nees": np.mean(self.nees),
            "gospa": self.gospa.mean() / (self.t * scenario.time_step),
            "custody": len(self.squared_errors) / (self.t * scenario.n_objects),
            "found": found / scenario.n_unknown,
            "false_tracks": len(self.confirmed) - len(self.pairs),
            "track_swaps": self.swaps,
            "overflows": self.overflows,
            **self.worst_cases(),
        }
