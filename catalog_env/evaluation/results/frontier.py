"""Clipped integral against fuel, with 95% intervals on both axes."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from catalog_env._support.files.assignments import value_text
from catalog_env.evaluation.results.policy_results import PolicyResult, family_of, with_overrides
from catalog_env.evaluation.results.table import title
from catalog_env.rendering.labels import placed
from catalog_env.rendering.naming import COLOURS
from catalog_env.rendering.style import MARKERS, literal, new_figure

Series = dict[str, list[tuple[str, PolicyResult]]]


def _series(entries: Sequence[PolicyResult]) -> Series:
    """Group entries into lines, along each of which one number changes. Each point gets a note."""
    families: dict[str, list[PolicyResult]] = {}
    for entry in entries:
        families.setdefault(family_of(entry), []).append(entry)
    series: Series = {}
    for family, members in families.items():
        settings = [with_overrides(member.parameters, member.overrides) for member in members]
        values = {name: {value_text(own.get(name)) for own in settings} for name in settings[0]}
        varying = [name for name in values if len(values[name]) > 1]
        numbers = [name for name in varying if type(settings[0][name]) in (int, float)]
        along = max(numbers, key=lambda name: len(values[name]), default=None)
        for member, own in zip(members, settings, strict=True):
            if along is None:
                series.setdefault(member.label, []).append(("", member))
                continue
            fixed = "".join(
                f", {name}={value_text(own.get(name))}" for name in varying if name != along
            )
            series.setdefault(f"{family}{fixed}, by {along}", []).append(
                (value_text(own.get(along)), member)
            )
    return series


def point_note(note: str, entry: PolicyResult) -> str:
    """Return the note for an entry's point, with the share of its episodes that were stopped."""
    if not entry.stopped:
        return note
    share = f"{100 * entry.stopped_share:.3g}% stopped"
    return f"{note} ({share})" if note else share


def annotate(axes: Any, notes: list[Any]) -> None:
    """Put each note (text, x, y, colour) beside its point, if there is room.

    The figure's layout is then frozen.
    """
    figure = axes.figure
    figure.canvas.draw()
    figure.set_layout_engine("none")
    halo = [withStroke(linewidth=2.5, foreground="white")]
    texts = [
        axes.text(x, y, literal(text), size=8, color=ink, va="bottom", path_effects=halo)
        for text, x, y, ink in notes
    ]
    points = axes.transData.transform([note[1:3] for note in notes])
    sizes = np.array([text.get_window_extent().size for text in texts])
    # The ends of a line say most, so they choose first.
    inks = [None, *(note[3] for note in notes), None]
    order = [index for index, note in enumerate(notes) if note[0]]
    order.sort(key=lambda index: inks[index] == inks[index + 1] == inks[index + 2])
    corners = placed(points, sizes, order, axes.bbox.get_points(), 4.5 * figure.dpi / 72)
    for text, corner in zip(texts, corners, strict=True):
        if np.isnan(corner[0]):
            text.remove()
        else:
            text.set_position(axes.transData.inverted().transform(corner))


def draw_frontier(axes: Any, entries: Sequence[PolicyResult]) -> list[Any]:
    """Draw each entry's clipped integral against its fuel, and return the points' notes.

    `annotate` places the notes once the figure is whole.
    """
    notes = []
    for index, (name, points) in enumerate(_series(entries).items()):
        colour, marker = COLOURS[index % len(COLOURS)], MARKERS[index % len(MARKERS)]
        fuels = [entry["fuel"] for _, entry in points]
        integrals = [entry["clipped_integral"] for _, entry in points]
        x = [fuel.mean for fuel in fuels]
        y = [integral.mean for integral in integrals]
        x_errors = np.nan_to_num([fuel.ci95 for fuel in fuels])
        y_errors = np.nan_to_num([integral.ci95 for integral in integrals])
        style = {
            "color": colour,
            "marker": marker,
            "ms": 5,
            "lw": 1,
            "elinewidth": 0.7,
            "ecolor": f"{colour}66",
        }
        axes.errorbar(x, y, y_errors, x_errors, label=literal(name), **style)
        for (note, entry), *at in zip(points, x, y, strict=True):
            notes.append((point_note(note, entry), *at, colour))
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
    return notes


def set_caption(axes: Any, lines: Sequence[str]) -> None:
    """Write these lines of text above the axes."""
    axes.set_title("\n".join(map(literal, lines)), size=10)


def frontier_figure(entries: Sequence[PolicyResult], caption: Sequence[str] = ()) -> Figure:
    """Return a figure of clipped integral against fuel, under the lines of a `caption`."""
    rows = math.ceil(len(_series(entries)) / 2)  # of the legend
    figure = new_figure(6.5, 4.2 + 0.2 * rows, dpi=200)
    axes = figure.subplots()
    set_caption(axes, caption)
    notes = draw_frontier(axes, entries)
    figure.legend(loc="outside lower center", ncols=2, frameon=False, fontsize=9)
    annotate(axes, notes)
    return figure
