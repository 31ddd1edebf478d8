"""One world of the model, stepped stage by stage."""

import numpy as np
from numpy.linalg import norm
from scipy.linalg import expm
from scipy.spatial.transform import Rotation

from tests.reference import attitude, camera, draws, orbits
from tests.reference.estimation import entropy, fuse, robust_update, update
from tests.reference.geometry import angle
from tests.reference.sending import Sender


class World:
    """One episode with labelled detections: the truth, each agent's catalog, and the costs."""

    def __init__(self, scenario, seed, links=None):
        self.s = scenario
        self.own = [camera.scenario_of_agent(scenario, i) for i in range(scenario.n_agents)]
        self.seed = seed
        self.t = 0
        N = scenario.n_agents
        n = scenario.mean_motion
        self.links = ~np.eye(N, dtype=bool) if links is None else np.array(links, bool)
        self.orbits = (
            orbits.Linear(scenario) if scenario.dynamics == "cwh" else orbits.Real(scenario)
        )
        self.assumed = orbits.Linear(scenario) if scenario.filter_dynamics == "cwh" else self.orbits
        self.Q = scenario.time_step * np.diag(
            [scenario.position_process_noise] * 3 + [scenario.velocity_process_noise] * 3
        )
        self.agents = np.zeros((N, 6))
        self.R = np.zeros((N, 3, 3))
        self.w = np.zeros((N, 3))
        for i in range(N):
            u = draws.uniforms(6, seed, draws.AGENT, 0, i, 0)
            x, y, z = (2 * u[:3] - 1) * scenario.position_spread
            self.agents[i] = (
                x,
                y,
                z,
                n * y / 2,
                -2 * n * x,
                (2 * u[3] - 1) * scenario.velocity_spread,
            )
            yaw_pitch_roll = 2 * np.pi * u[5], -np.arcsin(2 * u[4] - 1), 0
            self.R[i] = Rotation.from_euler("ZYX", yaw_pitch_roll).as_matrix()
            if scenario.agent_nmt == "ellipse":
                phase = 2 * np.pi * i / N
                size = scenario.agent_nmt_size
                x, y = size / 2 * np.sin(phase), size * np.cos(phase)
                self.agents[i] = x, y, 0, n * y / 2, -2 * n * x, 0
        spread = np.repeat([scenario.position_spread, scenario.velocity_spread], 3)
        self.objects = spread * [
            2 * draws.uniforms(6, seed, draws.OBJECT, 0, 0, j) - 1
            for j in range(scenario.n_objects)
        ]
        if scenario.objects_circle:
            self.objects[:, 3:5] += n * self.objects[:, [1, 0]] * [0.5, -2]
        if scenario.breakup_speed:
            fragments = self.objects[scenario.n_objects - scenario.n_unknown :]
            burst = (
                expm(orbits.cwh_matrix(n) * scenario.breakup_age)[:, 3:] * scenario.breakup_speed
            )
            fragments[:] = fragments[:, 3:] / scenario.velocity_spread @ burst.T
        if scenario.dynamics != "cwh":
            for state in [
                *self.agents,
                *self.objects[: scenario.n_objects * scenario.objects_circle],
            ]:
                state[:] = self.orbits.kept_together(state)
            self.Q[4, 4] += self.orbits.drag_noise() * scenario.time_step
            self.Q[3:, 3:] += np.eye(3) * self.orbits.pressure_noise() * scenario.time_step
        normals = [
            [draws.normals(3, seed, stream, 0, 0, j)[0] for stream in (draws.DRAG, draws.PRESSURE)]
            for j in range(scenario.n_objects)
        ]
        # Each object's drag and pressure of sunlight, as multiples of the chief's.
        spreads = scenario.ballistic_spread, scenario.area_to_mass_spread
        self.drag = np.exp(np.multiply(normals, spreads))
        prior = np.repeat(
            [scenario.initial_position_variance, scenario.initial_velocity_variance], 3
        )
        priors = np.tile(np.diag(prior), (max(scenario.n_tracks, len(self.bodies)), 1, 1))
        if given := scenario.initial_covariances:
            priors[: len(given) if np.ndim(given) == 3 else None] = given
        errors = [
            np.linalg.cholesky(priors[j]) @ draws.normals(6, seed, draws.ESTIMATE, 0, 0, j)
            for j in range(len(self.bodies))
        ]
        self.x = np.tile(self.bodies + np.array(errors) * scenario.initial_error, (N, 1, 1))
        self.P = np.tile(priors[: scenario.n_tracks], (N, 1, 1, 1))
        biases = [draws.normals(3, seed, draws.ATTITUDE_BIAS, 0, i, 0) for i in range(N)]
        self.bias = np.radians(scenario.attitude_bias_deg) * np.array(biases)
        self.counted = np.arange(scenario.n_tracks) != scenario.n_objects + np.arange(N)[:, None]
        self.detected = np.zeros((N, max(scenario.n_tracks, scenario.n_objects)), bool)
        self.targets = np.full(N, scenario.n_tracks)
        self.fuel = np.zeros(N)
        self.clipped = np.zeros(N)
        self.squared_errors = []
        self.object_errors = [[] for _ in range(scenario.n_objects)]  # [m] by catalog and step
        self.sightings = [set() for _ in range(scenario.n_objects)]  # The steps of detections.
        self.nees = []
        self.gospa = np.zeros(N)
        self.last_look = np.full((N, scenario.n_tracks), -np.inf)
        self.sun_time = 0.0
        self.drift = np.zeros((N, 6))  # Errors in position, then in attitude.
        self._drift(0.0)
        self.failed = np.zeros(N, bool)
        self.working_steps = np.zeros(N, int)
        self.sent = np.ones((N, scenario.n_tracks), bool)
        limited = (
            scenario.link_capacity or scenario.message_weight or scenario.send_rule == "action"
        )
        self.sender = Sender(self) if limited else None

    @property
    def bodies(self):
        """The true states of what catalogs track: the objects, and any tracked agents."""
        bodies = np.vstack([self.objects, self.agents])
        return bodies if self.s.track_teammates else bodies[: self.s.n_objects]

    @property
    def boresights(self):
        return self.R[:, :, 0]

    def offset(self, i, j):
        """Return the position of agent i's track j relative to where it believes itself [m]."""
        return self.x[i, j, :3] - self.believed_state(i)[:3]

    def believed_state(self, i):
        """Return agent i's state with its navigation error."""
        return self.agents[i] + [*self.drift[i, :3], 0, 0, 0]

    def believed_attitude(self, i):
        """Return agent i's body-to-Hill matrix with its attitude error and its bias."""
        error = self.drift[i, 3:] + self.bias[i]
        if not error.any():
            return self.R[i]
        return self.R[i] @ Rotation.from_quat([*error / 2, 1]).as_matrix()

    def _drift(self, memory):
        """Step the agents' Gauss–Markov errors, which keep the share `memory` of themselves."""
        scenario = self.s
        sigmas = np.repeat([scenario.navigation_error, np.radians(scenario.attitude_error_deg)], 3)
        for i in range(scenario.n_agents if sigmas.any() else 0):
            fresh = draws.normals(6, self.seed, draws.DRIFT, self.t, i, 0)
            self.drift[i] = memory * self.drift[i] + np.sqrt(1 - memory**2) * sigmas * fresh

    def _fail(self):
        """Mark the agents that fail in the coming step."""
        scenario = self.s
        for time, i in scenario.agent_failures or ():
            self.failed[int(i)] |= time < (self.t + 1) * scenario.time_step
        for i in range(scenario.n_agents if scenario.agent_failure_rate else 0):
            survival = np.exp(-scenario.agent_failure_rate * scenario.time_step)
            self.failed[i] |= (
                draws.uniforms(1, self.seed, draws.FAILURE, self.t, i, 0)[0] < 1 - survival
            )

    def step(self, actions, sends=None):
        """Play one step: turn, move, sense, estimate and score. `sends` are the tracks chosen."""
        scenario = self.s
        self._fail()
        self.working_steps += ~self.failed
        if self.sender:
            self.sent = self.sender.choose(sends)
        before = self.orbits.rate
        self.orbits.advance()
        for i in range(scenario.n_agents):
            self._turn(i, actions[i], before)
        self.t += 1
        self._move()
        self._drift(np.exp(-scenario.time_step / scenario.error_correlation_time))
        measurements = self._sense()
        for _, j in measurements:
            if j < scenario.n_objects:
                self.sightings[j].add(self.t)
        self._estimate(measurements)
        self._score()

    def _turn(self, i, action, before):
        """Run agent i's control loop through one step, and add up its fuel and time on the Sun.

        The fuel is F = Σ agents ∫ |τ| dt, Eq. (15). `before` is the Hill frame's rate at the start.
        """
        scenario = self.own[i]
        aim = None
        held = np.zeros(3)
        if self.failed[i]:
            self.targets[i] = scenario.n_tracks
        elif scenario.action_mode == "torque":
            held = np.clip(action, -1, 1) * scenario.torque_scale
        elif scenario.action_mode == "pointing" and norm(action) > 0:
            aim = np.concatenate([np.clip(action, -1, 1), np.zeros(3)])
        elif scenario.action_mode == "target":
            self.targets[i] = action
            if action < scenario.n_tracks and self.counted[i, action]:
                aim = self.x[i, action] - self.believed_state(i)
        runs = round(scenario.time_step * scenario.control_rate)
        frame = self.orbits.mean_rate
        period = scenario.time_step / runs
        J = np.array(scenario.inertia)
        self.w[i] += self.R[i].T @ (before - frame)
        for run in range(runs):
            torque = held
            R = self.believed_attitude(i)
            w = self.w[i] + (self.R[i] - R).T @ frame
            if aim is not None:
                r, v = R.T @ (aim[:3] + aim[3:] * run * period), R.T @ aim[3:]
                torque = attitude.pd_torque(scenario, r, v, w)
            if (scenario.max_torque or scenario.max_rate_deg) and not self.failed[i]:
                torque = attitude.limit_torque(scenario, torque, w, R.T @ frame, period)
            self.fuel[i] += norm(torque) * period
            self.R[i], self.w[i] = attitude.integrate_attitude(
                self.R[i], self.w[i], torque, J, frame, period
            )
            if scenario.sun_weight and camera.faces_sun(
                scenario, self.agents[i], self.boresights[i], self.orbits
            ):
                self.sun_time += period * ~self.failed[i]
        self.w[i] += self.R[i].T @ (frame - self.orbits.rate)

    def _move(self):
        """Propagate agents and objects by one step, and give objects their random kicks."""
        scenario = self.s
        self.agents = self.orbits.carried(self.agents)
        self.objects = self.orbits.carried(self.objects, self.drag)
        for j in range(scenario.n_objects if scenario.object_acceleration else 0):
            kick = draws.normals(3, self.seed, draws.KICK, self.t, 0, j)
            self.objects[j, 3:] += kick * scenario.object_acceleration * np.sqrt(scenario.time_step)

    def _sense(self):
        """Return each (agent, body)'s measurement, and its variance with the smear."""
        measurements = {}
        self.detected[:] = False
        for i in np.flatnonzero(~self.failed).tolist():
            scenario = self.own[i]
            for j, body in enumerate(self.bodies):
                r = body[:3] - self.agents[i, :3]
                if (
                    norm(r) < 1e-3
                    or np.degrees(angle(self.boresights[i], r)) > scenario.fov_deg / 2
                ):
                    continue
                rate = camera.image_rate(body - self.agents[i], self.R[i], self.w[i])
                if (
                    camera.visible(
                        scenario, self.agents[i], body, self.orbits.sun, self.orbits.radius, j
                    )
                    and np.degrees(rate) <= (scenario.max_image_rate_deg or np.inf)
                    and draws.uniforms(1, self.seed, draws.DETECTION, self.t, i, j)[0]
                    < scenario.detection_probability
                ):
                    noise = draws.normals(3, self.seed, draws.MEASUREMENT, self.t, i, j)
                    variance = scenario.measurement_variance + (rate * scenario.exposure) ** 2 / 12
                    line = self.believed_attitude(i) @ self.R[i].T @ r / norm(r)
                    z = line + np.sqrt(variance) * scenario.measurement_noise * noise
                    measurements[i, j] = (z, variance)
                    self.detected[i, j] = True
        return measurements

    def transitions(self, means):
        """Return the matrices by which the filter flies the covariances of these means."""
        if self.s.filter_dynamics == "per_track":
            return self.assumed.own_transitions(means)
        return self.assumed.F

    def predicted(self, means, covariances):
        """Return means and covariances after the Kalman prediction."""
        F = self.transitions(means)
        return self.assumed.carried(means), F @ covariances @ F.swapaxes(-1, -2) + self.Q

    def _predict(self):
        """Apply the Kalman prediction to every track."""
        self.x, self.P = self.predicted(self.x, self.P)

    def assumed_variance(self, i, k, j, variance, means=None):
        """Return the variance that agent i's filter assumes for agent k's look at track j."""
        scenario = self.s
        means = self.x if means is None else means
        r = means[i, j, :3] - self.believed_state(k)[:3]
        own = np.radians(scenario.attitude_error_deg) ** 2 + scenario.navigation_error**2 / max(
            r @ r, 1e-6
        )
        since = self.t * scenario.time_step - self.last_look[k, j]
        return variance + own / np.tanh(since / (2 * scenario.error_correlation_time))

    def _update(self, i, k, j, z, variance):
        """Update agent i's track j by agent k's measurement z."""
        rule = update if self.s.estimator == "ekf" else robust_update
        variance = self.assumed_variance(i, k, j, variance)
        self.x[i, j], self.P[i, j] = rule(
            self.x[i, j], self.P[i, j], self.believed_state(k), z, variance
        )

    def draw_links(self):
        """Return which links (N, N) work in this step."""
        hears = self.links & ~np.eye(self.s.n_agents, dtype=bool)
        hears &= np.outer(~self.failed, ~self.failed)
        for i, k in np.argwhere(hears) if self.s.packet_loss else []:
            chance = draws.uniforms(1, self.seed, draws.LINK, self.t, int(i), int(k))[0]
            hears[i, k] = chance >= self.s.packet_loss
        return hears

    def _listen(self):
        """Draw which links work in this step, as `hears`."""
        self.hears = self.draw_links()

    def has_frame(self, i, k):
        """Return whether agent i has agent k's measurements in this step."""
        return k == i or (self.hears[i, k] and self.s.share != "estimates")

    def has_look(self, i, k, j):
        """Return whether agent i knows what agent k's frame holds of track j."""
        return self.has_frame(i, k) and not self.failed[k] and (k == i or self.sent[k, j])

    def _estimate(self, measurements):
        """Draw the links, and then predict, update and fuse every catalog."""
        self._listen()
        self._predict()
        self._correct(measurements)
        self.last_look[self.detected] = self.t * self.s.time_step
        if self.sender:
            self.sender.note_heard()
        if self.s.share != "measurements":
            self._fuse()
        if self.sender:
            self.sender.note_sent()

    def _correct(self, measurements):
        """Update each catalog by every measurement that its agent has."""
        for i in range(self.s.n_agents):
            for (k, j), measured in measurements.items():
                if self.has_look(i, k, j):
                    self._update(i, k, j, *measured)

    def _fuse(self):
        """Fuse each agent's tracks with those of every agent that it hears."""
        sent = self._sent()
        for i, k in np.argwhere(self.hears):
            for j in np.flatnonzero(self.sent[k]):
                self._receive(i, j, *(part[k, j] for part in sent))

    def _sent(self):
        """Return a copy of what agents send each other for fusion: means and covariances."""
        return self.x.copy(), self.P.copy()

    def _receive(self, i, j, x, P):
        """Fuse the received estimate (x, P) into agent i's track j."""
        self.x[i, j], self.P[i, j] = fuse(self.x[i, j], self.P[i, j], x, P, self.s.fusion)

    def _score(self):
        """Add this step to the clipped integral C, and to the errors against the truth.

            h = max(E − ε, 0)                  Eq. (16)
            C = Σ agents Σ tracks ∫ h dt       Eq. (17)

        The integral is a sum over steps, of h at each step's end.
        """
        scenario = self.s
        working = ~self.failed
        counted = self.counted & working[:, None]
        excess = np.maximum(entropy(self.P) - scenario.entropy_threshold, 0)
        self.clipped += (excess * counted).sum(axis=1) * scenario.time_step
        errors = (self.x - self.bodies)[counted]
        self.squared_errors.append((errors[:, :3] ** 2).sum(axis=1))
        for j, found in enumerate(self.object_errors):
            found.extend(norm(self.x[working, j, :3] - self.objects[j, :3], axis=1))
        self.nees.append(np.einsum("ka,kab,kb->k", errors, np.linalg.inv(self.P[counted]), errors))

        distances = np.minimum(norm(errors[:, :3], axis=1), scenario.error_cutoff)
        by_agent = distances.reshape(-1, self.counted[0].sum())
        self.gospa[working] += by_agent.mean(axis=1) * scenario.time_step

    def _note_unlabelled_errors(self, matched, spare, bodies):
        """Note one catalog's error on each of these `bodies`.

        `matched` has the means of the objects that have a match, and `spare` the other tracks'.
        """
        for body in bodies:
            place = self.objects[body, :3]
            if body in matched:
                error = norm(matched[body][:3] - place)
            else:
                nearest = min((norm(mean[:3] - place) for mean in spare), default=norm(place))
                error = max(nearest, self.s.error_cutoff)
            self.object_errors[body].append(error)

    def worst_cases(self):
        """Return `worst_error` and `longest_gap`. An object that does not exist has no errors."""
        bodies = [j for j, errors in enumerate(self.object_errors) if errors]
        errors = [np.sqrt(np.mean(np.square(self.object_errors[j]))) for j in bodies]
        gaps = [np.diff([0, *sorted(self.sightings[j]), self.t]).max() for j in bodies]
        return {"worst_error": max(errors), "longest_gap": max(gaps) * self.s.time_step}

    def metrics(self):
        """Return the episode's metrics so far, under the names that the package gives them."""
        lost = [
            np.degrees(angle(self.offset(i, j), self.bodies[j, :3] - self.agents[i, :3]))
            > self.own[i].fov_deg / 2
            for i, j in np.argwhere(self.counted & ~self.failed[:, None])
        ]
        scenario = self.s
        error = self.gospa.sum()
        fuel = self.fuel.sum()
        clipped = self.clipped.sum()
        cost = (
            scenario.entropy_weight * clipped
            + scenario.fuel_weight * fuel
            + scenario.error_weight * error
        )
        optional = {"sun_time": self.sun_time} if scenario.sun_weight else {}
        if self.sender:
            optional["tracks_sent"] = self.sender.count
            cost += scenario.message_weight * self.sender.count
        working_time = self.working_steps.sum() * scenario.time_step
        if self.failed.any():
            optional |= {"failures": self.failed.sum(), "working_time": working_time}
        return optional | {
            "fuel": fuel,
            "clipped_integral": clipped,
            "position_error": np.sqrt(np.mean(np.hstack(self.squared_errors))),
            "nees": np.mean(np.hstack(self.nees)),
            "lost_tracks": sum(lost),
            "return": -(cost + scenario.sun_weight * self.sun_time),
            "inconsistent": np.mean(np.hstack(self.nees) > 22.46),
            "gospa": error / working_time,
            **self.worst_cases(),
            "custody": np.mean(np.sqrt(np.hstack(self.squared_errors)) < scenario.error_cutoff),
        }
