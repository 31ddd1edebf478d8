"""An episode on one page: its last moment, above who looked at what, and its events."""

import math
from collections import defaultdict

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from catalog_env.rendering.episode import Curves, Episode, bodies_of
from catalog_env.rendering.events import KINDS, Event, events_of
from catalog_env.rendering.heading import heading
from catalog_env.rendering.naming import agent_colours, body_names, shortened
from catalog_env.rendering.scene import Scene
from catalog_env.rendering.style import literal

KEYS_IN_A_ROW = 12
EVENT_ROW = 0.2  # [in]
MOST_NAMED = 12  # events of one kind that are labelled with their agent or object


def _mark_events(axes: Axes, episode: Episode, events: list[Event]) -> None:
    """Draw a row of marks for each kind of event. In a row with few, each says whom it is of."""
    scenario = episode.scenario
    names = [shortened(name, 10) for name in body_names(scenario)]
    kinds = [kind for kind in KINDS if any(event.kind == kind for event in events)]
    labels = []
    for row, kind in enumerate(kinds):
        own = [event for event in events if event.kind == kind]
        labels.append(f"{kind.replace('_', ' ')} ({len(own):,})")
        times = episode.history.time[[event.step for event in own]]
        axes.vlines(times, row - 0.35, row + 0.35, KINDS[kind], linewidth=2, clip_on=False)
        if kind == "eclipse":
            spans = [(time, event.value) for time, event in zip(times, own, strict=True)]
            axes.broken_barh(spans, (row - 0.35, 0.7), color=KINDS[kind], alpha=0.4)
        subjects = defaultdict(set)
        for time, event in zip(times, own, strict=True):
            subjects[time].add(_subject(event, names, scenario.n_objects))
        if len(subjects) <= MOST_NAMED:
            marks = [(time, "; ".join(sorted(words))) for time, words in subjects.items()]
            _label_marks(axes, row, marks, scenario.duration)
    axes.set_yticks(range(len(kinds)), labels, fontsize=8)
    axes.set(xlim=(0, scenario.duration), ylim=(len(kinds) - 0.5, -0.5), xlabel="time [s]")


def _subject(event: Event, names: list[str], n_objects: int) -> str:
    """Return a few words on whom an event is of: its object, or its agent, or both in a pass."""
    agent = "" if event.agent is None else names[n_objects + event.agent]
    body = "" if event.body is None else names[event.body]
    if event.kind in ("intrusion", "closest_approach"):
        return f"{agent}, {body}: {event.value:.3g} m"
    return agent if event.kind == "burn" else body or agent


def _label_marks(axes: Axes, row: int, marks: list[tuple[float, str]], duration: float) -> None:
    """Write each mark's words after its time, unless the next mark or the edge is in the way."""
    ends = [time for time, _ in marks[1:]] + [duration]
    for (time, words), end in zip(marks, ends, strict=True):
        if end - time > 0.006 * duration * (len(words) + 1):
            axes.text(time + 0.003 * duration, row, literal(words), size=7, va="center")


def summary_figure(episode: Episode) -> Figure:
    """Return a figure of an episode's last moment, above a timeline of targets and detections."""
    history = episode.history
    scenario = episode.scenario
    agents = [shortened(name, 14) for name in body_names(scenario)[scenario.n_objects :]]
    columns = max(1, min(KEYS_IN_A_ROW, 150 // (8 + max(map(len, agents)))))
    gap = 0.1 + 0.22 * math.ceil((2 + len(agents)) / columns)
    height = float(np.clip(0.16 * scenario.n_tracks, 2.4, 9))
    events = events_of(episode)
    n_kinds = len({event.kind for event in events})
    strip = EVENT_ROW * n_kinds + 0.1 if events else 0.0
    scene = Scene(scenario, episode.title, extra=height + gap + strip + 0.7)
    scene.figure.text(
        0.005, 0.005, literal(shortened(heading(episode, []), 220)), size=7, color="0.35"
    )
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
    if events:
        axes.set(xlabel="", xticklabels=[])
        _mark_events(scene.add_axes(1.3, -height - gap - strip, 11.3, strip - 0.1), episode, events)
    return scene.figure
