"""Which objects each catalog holds, and which of its tracks are false, as the score has it.

Every array has a first axis of moments.
"""

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env.rendering.episode import Episode, bodies_of, of_others


def slots_of_bodies(episode: Episode) -> Array:
    """Return the slot (N, B) of each agent's track of each body, or −1. A wide track counts.

    The B bodies are those that a catalog can hold: the objects, and then any tracked teammates.
    """
    history = episode.history
    if episode.scenario.labelled:
        return np.broadcast_to(np.arange(episode.scenario.n_tracks), history.entropies.shape)
    return np.where(history.matches >= 0, history.matches, episode.wide_matches)


def track_errors(episode: Episode) -> Array:
    """Return the distance (N, B) [m] from each body to each agent's track of it, or NaN."""
    slots = slots_of_bodies(episode)
    places = np.take_along_axis(episode.history.means[..., :3], slots[..., None], axis=2)
    truths = bodies_of(episode.history)[:, None, : slots.shape[-1]]
    return np.where(slots >= 0, np.linalg.norm(places - truths, axis=-1), np.nan)


def held(episode: Episode) -> Array:
    """Return whether each agent has a track of each body (N, B) within `error_cutoff`.

    The metric `custody` is the share of these that are true.
    """
    scenario = episode.scenario
    if scenario.labelled:
        return np.asarray((track_errors(episode) < scenario.error_cutoff) | ~of_others(scenario))
    return np.asarray(episode.history.matches >= 0)


def ever_held(episode: Episode) -> Array:
    """Return whether each agent was given each body (N, B) at the start, or has found it since."""
    scenario = episode.scenario
    holds = held(episode)
    known = np.arange(holds.shape[-1]) < scenario.n_objects - scenario.n_unknown
    return np.asarray(np.logical_or.accumulate(holds) | known | scenario.labelled)


def lost(episode: Episode) -> Array:
    """Return whether each working agent once held each body (N, B), and now does not."""
    return np.asarray(ever_held(episode) & ~held(episode) & ~episode.history.failed[..., None])


def has_object(episode: Episode) -> Array:
    """Return whether each agent's slot (N, T) holds the track of some body."""
    slots = slots_of_bodies(episode)
    mask = np.zeros(episode.history.confirmed.shape, bool)
    moments, agents, bodies = np.nonzero(slots >= 0)
    mask[moments, agents, slots[moments, agents, bodies]] = True
    return mask


def false_tracks(episode: Episode) -> Array:
    """Return whether each working agent's slot (N, T) has a confirmed track of no object."""
    history = episode.history
    return np.asarray(history.confirmed & ~has_object(episode) & ~history.failed[..., None])
