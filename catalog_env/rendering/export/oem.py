"""One agent's catalog as an Orbit Ephemeris Message (CCSDS 502.0)."""

from collections.abc import Iterator

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env.rendering.episode import Episode
from catalog_env.rendering.export import kvn
from catalog_env.rendering.export.inertial import FRAME
from catalog_env.rendering.export.names import agent_id, body_ids, track_id
from catalog_env.rendering.export.selection import Selection

KILOMETRE = 1000.0  # [m]


def _tracks(episode: Episode, steps: Array, agent: int) -> Iterator[tuple[str, Array, Array]]:
    """Yield each unbroken stretch of an agent's confirmed tracks: its id, steps and slots.

    With no labels a track is followed by its label, since it may move to another slot and another
    track may take its own. It runs from the first moment at which it is confirmed to the last.
    """
    scenario = episode.scenario
    if scenario.labelled:
        for slot, identifier in enumerate(body_ids(scenario)[: scenario.n_tracks]):
            if identifier != agent_id(agent):
                yield identifier, steps, np.full(len(steps), slot)
        return
    labels = episode.labels[steps, agent]
    confirmed = episode.history.confirmed[steps, agent]
    for label in np.unique(labels[confirmed]):
        held = labels == label
        rows_confirmed = np.flatnonzero((held & confirmed).any(axis=1))
        held[: rows_confirmed[0]] = False
        held[rows_confirmed[-1] + 1 :] = False
        rows, slots = np.nonzero(held)
        breaks = np.flatnonzero(np.diff(rows) != 1) + 1
        for stretch in np.split(np.arange(len(rows)), breaks):
            yield track_id(label), steps[rows[stretch]], slots[stretch]


def _state_lines(
    context: kvn.Context, identifier: str, steps: Array, hill_states: Array, comment: str
) -> Iterator[str]:
    """Yield a segment's metadata, and a line in km and km/s for the state at each of `steps`."""
    fields = {
        "OBJECT_NAME": context.names[identifier],
        "OBJECT_ID": identifier,
        "CENTER_NAME": "EARTH",
        "REF_FRAME": FRAME,
        "TIME_SYSTEM": "UTC",
        "START_TIME": context.tags[steps[0]],
        "STOP_TIME": context.tags[steps[-1]],
    }
    yield from kvn.metadata(fields, [comment])
    states = context.frames.at(steps).states(hill_states) / KILOMETRE
    for step, state in zip(steps, states, strict=True):
        yield f"{context.tags[step]} {kvn.numbers(state.tolist())}"


def _covariance_lines(context: kvn.Context, steps: Array, hill_covariances: Array) -> Iterator[str]:
    """Yield a segment's block of covariances: a lower triangle in km and km/s for each step."""
    covariances = context.frames.at(steps).covariances(hill_covariances) / KILOMETRE**2
    yield "COVARIANCE_START"
    for step, covariance in zip(steps, covariances, strict=True):
        yield f"EPOCH = {context.tags[step]}"
        yield f"COV_REF_FRAME = {FRAME}"
        for row, entries in enumerate(covariance.tolist()):
            yield kvn.numbers(entries[: row + 1])
    yield "COVARIANCE_STOP"


def oem_lines(episode: Episode, selection: Selection) -> Iterator[str]:
    """Yield the OEM of the first selected agent: its own orbit, and then its estimates."""
    history = episode.history
    context = kvn.Context.of(episode)
    agent = selection.agents[0]
    comments = [
        f"The catalog of {context.names[agent_id(agent)]}.",
        "States are a filter's estimates, which jump at each measurement. A jump is not a burn.",
    ]
    working = ~history.failed[selection.steps, agent]
    if not working.all():
        comments.append("The agent failed, so its catalog ends before the episode does.")
        selection = selection._replace(steps=selection.steps[working])
    yield from kvn.header("OEM", episode, comments)
    own = history.believed_states[selection.steps, agent]
    comment = "The agent's own orbit, as it believed it."
    yield from _state_lines(context, agent_id(agent), selection.steps, own, comment)
    for identifier, steps, slots in _tracks(episode, selection.steps, agent):
        means = history.means[steps, agent, slots]
        yield from _state_lines(context, identifier, steps, means, "The agent's estimates.")
        yield from _covariance_lines(context, steps, history.covariances[steps, agent, slots])
