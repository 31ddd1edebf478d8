"""A world in which agents and objects burn, and each agent has a zone to keep clear."""

import numpy as np
from numpy.linalg import norm

from tests.reference import draws, keep_out, orbits
from tests.reference.world import World

AXES = np.array([[0, 0, 0], [1, 0, 0], [-1, 0, 0], [0, 1, 0], [0, -1, 0], [0, 0, 1], [0, 0, -1]])


class ManoeuvringWorld(World):
    """A `World` with burns of agents and objects, and with the keep-out zone."""

    samples = 101  # of the truth, in each step

    def __init__(self, scenario, seed, links=None):
        super().__init__(scenario, seed, links)
        N = scenario.n_agents
        self.delta_v = np.zeros(N)
        self.burns = np.zeros((N, 3))
        self.depth = np.zeros(N)
        self.intrusions = 0
        self.closest = np.inf
        # What k's burns have done to its state. Agent i has heard of those up to a step.
        self.effect = np.zeros((N, 6))
        self.heard_effect = np.zeros((N, N, 6))
        self.heard_step = np.zeros((N, N))
        self.heard_states = {}
        self._listen()

    def step(self, actions, sends=None):
        """Make the actions' burns, and then play the step with their aims."""
        scenario = self.s
        self._fail()
        if scenario.burn_size and scenario.action_mode == "target":
            self._fire(AXES[actions[:, 1]] * scenario.burn_size)
            actions = actions[:, 0]
        elif scenario.burn_size:
            self._fire(np.clip(actions[:, 3:], -1, 1) * scenario.burn_size)
            actions = actions[:, :3]
        super().step(actions, sends)

    def _fire(self, commands):
        """Apply the agents' commanded burns (N, 3), with their budget and execution error."""
        scenario = self.s
        for i, burn in enumerate(commands * ~self.failed[:, None]):
            if scenario.delta_v_budget is not None:
                burn = burn * (self.delta_v[i] + norm(burn) <= scenario.delta_v_budget * (1 + 1e-9))
            error = draws.normals(3, self.seed, draws.BURN, self.t, i, 0)
            self.burns[i] = burn + scenario.burn_error * norm(burn) * error
            self.delta_v[i] += norm(burn)
        self.agents[:, 3:] += self.burns
        self.effect[:, 3:] += self.burns

    def _random_burn(self, j):
        """Return object j's random Δv (3,) in this step, which is zero if it does not burn."""
        chance, height, turn = draws.uniforms(3, self.seed, draws.OBJECT_BURN, self.t - 1, 0, j)
        z = 2 * height - 1
        turn = 2 * np.pi * turn
        direction = np.array([*np.sqrt(1 - z * z) * np.array([np.cos(turn), np.sin(turn)]), z])
        burns = chance < self.s.object_burn_rate * self.s.time_step
        return burns * self.s.object_burn_size * direction

    def _move(self):
        """Fly every body through the step, and again from each scripted burn on."""
        scenario = self.s
        start = (self.t - 1) * self.s.time_step
        self.object_burns = np.array([self._random_burn(j) for j in range(scenario.n_objects)])
        self.objects[:, 3:] += self.object_burns
        script = [
            (time - start, int(j), burn) for time, j, *burn in sorted(scenario.object_burns or [])
        ]
        script = [row for row in script if 0 <= row[0] < scenario.time_step]
        times = np.union1d(
            np.linspace(0, scenario.time_step, self.samples), [row[0] for row in script]
        )
        drag = np.vstack([self.drag, np.ones((scenario.n_agents, 2))])
        paths = self.orbits.paths(np.vstack([self.objects, self.agents]), 0, times, drag)
        coasted = paths[-1, : scenario.n_objects].copy()
        for delay, j, burn in script:
            n = np.searchsorted(times, delay)
            state = paths[n, [j]] + [0, 0, 0, *burn]
            paths[n:, [j]] = self.orbits.paths(state, delay, times[n:], drag[j])
            self.object_burns[j] += burn
        super()._move()
        self.objects += paths[-1, : scenario.n_objects] - coasted
        for i in np.flatnonzero(~self.failed) if scenario.keep_out else ():
            others = (
                np.delete(paths, scenario.n_objects + i, axis=1)
                - paths[:, [scenario.n_objects + i]]
            )
            depth, entries, least = keep_out.zone_score(
                times, norm(others[..., :3], axis=-1), scenario.keep_out
            )
            self.depth[i] += depth
            self.intrusions = self.intrusions + entries
            self.closest = min(self.closest, least)

    def _listen(self):
        """Draw the links, and propagate each teammate's last heard state as if it coasted."""
        super()._listen()
        for pair, state in self.heard_states.items():
            self.heard_states[pair] = self.orbits.carried(state)
        self.heard_states |= {(i, k): self.believed_state(k) for i, k in np.argwhere(self.hears)}

    def _predict(self):
        """Predict, and spread news of burns: agents tell of their own, then relay others'."""
        super()._predict()
        F = self.assumed.F
        N = self.s.n_agents
        self.effect = self.effect @ F.T
        self.heard_effect = self.heard_effect @ F.T
        before = self.heard_effect.copy()
        direct = self.hears | np.eye(N, dtype=bool)
        effects = np.where(direct[..., None], self.effect, before)
        steps = np.where(direct, self.t, self.heard_step)
        for i, k in np.ndindex(N, N):
            newest = max(np.flatnonzero(direct[i]), key=steps[:, k].__getitem__)
            self.heard_effect[i, k] = effects[newest, k]
            self.heard_step[i, k] = steps[newest, k]
        self._learn(self.heard_effect - before)

    def _learn(self, effects):
        """Add the newly heard effects (N, N, 6) of teammates' burns to their tracks."""
        self._shift(self.x, effects)

    def _shift(self, means, effects):
        """Add `effects` (N, N, 6) to the teammates' tracks in `means`, in place."""
        if self.s.track_teammates:
            means[:, self.s.n_objects :] += effects

    def _fuse(self):
        """Fuse tracks with the burns taken out, since agents may have heard different ones."""
        self._shift(self.x, -self.heard_effect)
        super()._fuse()
        self._shift(self.x, self.heard_effect)

    def approaches(self):
        """Return the predicted closest approaches, as {(agent, neighbour): (point, σ, time)}.

        Teammates are numbered after the tracks.
        """
        scenario = self.s
        found = {}
        own = self.s.navigation_error**2
        real = isinstance(self.assumed, orbits.Real)
        predict = keep_out.flown_approach if real else keep_out.linear_approach
        noise = np.diag(self.Q)[3:].max() / scenario.time_step
        for i, j in np.argwhere(self.counted):
            point, gradient, time = predict(self.assumed, self.believed_state(i), self.x[i, j])
            variance = gradient @ self.P[i, j] @ gradient + noise * time**3 / 3
            found[i, j] = point, np.sqrt(variance + own), time
        for (i, k), state in self.heard_states.items():
            point, _, time = predict(self.assumed, self.believed_state(i), state)
            found[i, scenario.n_tracks + k] = point, np.sqrt(2 * own), time
        return found

    def metrics(self):
        scenario = self.s
        metrics = super().metrics()
        metrics["return"] -= scenario.delta_v_weight * self.delta_v.sum()
        metrics["return"] -= scenario.keep_out_weight * self.depth.sum()
        if scenario.burn_size:
            metrics["delta_v"] = self.delta_v.sum()
        if scenario.keep_out:
            metrics["intrusions"], metrics["closest_approach"] = self.intrusions, self.closest
            metrics["keep_out_depth"] = self.depth.sum()
        return metrics
