"""One world with the `pmb` tracker and its search, on linear orbits."""

import math

import numpy as np
from numpy.linalg import inv, norm
from scipy.linalg import expm
from scipy.special import logit

from tests.reference import camera, draws, orbits
from tests.reference.bernoullis import Catalog, Track, spread
from tests.reference.estimation import entropy
from tests.reference.geometry import angle
from tests.reference.tracker import Frames, best_pairs

AXES = np.vstack([np.eye(3), -np.eye(3)])
PROBES = [(0.28, np.zeros(3)), *((0.1, 1.5 * a) for a in AXES), *((0.02, 4 * a) for a in AXES)]


class Camera:
    """Agent k's camera, as that agent believes it to be."""

    def __init__(self, world, k):
        self.s = world.own[k]
        self.k = k
        self.orbits = world.orbits
        self.state = world.believed_state(k)
        self.R = world.believed_attitude(k)
        self.rate = world._rate(k)
        self.limit = np.radians(self.s.max_image_rate_deg or np.inf)
        self.turning = norm(self.rate[1:]) / self.limit

    def off_axis(self, x):
        """Return the angle from the boresight to the state x, in half-angles of the cone."""
        return np.degrees(angle(self.R[:, 0], x[:3] - self.state[:3])) / (self.s.fov_deg / 2)

    def is_clear(self, x):
        """Return whether the state x is in none of the camera's blind spots."""
        return camera.visible(self.s, self.state, x, self.orbits.sun, self.orbits.radius)

    def is_in_glare(self, z):
        """Return whether the direction z is too near the Sun, or against the Earth."""
        directions = self.s.model_copy(
            update={"max_range": None, "brightness_range": None, "earth_shadow": False}
        )
        x = self.state[:3] + z
        return not camera.visible(directions, self.state, x, self.orbits.sun, self.orbits.radius)

    def lit_share(self, x):
        """Return 1 if the state x is in range and lit, and else 0.02."""
        places = self.s.model_copy(update={"sun_exclusion_deg": 0, "earth_exclusion_deg": None})
        return camera.visible(places, self.state, x, self.orbits.sun, self.orbits.radius) or 0.02

    def holds(self, x):
        """Return whether the state x is in the cone and in no blind spot."""
        return self.off_axis(x) <= 1 and self.is_clear(x)

    def blur(self, x):
        """Return the image rate of the state x, as a share of the limit."""
        return camera.image_rate(x - self.state, self.R, self.rate) / self.limit

    def fresh(self, x, variance, since=np.inf):
        """Return `variance` plus the agent's own errors, for a look `since` [s] after the last."""
        scenario = self.s
        distance = norm(x[:3] - self.state[:3])
        own = (
            np.radians(scenario.attitude_error_deg) ** 2
            + (scenario.navigation_error / distance) ** 2
        )
        return variance + own / max(np.tanh(since / (2 * scenario.error_correlation_time)), 5e-17)

    def visible_share(self, track):
        """Return the share of a track that is in view, or None if the frame says nothing of it."""
        x = track.x
        distance = norm(track.x[:3] - self.state[:3])
        outside = distance * np.sin((self.off_axis(x) - 1) * np.radians(self.s.fov_deg / 2))
        variance = spread(track.P) + self.fresh(x, self.s.measurement_variance) * distance**2
        if outside >= 5 * np.sqrt(variance) or self.blur(x) > 1.5:
            return None
        root = np.linalg.cholesky(track.P[:3, :3] + np.eye(3) * self.fresh(x, 0) * distance**2)
        share = sum(weight * self.holds(x[:3] + root @ probe) for weight, probe in PROBES)
        return share * (self.blur(x) <= 0.8)

    def born(self, population, z, variance):
        """Return the mean and covariance of a new track on the ray z, from the population."""
        own = self.state[:3]
        u = z / norm(z)
        information = inv(population[:3, :3])
        precision = u @ information @ u
        distance = np.roots([precision, u @ information @ own, -2]).max()
        A = np.outer(u, u) / (precision / 4 + 2 / distance**2)
        A += (np.eye(3) - np.outer(u, u)) * self.fresh(own + distance * u, variance) * distance**2
        G = population[:, :3] @ information
        return G @ (own + distance * u), G @ (A - inv(information)) @ G.T + population


class DiscoveringWorld(Frames):
    """A world with the `pmb` tracker. `x` and `P` are each agent's slots, search places too."""

    def __init__(self, scenario, seed, links=None):
        super().__init__(scenario, seed, links)
        N = scenario.n_agents
        T = scenario.n_tracks
        self.known = scenario.n_objects - scenario.n_unknown
        self.prior = self.P[0, 0].copy()
        chances = [
            draws.uniforms(1, seed, draws.EXISTENCE, 0, 0, j)[0] for j in range(scenario.n_objects)
        ]
        self.exists = (np.arange(scenario.n_objects) < self.known) | np.less(
            chances, scenario.unknown_probability
        )
        shared = links is None and not scenario.packet_loss and scenario.share != "estimates"
        shared = shared and scenario.agent_failures is None and not scenario.agent_failure_rate
        self.holders = [list(range(N))] if shared else [[i] for i in range(N)]
        size = 2 * T + math.ceil(3 * N * scenario.clutter_rate)
        self.catalogs = [Catalog(scenario, c, size) for c in range(len(self.holders))]
        self._scatter()
        self.counted[:] = True
        self.unseen = np.ones((len(self.catalogs), 512))
        self.places = {}
        self.misses = np.zeros((N, T), int)
        self.just_missed = np.zeros((N, T), bool)
        self.patience = [
            math.ceil(np.log(0.01) / np.log(max(1 - own.detection_probability, 1e-9)))
            for own in self.own
        ]
        self.cameras = [Camera(self, k) for k in range(N)]
        starts = self.x[0]
        self.x = np.zeros((N, T, 6))
        self.missing = np.zeros(len(self.catalogs))
        self.last_match = {}
        self.vouched = {}
        self.swaps = 0
        self.pairs = {}
        self.unfound = np.zeros((len(self.catalogs), scenario.n_objects))
        for c, catalog in enumerate(self.catalogs):
            for j in range(self.known):
                catalog.put(j, Track(starts[j], self.prior, j + 1, 11, confirmed=True))
                catalog.entries[j].age = catalog.entries[j].judged = np.inf
            self._offer(c)
            self._match(c)

    def _scatter(self):
        """Lay out the particles and the Gaussians that say where unknown objects may be."""
        scenario = self.s
        anywhere = told = np.diag(
            np.repeat([scenario.position_spread, scenario.velocity_spread], 3)
        )
        if scenario.breakup_speed:
            F = expm(orbits.cwh_matrix(scenario.mean_motion) * scenario.breakup_age)
            told = F * np.repeat([0, scenario.breakup_speed], 3)
        cube = 2 * (np.outer(np.arange(1, 513), np.sqrt([2, 3, 5, 7, 11, 13])) % 1) - 1
        farther = np.linspace(1, 2, 128)[:, None] * cube[384:] @ anywhere.T
        self.particles = np.vstack([cube[:256] @ told.T, 2 * cube[256:384] @ told.T, farther])
        self.weights = np.repeat([0.85, 0.15], 256) / 256
        straying = np.diag(
            np.repeat([0, 0.3 * scenario.mean_motion * scenario.position_spread], 3) ** 2
        )
        self.population = told @ told.T / 3 + self.prior
        self.tail = (told @ told.T + anywhere @ anywhere.T) * 2 / 3 + straying + self.prior

    def _sense(self):
        return {pair: found for pair, found in super()._sense().items() if self.exists[pair[1]]}

    def _cones(self):
        """Thin the particles. Return, by (catalog, camera), what each held of the mass before."""
        scenario = self.s
        held = {}
        before = self.unseen @ self.weights
        for k, eye in enumerate(self.cameras):
            thinning = 0.6 * eye.s.detection_probability / (1 + scenario.clutter_rate / 10)
            lines = self.particles[:, :3] - eye.state[:3]
            looked = lines @ eye.R[:, 0] >= np.cos(np.radians(eye.s.fov_deg / 2)) * norm(
                lines, axis=1
            )
            looked[looked] = [eye.turning <= 1 and eye.is_clear(x) for x in self.particles[looked]]
            for c in range(len(self.catalogs)):
                if self.has_frame(c, k):
                    held[c, k] = looked * self.unseen[c] * self.weights / before[c]
                    self.unseen[c, looked] *= 1 - thinning
        self.unseen = 1 - (1 - self.unseen) * np.exp(
            -scenario.time_step / (10 * scenario.miss_memory)
        )
        return held

    def _take(self, c, k, frame, held):
        """Update catalog c by agent k's frame, and start candidates from new detections."""
        scenario = self.s
        catalog = self.catalogs[c]
        eye = self.cameras[k]
        newcomers = self.missing[c] * held.sum() * eye.s.detection_probability
        newcomers += 0.02 if eye.turning <= 1.5 else 0.0002
        unforeseen = self.unseen[c] @ self.weights / 512
        tail = (held[256:].sum() + unforeseen) / (held.sum() + unforeseen)
        population = (1 - tail) * self.population + tail * self.tail
        rate = scenario.clutter_rate
        room = scenario.n_objects + math.ceil(rate + 9 * rate**0.5 + 12) * (rate > 0)
        for d, r in enumerate(catalog.take(eye, frame, newcomers)):
            if r > 0 and logit(r) >= catalog.least and not eye.is_in_glare(frame[d][0]):
                label = scenario.n_objects + 1 + (self.t * scenario.n_agents + k) * room + d
                track = Track(*eye.born(population, *frame[d]), label, min(logit(r), 11))
                track.seen_at[k] = catalog.time
                catalog.add_candidate(track)

    def _estimate(self, measurements):
        scenario = self.s
        F = self.assumed.F
        self._listen()
        self.cameras = [Camera(self, k) for k in range(scenario.n_agents)]
        self.population, self.tail = (F @ P @ F.T + self.Q for P in (self.population, self.tail))
        self.particles = self.particles @ F.T
        frames = [self._frame(k, measurements) for k in range(scenario.n_agents)]
        held = self._cones()
        for c, catalog in enumerate(self.catalogs):
            catalog.predict(self.predicted)
            for k in range(scenario.n_agents):
                if (c, k) in held:
                    self._take(c, k, frames[k], held[c, k])
        messages = [catalog.message() for catalog in self.catalogs]
        for c, catalog in enumerate(self.catalogs):
            for k, message in enumerate(messages):
                if self.hears[c, k] and scenario.share != "measurements":
                    catalog.receive(k, *message)
            for j in catalog.review(self.tail, max(self.patience), self.targets[self.holders[c]]):
                self._forget(c, j)
            self._offer(c)
            self._note_misses(c)

    def _forget(self, c, j):
        """Clear the misses and the search place of catalog c's slot j."""
        self.misses[self.holders[c], j] = 0
        self.just_missed[self.holders[c], j] = False
        self.places.pop((c, j), None)

    def _worth(self, c, p):
        """Return how much particle p is worth a look for catalog c, relative to the mean."""
        clear = any(self.cameras[i].is_clear(self.particles[p]) for i in self.holders[c])
        return clear * self.unseen[c, p] * self.weights[p] * 512 / (self.unseen[c] @ self.weights)

    def _offer(self, c):
        """Fill catalog c's slots in `x` and `P`: its tracks, and places to search in the rest."""
        scenario = self.s
        slots = self.catalogs[c].slots
        holders = self.holders[c]
        found = sum(track.confirmed for track in slots if track) - self.known
        unseen = scenario.unknown_probability * self.unseen[c] @ self.weights
        each = unseen / (1 - scenario.unknown_probability + unseen)
        missing = max(scenario.n_unknown - max(found, 0), 0) * each + max(-found, 0)
        self.missing[c] = missing * (missing >= 0.05)
        seed = draws.splitmix(self.seed, draws.POLICY) >> 1
        for j, track in enumerate(slots):
            if track:
                self.x[holders, j] = track.x
                self.P[holders, j] = track.P
                continue
            p = self.places.get((c, j))
            if (
                p is None
                or self.just_missed[holders, j].any()
                or (self._worth(c, p) < 0.5 and j not in self.targets[holders])
            ):
                self._forget(c, j)
                picks = (draws.uniforms(4, seed, draws.SEARCH, self.t, c, j) * 512).astype(int)
                p = self.places[c, j] = max(picks, key=lambda p: self._worth(c, p))
            wanted = scenario.entropy_threshold + 4 * min(self._worth(c, p), 1) * min(
                self.missing[c], 1
            )
            self.x[holders, j] = self.particles[p]
            self.P[holders, j] = self.prior * np.exp((wanted - entropy(self.prior)) / 6)

    def _note_misses(self, c):
        """Count the frames in a row in which each of catalog c's search places was seen empty."""
        for i in self.holders[c]:
            for j, track in enumerate(self.catalogs[c].slots):
                eye = self.cameras[i]
                x = self.x[i, j]
                missed = not track and self.missing[c] > 0 and eye.off_axis(x) <= 0.5
                missed = missed and not self.failed[i] and eye.is_clear(x) and eye.blur(x) <= 0.8
                self.misses[i, j] = (self.misses[i, j] + 1) * missed
                self.just_missed[i, j] = self.misses[i, j] >= self.patience[i]

    def _is_sharp(self, track):
        """Return whether a track's position is far better known than the population's."""
        return np.linalg.det(track.P[:3, :3]) < 1e-6 * np.linalg.det(self.population[:3, :3])

    def _match(self, c):
        """Pair catalog c's confirmed tracks with objects, count swaps, and return those tracks."""
        tracks = [track for track in self.catalogs[c].slots if track and track.confirmed]
        costs = [
            [norm((x - track.x)[:3]) - self.s.error_cutoff for track in tracks]
            for x in self.objects
        ]
        pairs = best_pairs(np.array(costs) * self.exists[:, None])
        self.pairs[c] = {body: tracks[n] for n, body in pairs.items()}
        for body, track in self.pairs[c].items():
            self.swaps += self.last_match.get((c, body), track) is not track
            self.last_match[c, body] = track
            if self.vouched.get((c, body)) is not track:
                self.vouched[c, body] = track if self.t == 0 or self._is_sharp(track) else None
        return tracks

    def _score(self):
        scenario = self.s
        self.false = []
        self.missed = []
        worst = max(entropy(self.population) - scenario.entropy_threshold, 0)
        lacking = (
            worst
            + 10
            + scenario.error_weight
            * scenario.error_cutoff
            / (2 * scenario.n_objects * scenario.entropy_weight)
        )
        for c, holders in enumerate(self.holders):
            if self.failed[c]:
                continue
            self.unfound[c] += [
                (c, body) not in self.last_match for body in range(scenario.n_objects)
            ]
            tracks = self._match(c)
            pairs = self.pairs[c]
            excess = {
                t: np.clip(entropy(t.P) - scenario.entropy_threshold, 0, worst) for t in tracks
            }
            missed = [body for body in np.flatnonzero(self.exists) if body not in pairs]
            spare = [track for track in tracks if track not in pairs.values()]
            self._note_unlabelled_errors(
                {body: track.x for body, track in pairs.items()},
                [track.x for track in spare],
                np.flatnonzero(self.exists),
            )
            savings = np.zeros((len(missed), len(spare)))
            for m, n in np.ndindex(savings.shape):
                track = spare[n]
                error = spare[n].x - self.objects[missed[m]]
                own = self.vouched.get((c, missed[m])) is track
                if (own or self._is_sharp(track)) and error @ inv(track.P) @ error <= 22.46:
                    savings[m, n] = lacking + (lacking if own else excess[track])
            wide = [savings[m, n] for n, m in best_pairs(-savings).items()]
            left = len(missed) + len(spare)
            distance = sum(
                norm((track.x - self.objects[body])[:3]) for body, track in pairs.items()
            )
            self.gospa[holders] += (
                (distance + left * scenario.error_cutoff / 2)
                / scenario.n_objects
                * scenario.time_step
            )
            self.clipped[holders] += (
                sum(excess.values()) + left * lacking - sum(wide)
            ) * scenario.time_step
            self.false.append(len(spare) - len(wide))
            self.missed.append(len(missed))

    def metrics(self):
        scenario = self.s
        working = np.flatnonzero(~self.failed[: len(self.catalogs)])
        unknown = self.known + np.flatnonzero(self.exists[self.known :])
        return {
            "fuel": self.fuel.sum(),
            "clipped_integral": self.clipped.sum(),
            "gospa": self.gospa.sum() / (self.working_steps.sum() * scenario.time_step),
            "found": np.mean([body in self.pairs[c] for c in working for body in unknown]),
            "false_tracks": np.mean(self.false),
            "missed_objects": np.mean(self.missed),
            "time_to_find": self.unfound[working][:, unknown].mean() * scenario.time_step,
            "track_swaps": self.swaps / len(self.catalogs),
            "overflows": np.mean([self.catalogs[c].overflows for c in working]),
            **self.worst_cases(),
        }
