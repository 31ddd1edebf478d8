"""What each agent sends, where links are limited or priced."""

import numpy as np

from tests.reference.estimation import entropy


class Sender:
    """Chooses every agent's tracks to send in a `World`, and remembers what has been shared."""

    def __init__(self, world):
        self.world = world
        self.s = world.s
        shape = self.s.n_agents, self.s.n_tracks
        self.shared = world.P.copy()
        self.shared_at = np.zeros(shape, int)
        self.measured_at = np.full(shape, -1)  # The step of a track's newest measurement.
        self.heard_at = np.where(world.draw_links(), 0, -np.inf)
        self.count = 0

    def in_touch(self, i):
        """Return the set of agents that agent i has heard lately."""
        ages = (self.world.t - self.heard_at[i]) * self.s.time_step
        return set(np.flatnonzero(ages < self.s.miss_memory))

    def _cost_rate(self, P, E):
        """Return a track's cost in a second, with the corner at the threshold rounded."""
        margin = E - self.s.entropy_threshold
        error = min(np.sqrt(np.trace(P[:3, :3])), self.s.error_cutoff)
        excess = (margin + np.hypot(margin, 2)) / 2
        return self.s.entropy_weight * excess + self.s.error_weight * error / self.s.n_tracks

    def worth(self, i, j):
        """Return what sending agent i's track j saves its listeners in a second, and in all."""
        s, world = self.s, self.world
        own, shared = entropy(world.P[i, j]), entropy(self.shared[i, j])
        if hasattr(world, "noticed") and world.noticed[i, j] > self.shared_at[i, j]:
            shared = max(shared, max(own, s.entropy_threshold) + 10)
        saved = self._cost_rate(self.shared[i, j], shared) - self._cost_rate(world.P[i, j], own)
        steps = min(world.t + 1 - self.shared_at[i, j], s.n_steps - world.t)
        saved = max(saved, 0) * max(len(self.in_touch(i)), 1)
        return saved, saved * steps * s.time_step

    def ranked(self, i):
        """Return the tracks that agent i would send, the first choice first."""
        s, tracks = self.s, range(self.s.n_tracks)
        if s.send_rule == "round_robin":
            first = self.world.t * self.capacity + i * s.n_tracks // s.n_agents
            return [(first + n) % s.n_tracks for n in tracks]
        if s.send_rule == "newest":
            detected = self.world.detected[i]
            return sorted(
                tracks,
                key=lambda j: (-self.measured_at[i, j], -int(detected[j]), self.shared_at[i, j]),
            )
        saved, worths = zip(*(self.worth(i, j) for j in tracks), strict=True)
        return sorted((j for j in tracks if worths[j] >= s.message_weight), key=lambda j: -saved[j])

    @property
    def capacity(self):
        return min(self.s.link_capacity or self.s.n_tracks, self.s.n_tracks)

    def choose(self, choices):
        """Return the mask (N, T) of the coming step's messages, given any agents' own choices."""
        sent = np.zeros((self.s.n_agents, self.s.n_tracks), bool)
        for i in np.flatnonzero(~self.world.failed):
            if choices is None:
                sent[i, self.ranked(i)[: self.capacity]] = True
            elif choices[i] < self.s.n_tracks:
                rest = [j for j in self.ranked(i) if j != choices[i]]
                sent[i, [choices[i], *rest][: self.capacity]] = True
        self.count += sent.sum()
        return sent

    def note_heard(self):
        """Predict the shared estimates, and take in this step's messages. Call it before fusion."""
        world, t = self.world, self.world.t
        F = world.assumed.F
        self.shared = F @ self.shared @ F.T + world.Q
        self.heard_at[world.hears] = t
        for i, j in np.ndindex(self.measured_at.shape):
            if any(
                world.detected[k, j] and world.has_look(i, k, j) for k in range(len(world.hears))
            ):
                self.measured_at[i, j] = t
        as_sent = self.measured_at.copy()
        for i, k in np.argwhere(world.hears):
            for j in np.flatnonzero(world.sent[k]):
                self.measured_at[i, j] = max(self.measured_at[i, j], as_sent[k, j])
                if (self.in_touch(i) | {i}) - {k} <= self.in_touch(k):
                    self.shared[i, j] = world.P[k, j]
                    self.shared_at[i, j] = t

    def note_sent(self):
        """Count each track that was sent as shared, as it is after fusion."""
        sent = self.world.sent
        self.shared[sent] = self.world.P[sent]
        self.shared_at[sent] = self.world.t
