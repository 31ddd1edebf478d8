"""Scores as a picture: a column for each task, a mark for each policy, a dot for each run."""

import textwrap

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from catalog_env._support.arrays import Array
from catalog_env.benchmark.cards import Card, ScoreData, run_count, why_no_score
from catalog_env.benchmark.printing import caveat
from catalog_env.rendering.naming import COLOURS
from catalog_env.rendering.style import MARKERS, literal, new_figure


def _scores_and_intervals(card: Card, scores: ScoreData) -> Array:
    """Return value, low and high (3, tasks + 1) with the total last, and NaN for no score."""
    ratios = [*map(card.scores.get, scores.units), card.total]
    return np.array([ratio or [np.nan] * 3 for ratio in ratios]).T


def _legend_label(card: Card) -> str:
    """Return a policy's name for the legend, with its runs and any unusual action mode.

    The mode is named because policies compare only within one.
    """
    notes = sorted({result.action_mode for result in card.results.values()} - {"target"})
    if run_count(card) > 1:
        notes.append(f"{run_count(card)} runs, a dot each")
    label = literal(card.policy)
    return f"{label} ({'; '.join(notes)})" if notes else label


def score_figure(scores: ScoreData) -> Figure:
    """Return a figure of every policy's score on each task and in total, on a log scale."""
    columns = [*scores.units, scores.total_name]
    figure = new_figure(float(np.clip(3 + 0.14 * len(scores) * len(columns), 9, 20)), 4.2)
    axes = figure.subplots()
    title = f"Suite 2. {caveat(scores)}" if scores.suite == 2 else caveat(scores)
    axes.set_title(textwrap.fill(title, 72), size=10)
    reference = "CBBA" if scores.suite == 1 else "The reference"
    for index, card in enumerate(scores):
        runs = card.runs if run_count(card) > 1 else ()
        places = np.arange(len(columns)) + 0.7 * ((index + 0.5) / len(scores) - 0.5)
        value, low, high = _scores_and_intervals(card, scores)
        colour = COLOURS[index % len(COLOURS)]
        errors = np.abs([value - low, high - value])
        axes.errorbar(
            places,
            value,
            errors,
            fmt=MARKERS[index % len(MARKERS)],
            color=colour,
            label=_legend_label(card),
        )
        for number, run in enumerate(runs):
            beside = min(0.2, 0.45 / len(scores)) * (0.35 + 0.65 * number / len(runs))
            axes.plot(
                places + beside,
                _scores_and_intervals(run, scores)[0],
                ".",
                color=colour,
                alpha=0.55,
                ms=5,
            )
        for place in places[np.isnan(value)]:
            column = columns[round(place)]
            note = why_no_score(card, column) if column in scores.units else "no total"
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
    axes.set(
        yscale="log", xlim=(-0.5, len(columns) - 0.5), ylabel=f"{reference}'s cost / the policy's"
    )
    low, high = axes.get_ylim()
    axes.set_ylim(min(low, 0.45), max(high, 2.2))
    axes.set_xticks(range(len(columns)), columns)
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 1e4 * low else (1,)))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda number, _: f"{number:g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.grid(axis="y", alpha=0.25)
    figure.legend(loc="outside right upper")
    return figure
