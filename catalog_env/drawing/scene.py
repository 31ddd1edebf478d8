"""One moment of an episode: the formation from two sides, and entropy and fuel so far."""

import math
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from catalog_env.compiler import Array
from catalog_env.drawing.sky import CLUTTER, SIGMAS, TENTATIVE, UNFOUND, Sky
from catalog_env.drawing.style import COLOURS, agent_colours, literal, new_figure
from catalog_env.physics.orbits import transition_matrix
from catalog_env.scenario import Scenario
from catalog_env.simulation.snapshot import Snapshot

WIDTH, HEIGHT, DPI = 12.8, 4.8, 100  # [in], which makes frames of 1280 × 480.
MAX_POINTS = 600  # in a curve


def _rounded_up(value: float) -> float:
    power = 10.0 ** math.floor(math.log10(max(value, 1e-12)))
    return next(
        step * power for step in (1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 7.5, 10) if step * power >= value
    )


def _legend(labelled: bool) -> list[Any]:
    def mark(label: str, marker: str, fill: str, edge: str) -> Line2D:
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
        return usual
    return [
        *usual[:3],
        *usual[4:6],
        mark("not found", "o", UNFOUND, "black"),
        Patch(fc="#00000014", ec="#00000060", label=f"{SIGMAS}σ"),
        Patch(fc="#00000014", ec=TENTATIVE, label="tentative"),
        mark("false alarm", "x", CLUTTER, CLUTTER),
    ]


class Scene:
    """`extra` inches of the figure are left free below, for a summary to use."""

    def __init__(self, scenario: Scenario, title: str = "", extra: float = 0.0) -> None:
        self.scenario, self.title, self._extra = scenario, title or scenario.name, extra
        self.figure = figure = new_figure(WIDTH, HEIGHT + extra, DPI)
        figure.set_layout_engine("none")
        self.skies = [
            Sky(self.add_axes(0.8, 0.55, 3.5, 3.5), scenario, up=0),
            Sky(self.add_axes(5.1, 0.55, 3.5, 3.5), scenario, up=2),
        ]
        self._entropy = self.add_axes(9.4, 2.05, 3.2, 2.0)
        self._fuel = self.add_axes(9.4, 0.55, 3.2, 1.3)
        span = (0, scenario.duration)
        self._entropy.set(xlim=span, ylabel="entropy of each track", xticklabels=[])
        self._fuel.set(xlim=span, xlabel="time [s]", ylabel="fuel [N·m·s]")
        threshold = self._entropy.axhline(scenario.entropy_threshold, color="black", ls="--", lw=1)
        self._entropy.legend([threshold], ["threshold ε"], loc="upper right", frameon=False)
        self._tracks = self._entropy.add_collection(LineCollection([]), autolim=False)
        spent = LineCollection([], colors=agent_colours(scenario.n_agents))
        self._spent = self._fuel.add_collection(spent, autolim=False)
        total = HEIGHT + extra
        figure.legend(
            handles=_legend(scenario.labelled),
            loc="center",
            bbox_to_anchor=(0.5, 1 - 0.52 / total),
            ncols=9,
            frameon=False,
        )
        self._caption = figure.text(0.5, 1 - 0.2 / total, "", ha="center", va="center", size=12)
        self._moving = [a for sky in self.skies for a in sky.artists]
        self._moving += [self._tracks, self._spent, self._caption]
        self._limits: tuple[float, ...] = ()
        self._background: Any = None
        self.least_reach = 0.0  # [m] that the skies show. A film sets it, to hold them still.

    def add_axes(self, left: float, bottom: float, width: float, height: float) -> Any:
        """Place axes in inches from the frame's lower left. Fixed places keep a film steady."""
        total = HEIGHT + self._extra
        box = (left / WIDTH, (bottom + self._extra) / total, width / WIDTH, height / total)
        return self.figure.add_axes(box)

    def _set_limits(self, now: Snapshot, entropies: Array, fuel: Array) -> None:
        """Choose round limits, which seldom change: each change redraws the axes."""
        scenario, bodies = (
            self.scenario,
            np.vstack([now.agent_states, now.object_states[now.exists]]),
        )
        if scenario.dynamics == "cwh":  # Then the whole episode's paths are a product away.
            times = np.linspace(0, scenario.duration, 9) - now.time
            paths = [bodies @ transition_matrix(scenario.mean_motion, t)[:3].T for t in times]
            reach = _rounded_up(1.1 * max(np.abs(paths).max(), 1e-3))
        else:
            reach = 2.0 ** math.ceil(math.log2(1.1 * max(np.abs(bodies[:, :3]).max(), 1e-3)))
        reach = max(reach, self.least_reach)
        threshold = scenario.entropy_threshold
        low = 10 * math.floor(np.nanmin(entropies, initial=threshold - 15) / 10)
        high = 10 * math.ceil(np.nanmax(entropies + 3, initial=threshold + 10) / 10)
        most = 4.0 ** math.ceil(math.log(max(fuel.max(), scenario.torque_scale), 4))
        if (reach, low, high, most) != self._limits:
            self._limits, self._background = (reach, low, high, most), None
            for sky in self.skies:
                sky.axes.set(xlim=(-reach, reach), ylim=(-reach, reach))
            self._entropy.set_ylim(low, high)
            self._fuel.set_ylim(0, 1.05 * most)

    def update(self, now: Snapshot, entropies: Array, fuel: Array) -> None:
        """Show `now`, with confirmed tracks' entropies (steps, N, T) and fuel (steps, N) so far."""
        scenario = self.scenario
        steps = np.unique(np.linspace(0, len(fuel) - 1, MAX_POINTS).round().astype(int))
        worst, times = entropies[steps].max(axis=1), steps * scenario.time_step
        self._set_limits(now, worst, fuel[-1])
        for sky in self.skies:
            sky.update(now)
        looked_at = dict(zip(now.targets, agent_colours(scenario.n_agents), strict=True))
        order = sorted(range(scenario.n_tracks), key=looked_at.__contains__)
        self._tracks.set_segments([np.column_stack([times, worst[:, j]]) for j in order])
        self._tracks.set_color([looked_at.get(j, "0.65") for j in order])
        self._tracks.set_linewidth([1.4 if j in looked_at else 0.6 for j in order])
        self._spent.set_segments([np.column_stack([times, own]) for own in fuel[steps].T])
        self._caption.set_text(
            f"{literal(self.title)}      t = {now.time:g} s      fuel {now.fuel.sum():#.3g} N·m·s"
            f"      clipped integral {now.clipped_integral.sum():,.0f}"
        )

    def frame(self, now: Snapshot, entropies: Array, fuel: Array) -> Array:
        """Return uint8 (height, width, 3), redrawing only what moves."""
        self.update(now, entropies, fuel)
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
