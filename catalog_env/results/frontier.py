"""Clipped integral against fuel, with 95% intervals on both axes."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from catalog_env.drawing.style import COLOURS, MARKERS, literal, new_figure
from catalog_env.files.assignments import value_text
from catalog_env.results.records import PolicyResult, numbered
from catalog_env.results.table import title

Series = dict[str, list[tuple[str, PolicyResult]]]


def _series(entries: Sequence[PolicyResult]) -> Series:
    """Group entries into lines, along each of which one number changes. Each point gets a note."""
    families: dict[str, list[PolicyResult]] = {}
    for entry in entries:
        family = numbered(re.sub(r":\w+=.*", "", entry.policy), entry._number)
        families.setdefault(family, []).append(entry)
    series: Series = {}
    for family, members in families.items():
        settings = [
            m.parameters
            | {f"scenario.{k}" if k in m.parameters else k: v for k, v in m.overrides.items()}
            for m in members
        ]
        values = {name: {value_text(s.get(name)) for s in settings} for name in settings[0]}
        varying = [name for name in values if len(values[name]) > 1]
        numbers = [name for name in varying if type(settings[0][name]) in (int, float)]
        along = max(numbers, key=lambda name: len(values[name]), default=None)
        for member, own in zip(members, settings, strict=True):
            if along is None:
                series.setdefault(member.label, []).append(("", member))
                continue
            fixed = "".join(f", {k}={value_text(own.get(k))}" for k in varying if k != along)
            series.setdefault(f"{family}{fixed}, by {along}", []).append(
                (value_text(own.get(along)), member)
            )
    return series


def _annotate(axes: Any, notes: list[Any]) -> None:
    """Put each note at the first corner of its point where it meets no other."""
    axes.figure.canvas.draw()
    boxes: list[Any] = []
    for text, x, y, colour in notes:
        for dx, dy in ((4, 4), (4, -4), (-4, 4), (-4, -4), (4, 14), (4, -14), (-4, 14), (-4, -14)):
            sides = {"ha": "left" if dx > 0 else "right", "va": "bottom" if dy > 0 else "top"}
            note = axes.annotate(
                literal(text),
                (x, y),
                (dx, dy),
                textcoords="offset points",
                size=8,
                color=colour,
                **sides,
            )
            note.set_in_layout(False)
            box = note.get_window_extent().padded(1)
            if not any(box.overlaps(other) for other in boxes):
                boxes.append(box)
                break
            note.remove()


def draw_frontier(axes: Any, entries: Sequence[PolicyResult]) -> None:
    notes = []
    for k, (name, points) in enumerate(_series(entries).items()):
        colour, marker = COLOURS[k % len(COLOURS)], MARKERS[k % len(MARKERS)]
        x, y, dx, dy = (
            [getattr(entry[metric], part) for _, entry in points]
            for part in ("mean", "ci95")
            for metric in ("fuel", "clipped_integral")
        )
        style = {
            "color": colour,
            "marker": marker,
            "ms": 5,
            "lw": 1,
            "elinewidth": 0.7,
            "capsize": 1.5,
        }
        axes.errorbar(x, y, np.nan_to_num(dy), np.nan_to_num(dx), label=literal(name), **style)
        notes += [(note, *at, colour) for (note, _), *at in zip(points, x, y, strict=True) if note]
    heights = [entry["clipped_integral"].mean for entry in entries]
    if max(heights) > 5 * max(min(heights), 1):
        axes.set_yscale("symlog", linthresh=1)
        axes.set_ylim(0.4 * min(heights) if min(heights) > 1 else -0.1, 2 * max(heights))
        few = max(heights) < 1e3 * max(min(heights), 1)
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if few else (1,)))
        axes.yaxis.set_minor_formatter(NullFormatter())
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))
    axes.set(xlabel=title("fuel"), ylabel="clipped integral [nat·s]")
    axes.margins(x=0.08)
    axes.grid(alpha=0.25)
    _annotate(axes, notes)


def frontier_figure(entries: Sequence[PolicyResult], caption: str = "") -> Figure:
    rows = -(-len(_series(entries)) // 2)
    figure = new_figure(6.5, 4.2 + 0.2 * rows, dpi=200)
    axes = figure.subplots()
    axes.set_title(literal(caption), size=10)
    draw_frontier(axes, entries)
    figure.legend(loc="outside lower center", ncols=2, frameon=False, fontsize=9)
    return figure
