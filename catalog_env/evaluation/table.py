"""Results as a table for people."""

import io

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from catalog_env.evaluation.results import Results
from catalog_env.evaluation.statistics import Estimate

TITLES = {
    "fuel": "fuel [N·m·s]",
    "clipped_integral": "clipped integral",
    "position_error": "position error [m]",
    "nees": "NEES",
}
Rows = list[tuple[str, dict[str, Estimate]]]


def title(metric: str) -> str:
    return TITLES.get(metric, metric.replace("_", " "))


def heading(results: Results) -> str:
    scenario, last = results.scenario, results.seed + results.episodes - 1
    return (
        f"{scenario.name}: {scenario.n_agents} agents, {scenario.n_objects} objects, "
        f"{results.episodes:,} episodes (seeds {results.seed} to {last}). Mean ± 95% interval."
    )


def _tables(rows: Rows, sign: str, width: int) -> list[Table]:
    """Lay out a row for each policy, in as many tables as it takes to cut no number short."""
    labels = [Text(label) for label, _ in rows]
    label_width = min(max(6, *(label.cell_len for label in labels)), max(20, width - 40))
    groups: list[dict[str, list[str]]] = []
    room = 0
    for metric in dict.fromkeys(name for _, metrics in rows for name in metrics):
        cells = [format(found[metric], sign) if metric in found else "–" for _, found in rows]
        needed = max(len(title(metric)), *map(len, cells)) + 3
        if needed > room:
            groups.append({})
            room = width - label_width - 2
        groups[-1][title(metric)] = cells
        room -= needed
    tables = []
    for group in groups:
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
        table.add_column("policy", overflow="fold", max_width=label_width)
        for name in group:
            table.add_column(Text(name), justify="right", no_wrap=True)
        for row in zip(labels, *group.values(), strict=True):
            table.add_row(*row)
        tables.append(table)
    return tables


def show(results: Results, console: Console) -> None:
    first, *others = results
    parts = [(heading(results), "", [(entry.label, entry.metrics) for entry in results])]
    if others:
        differences = [(entry.label, entry - first) for entry in others]
        parts.append((f"\nPaired difference from {first.label}:", "+", differences))
    for caption, sign, rows in parts:
        console.print(Text(caption, style="bold"))
        for table in _tables(rows, sign, console.width):
            console.print()
            console.print(table)


def as_text(results: Results) -> str:
    text = io.StringIO()
    show(results, Console(file=text, width=100, force_jupyter=False, force_terminal=False))
    return text.getvalue().rstrip()
