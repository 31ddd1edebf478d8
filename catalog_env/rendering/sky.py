"""The formation seen along one axis of the Hill frame."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection, PathCollection, PolyCollection
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.textpath import TextPath, text_to_path
from matplotlib.ticker import AutoLocator, FixedLocator, FuncFormatter, NullLocator
from matplotlib.transforms import Affine2D
from scipy.spatial import ConvexHull

from catalog_env._support.arrays import Array
from catalog_env.rendering.episode import bodies_of, of_others
from catalog_env.rendering.labels import placed
from catalog_env.rendering.naming import agent_colours, body_names, shortened
from catalog_env.rendering.style import literal
from catalog_env.scenario import Scenario
from catalog_env.scenario.subjects.lists import each_agents
from catalog_env.simulation.snapshot import Snapshot

AXIS_NAMES = ("radial x [m]", "along-track y [m]", "cross-track z [m]")
SIGMAS = 2
MOST_LABELS = 30  # Among more objects, only those that are looked at have one.
TENTATIVE, UNFOUND, CLUTTER = "#CC79A7", "#F0E442", "#D55E00"
LOST, UNWATCHED = "#D55E00", "#c8ccd2"  # An object is unwatched once every agent has failed.
_TURN = np.linspace(0, 2 * np.pi, 33)
_CIRCLE = np.column_stack([np.cos(_TURN), np.sin(_TURN)])


def _shape(name: str) -> Path:
    """Return a label's outline, in points from its lower left corner.

    A name of blank glyphs alone would make no path, so it is drawn as "?".
    """
    text = literal(shortened(name, 16))
    inked = len(text_to_path.get_text_path(FontProperties(), text)[0])
    path = TextPath((0, 0), text if inked else "?", 8)
    return path.transformed(Affine2D().translate(*-np.array(path.get_extents().min)))


def _bendable(corners: Array) -> Array:
    """Return a line with points added along its edges, so that it follows a compressed axis."""
    return np.linspace(corners[:-1], corners[1:], 12, axis=1).reshape(-1, 2)


class Sky:
    """One view of the formation on `axes`: the along-track axis against the Hill axis `up`."""

    def __init__(self, axes: Any, scenario: Scenario, up: int) -> None:
        self.axes = axes
        self.scenario = scenario
        self.plane = [1, up]  # The Hill axes that are drawn across and up.
        self._near = 1.0
        colours = agent_colours(scenario.n_agents)
        faint = 1.0 if scenario.n_agents <= 4 else 0.5
        self.cones = PolyCollection(
            [], facecolors=colours, edgecolors="none", alpha=0.35 * faint**1.5
        )
        self.zones = LineCollection([], colors=colours, linewidths=0.8)
        self.ellipses = PolyCollection([], lw=0.6 * faint)
        self._shade = 0.06 * faint**2
        self.links = LineCollection([], colors="0.45", lw=0.9 * faint, linestyles=[(0, (1, 2))])
        self.arrows = LineCollection([], colors="0.45", linewidths=0.9 * faint)
        self.gazes = LineCollection([], colors=colours, linewidths=1.2, linestyles=[(0, (4, 2))])
        # Labels are one collection of shapes: a hundred Text artists would take most of a frame.
        shapes = list(map(_shape, body_names(scenario)))
        self._sizes = np.array([shape.get_extents().size for shape in shapes])
        inks = ["0.15"] * scenario.n_objects + colours
        self.labels = PathCollection(
            shapes,
            offsets=[(0, 0)],
            offset_transform=axes.transData,
            facecolors=inks,
            lw=0,
            zorder=5,
        )
        self.labels.set_transform(Affine2D().scale(1 / 72) + axes.figure.dpi_scale_trans)
        self.clutter = axes.scatter([], [], s=16, c=CLUTTER, marker="x", linewidths=0.9, zorder=2)
        shapes_below = [self.cones, self.zones, self.ellipses, self.links, self.arrows, self.gazes]
        for artist in (*shapes_below, self.labels):
            axes.add_collection(artist, autolim=False)
        self.objects = axes.scatter([], [], s=20, edgecolors="black", linewidths=0.8, zorder=3)
        zeros = np.zeros(scenario.n_agents)
        self.agents = axes.scatter(
            zeros, zeros, 60, colours, marker="D", edgecolors="white", zorder=4
        )
        self.artists = [*shapes_below, self.clutter, self.objects, self.agents, self.labels]

    def fit(self, reach: Array, near: float) -> None:
        """Show ±`reach` (3,). If that is far more than `near`, the axes are compressed past it."""
        far = bool(reach.max() > 4 * near)
        self._near = near if far else reach[self.plane].max()
        for axis, name, k in zip((self.axes.xaxis, self.axes.yaxis), "xy", self.plane, strict=True):
            limit = max(reach[k], near if far else self._near / 2)
            compressed = far and bool(limit > 2 * near)
            scale = (
                {"value": "asinh", "linear_width": near / 2} if compressed else {"value": "linear"}
            )
            getattr(self.axes, f"set_{name}scale")(**scale)
            self.axes.set(**{f"{name}lim": (-limit, limit)})
            axis.set_label_text(f"{AXIS_NAMES[k]}, compressed" if compressed else AXIS_NAMES[k])
            axis.set_major_locator(
                FixedLocator(_ticks(near, limit)) if compressed else AutoLocator()
            )
            axis.set_major_formatter(FuncFormatter(_short))
            axis.set_minor_locator(NullLocator())

    def update(self, now: Snapshot) -> None:
        """Move everything in the view to where it is in a snapshot."""
        self._draw_ellipses(now)
        self._draw_cameras(now)
        self._draw_links(now)
        self._draw_bodies(now)
        self._label(now)

    def _draw_ellipses(self, now: Snapshot) -> None:
        """Draw each track's uncertainty ellipse, from the catalog that is least certain of it."""
        scenario = self.scenario
        plane = self.plane
        span = 2 * self._near
        tracks = np.arange(scenario.n_tracks)
        # The working agent that is least certain of each track.
        counted = of_others(scenario) & ~now.failed[:, None]
        least_certain = np.where(counted, now.entropies, -np.inf).argmax(axis=0)
        first = now.failed.argmin()
        if not scenario.labelled:  # Slots may differ between agents, so one agent's are drawn.
            least_certain[:] = first
        covariances = now.covariances[least_certain, tracks][:, plane][:, :, plane]
        variances, axes = np.linalg.eigh(covariances)
        outlines = _CIRCLE * SIGMAS * np.sqrt(variances.clip(0))[:, None] @ axes.transpose(0, 2, 1)
        live = (now.confirmed[first] | now.tentative[first]) & ~now.failed[first]
        self.ellipses.set_verts(
            list((outlines + now.means[least_certain, tracks][:, None, plane])[live])
        )
        # Filled, those that cover the picture would add up to black.
        small = SIGMAS * np.sqrt(variances[live, -1].clip(0)) < 0.25 * span
        self.ellipses.set_facecolor([(0, 0, 0, self._shade * fits) for fits in small])
        self.ellipses.set_edgecolor(
            [TENTATIVE if tentative else "#00000060" for tentative in now.tentative[first, live]]
        )

    def _draw_cameras(self, now: Snapshot) -> None:
        """Draw each agent's camera cone, line to its target, false alarms and keep-out zone."""
        scenario = self.scenario
        plane = self.plane
        span = 2 * self._near
        places = now.agent_states[:, :3]
        aims = [
            now.means[i, target, :3] if target < scenario.n_tracks else places[i]
            for i, target in enumerate(now.targets)
        ]
        self.gazes.set_segments(list(map(_bendable, np.stack([places, aims], axis=1)[..., plane])))
        if scenario.keep_out:
            self.zones.set_segments(list(places[:, None, plane] + scenario.keep_out * _CIRCLE))
        reaches = np.maximum(1.15 * np.linalg.norm(aims - places, axis=1), 0.1 * span)
        reaches[now.targets == scenario.n_tracks] = 0.45 * span
        # A detection has no range, so it is drawn at its cone's end.
        detections = places[:, None] + now.clutter * reaches[:, None, None]
        self.clutter.set_offsets(detections[now.clutter.any(axis=-1)][:, plane])
        cones = list(
            map(self._cone, places, now.boresights, reaches, each_agents(scenario, "fov_deg"))
        )
        for i in np.flatnonzero(now.failed):  # A failed agent has no cone.
            cones[i] = places[[i] * 3][:, plane]
        self.cones.set_verts(cones)

    def _draw_links(self, now: Snapshot) -> None:
        """Draw the links between agents, with an arrowhead on each that goes only one way."""
        span = 2 * self._near
        places = now.agent_states[:, :3]
        receivers, senders = np.nonzero(now.hears)
        ends = np.stack([places[senders], places[receivers]], axis=1)[..., self.plane]
        one_way = ~now.hears[senders, receivers]
        self.links.set_segments(list(ends[one_way | (receivers < senders)]))
        self.arrows.set_segments([_chevron(a, b, 0.015 * span) for a, b in ends[one_way]])

    def _draw_bodies(self, now: Snapshot) -> None:
        """Draw the agents and the objects, each object filled by how well it is known."""
        entropies = np.take_along_axis(now.entropies, now.matches, axis=1)
        uncertain = (entropies >= self.scenario.entropy_threshold)[~now.failed].any(axis=0)
        self.objects.set_offsets(now.object_states[now.exists][:, self.plane])
        fills = np.where(now.found, np.where(uncertain, "black", "white"), UNFOUND)
        if self.scenario.labelled:
            gaps = (now.means[:, : self.scenario.n_objects] - now.object_states)[~now.failed, :, :3]
            is_lost = (np.linalg.norm(gaps, axis=-1) >= self.scenario.error_cutoff).any(axis=0)
            fills = np.where(is_lost, LOST, fills)
        if now.failed.all():
            fills = np.full(len(fills), UNWATCHED)
        self.objects.set_facecolor(fills[now.exists])
        self.agents.set_offsets(now.agent_states[:, self.plane])
        colours = agent_colours(self.scenario.n_agents)
        self.agents.set_facecolor(np.where(now.failed, "white", colours))
        self.agents.set_edgecolor(np.where(now.failed, colours, "white"))

    def _label(self, now: Snapshot) -> None:
        """Place the bodies' names: agents first, then their targets. Omit any with no room."""
        scenario = self.scenario
        to_pixels = self.axes.transData
        scale = self.axes.figure.dpi / 72
        wanted = np.r_[
            (now.matches == now.targets[:, None]).any(axis=0), np.full(scenario.n_agents, 2)
        ]
        order = np.argsort(-wanted, kind="stable")[: MOST_LABELS + scenario.n_agents]
        order = order[(wanted[order] > 0) | (scenario.n_objects <= MOST_LABELS)]
        points = to_pixels.transform(bodies_of(now)[:, self.plane])
        corners = placed(points, self._sizes * scale, order, self.axes.bbox.get_points(), 4 * scale)
        self.labels.set_offsets(np.ma.masked_invalid(to_pixels.inverted().transform(corners)))

    def _cone(self, apex: Array, boresight: Array, reach: float, fov_deg: float) -> Array:
        """Return the outline in this view of a camera's cone, drawn out to `reach` [m]."""
        half = np.radians(fov_deg / 2) * np.array([0, 0.5, 1])[:, None, None]
        across = np.linalg.svd(boresight[None])[2][1:]
        cap = (np.cos(half) * boresight + np.sin(half) * (_CIRCLE @ across)).reshape(-1, 3)
        points = np.vstack([apex, apex + reach * cap])[:, self.plane]
        hull = ConvexHull(points, qhull_options="QJ").vertices
        return _bendable(points[[*hull, hull[0]]])


def _ticks(near: float, limit: float) -> list[float]:
    """Return the ticks of a compressed axis that reaches to ±`limit`.

    They go from about `near` in factors of ten, or of whole powers of ten if the limit is very far.
    """
    first = float(f"{0.7 * near:.0e}")
    decades = np.log10(limit / first)
    sizes = first * 10.0 ** np.arange(0, decades, np.ceil(decades / 3))
    if decades < 1:
        sizes = np.array([first, float(f"{0.7 * limit:.0e}")])
    return [*-sizes, 0, *sizes]


def _short(value: float, _: Any) -> str:
    """Format a tick's value briefly, as "2k" for 2000, with a true minus sign."""
    return (f"{value / 1e3:g}k" if abs(value) >= 1e3 else f"{value:g}").replace("-", "−")


def _chevron(start: Array, end: Array, size: float) -> Array:
    """Return the three points of an arrowhead of this `size` on the line from `start` to `end`."""
    along = (end - start) * size / max(float(np.linalg.norm(end - start)), 1e-9)
    tip = start + 0.6 * (end - start)
    across = 0.6 * np.array([-along[1], along[0]])
    return np.array([tip - along + across, tip, tip - along - across])
