"""One moment of an episode: the formation from two sides, and its curves so far."""

import math
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from catalog_env._support.arrays import Array
from catalog_env.model.physics.orbits import transition_matrix
from catalog_env.rendering.episode import Curves, bodies_of
from catalog_env.rendering.naming import COLOURS, agent_colours
from catalog_env.rendering.sky import CLUTTER, LOST, SIGMAS, TENTATIVE, UNFOUND, Sky
from catalog_env.rendering.style import literal, new_figure
from catalog_env.scenario import Scenario
from catalog_env.scenario.subjects.lists import each_agents
from catalog_env.simulation.snapshot import Snapshot

WIDTH, HEIGHT = 12.8, 4.8  # [in]
DPI = 100  # This makes frames of 1280 × 480.
MAX_POINTS = 600  # in a curve
CHARTS = {"entropies": "entropy", "errors": "GOSPA [m]", "found": "found", "fuel": "fuel [N·m·s]"}


def _rounded_up(value: float) -> float:
    """Return the next round number at or above `value`, such as 1.25, 30 or 750."""
    power = 10.0 ** math.floor(math.log10(max(value, 1e-12)))
    return next(
        step * power for step in (1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 7.5, 10) if step * power >= value
    )


def _legend(labelled: bool) -> list[Any]:
    """Return the entries of the scene's legend, for labelled or unlabelled detections."""

    def mark(label: str, marker: str, fill: str, edge: str) -> Line2D:
        """Return a legend entry that is one marker with no line."""
        return Line2D([], [], ls="", marker=marker, mfc=fill, mec=edge, label=label)

    usual = [
        mark("agent", "D", COLOURS[0], "white"),
        Patch(color=COLOURS[0], alpha=0.35, lw=0, label="camera cone"),
        Line2D([], [], color=COLOURS[0], ls="--", label="its target"),
        Line2D([], [], color="0.45", ls=":", label="link"),
        mark("object under ε", "o", "white", "black"),
        mark("object over ε", "o", "black", "black"),
        Patch(fc="#00000014", ec="#00000060", label=f"{SIGMAS}σ in the least certain catalog"),
    ]
    if labelled:
        return [*usual[:6], mark("lost", "o", LOST, "black"), usual[6]]
    return [
        *usual[:3],
        *usual[4:6],
        mark("no track", "o", UNFOUND, "black"),
        Patch(fc="#00000014", ec="#00000060", label=f"{SIGMAS}σ"),
        Patch(fc="#00000014", ec=TENTATIVE, label="tentative"),
        mark("false alarm", "x", CLUTTER, CLUTTER),
    ]


class Scene:
    """A figure of one moment of an episode: two views of the formation, and charts over time.

    `extra` inches of the figure are left free below, for a summary to use.
    """

    def __init__(self, scenario: Scenario, title: str = "", extra: float = 0.0) -> None:
        self.scenario = scenario
        self.title = title or scenario.name
        self._extra = extra
        self.figure = figure = new_figure(WIDTH, HEIGHT + extra, DPI)
        figure.set_layout_engine("none")
        self.skies = [
            Sky(self.add_axes(0.8, 0.55, 3.5, 3.5), scenario, up=0),
            Sky(self.add_axes(5.18, 0.55, 3.5, 3.5), scenario, up=2),
        ]
        names = ["entropies"]
        if scenario.error_weight > 0:
            names.append("errors")
        if scenario.n_unknown > 0:
            names.append("found")
        names.append("fuel")
        self._charts = {}
        self._lines = {}
        pitch = 3.65 / len(names)
        for k, name in enumerate(reversed(names)):
            chart = self._charts[name] = self.add_axes(9.5, 0.55 + k * pitch, 3.1, pitch - 0.15)
            chart.set(xlim=(0, scenario.duration), xlabel="" if k else "time [s]")
            chart.set_ylabel(CHARTS[name], size=9 if len(names) < 4 else 8)
            chart.tick_params(labelbottom=k == 0, labelsize=8)
            chart.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
            chart.yaxis.set_major_locator(MaxNLocator(4, integer=name == "found"))
            lines = LineCollection([], colors=agent_colours(scenario.n_agents), linewidths=1.1)
            self._lines[name] = chart.add_collection(lines, autolim=False)
        threshold = scenario.entropy_threshold
        self._charts["entropies"].axhline(threshold, color="black", ls="--", lw=1)
        self._charts["entropies"].text(1.01 * scenario.duration, threshold, "ε", va="center")
        total = HEIGHT + extra
        figure.legend(
            handles=_legend(scenario.labelled),
            loc="center",
            bbox_to_anchor=(0.5, 1 - 0.52 / total),
            ncols=9,
            frameon=False,
        )
        self._caption = figure.text(0.5, 1 - 0.2 / total, "", ha="center", va="center", size=12)
        self._moving = [artist for sky in self.skies for artist in sky.artists]
        self._moving += [*self._lines.values(), self._caption]
        self._limits: tuple[Any, ...] = ()
        self._background: Any = None
        self._paths: Array | None = None

    def add_axes(self, left: float, bottom: float, width: float, height: float) -> Any:
        """Place axes in inches from the frame's lower left. Fixed places keep a film steady."""
        total = HEIGHT + self._extra
        box = (left / WIDTH, (bottom + self._extra) / total, width / WIDTH, height / total)
        return self.figure.add_axes(box)

    def hold(self, history: Snapshot) -> None:
        """Fix the two views' limits to fit a whole episode, so that a film stays steady."""
        paths = np.abs(bodies_of(history))
        self._paths = np.fmax.reduce(paths, axis=0)[None]

    def _reach(self, now: Snapshot) -> tuple[float, ...]:
        """Return four rounded distances [m] from the origin, by which the views are scaled.

        The first covers the agents and the objects' start. The others cover all bodies on each
        axis.
        """
        scenario = self.scenario
        paths = self._paths
        if (
            paths is None and scenario.dynamics == "cwh"
        ):  # The whole episode's paths are a product away.
            states = np.vstack([now.object_states, now.agent_states])
            times = np.linspace(0, scenario.duration, 9) - now.time
            paths = np.abs(
                [states @ transition_matrix(scenario.mean_motion, t)[:3].T for t in times]
            )
        elif paths is None:
            paths = 2 ** np.ceil(np.log2(np.abs(bodies_of(now)[None]).clip(1e-3)))
        near = max(paths[:, scenario.n_objects :].max(), scenario.position_spread)
        reach = np.nanmax(paths, axis=(0, 1)).clip(1e-3)
        return tuple(_rounded_up(1.1 * size) for size in (near, *reach))

    def _set_limits(self, now: Snapshot, curves: Curves) -> None:
        """Set all axes to round limits, which seldom change, since each change redraws them."""
        scenario = self.scenario
        threshold = scenario.entropy_threshold
        most_fuel = max(
            curves.fuel.max(), each_agents(scenario, "max_torque", scenario.torque_scale).max()
        )
        spans = {
            "entropies": (
                10 * math.floor(np.nanmin(curves.entropies, initial=threshold - 15) / 10),
                10 * math.ceil(np.nanmax(curves.entropies + 3, initial=threshold + 10) / 10),
            ),
            "errors": (
                0,
                1.05 * 2.0 ** math.ceil(math.log2(np.nanmax(curves.errors, initial=1e-3))),
            ),
            "found": (0, 1.08 * max(scenario.n_unknown, 1)),
            "fuel": (0, 1.05 * 2.0 ** math.ceil(math.log2(most_fuel))),
        }
        near, *reach = self._reach(now)
        limits = (near, reach, [spans[name] for name in self._charts])
        if limits != self._limits:
            self._limits = limits
            self._background = None
            for sky in self.skies:
                sky.fit(np.array(reach), near)
            for name, chart in self._charts.items():
                chart.set_ylim(spans[name])

    def update(self, now: Snapshot, curves: Curves) -> None:
        """Show `now`, and the curves of every moment up to it."""
        scenario = self.scenario
        steps = np.unique(np.linspace(0, len(curves.fuel) - 1, MAX_POINTS).round().astype(int))
        curves = Curves(*(curve[steps] for curve in curves))
        times = steps * scenario.time_step
        self._set_limits(now, curves)
        for sky in self.skies:
            sky.update(now)
        looked_at = dict(zip(now.targets, agent_colours(scenario.n_agents), strict=True))
        order = sorted(range(scenario.n_tracks), key=looked_at.__contains__)
        curves = curves._replace(entropies=curves.entropies[:, order])
        for name, lines in self._lines.items():
            lines.set_segments([np.column_stack([times, own]) for own in getattr(curves, name).T])
        self._lines["entropies"].set_color([looked_at.get(j, "0.65") for j in order])
        self._lines["entropies"].set_linewidth([1.2 if j in looked_at else 0.5 for j in order])
        caption = (
            f"{literal(self.title[:70])}      t = {now.time:g} s"
            f"      fuel {float(f'{now.fuel.sum():.3g}'):g} N·m·s"
            f"      clipped integral {now.clipped_integral.sum():,.0f}"
        )
        if scenario.n_unknown:
            unknown = slice(scenario.n_objects - scenario.n_unknown, None)
            caption += f"      found {now.found[unknown].sum()} of {now.exists[unknown].sum()}"
        if now.failed.any():
            caption += f"      {now.failed.sum()} failed, drawn hollow"
        self._caption.set_text(caption)

    def frame(self, now: Snapshot, curves: Curves) -> Array:
        """Draw a moment and return its pixels, uint8 (height, width, 3). Only what moves is
        redrawn.
        """
        self.update(now, curves)
        canvas: Any = self.figure.canvas
        if self._background is None:
            for artist in self._moving:
                artist.set_animated(True)
            canvas.draw()
            self._background = canvas.copy_from_bbox(self.figure.bbox)
        canvas.restore_region(self._background)
        for artist in self._moving:
            self.figure.draw_artist(artist)
        return np.asarray(canvas.buffer_rgba())[..., :3].copy()
