"""Scores against training steps, as a picture with a panel for each task."""

import math
import textwrap
from collections.abc import Iterable, Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter

from catalog_env._support.errors import InputError
from catalog_env._support.warnings import warn
from catalog_env.benchmark.cards import Card, ScoreData, runs_on
from catalog_env.benchmark.intervals import Ratio
from catalog_env.benchmark.printing import caveat
from catalog_env.evaluation.submissions import AT_STEPS
from catalog_env.rendering.naming import COLOURS
from catalog_env.rendering.style import MARKERS, literal, new_figure

Curve = dict[int | None, Card]  # By agent-steps. A policy that is no checkpoint has None.
PANELS_IN_A_ROW = 4


def _curves_of(scores: ScoreData) -> dict[str, Curve]:
    """Group the cards of checkpoints by their label's first part. Any other card stands alone."""
    curves: dict[str, Curve] = {}
    for card in scores:
        name, at, steps = card.policy.rpartition(AT_STEPS)
        if at and steps.isdecimal():
            curves.setdefault(name, {})[int(steps)] = card
        else:
            curves.setdefault(card.policy, {})[None] = card
    return curves


def _uneven_runs(curves: dict[str, Curve], tasks: Iterable[str]) -> Iterator[str]:
    """Yield a warning for each curve whose points on a task are not all over as many runs."""
    for task in tasks:
        for name, curve in curves.items():
            counts = {len(runs_on(card, task)) for card in curve.values()} - {0}
            if len(counts) > 1:
                yield (
                    f"The points of {name!r} on {task} are over {min(counts)} to {max(counts)} "
                    "runs, so some run lacks checkpoints. It may not have ended."
                )


def _score_in(card: Card, panel: str, scores: ScoreData) -> Ratio | None:
    """Return a card's score in a task's panel or the total's, with the ends of its band.

    The band of several runs is from the worst to the best, since the interval of a few runs that
    are still learning would fill the panel.
    """
    whole, *runs = (
        one.scores.get(panel) if panel in scores.units else one.total for one in (card, *card.runs)
    )
    values = [run.value for run in runs if run]
    return Ratio(whole.value, min(values), max(values)) if whole and len(values) > 1 else whole


def _draw(axes: Axes, points: dict[int | None, Ratio], colour: str, marker: str) -> None:
    """Draw one policy's checkpoints with their bands, and a level for a score with no steps."""
    if None in points:
        axes.axhline(points[None].value, color=colour, linestyle="--", linewidth=1.2)
    steps = sorted(count for count in points if count is not None)
    if steps:
        millions = np.array(steps) / 1e6
        value, low, high = np.array([points[count] for count in steps]).T
        axes.plot(millions, value, color=colour, marker=marker, markersize=4)
        axes.fill_between(millions, low, high, color=colour, alpha=0.15, linewidth=0)


def _budgets_differ(curves: dict[str, dict[int | None, Card]]) -> bool:
    """Return whether a linear axis would squeeze some curve into its first quarter.

    A logarithmic axis has no place for a checkpoint at 0 steps, so with one the answer is no.
    """
    steps = [[count for count in curve if count is not None] for curve in curves.values()]
    ends = [max(counts) for counts in steps if counts]
    return max(ends) > 4 * min(ends) and not any(0 in counts for counts in steps)


def curve_figure(scores: ScoreData) -> Figure:
    """Return a figure of each policy's score against its training steps, by task and in total."""
    curves = _curves_of(scores)
    if all(list(curve) == [None] for curve in curves.values()):
        raise InputError(
            "These scores have no checkpoints. Score a path with {steps} in it, such as "
            '"runs/a/checkpoints/steps-{steps}.pt".'
        )
    warn(_uneven_runs(curves, scores.units))
    panels = [*scores.units, scores.total_name] if len(scores.units) > 1 else [*scores.units]
    columns = min(len(panels), PANELS_IN_A_ROW)
    rows = math.ceil(len(panels) / columns)
    figure = new_figure(3.2 + 3 * columns, 0.8 + 2.8 * rows)
    looks = [(COLOURS[k % len(COLOURS)], MARKERS[k % len(MARKERS)]) for k in range(len(curves))]
    for place, panel in enumerate(panels, start=1):
        axes = figure.add_subplot(rows, columns, place)
        axes.axhline(1, color="grey", linewidth=1, zorder=0)
        highest = 1.0
        for curve, look in zip(curves.values(), looks, strict=True):
            found = {steps: _score_in(card, panel, scores) for steps, card in curve.items()}
            points = {steps: score for steps, score in found.items() if score}
            _draw(axes, points, *look)
            highest = max([highest, *(score.high for score in points.values())])
        axes.set(title=panel, xlabel="agent-steps [millions]", ylim=(0, 1.05 * highest))
        if _budgets_differ(curves):
            axes.set_xscale("log")
            axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axes.xaxis.set_major_formatter("{x:g}")
            axes.xaxis.set_minor_formatter(NullFormatter())
        else:
            axes.set_xlim(left=0)
        axes.grid(alpha=0.25)
    handles = [
        Line2D([], [], color=colour, linestyle="--")
        if list(curve) == [None]
        else Line2D([], [], color=colour, marker=marker, markersize=4)
        for curve, (colour, marker) in zip(curves.values(), looks, strict=True)
    ]
    labels = [literal(textwrap.fill(name, 28)) for name in curves]
    figure.legend(handles, labels, loc="outside right center", fontsize=9)
    figure.supylabel("score", size=10)
    title = (
        f"Suite {scores.suite}. A band spans the runs, or else is a 95% interval. {caveat(scores)}"
    )
    figure.suptitle(textwrap.fill(title, 30 + 30 * columns), size=10)
    return figure
