"""The formation seen along one axis of the Hill frame."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection, PathCollection, PolyCollection
from matplotlib.textpath import TextPath
from matplotlib.transforms import Affine2D
from scipy.spatial import ConvexHull

from catalog_env.compiler import Array
from catalog_env.drawing.style import agent_colours, literal
from catalog_env.scenario import Scenario
from catalog_env.simulation.snapshot import Snapshot

AXIS_NAMES = ("radial x [m]", "along-track y [m]", "cross-track z [m]")
SIGMAS = 2
TENTATIVE, UNFOUND, CLUTTER = "#CC79A7", "#F0E442", "#D55E00"
_TURN = np.linspace(0, 2 * np.pi, 33)
_CIRCLE = np.column_stack([np.cos(_TURN), np.sin(_TURN)])


def track_names(scenario: Scenario) -> list[str]:
    """The objects' labels, then the agents'."""
    objects = scenario.object_names or [""] * scenario.n_objects
    agents = scenario.agent_names or [""] * scenario.n_agents
    named = [name or str(j) for j, name in enumerate(objects)]
    return named + [name or f"A{i}" for i, name in enumerate(agents)]


class Sky:
    """Draws on `axes` the along-track axis against the Hill axis `up`."""

    def __init__(self, axes: Any, scenario: Scenario, up: int) -> None:
        self.axes, self.scenario, self.plane = axes, scenario, [1, up]
        axes.set(xlabel=AXIS_NAMES[1], ylabel=AXIS_NAMES[up], aspect="equal")
        colours = agent_colours(scenario.n_agents)
        self.cones = PolyCollection([], facecolors=colours, edgecolors="none", alpha=0.35)
        self.ellipses = PolyCollection([], facecolors="#00000014", edgecolors="#00000060", lw=0.6)
        self.links = LineCollection([], colors="0.45", linewidths=0.9, linestyles=[(0, (1, 2))])
        self.arrows = LineCollection([], colors="0.45", linewidths=0.9)
        self.gazes = LineCollection([], colors=colours, linewidths=1.2, linestyles=[(0, (4, 2))])
        # Labels are one collection of shapes: a hundred Text artists would take most of a frame.
        size = 8 if scenario.n_tracks <= 20 else 6.5
        shapes = [TextPath((4, 3), literal(name[:24]), size) for name in track_names(scenario)]
        self.labels = PathCollection(
            shapes, offsets=[(0, 0)], offset_transform=axes.transData, facecolors="0.1", lw=0
        )
        self.labels.set_transform(Affine2D().scale(1 / 72) + axes.figure.dpi_scale_trans)
        self.clutter = axes.scatter([], [], s=16, c=CLUTTER, marker="x", linewidths=0.9, zorder=2)
        shapes_below = [self.cones, self.ellipses, self.links, self.arrows, self.gazes]
        for artist in (*shapes_below, self.labels):
            axes.add_collection(artist, autolim=False)
        self.objects = axes.scatter([], [], s=20, edgecolors="black", linewidths=0.8, zorder=3)
        zeros = np.zeros(scenario.n_agents)
        self.agents = axes.scatter(
            zeros, zeros, 60, colours, marker="D", edgecolors="white", zorder=4
        )
        self.artists = [*shapes_below, self.clutter, self.objects, self.agents, self.labels]

    def update(self, now: Snapshot) -> None:
        scenario, plane, span = self.scenario, self.plane, np.ptp(self.axes.get_xlim())
        places, tracks = now.agent_states[:, :3], np.arange(scenario.n_tracks)
        doubter = now.entropies.argmax(axis=0)  # The agent that is least certain of each track.
        if not scenario.labelled:  # Slots may differ between agents, so the first one's are drawn.
            doubter[:] = 0
        covariances = now.covariances[doubter, tracks][:, plane][:, :, plane]
        variances, axes = np.linalg.eigh(covariances)
        outlines = _CIRCLE * SIGMAS * np.sqrt(variances.clip(0))[:, None] @ axes.transpose(0, 2, 1)
        live = now.confirmed[0] | now.tentative[0]
        self.ellipses.set_verts(list((outlines + now.means[doubter, tracks][:, None, plane])[live]))
        self.ellipses.set_edgecolor(
            [TENTATIVE if t else "#00000060" for t in now.tentative[0, live]]
        )

        aims = [
            now.means[i, target, :3] if target < scenario.n_tracks else places[i]
            for i, target in enumerate(now.targets)
        ]
        self.gazes.set_segments(list(np.stack([places, aims], axis=1)[..., plane]))
        reaches = np.maximum(1.15 * np.linalg.norm(aims - places, axis=1), 0.1 * span)
        reaches[now.targets == scenario.n_tracks] = 0.45 * span
        # A detection has no range, so it is drawn at its cone's end.
        detections = places[:, None] + now.clutter * reaches[:, None, None]
        self.clutter.set_offsets(detections[now.clutter.any(axis=-1)][:, plane])
        self.cones.set_verts(list(map(self._cone, places, now.boresights, reaches)))

        receivers, senders = np.nonzero(now.hears)
        ends = np.stack([places[senders], places[receivers]], axis=1)[..., plane]
        one_way = ~now.hears[senders, receivers]
        self.links.set_segments(list(ends[one_way | (receivers < senders)]))
        self.arrows.set_segments([_chevron(a, b, 0.015 * span) for a, b in ends[one_way]])

        entropies = np.take_along_axis(now.entropies, now.matches, axis=1)
        uncertain = entropies.max(axis=0) >= scenario.entropy_threshold
        self.objects.set_offsets(now.object_states[now.exists][:, plane])
        fills = np.where(now.found, np.where(uncertain, "black", "white"), UNFOUND)
        self.objects.set_facecolor(fills[now.exists])
        self.agents.set_offsets(places[:, plane])
        self.labels.set_offsets(np.vstack([now.object_states, now.agent_states])[:, plane])

    def _cone(self, apex: Array, boresight: Array, reach: float) -> Array:
        half = np.radians(self.scenario.fov_deg / 2) * np.array([0, 0.5, 1])[:, None, None]
        across = np.linalg.svd(boresight[None])[2][1:]
        cap = (np.cos(half) * boresight + np.sin(half) * (_CIRCLE @ across)).reshape(-1, 3)
        points = np.vstack([apex, apex + reach * cap])[:, self.plane]
        return points[ConvexHull(points, qhull_options="QJ").vertices]


def _chevron(start: Array, end: Array, size: float) -> Array:
    along = (end - start) * size / max(float(np.linalg.norm(end - start)), 1e-9)
    tip, across = start + 0.6 * (end - start), 0.6 * np.array([-along[1], along[0]])
    return np.array([tip - along + across, tip, tip - along - across])
