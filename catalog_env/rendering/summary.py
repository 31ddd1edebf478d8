"""An episode on one page: its last moment, above a timeline of who looked at what."""

import math

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from catalog_env.rendering.episode import Curves, Episode, bodies_of
from catalog_env.rendering.naming import agent_colours, body_names, shortened
from catalog_env.rendering.scene import Scene
from catalog_env.rendering.style import literal

KEYS_IN_A_ROW = 12


def summary_figure(episode: Episode) -> Figure:
    """Return a figure of an episode's last moment, above a timeline of targets and detections."""
    history = episode.history
    scenario = episode.scenario
    agents = [shortened(name, 14) for name in body_names(scenario)[scenario.n_objects :]]
    columns = max(1, min(KEYS_IN_A_ROW, 150 // (8 + max(map(len, agents)))))
    gap = 0.1 + 0.22 * math.ceil((2 + len(agents)) / columns)
    height = float(np.clip(0.16 * scenario.n_tracks, 2.4, 9))
    scene = Scene(scenario, episode.title, extra=height + gap + 0.55)
    scene.hold(history)
    scene.update(history[-1], Curves.of(history, scenario))
    paths = bodies_of(history).swapaxes(0, 1)
    inks = ["#00000040"] * scenario.n_objects + agent_colours(scenario.n_agents)
    for sky in scene.skies:
        trails = LineCollection(list(paths[..., sky.plane]), colors=inks, linewidths=0.6)
        sky.axes.add_collection(trails, autolim=False)
    axes = scene.add_axes(1.3, -height - gap, 11.3, height)
    for i, colour in enumerate(agent_colours(scenario.n_agents)):
        lane = 0.7 * ((i + 0.5) / scenario.n_agents - 0.5)
        targeted = history.targets[:, i, None] == np.arange(scenario.n_tracks)
        thick = max(1.5, 45 * height / scenario.n_tracks / scenario.n_agents)
        for marks, width in ((targeted, 0.8), (history.detected[:, i], min(thick, 7))):
            steps, tracks = np.nonzero(marks)
            ends = history.time[steps]
            axes.hlines(tracks + lane, ends - scenario.time_step, ends, colour, linewidth=width)
    names = body_names(scenario)[: scenario.n_tracks]
    stride = math.ceil(scenario.n_tracks / 60)
    if not scenario.labelled:
        names = [str(slot) for slot in range(scenario.n_tracks)]
    labels = [literal(shortened(name, 12)) for name in names[::stride]]
    axes.set_yticks(range(0, scenario.n_tracks, stride), labels, fontsize=8)
    axes.set(xlim=(0, scenario.duration), ylim=(scenario.n_tracks - 0.5, -0.5))
    axes.set(xlabel="time [s]", ylabel="track" if scenario.labelled else "slot")
    axes.hlines(np.arange(scenario.n_tracks) + 0.5, 0, scenario.duration, "0.85", linewidth=0.5)
    keys = [
        Line2D([], [], color="0.3", lw=0.8, label="target"),
        Line2D([], [], color="0.3", lw=5, label="detected"),
    ]
    for colour, name in zip(agent_colours(scenario.n_agents), agents, strict=True):
        keys.append(Line2D([], [], color=colour, lw=5, label=literal(name)))
    place = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
    axes.legend(handles=keys, ncols=columns, frameon=False, fontsize=9, handlelength=1.2, **place)
    return scene.figure
