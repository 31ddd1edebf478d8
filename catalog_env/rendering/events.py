"""What happened in an episode: its burns, near misses, lost and false tracks, and the like."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env.model.physics.sensor import in_shadow
from catalog_env.rendering.custody import Custody
from catalog_env.rendering.episode import Episode, bodies_of

# Each kind of event, with its colour in pictures. Events of one moment come in this order.
KINDS = {
    "failure": "#1a1a1a",
    "burn": "#E69F00",
    "manoeuvre": "#6A3D9A",
    "intrusion": "#D50000",
    "closest_approach": "#8C510A",
    "found": "#0072B2",
    "lost": "#D55E00",
    "recovered": "#009E73",
    "false_track": "#C2004D",
    "eclipse": "#8a8f98",
}


class Event(NamedTuple):
    """One thing that happened, and the moment of the recording that shows it."""

    step: int
    kind: str
    agent: int | None = None
    body: int | None = None  # An object, or n_objects + the index of an agent.
    value: float = math.nan


def _where(mask: Array) -> list[list[int]]:
    """Return the indices of each true entry of a mask, as plain integers."""
    return list(np.argwhere(mask).tolist())


def _a_step_ago(values: Array, first: bool | int) -> Array:
    """Return each moment's values at the moment before. The first moment gets `first`."""
    return np.concatenate([np.full_like(values[:1], first), values[:-1]])


def _threat(episode: Episode, custody: Custody, step: int, agent: int) -> int | None:
    """Return the body that an agent saw as a threat at this moment, if its track has one."""
    scenario = episode.scenario
    neighbour = int(episode.threats[step, agent])
    if neighbour < 0:
        return None
    if neighbour >= scenario.n_tracks:
        return scenario.n_objects + neighbour - scenario.n_tracks
    slots = custody.slots[step, agent].tolist()
    return slots.index(neighbour) if neighbour in slots else None


def _burns(episode: Episode, custody: Custody) -> Iterator[Event]:
    """Yield the agents' burns and the objects' manoeuvres, each with its size [m/s]."""
    sizes = np.linalg.norm(episode.history.burns, axis=-1)
    for step, agent in _where(sizes > 0):
        threat = _threat(episode, custody, step - 1, agent)
        yield Event(step, "burn", agent, threat, sizes[step, agent])
    sizes = np.linalg.norm(episode.history.object_burns, axis=-1)
    for step, body in _where(sizes > 0):
        yield Event(step, "manoeuvre", None, body, sizes[step, body])


def _passes(episode: Episode) -> Iterator[Event]:
    """Yield each intrusion and the episode's closest approach, each with its least distance [m]."""
    least = episode.least_distances
    if not np.isfinite(least).any():
        return
    places = bodies_of(episode.history)

    def passing(kind: str, step: int, agent: int, body: int) -> Event:
        """Return the event of a pass in this step, at the end of it where the two are nearer."""
        ends = places[step - 1 : step + 1]
        gaps = np.linalg.norm(ends[:, body] - ends[:, episode.scenario.n_objects + agent], axis=-1)
        return Event(step - 1 + int(gaps.argmin()), kind, agent, body, least[step, agent, body])

    for entry, agent, body in _where(episode.intrusions > 0):
        distances, entries = least[:, agent, body], episode.intrusions[:, agent, body]
        end = entry + 1
        while end < len(least) and distances[end] < episode.scenario.keep_out and not entries[end]:
            end += 1
        deepest = entry + int(distances[entry:end].argmin())
        yield from [passing("intrusion", deepest, agent, body)] * int(entries[entry])
    yield passing("closest_approach", *_where(least == least.min())[0])


def _changes_of_custody(episode: Episode, custody: Custody) -> Iterator[Event]:
    """Yield each object that an agent finds, loses or recovers, with its track's error [m]."""
    working = ~episode.history.failed[..., None]
    was_lost = _a_step_ago(custody.lost, False)
    changes = {
        "found": custody.ever_held & ~_a_step_ago(custody.ever_held, True) & working,
        "lost": custody.lost & ~was_lost,
        "recovered": custody.held & was_lost & working,
    }
    for kind, happens in changes.items():
        for step, agent, body in _where(happens):
            yield Event(step, kind, agent, body, custody.errors[step, agent, body])


def _false_tracks(episode: Episode, custody: Custody) -> Iterator[Event]:
    """Yield each track that becomes false, with its slot."""
    is_false = custody.false_tracks
    is_same_track = episode.labels == _a_step_ago(episode.labels, -1)
    for step, agent, slot in _where(is_false & ~(_a_step_ago(is_false, False) & is_same_track)):
        yield Event(step, "false_track", agent, None, slot)


def _failures(episode: Episode) -> Iterator[Event]:
    """Yield each agent's failure."""
    failed = episode.history.failed
    for step, agent in _where(failed & ~_a_step_ago(failed, False)):
        yield Event(step, "failure", agent)


def _eclipses(episode: Episode) -> Iterator[Event]:
    """Yield each time that the chief is in the Earth's shadow, with its length [s]."""
    if not episode.scenario.earth_shadow:
        return
    times, start = episode.history.time, 0
    for is_dark, moments in itertools.groupby(in_shadow(np.zeros(6), sky) for sky in episode.skies):
        end = start + len(list(moments))
        if is_dark:
            yield Event(start, "eclipse", value=times[min(end, len(times) - 1)] - times[start])
        start = end


def events_of(episode: Episode) -> list[Event]:
    """Return all the events of an episode, in order of time."""
    custody = Custody.of(episode)
    events = [
        *_failures(episode),
        *_burns(episode, custody),
        *_passes(episode),
        *_changes_of_custody(episode, custody),
        *_false_tracks(episode, custody),
        *_eclipses(episode),
    ]
    order = list(KINDS)
    return sorted(events, key=lambda event: (event.step, order.index(event.kind)))
