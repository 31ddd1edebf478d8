"""The replay as one HTML file, which needs no other file and no network."""

import json
import math
from collections import Counter
from collections.abc import Sequence
from html import escape
from pathlib import Path
from string import Template

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env.rendering.episode import Episode
from catalog_env.rendering.events import KINDS, Event, events_of
from catalog_env.rendering.heading import changed_settings, heading
from catalog_env.rendering.replay.data import episode_data

FOLDER = Path(__file__).parent
SCRIPTS = (
    "tools", "episode", "choice", "space", "camera", "charts", "curves", "timeline", "events",
    "details", "gestures", "address", "pane", "player",
)  # fmt: skip
MOST_BYTES = 9_500_000
MOST_FRAMES = 2_500


def _steps_to_keep(last: int, every: int, events: Sequence[Event]) -> Array:
    """Return a step in `every` up to the `last`, and as many again of those that have events.

    If more steps than that have events, those of the rarest kinds are kept.
    """
    regular = [*range(0, last, every), last]
    counts = Counter(event.kind for event in events)
    rarest_first = sorted(events, key=lambda event: counts[event.kind])
    eventful = list(dict.fromkeys(event.step for event in rarest_first if event.step % every))
    return np.unique(regular + eventful[: len(regular)])


def _data(episodes: Sequence[Episode], events: Sequence[list[Event]], every: int) -> str:
    """Return the episodes and their events as JSON, with a frame `every` so many steps."""
    all_events = [event for own in events for event in own]
    steps = _steps_to_keep(episodes[0].scenario.n_steps, every, all_events)
    panes = [
        episode_data(episode, own, steps)
        | {"heading": heading(episode, episodes), "changes": changed_settings(episode, episodes)}
        for episode, own in zip(episodes, events, strict=True)
    ]
    data = {"every": every, "steps": steps.tolist(), "kinds": KINDS, "episodes": panes}
    # With no "<" in it, no name can end the element that holds it.
    return json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")


def _thinned(episodes: Sequence[Episode], events: Sequence[list[Event]], most_bytes: int) -> str:
    """Return the episodes as JSON, with frames left out until it fits in `most_bytes`."""
    last = episodes[0].scenario.n_steps
    every = math.ceil(last / MOST_FRAMES)
    data = _data(episodes, events, every)
    while len(data) > most_bytes and every < last:
        every = max(every + 1, math.ceil(every * len(data) / most_bytes))
        data = _data(episodes, events, every)
    return data


def page_of(
    episodes: Sequence[Episode], every: int | None = None, most_bytes: int = MOST_BYTES
) -> str:
    """Return the HTML of the interactive replay of one episode, or of two side by side.

    `every` is the steps from frame to frame. Without it, frames are left out to fit `most_bytes`.
    """

    def read(name: str) -> str:
        return (FOLDER / name).read_text("utf-8")

    events = [events_of(episode) for episode in episodes]
    return Template(read("page.html")).substitute(
        title=escape(" and ".join(heading(episode, episodes) for episode in episodes)),
        style=read("page.css"),
        data=_data(episodes, events, every) if every else _thinned(episodes, events, most_bytes),
        scripts="\n".join(read(f"{name}.js") for name in SCRIPTS),
    )
