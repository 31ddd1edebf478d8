"""One catalog of the `pmb` tracker, as a list of tracks. It sums over every joint association."""

import copy
from dataclasses import dataclass, field

import numpy as np
from numpy.linalg import inv, norm
from scipy.linalg import null_space
from scipy.special import expit, logit
from scipy.stats import multivariate_normal

from tests.reference.estimation import fuse, robust_update, update


@dataclass(eq=False)
class Track:
    """One Bernoulli track: an estimate, its label, and the log odds that it exists."""

    x: np.ndarray
    P: np.ndarray
    label: int
    evidence: float
    serial: int = 0
    confirmed: bool = False
    crowded_out: bool = False
    unsearched: float = 1.0
    age: float = 0.0  # since it was detected
    judged: float = 0.0  # since it was detected or demoted
    seen_at: dict = field(default_factory=dict)  # by camera


def marginals(weights):
    """Return each track's {detection: probability}, by summing over all joint associations.

    `weights` has {detection: weight} for each track.
    """

    def total(rows, taken):
        if not rows:
            return 1.0
        free = (w * total(rows[1:], taken | {d}) for d, w in rows[0].items() if d not in taken)
        return total(rows[1:], taken) + sum(free)

    def others(n):
        return [row for m, row in enumerate(weights) if row and m != n]

    whole = total(others(None), set())
    return [
        {d: w * total(others(n), {d}) / whole for d, w in row.items()}
        for n, row in enumerate(weights)
    ]


def spread(P):
    """Return the trace of the position's covariance [m²]."""
    return np.trace(P[:3, :3])


def chi_squared(a, b):
    """Return the squared Mahalanobis distance between two tracks."""
    return (a.x - b.x) @ inv(a.P + b.P) @ (a.x - b.x)


def spans_the_sky(track, own):
    """Return whether a track's direction from `own` is too uncertain to linearise about."""
    r = track.x[:3] - own[:3]
    across = null_space(r[None])
    variance = np.trace(across.T @ track.P[:3, :3] @ across)
    return variance > 0.03**2 * (r @ r) and variance > 0.1 * spread(track.P)


def likelihood(track, own, z, variance):
    """Return the density on the sky of the detection z for a track, or 0 outside the gate."""
    r = track.x[:3] - own[:3]
    if r @ z <= 0:
        return 0
    axis = z / norm(z) if spans_the_sky(track, own) else r / norm(r)
    H = null_space(axis[None]).T / (axis @ r)
    S = H @ track.P[:3, :3] @ H.T + np.eye(2) * variance
    miss = H @ (z * (axis @ r) - r)
    return multivariate_normal.pdf(miss, cov=S) * (miss @ inv(S) @ miss <= 28)


def on_ray(x, P, own, z, variance):
    """Return a track's mean and covariance, given that it lies on the measured ray z."""
    r = (x - own)[:3]
    H = np.hstack([null_space(z[None]).T, np.zeros((2, 3))])
    R = np.eye(2) * variance * (r @ r)
    K = P @ H.T @ inv(H @ P @ H.T + R)
    J = np.eye(6) - K @ H
    return x - K @ H[:, :3] @ r, J @ P @ J.T + K @ R @ K.T


class Catalog:
    """One agent's tracks in the `pmb` tracker.

    `entries` has the slots and then the candidates, with None for one that is empty.
    """

    def __init__(self, scenario, number, n_entries):
        self.s = scenario
        self.number = number
        self.entries = [None] * n_entries
        self.serials = 0
        self.overflows = 0
        self.deleted = []
        self.time = 0.0
        self.least = np.log(0.001 / max(scenario.clutter_rate, 0.02))

    @property
    def slots(self):
        return self.entries[: self.s.n_tracks]

    @property
    def tracks(self):
        return [track for track in self.entries if track]

    def put(self, j, track):
        """Store a track in entry j, with a new serial number."""
        self.serials += 1
        self.entries[j] = track
        track.serial = self.serials

    def add_candidate(self, track):
        """Store a track in an empty candidate's place, or in that of a weaker candidate."""
        places = range(self.s.n_tracks, len(self.entries))
        j = min(places, key=lambda j: self.entries[j].evidence if self.entries[j] else -np.inf)
        if not self.entries[j] or self.entries[j].evidence < track.evidence:
            self.put(j, track)

    def remove(self, track, false_at=None):
        """Delete a track. With `false_at`, remember that it was found false at that time."""
        j = self.entries.index(track)
        self.entries[j] = None
        if false_at is not None:
            self.deleted = [*self.deleted, (track.label, false_at)][-2 * self.s.n_tracks :]

    def predict(self, predicted):
        """Predict every track by one step, and let tentative ones' evidence fade."""
        self.time += self.s.time_step
        fading = self.s.time_step / self.s.miss_memory
        for track in self.tracks:
            track.x, track.P = predicted(track.x, track.P)
            track.age = track.age + self.s.time_step
            track.judged = track.judged + self.s.time_step
            track.unsearched **= np.exp(-fading)
            track.evidence -= 2 * min(fading, 0.25) * (not track.confirmed)

    def take(self, camera, frame, newcomers):
        """Update the tracks by a frame. Return each detection's probability of being new."""
        scenario = camera.s
        pd = min(scenario.detection_probability, 0.99)
        others = (newcomers + scenario.clutter_rate) / (
            2 * np.pi * (1 - np.cos(np.radians(scenario.fov_deg / 2)))
        )
        rows, weights = [], []
        for track in self.tracks:
            if (share := camera.visible_share(track)) is None:
                continue
            left = track.unsearched
            r = expit(track.evidence)
            track.unsearched = max(left - pd * max(left - 1 + share, 0), 1e-12)
            q = track.unsearched / left
            row = {
                d: r * pd * likelihood(track, camera.state, z, camera.fresh(track.x, variance))
                for d, (z, variance) in enumerate(frame)
                if not camera.is_in_glare(z)
            }
            best = sorted(filter(row.get, row), key=row.get)[-6:]
            weights.append(
                {d: row[d] * camera.lit_share(track.x) / (1 - r + r * q) / others for d in best}
            )
            rows.append((track, q, share * pd > 0.2))
        free = np.ones(len(frame))
        for (track, q, centred), chances in zip(rows, marginals(weights), strict=True):
            free[list(chances)] -= list(chances.values())
            self._update(track, camera, [(p, *frame[d]) for d, p in chances.items()], q, centred)
        return free * newcomers / (newcomers + scenario.clutter_rate)

    def _update(self, track, camera, detections, q, centred):
        """Update a track's existence and estimate, from its (probability, z, variance) list."""
        r = expit(track.evidence)
        detected = sum(p for p, *_ in detections)
        missed = max(1 - detected, 1e-300) * r * q / (1 - r + r * q)
        wide = spans_the_sky(track, camera.state)
        exists = missed + detected
        updated = max([0, *(p for p, *_ in detections)]) >= (0.8 if wide else 1e-4) * exists
        evidence = logit(min(exists, 1))
        if wide and not updated:
            evidence = min(evidence, track.evidence - centred)
        track.evidence = min(evidence, 11)
        if not updated:
            return
        rule = on_ray if wide else update if self.s.estimator == "ekf" else robust_update
        since = self.time - track.seen_at.get(camera.k, -np.inf)
        parts = [(missed, track.x, track.P)]
        for p, z, variance in detections:
            if p >= 1e-4 * exists:
                variance = camera.fresh(track.x, variance, since)
                parts.append((p, *rule(track.x, track.P, camera.state, z, variance)))
        shares, means, covariances = zip(*parts, strict=True)
        track.x = np.average(means, 0, shares)
        track.P = np.average(
            [
                P + np.outer(x - track.x, x - track.x)
                for x, P in zip(means, covariances, strict=True)
            ],
            0,
            shares,
        )
        if detected > missed:
            track.age = 0
            track.judged = 0
            track.unsearched = 1
            track.seen_at[camera.k] = self.time

    def message(self):
        """Return what the catalog sends: its slots' tracks, and the labels that it deleted."""
        return copy.deepcopy([track for track in self.slots if track]), list(self.deleted)

    def receive(self, k, tracks, deleted):
        """Take in catalog k's message: fuse shared tracks, add new ones, and drop deleted ones."""
        for theirs in tracks:
            mine = next((track for track in self.tracks if track.label == theirs.label), None)
            seen = self.time - theirs.age
            if mine:
                self._fuse(mine, theirs, k)
            elif theirs.evidence > 0 and not any(
                label == theirs.label and seen <= time for label, time in self.deleted
            ):
                theirs = copy.copy(theirs)
                theirs.seen_at = {}
                theirs.crowded_out = False
                self.add_candidate(theirs)
        for label, time in deleted:
            for track in self.slots:
                if track and track.label == label and self.time - track.age <= time:
                    self.remove(track, time)

    def _fuse(self, mine, theirs, k):
        """Combine catalog k's track with ours of the same label. The newer judgement wins."""
        if mine.judged < min(theirs.judged, mine.age):
            return
        demoted = theirs.judged < min(mine.judged, theirs.age)
        gap = chi_squared(mine, theirs)
        if not demoted and gap <= 22.46:
            mine.x, mine.P = fuse(mine.x, mine.P, theirs.x, theirs.P, self.s.fusion)
        elif demoted or (theirs.judged, k) < (mine.judged, self.number):
            mine.x = theirs.x
            mine.P = theirs.P
        if theirs.judged < mine.judged:
            for name in ("confirmed", "evidence", "unsearched", "age", "judged"):
                setattr(mine, name, getattr(theirs, name))
        elif theirs.judged == mine.judged:
            mine.evidence = (min if mine.judged else max)(mine.evidence, theirs.evidence)
            mine.unsearched = min(mine.unsearched, theirs.unsearched)
            mine.confirmed |= theirs.confirmed

    def _merge_twin(self, a):
        """Merge track a with the nearest track that may be of the same object, if near enough."""

        def may_be_one(b):
            known = max(a.label, b.label) <= self.s.n_objects - self.s.n_unknown
            together = a.seen_at.items() & b.seen_at.items()
            return b is not a and (b.evidence > 0 or b.confirmed) and not (known or together)

        b = min(filter(may_be_one, self.tracks), key=lambda b: chi_squared(a, b), default=None)
        if not b or chi_squared(a, b) >= 16:
            return
        a, b = sorted((a, b), key=lambda track: (track not in self.slots, track.serial))
        a.x, a.P = fuse(a.x, a.P, b.x, b.P, self.s.fusion)
        for names, rule in (("label age judged", min), ("confirmed evidence unsearched", max)):
            for name in names.split():
                setattr(a, name, rule(getattr(a, name), getattr(b, name)))
        a.seen_at = dict(sorted([*a.seen_at.items(), *b.seen_at.items()]))
        self.remove(b)

    def _judge(self, track, tail, patience):
        """Confirm, demote or delete a track, by its evidence."""
        if track.evidence >= 4.6:
            track.confirmed = True
        elif track.confirmed and track.evidence < 0:
            track.confirmed = False
            if 25 * spread(track.P) < spread(tail):
                track.P = 25 * track.P
                track.evidence = 2
                track.unsearched = 1
                track.judged = 0
        elif track in self.slots:
            if track.evidence < -4:
                self.remove(track, self.time)
        elif track.evidence < (0 if track.age > 2 * patience * self.s.time_step else self.least):
            self.remove(track)

    def _promote(self, track, targets):
        """Move a candidate into an empty or weak slot. Return that slot, or None if none is."""
        empty = [j for j, held in enumerate(self.slots) if not held]
        weak = [t for t in self.slots if t and not t.confirmed and t.evidence < 0]
        if not (empty or weak):
            self.overflows += track.confirmed and not track.crowded_out
            track.crowded_out |= track.confirmed
            return None
        if empty:
            j = min(empty, key=lambda j: j in targets)
        else:
            j = self.entries.index(min(weak, key=lambda t: t.evidence))
            self.remove(self.entries[j], self.time)
        self.remove(track)
        self.entries[j] = track
        track.crowded_out = False
        return j

    def review(self, tail, patience, targets):
        """Merge, judge and promote tracks. Return the slots that have got new tracks."""
        for j in range(len(self.entries)):
            track = self.entries[j]
            if track and track.evidence > 0 and (track.age == 0 or j >= self.s.n_tracks):
                self._merge_twin(track)
        filled = []
        for j in range(len(self.entries)):
            if track := self.entries[j]:
                self._judge(track, tail, patience)
                if j >= self.s.n_tracks and self.entries[j] and track.evidence > 0:
                    filled.append(self._promote(track, targets))
        return [j for j in filled if j is not None]
