"""A played episode, with all that its pictures need, and the curves that they draw."""

from typing import NamedTuple

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env.scenario import Scenario
from catalog_env.simulation.snapshot import Snapshot


class Episode(NamedTuple):
    """A played episode and all that its pictures need. Arrays have a first axis of moments."""

    history: Snapshot
    scenario: Scenario
    policy: str
    seed: int
    returns: Array  # The team's return so far.
    skies: Array  # The Sun's direction, and the orbit's radius.
    obstacles: Array  # (N, bodies) as bits
    labels: Array  # (N, T) The label of the track in each slot, as in `Beliefs`.
    wide_matches: Array  # (N, O) The slot of a missed object's wide track, or −1.
    # With a keep-out zone, for the step that ends at each moment. With none there are no bodies.
    least_distances: Array  # (N, bodies) [m]
    intrusions: Array  # (N, bodies) How many times the body came into the zone.
    threats: Array  # (N,) The track, or T + the agent, that a burn now would be for; or −1.
    costs: dict[str, Array]  # The cost so far in each term that has a price.
    hooks: tuple[str, ...]  # The names of those that the user gave.

    @property
    def title(self) -> str:
        return f"{self.policy} on {self.scenario.name}"


class Curves(NamedTuple):
    """The quantities that are plotted against time, each with the first axes of its snapshot."""

    entropies: Array  # (T,) in the least certain working catalog, or NaN if not confirmed
    fuel: Array  # (N,)
    errors: Array  # (N,) GOSPA [m], or NaN for a failed agent
    found: Array  # (N,) unknown objects

    @classmethod
    def of(cls, now: Snapshot, scenario: Scenario) -> "Curves":
        """Return the plotted quantities of a snapshot, or of a history of snapshots."""
        entropies = np.where(now.confirmed & ~now.failed[..., None], now.entropies, np.nan)
        # With no labels the slots may differ between agents, so the first working one's are taken.
        first = now.failed.argmin(axis=-1)[..., None, None]
        worst = np.take_along_axis(entropies, first, axis=-2)[..., 0, :]
        if scenario.labelled:
            worst = np.fmax.reduce(np.where(of_others(scenario), entropies, np.nan), axis=-2)
        found = (now.matches[..., scenario.n_objects - scenario.n_unknown :] >= 0).sum(axis=-1)
        errors = np.where(now.failed, np.nan, _gospa(now, scenario))
        return cls(worst.astype(np.float32), now.fuel, errors, found)

    def upto(self, step: int) -> "Curves":
        """Return the curves from the episode's start up to and including this step."""
        return Curves(*(curve[: step + 1] for curve in self))


def bodies_of(now: Snapshot) -> Array:
    """Return the positions (…, bodies, 3) [m] of the objects, and then of the agents."""
    return np.concatenate([now.object_states, now.agent_states], axis=-2)[..., :3]


def of_others(scenario: Scenario) -> Array:
    """Return a mask (N, T) of each agent's tracks that is false for its own entry."""
    return np.asarray(
        np.arange(scenario.n_tracks) != scenario.n_objects + np.arange(scenario.n_agents)[:, None]
    )


def _gospa(now: Snapshot, scenario: Scenario) -> Array:
    """Return the GOSPA error (…, N) [m] of each agent's catalog, as a mean over the bodies."""
    bodies = bodies_of(now)[..., None, :, :]
    if scenario.labelled:
        gaps = np.linalg.norm(now.means[..., :3] - bodies[..., : scenario.n_tracks, :], axis=-1)
        return np.mean(gaps.clip(max=scenario.error_cutoff), axis=-1, where=of_others(scenario))
    places = np.take_along_axis(now.means, now.matches[..., None], -2)
    held = now.matches >= 0
    gaps = np.linalg.norm(places[..., :3] - bodies[..., : scenario.n_objects, :], axis=-1)
    left_over = now.exists.sum(-1)[..., None] + now.confirmed.sum(-1) - 2 * held.sum(-1)
    return np.asarray(
        (gaps.sum(-1, where=held) + left_over * scenario.error_cutoff / 2) / scenario.n_objects
    )
