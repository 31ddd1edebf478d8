"""Results as a table for people."""

import io
import sys
from collections.abc import Iterator

from rich.console import Console
from rich.table import Table
from rich.text import Text

from catalog_env._support.notebooks import html_table
from catalog_env.evaluation.results import survivors
from catalog_env.evaluation.results.policy_results import FAILED, ResultData
from catalog_env.evaluation.results.statistics import Estimate
from catalog_env.model.costs.metrics import UNITS
from catalog_env.scenario import Scenario

HEADLINE = ("fuel", "clipped_integral", "position_error", "return")
Columns = dict[str, list[str]]  # Each column's cells, by its heading.


def title(metric: str) -> str:
    """Return a metric's name for a heading or an axis, with its unit, as "fuel [N·m·s]"."""
    special = {"nees": "median NEES", "gospa": "GOSPA", "delta_v": "Δv"}
    name = special.get(metric, metric.replace("_", " "))
    return f"{name} [{UNITS[metric]}]" if metric in UNITS else name


def _count(number: int, noun: str) -> str:
    """Return a number with its noun, as "1 agent" or "1,000 episodes"."""
    return f"{number:,} {noun}" if number == 1 else f"{number:,} {noun}s"


def heading(results: ResultData) -> str:
    """Return the lines above a table: the scenario, episodes, hooks, failed checks and stops."""
    scenario = results.scenario
    last = results.seed + results.episodes - 1
    lines = [
        f"{scenario.name}: {_count(scenario.n_agents, 'agent')}, "
        f"{_count(scenario.n_objects, 'object')}, {_count(results.episodes, 'episode')} "
        f"(seeds {results.seed} to {last}). Mean ± 95% interval."
    ]
    if results.hooks:
        lines.append(f"With your own {', '.join(results.hooks)}.")
    if failed := [entry.label for entry in results if entry.replay_check == FAILED]:
        who = "The policy or a hook" if results.hooks else "The policy"
        lines.append(f"{who} failed the replay check in these rows: {', '.join(failed)}.")
    if survivors.any_stopped(results):
        lines += [survivors.stopped_sentence(entry) for entry in results if entry.stopped]
        if any(entry.metrics for entry in results):
            lines.append(survivors.NOTE)
    return "\n".join(lines)


def _cell(found: dict[str, Estimate], metric: str, sign: str) -> str:
    """Return a metric as "mean ± half-width" for a table, or a dash if the row lacks it."""
    return format(found[metric], sign) if metric in found else "–"


def _survivors(found: dict[str, Estimate], episodes: int) -> str:
    """Return how many of the episodes a row's figures are of, as "97 of 100"."""
    count = max((len(estimate.values) for estimate in found.values()), default=0)
    return f"{count:,} of {episodes:,}"


def _tables(names: list[str], columns: Columns, width: int) -> list[Table]:
    """Lay out a row for each policy, in as many tables as it takes to cut no number short."""
    labels = [Text(name) for name in names]
    label_width = min(max(6, *(label.cell_len for label in labels)), max(20, width - 40))
    groups: list[Columns] = []
    room = 0
    for name, cells in columns.items():
        header = name.replace(" [", "\n[")
        needed = max(map(len, header.splitlines() + cells)) + 2
        if needed > room:
            groups.append({})
            room = width - label_width
        groups[-1][header] = cells
        room -= needed
    tables = []
    for group in groups:
        table = Table(box=None, pad_edge=False)
        table.add_column("policy\n", overflow="fold", max_width=label_width)
        for header in group:
            two_lines = header if "\n" in header else f"{header}\n"
            table.add_column(Text(two_lines), justify="right", no_wrap=True)
        for row in zip(labels, *group.values(), strict=True):
            table.add_row(*row)
        tables.append(table)
    return tables


def _headline_metrics(scenario: Scenario) -> set[str]:
    """Return the metrics that a table shows by default, if the results have them."""
    metrics = {*HEADLINE, "missed_objects", "false_tracks", "delta_v", "intrusions"}
    metrics |= {"failures", "tracks_sent"}
    if scenario.n_unknown:
        metrics |= {"found", "time_to_find"}
    if scenario.object_burn_rate or scenario.object_burns or scenario.estimator == "adaptive":
        metrics.add("custody")
    return metrics


def _sections(results: ResultData, everything: bool) -> Iterator[tuple[str, list[str], Columns]]:
    """Yield each table's caption, its rows' labels and its columns."""
    first, *others = results
    any_stopped = survivors.any_stopped(results)
    parts = [(heading(results), "", [(entry.label, entry.metrics) for entry in results])]
    if others:
        differences = [(entry.label, entry - first) for entry in others]
        over = f", {survivors.PAIRED_NOTE}" if any_stopped else ""
        parts.append((f"\nPaired difference from {first.label}{over}:", "+", differences))
    for caption, sign, rows in parts:
        found = dict.fromkeys(name for _, metrics in rows for name in metrics)
        shown = [
            name for name in found if everything or name in _headline_metrics(results.scenario)
        ]
        columns: Columns = {}
        if any_stopped:
            columns["survivors"] = [_survivors(metrics, results.episodes) for _, metrics in rows]
        for name in shown:
            # A policy's own statistic may have the same title as another column.
            header = repr(name) if title(name) in columns else title(name)
            columns[header] = [_cell(metrics, name, sign) for _, metrics in rows]
        yield caption, [label for label, _ in rows], columns


def show(results: ResultData, console: Console, everything: bool = False) -> None:
    """Print the results' tables to a console. With `everything`, they have every metric."""
    for caption, labels, columns in _sections(results, everything):
        console.print(Text(caption, style="bold"))
        for table in _tables(labels, columns, console.width):
            console.print()
            console.print(table)


def as_html(results: ResultData) -> str:
    """Return the results' tables of headline metrics as HTML, for a notebook."""
    tables = []
    for caption, labels, columns in _sections(results, everything=False):
        rows = zip(labels, *columns.values(), strict=True)
        tables.append(html_table(caption, ["policy", *columns], rows))
    return "".join(tables)


def as_text(results: ResultData, everything: bool = False) -> str:
    """Return the results' tables as plain text. With `everything`, they have every metric."""
    text = io.StringIO()
    console = Console(file=text, width=100, force_jupyter=False, force_terminal=False)
    show(results, console, everything)
    return printable("\n".join(line.rstrip() for line in text.getvalue().splitlines()))


def printable(text: str) -> str:
    """Return the text with plainer signs for any that standard output cannot encode."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    for sign, plain in (("±", "+-"), ("·", "."), ("–", "-"), ("Δ", "d")):
        if not sign.encode(encoding, "ignore"):
            text = text.replace(sign, plain)
    return text.encode(encoding, "replace").decode(encoding)
