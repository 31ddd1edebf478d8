"""A played episode, with all that its pictures need, and the curves that they draw."""

from typing import NamedTuple

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env.scenario import Scenario
from catalog_env.simulation.snapshot import Snapshot


class Episode(NamedTuple):
    """Every array has a first axis of moments."""

    history: Snapshot
    scenario: Scenario
    policy: str
    seed: int
    returns: Array  # so far
    skies: Array  # The Sun's direction, and the orbit's radius.
    obstacles: Array  # (N, bodies) as bits

    @property
    def title(self) -> str:
        return f"{self.policy} on {self.scenario.name}"


class Curves(NamedTuple):
    """What is plotted against time. Each has the first axes of the snapshot that it is of."""

    entropies: Array  # (T,) in the least certain catalog, or NaN for a track not confirmed
    fuel: Array  # (N,)
    errors: Array  # (N,) GOSPA [m]
    found: Array  # (N,) unknown objects

    @classmethod
    def of(cls, now: Snapshot, s: Scenario) -> "Curves":
        entropies = np.where(now.confirmed, now.entropies, np.nan)
        # With no labels the slots may differ between agents, so the first one's are taken.
        worst = entropies[..., 0, :]
        if s.labelled:
            worst = np.fmax.reduce(np.where(of_others(s), entropies, np.nan), axis=-2)
        found = (now.matches[..., s.n_objects - s.n_unknown :] >= 0).sum(axis=-1)
        return cls(worst.astype(np.float32), now.fuel, _gospa(now, s), found)

    def upto(self, step: int) -> "Curves":
        return Curves(*(curve[: step + 1] for curve in self))


def bodies_of(now: Snapshot) -> Array:
    """The positions of the objects, and then of the agents."""
    return np.concatenate([now.object_states, now.agent_states], axis=-2)[..., :3]


def of_others(s: Scenario) -> Array:
    """(N, T) False for an agent's own entry in its catalog."""
    return np.asarray(np.arange(s.n_tracks) != s.n_objects + np.arange(s.n_agents)[:, None])


def _gospa(now: Snapshot, s: Scenario) -> Array:
    bodies = bodies_of(now)[..., None, :, :]
    if s.labelled:
        gaps = np.linalg.norm(now.means[..., :3] - bodies[..., : s.n_tracks, :], axis=-1)
        return np.mean(gaps.clip(max=s.error_cutoff), axis=-1, where=of_others(s))
    places, held = np.take_along_axis(now.means, now.matches[..., None], -2), now.matches >= 0
    gaps = np.linalg.norm(places[..., :3] - bodies[..., : s.n_objects, :], axis=-1)
    left_over = now.exists.sum(-1)[..., None] + now.confirmed.sum(-1) - 2 * held.sum(-1)
    return np.asarray((gaps.sum(-1, where=held) + left_over * s.error_cutoff / 2) / s.n_objects)
