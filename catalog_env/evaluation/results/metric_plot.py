"""Any metric against a swept parameter or another metric, with 95% intervals."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from catalog_env._support.errors import InputError, brief, did_you_mean
from catalog_env._support.files.assignments import value_text
from catalog_env._support.warnings import warn
from catalog_env.evaluation.results.frontier import annotate, point_note, set_caption
from catalog_env.evaluation.results.policy_results import PolicyResult, family_of, with_overrides
from catalog_env.evaluation.results.statistics import Estimate
from catalog_env.evaluation.results.table import title
from catalog_env.rendering.naming import COLOURS
from catalog_env.rendering.style import MARKERS, literal, new_figure

WIDE = 30.0  # An axis is logarithmic if its largest value is this many times its least.
MOST_TICKS = 10  # A parameter with no more values than this has a tick at each.


class _Coordinate(NamedTuple):
    """Where a point is along one axis, and how far its interval reaches below and above that."""

    centre: float
    below: float = 0.0
    above: float = 0.0


def _settings(entry: PolicyResult) -> dict[str, Any]:
    """Return an entry's own parameters and its sweep's overrides."""
    return with_overrides(entry.parameters, entry.overrides)


def _varying(entries: Sequence[PolicyResult]) -> dict[str, int]:
    """Return each setting that differs among these entries, with the number of its values."""
    values: dict[str, set[str]] = {}
    for entry in entries:
        for name, value in _settings(entry).items():
            values.setdefault(name, set()).add(value_text(value))
    return {name: len(texts) for name, texts in values.items() if len(texts) > 1}


def _is_number(name: str, entries: Sequence[PolicyResult]) -> bool:
    """Return whether every entry has a number for the setting of this name."""
    values = [_settings(entry).get(name) for entry in entries]
    return all(
        isinstance(value, int | float | np.number) and not isinstance(value, bool)
        for value in values
    )


def _swept_number(entries: Sequence[PolicyResult]) -> str | None:
    """Return the number that takes the most values among these entries, or None if none varies."""
    varying = _varying(entries)
    numbers = [name for name in varying if _is_number(name, entries)]
    return max(numbers, key=varying.__getitem__, default=None)


def _coordinate(estimate: Estimate) -> _Coordinate:
    """Return a metric's mean and interval, or its median's if tables show its median."""
    if estimate.heavy_tailed:
        low, high = estimate.median_ci95
        return _Coordinate(estimate.median, estimate.median - low, high - estimate.median)
    return _Coordinate(estimate.mean, estimate.ci95, estimate.ci95)


def _lines(
    entries: Sequence[PolicyResult], parameter: str | None
) -> dict[str, list[tuple[str, PolicyResult]]]:
    """Group entries into named lines, along each of which one number changes, in rising order.

    That number is the `parameter` on the horizontal axis. If a metric is there, each policy has its
    own, and each entry comes with that number's value as its note.
    """
    families: dict[str, list[PolicyResult]] = {}
    for entry in entries:
        families.setdefault(family_of(entry), []).append(entry)
    lines: dict[str, list[tuple[str, PolicyResult]]] = {}
    for family, members in families.items():
        along = parameter or _swept_number(members)
        if along is None:
            lines |= {member.label: [("", member)] for member in members}
            continue
        others = [name for name in _varying(members) if name != along]
        for member in sorted(members, key=lambda one: _settings(one)[along]):
            own = _settings(member)
            name = family + "".join(f", {other}={value_text(own.get(other))}" for other in others)
            if parameter:
                lines.setdefault(name, []).append(("", member))
            else:
                note = value_text(own[along])
                lines.setdefault(f"{name}, by {along}", []).append((note, member))
    return lines


def _is_parameter(entries: Sequence[PolicyResult], metric: str, against: str) -> bool:
    """Check the names for the two axes, and return whether `against` is a parameter's."""
    metrics = list(dict.fromkeys(name for entry in entries for name in entry.metrics))
    if metric not in metrics:
        raise InputError(
            f"These results have no metric {brief(metric)} to plot."
            + did_you_mean(str(metric), metrics)
        )
    if against in metrics:
        return False
    numbers = [name for name in _settings(entries[0]) if _is_number(name, entries)]
    if against not in numbers:
        raise InputError(
            f"Cannot plot against {brief(against)}, which is neither a metric of these results nor "
            "a number that every row sets." + did_you_mean(str(against), [*numbers, *metrics])
        )
    return True


def _is_wide(values: Sequence[float]) -> bool:
    """Return whether these values need a logarithmic axis."""
    return bool(values) and min(values) > 0 and max(values) > WIDE * min(values)


def metric_figure(
    entries: Sequence[PolicyResult], metric: str, against: str | None, caption: Sequence[str]
) -> Figure:
    """Return a figure of one metric `against` a parameter or a metric.

    By default that is the swept number with the most values, or fuel if there is none. The lines
    of the `caption` stand above it.
    """
    against = against or _swept_number(entries) or "fuel"
    is_parameter = _is_parameter(entries, metric, against)
    lines = _lines(entries, against if is_parameter else None)
    if lacking := [
        entry.label for entry in entries if entry.metrics and metric not in entry.metrics
    ]:
        warn(
            [f"The plot leaves out {', '.join(lacking)}, since {metric} is not among its metrics."]
        )
    figure = new_figure(6.5, 4.2 + 0.2 * math.ceil(len(lines) / 2), dpi=200)
    axes = figure.subplots()
    notes = []
    for index, (name, members) in enumerate(lines.items()):
        colour = COLOURS[index % len(COLOURS)]
        xs, ys = [], []
        for note, entry in members:
            x = y = _Coordinate(math.nan)  # An entry that lacks a metric leaves a gap in its line.
            if metric in entry.metrics and (is_parameter or against in entry.metrics):
                y = _coordinate(entry[metric])
                if is_parameter:
                    x = _Coordinate(_settings(entry)[against])
                else:
                    x = _coordinate(entry[against])
                notes.append((point_note(note, entry), x.centre, y.centre, colour))
            xs.append(x)
            ys.append(y)
        across, up = np.array(xs).T, np.array(ys).T
        axes.errorbar(
            across[0],
            up[0],
            yerr=np.nan_to_num(up[1:]),
            xerr=np.nan_to_num(across[1:]),
            label=literal(name),
            color=colour,
            ecolor=f"{colour}66",
            marker=MARKERS[index % len(MARKERS)],
            markersize=5,
            linewidth=1,
            elinewidth=0.7,
        )
    if not notes:
        raise InputError(f"No row of these results has both {metric} and {against} to plot.")
    places = sorted({x for _, x, _, _ in notes})
    if _is_wide(places):
        axes.set_xscale("log")
    if _is_wide([y for _, _, y, _ in notes]):
        axes.set_yscale("log")
    if is_parameter and len(places) <= MOST_TICKS:
        axes.set_xticks(places, [f"{place:g}" for place in places])
        axes.set_xticks([], minor=True)
    axes.set_xlabel(literal(against if is_parameter else title(against)))
    axes.set_ylabel(literal(title(metric)))
    set_caption(axes, caption)
    axes.margins(x=0.08)
    axes.grid(alpha=0.25)
    figure.legend(loc="outside lower center", ncols=2, frameon=False, fontsize=9)
    annotate(axes, notes)
    return figure
