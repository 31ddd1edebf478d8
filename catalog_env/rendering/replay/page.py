"""The replay as one HTML file, which needs no other file and no network."""

import json
import math
from collections.abc import Sequence
from html import escape
from pathlib import Path
from string import Template

import numpy as np

from catalog_env.rendering.episode import Episode
from catalog_env.rendering.naming import legible
from catalog_env.rendering.replay.data import episode_data

FOLDER = Path(__file__).parent
SCRIPTS = ("tools", "episode", "space", "camera", "charts", "details", "player")
MOST_BYTES = 9_500_000
MOST_FRAMES = 2_500


def _data(episodes: Sequence[Episode], every: int) -> str:
    """Return the episodes as JSON for the page, with a frame `every` so many steps."""
    last = episodes[0].scenario.n_steps
    steps = np.array([*range(0, last, every), last])
    data = {
        "every": every,
        "steps": last,
        "episodes": [episode_data(episode, steps) for episode in episodes],
    }
    # With no "<" in it, no name can end the element that holds it.
    return json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")


def _thinned(episodes: Sequence[Episode], most_bytes: int) -> str:
    """Return the episodes as JSON, with frames left out until it fits in `most_bytes`."""
    last = episodes[0].scenario.n_steps
    every = math.ceil(last / MOST_FRAMES)
    data = _data(episodes, every)
    while len(data) > most_bytes and every < last:
        every = max(every + 1, math.ceil(every * len(data) / most_bytes))
        data = _data(episodes, every)
    return data


def page_of(
    episodes: Sequence[Episode], every: int | None = None, most_bytes: int = MOST_BYTES
) -> str:
    """Return the HTML of the interactive replay of one episode, or of two side by side.

    `every` is the steps from frame to frame. Without it, frames are left out to fit `most_bytes`.
    """

    def read(name: str) -> str:
        return (FOLDER / name).read_text("utf-8")

    return Template(read("page.html")).substitute(
        title=escape(legible(" and ".join(episode.title for episode in episodes))),
        style=read("page.css"),
        data=_data(episodes, every) if every else _thinned(episodes, most_bytes),
        scripts="\n".join(read(f"{name}.js") for name in SCRIPTS),
    )
