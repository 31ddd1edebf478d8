"""Which objects each catalog holds, and which of its tracks are false, as the score has it."""

from typing import NamedTuple

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env.rendering.episode import Episode, bodies_of, of_others


class Custody(NamedTuple):
    """What each of N agents holds of B bodies, in its T slots. Arrays have a first axis of moments.

    The B bodies are those that a catalog can hold: the objects, and then any tracked teammates.
    """

    slots: Array  # (N, B) The slot of the body's track, or −1. A wide track counts.
    errors: Array  # (N, B) The distance from the body to that track [m], or NaN.
    held: Array  # (N, B) A track is within `error_cutoff`. The metric `custody` is their share.
    ever_held: Array  # (N, B) The agent was given the body at the start, or has found it since.
    lost: Array  # (N, B) A working agent once held the body, and now does not.
    has_object: Array  # (N, T) The slot holds the track of some body.
    false_tracks: Array  # (N, T) A working agent's slot has a confirmed track of no object.

    @classmethod
    def of(cls, episode: Episode) -> "Custody":
        """Return the custody of every moment of an episode."""
        history, scenario = episode.history, episode.scenario
        slots = _slots_of_bodies(episode)
        errors = _track_errors(episode, slots)
        if scenario.labelled:
            held = (errors < scenario.error_cutoff) | ~of_others(scenario)
            ever_held = np.ones_like(held)
        else:
            held = history.matches >= 0
            known = np.arange(scenario.n_objects) < scenario.n_objects - scenario.n_unknown
            ever_held = np.logical_or.accumulate(held) | known
        has_object = np.zeros(history.confirmed.shape, bool)
        moments, agents, bodies = np.nonzero(slots >= 0)
        has_object[moments, agents, slots[moments, agents, bodies]] = True
        working = ~history.failed[..., None]
        lost = ever_held & ~held & working
        false_tracks = history.confirmed & ~has_object & working
        return cls(slots, errors, held, ever_held, lost, has_object, false_tracks)


def _slots_of_bodies(episode: Episode) -> Array:
    """Return the slot (moments, N, B) of each agent's track of each body, or −1."""
    history = episode.history
    if episode.scenario.labelled:
        return np.broadcast_to(np.arange(episode.scenario.n_tracks), history.entropies.shape)
    return np.where(history.matches >= 0, history.matches, episode.wide_matches)


def _track_errors(episode: Episode, slots: Array) -> Array:
    """Return the distance (moments, N, B) [m] from each body to the track in its slot, or NaN."""
    places = np.take_along_axis(episode.history.means[..., :3], slots[..., None], axis=2)
    truths = bodies_of(episode.history)[:, None, : slots.shape[-1]]
    return np.where(slots >= 0, np.linalg.norm(places - truths, axis=-1), np.nan)
