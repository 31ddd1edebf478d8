"""Scores as a picture: a column for each task, and a mark for each policy."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from catalog_env.drawing.style import COLOURS, MARKERS, literal, new_figure

Interval = tuple[float, float, float]  # value, low, high


def score_figure(
    columns: Sequence[str], rows: Sequence[tuple[str, Sequence[Interval | None]]]
) -> Figure:
    figure = new_figure(9, 4.2)
    axes = figure.subplots()
    for k, (policy, scores) in enumerate(rows):
        places = np.arange(len(columns)) + 0.7 * ((k + 0.5) / len(rows) - 0.5)
        value, low, high = np.array([score or [np.nan] * 3 for score in scores]).T
        colour, errors = COLOURS[k % len(COLOURS)], np.abs([value - low, high - value])
        axes.errorbar(
            places,
            value,
            errors,
            fmt=MARKERS[k % len(MARKERS)],
            color=colour,
            label=literal(policy),
        )
        for place in places[np.isnan(value)]:
            note = "no total" if round(place) == len(columns) - 1 else "cannot play"
            axes.text(
                place,
                0.02,
                note,
                color=colour,
                rotation=90,
                fontsize=7,
                ha="center",
                transform=axes.get_xaxis_transform(),
            )
    axes.axhline(1, color="grey", linewidth=1, zorder=0)
    for edge in range(1, len(columns)):
        axes.axvline(edge - 0.5, color="grey", alpha=0.3, linewidth=1)
    axes.set(yscale="log", xlim=(-0.5, len(columns) - 0.5), ylabel="CBBA's cost / the policy's")
    low, high = axes.get_ylim()
    axes.set_ylim(min(low, 0.45), max(high, 2.2))
    axes.set_xticks(range(len(columns)), columns)
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda number, _: f"{number:g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.grid(axis="y", alpha=0.25)
    figure.legend(loc="outside right upper")
    return figure
