"""A table of scores as CSV. It holds no episodes, but enough to merge.

A file is still read after a spreadsheet has saved it again.
"""

import contextlib
import csv
import io
import math
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from typing import Any

from catalog_env._support.errors import brief, whole_number
from catalog_env._support.files.results import spreadsheet_text
from catalog_env._support.files.tables import folded_heading, read_table
from catalog_env.benchmark.cards import MAX_EPISODES, SEED, name_of_total
from catalog_env.benchmark.intervals import Ratio, StoredMean
from catalog_env.benchmark.score_table import (
    REFERENCE_KEYS,
    TOTAL,
    Row,
    RunRows,
    ScoreTable,
    add_stored_rows,
)
from catalog_env.envs.seeds import checked_seed
from catalog_env.evaluation.results.policy_results import FAILED, PASSED, PolicyResult
from catalog_env.policies.interface import KNOWLEDGE
from catalog_env.scenario.actions import MODES
from catalog_env.scenario.tasks import suite_of

_FIRST_COLUMNS = ("policy", "task", "score", "low", "high", "cost", "action_mode", "cannot_play")
_OPTIONAL_COLUMNS = ("knowledge", "replay_check")  # Files of earlier releases lack these.


def columns_of(suite: int) -> tuple[str, ...]:
    """Return the headings of a suite's CSV files, in order."""
    columns = [*_FIRST_COLUMNS, "official", "seeds", "episodes", f"{REFERENCE_KEYS[suite]}_cost"]
    columns += ["runs", "run", "source", "observation_fn", "digest", "knowledge"]
    if suite > 1:
        columns.append("suite")
    return (*columns, "replay_check")


def _row_to_cells(table: ScoreTable, task: str, row: Row) -> dict[str, Any]:
    """Return a row's cells by column, but for its label and run. Empty cells may be left out."""
    cells: dict[str, Any] = {
        "official": "yes" if table.official else "no",
        # In words, since a spreadsheet would round so long a number.
        "seeds": f"from {table.seed}",
        "source": row.source,
        "observation_fn": row.observation_fn or "",
        "knowledge": row.knowledge or "",
    }
    if table.suite > 1:
        cells["suite"] = str(table.suite)
    if row.score:
        cells |= {"score": row.score.value, "low": row.score.low, "high": row.score.high}
    if task == TOTAL:
        name = name_of_total(len(table.references), table.suite)
        return cells | {"task": name, "runs": row.n_runs}
    cells |= {"task": task, "episodes": table.episodes[task], "digest": row.digest}
    cells[f"{REFERENCE_KEYS[table.suite]}_cost"] = table.reference_cost(task)
    if row.result is None:
        return cells | {"cannot_play": row.cannot_play}
    cells |= {"action_mode": row.result.action_mode, "replay_check": row.result.replay_check}
    return cells | {"cost": row.cost, "runs": row.n_runs}


def to_records(table: ScoreTable) -> Iterator[dict[str, Any]]:
    """Yield each CSV row's cells by column: a policy's summary, then its runs if it has several."""
    for label, runs in table.rows.items():
        sections = [table.summaries[label]]
        if len(runs) > 1:
            sections += runs
        for number, run in enumerate(sections):
            for task in (*table.references, TOTAL):
                if task in run:
                    cells = _row_to_cells(table, task, run[task])
                    yield cells | {"policy": label, "run": number or None}


def to_csv(table: ScoreTable) -> str:
    """Return the text of a table's CSV file."""
    text = io.StringIO()
    writer = csv.DictWriter(text, columns_of(table.suite))
    writer.writeheader()
    for cells in to_records(table):
        texts = {name: cell for name, cell in cells.items() if isinstance(cell, str)}
        writer.writerow(cells | {name: spreadsheet_text(cell) for name, cell in texts.items()})
    return text.getvalue()


def _column_name(heading: str) -> str:
    """Return the column that a heading stands for, in any letter case and with spaces or dashes."""
    return re.sub("[ -]", "_", folded_heading(heading))


@dataclass(frozen=True)
class _Line:
    """One row of a CSV file as text. Its methods parse a cell, or say where the bad cell is."""

    number: int  # As a spreadsheet shows it.
    cells: dict[str, str]

    def __getitem__(self, column: str) -> str:
        return self.cells[column]

    @property
    def task(self) -> str:
        """The row's task in lower case, or `TOTAL`."""
        task = self["task"].lower()
        return TOTAL if task.startswith(TOTAL) else task

    def _bad_cell(self, column: str, cell: str, wanted: str) -> ValueError:
        held = brief(cell) if cell else "nothing"
        return ValueError(
            f"row {self.number}, column {column} holds {held}, but must hold {wanted}"
        )

    def positive(self, column: str) -> float:
        """Parse a cell as a positive number, with a decimal point or a decimal comma."""
        with contextlib.suppress(ValueError):
            number = float(self[column].replace(",", "."))
            if 0 < number < math.inf:
                return number
        raise self._bad_cell(column, self[column], "a positive number")

    def whole(self, column: str, decoration: str) -> int:
        """Parse a cell as a whole number, without the parts that match the `decoration` pattern."""
        try:
            return int(re.sub(decoration, "", self[column].lower()))
        except ValueError:
            raise self._bad_cell(column, self[column], "a whole number") from None

    def choice(self, column: str, words: Collection[str], joiner: str | None = None) -> str:
        """Return a cell in lower case, if it is one of `words` or several with `joiner` between."""
        cell = self[column]
        for word in cell.lower().split(joiner) if joiner else [cell]:
            if word.lower() not in words:
                raise self._bad_cell(column, word, f"one of {', '.join(filter(None, words))}")
        return cell.lower()


_Section = dict[str, _Line]  # The lines of one run, or of a policy's summary, by task.


def _lines_of(text: str) -> list[_Line]:
    """Return the lines that hold a task or a score, after checking the headings."""
    _, _, names, rows = read_table(text, _FIRST_COLUMNS, _column_name)
    if not {"policy", "cannot_play"} <= set(names):
        raise ValueError(f"no row has the headings {', '.join(_FIRST_COLUMNS)}")
    columns = columns_of(2 if {"suite", "unit_cost"} & set(names) else 1)
    # Release 0.2.0 wrote the first columns alone. With any of the rest, all must be there.
    has_later_columns = set(names) & set(columns[len(_FIRST_COLUMNS) :])
    for name in columns if has_later_columns else _FIRST_COLUMNS:
        if names.count(name) != 1 and (name in names or name not in _OPTIONAL_COLUMNS):
            raise ValueError(f"it has {names.count(name)} columns called {name}")
    lines = []
    for number, row in rows:
        cells = [cell.strip().removeprefix("'") for cell in row]
        line = _Line(number, dict.fromkeys(columns, "") | dict(zip(names, cells, strict=False)))
        if line["task"] or line["score"]:
            lines.append(line)
    if not lines:
        raise ValueError("it holds no scores")
    return lines


def _setup_of(line: _Line) -> tuple[int | None, str, float]:
    """Return a line's first seed if it states one, whether it is official, and its suite."""
    seed = line.whole("seeds", "^from") if line["seeds"] else None
    suite = line.positive("suite") if "suite" in line.cells else 1
    return seed, line["official"].lower(), suite


def _result_of_cost(name: str, mode: str, cost: float, verdict: str = "") -> PolicyResult:
    """Return a result whose only metric is the mean return, which is all that CSV holds."""
    metrics: dict[str, Any] = {"return": StoredMean.of(-cost)}
    return PolicyResult(name, {}, mode, {}, metrics, replay_check=verdict or None)


def _empty_table(lines: list[_Line]) -> ScoreTable:
    """Return a table with no rows, but with the episodes and reference costs of these lines."""
    setup = _setup_of(lines[0])
    for line in lines:
        if _setup_of(line) != setup:
            raise ValueError(
                f"its rows are of different episodes: rows {lines[0].number} and {line.number} "
                "differ in seeds, official or suite"
            )
    seed, _, suite = setup
    tasks = suite_of(suite)
    cost_column = f"{REFERENCE_KEYS[int(suite)]}_cost"
    counts: dict[str, int] = {}
    costs: dict[str, float] = {}
    for line in lines:
        if line.task == TOTAL:
            continue
        if line.task not in tasks:
            raise ValueError(f"row {line.number} has an unknown task, {line['task']!r}")
        count = None if seed is None else line.whole("episodes", r"[.,]0{1,2}$|[., ]")
        counts.setdefault(line.task, count or tasks[line.task].episodes)
        if count not in (None, counts[line.task]):
            raise ValueError(f"its rows are of different episodes: see row {line.number}")
        if line[cost_column]:
            costs[line.task] = line.positive(cost_column)
        elif line["score"] and line.task not in costs:
            costs[line.task] = line.positive("score") * line.positive("cost")
    table = ScoreTable(SEED if seed is None else checked_seed(seed), int(suite), {}, {})
    for name, task in tasks.items():
        if name in counts:
            table.episodes[name] = whole_number("episodes", counts[name], 1, MAX_EPISODES)
            table.references[name] = _result_of_cost(task.unit, "target", costs.get(name, math.nan))
    return table


def _sections_of(lines: list[_Line]) -> list[tuple[str, str, _Section]]:
    """Group lines by label and run, and return each group after those two. A summary's run is "".

    Release 0.2.0 could give two policies one label, so there a repeated task begins another group.
    """
    sections = []
    latest: dict[tuple[str, str], _Section] = {}
    for line in lines:
        key = line["policy"], line["run"]
        repeated = line.task in latest.get(key, {})
        if repeated and (line["seeds"] or TOTAL not in latest[key]):
            raise ValueError(f"{line['policy']} has two rows for {line['task'].lower()}")
        if repeated or key not in latest:
            latest[key] = {}
            sections.append((*key, latest[key]))
        latest[key][line.task] = line
    return sections


def _run_from_section(section: _Section) -> RunRows:
    """Parse the lines of one run, or of a policy's summary, into rows."""
    first = next(iter(section.values()))
    knowledge = first.choice("knowledge", ("", *KNOWLEDGE))
    blank = Row(
        first["source"] or first["policy"], first["observation_fn"] or None, knowledge or None
    )
    run = {}
    for task, line in section.items():
        if task == TOTAL and not line["score"]:
            run[task] = blank
        elif task != TOTAL and line["cannot_play"]:
            run[task] = replace(blank, cannot_play=line["cannot_play"], digest=line["digest"])
        else:
            run[task] = replace(blank, score=Ratio(*map(line.positive, ("score", "low", "high"))))
            if task != TOTAL:
                mode = line.choice("action_mode", MODES, " and ")  # Several runs may mix modes.
                cost = line.positive("cost")
                verdict = line.choice("replay_check", ("", PASSED, FAILED))
                result = _result_of_cost(blank.source, mode, cost, verdict)
                run[task] = replace(run[task], cost=cost, result=result, digest=line["digest"])
    return run


def from_csv(text: str) -> ScoreTable:
    """Return the table that a CSV file's text holds. Raise if rows were added or removed."""
    lines = _lines_of(text)
    table = _empty_table(lines)
    summaries = []
    runs: dict[str, list[RunRows]] = {}
    for label, number, section in _sections_of(lines):
        run = _run_from_section(section)
        if TOTAL not in run or (not number and run.keys() != {*table.references, TOTAL}):
            raise ValueError("rows were removed")
        if number:
            runs.setdefault(label, []).append(run)
        else:
            summaries.append((label, section, run))
    policies = []
    for label, section, summary in summaries:
        for task, line in section.items():
            held = sum(task in run for run in runs.get(label, [])) or 1
            if line["runs"] and line.positive("runs") != held:
                raise ValueError(f"rows of {label}'s runs were added or removed")
        policies.append((label, runs.get(label, [summary])))
    if runs.keys() - {label for label, _ in policies}:
        raise ValueError("rows were removed")
    add_stored_rows(table, policies, official=lines[0]["official"].lower() != "no")
    return table
