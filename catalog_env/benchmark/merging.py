"""The union of score tables that were made apart: more policies, more tasks, or more runs.

Labels and tasks are the same in every table, but a run's number is not. So most of this file
decides which rows belong to one run. A row that comes twice counts once, and two rows whose costs
differ are always both kept.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from catalog_env._support.errors import InputError
from catalog_env._support.warnings import warn
from catalog_env.benchmark.cards import card_of, episodes_played, most_knowledge
from catalog_env.benchmark.intervals import over_tasks
from catalog_env.benchmark.score_table import (
    REFERENCE_TOLERANCE,
    TOTAL,
    Row,
    RunRows,
    ScoreTable,
    task_results,
    task_rows,
    task_scores,
)
from catalog_env.evaluation.results.policy_results import PolicyResult, distinct
from catalog_env.evaluation.submissions import BY_TASK
from catalog_env.scenario.tasks import SUITES


def union(named_tables: Sequence[tuple[str, ScoreTable]]) -> ScoreTable:
    """Return the union of score tables, each of which comes with its name for messages."""
    tables = [table for _, table in named_tables]
    if len(tables) == 1:
        return tables[0]
    merged = ScoreTable(tables[0].seed, tables[0].suite, {}, {})
    for index, (name, table) in enumerate(named_tables):
        for earlier_name, earlier in named_tables[:index]:
            _check_comparable(f"{earlier_name} and {name}", earlier, table)
        for label, runs in table.rows.items():
            _add_runs(label, merged.rows.setdefault(label, []), runs)
    for task in SUITES[merged.suite]:
        if having := [table for table in tables if task in table.references]:
            merged.episodes[task] = having[0].episodes[task]
            # Prefer a reference that has its episodes, and then one that has at least its cost.
            merged.references[task] = max(
                (table.references[task] for table in having),
                key=lambda result: (len(result["return"].values), result["return"].mean < 0),
            )
    for label, runs in merged.rows.items():
        _check_one_policy(label, runs)
        _warn_of_shared_baseline_name(label, runs, tables)
        runs = _joined_if_disjoint(runs)
        names = distinct([run[TOTAL].source for run in runs])
        merged.rows[label] = [
            _in_every_row(_with_total(run, merged.references), source=name)
            for run, name in zip(runs, names, strict=True)
        ]
    return merged


def on_tasks(table: ScoreTable, tasks: Sequence[str]) -> ScoreTable:
    """Return a table's rows of these tasks alone, with each run's total over them."""
    if not tasks or not set(tasks) <= table.references.keys():
        raise InputError(
            f"tasks is {list(tasks)}, but must be among {', '.join(table.references)}."
        )
    references = {task: result for task, result in table.references.items() if task in tasks}
    if len(references) == len(table.references):
        return table
    episodes = {task: table.episodes[task] for task in references}
    narrowed = ScoreTable(table.seed, table.suite, episodes, references)
    for label, runs in table.rows.items():
        kept = [
            {task: run[task] for task in references if task in run}
            | {TOTAL: replace(run[TOTAL], score=None)}
            for run in runs
        ]
        kept = [run for run in kept if task_rows(run)] or kept[:1]
        narrowed.rows[label] = [_with_total(run, references) for run in kept]
    return narrowed


def _check_comparable(names: str, first: ScoreTable, second: ScoreTable) -> None:
    """Raise unless two tables are of the same suite and episodes, and their references agree."""
    refusal = f"{names} cannot be merged:"
    if first.suite != second.suite:
        raise InputError(
            f"{refusal} one is of suite {first.suite}, and the other of {second.suite}."
        )
    shared = [task for task in second.references if task in first.references]
    same_counts = all(first.episodes[task] == second.episodes[task] for task in shared)
    if first.seed != second.seed or first.official != second.official or not same_counts:
        raise InputError(
            f"{refusal} one has {episodes_played(first.seed, first.episodes)}, and the other "
            f"{episodes_played(second.seed, second.episodes)}."
        )
    for task in shared:
        one, other = first.reference_cost(task), second.reference_cost(task)
        if one and other and abs(other / one - 1) > REFERENCE_TOLERANCE:
            raise InputError(
                f"{refusal} the reference costs {one:.5g} on {task} in one and {other:.5g} in "
                "the other, so they did not play the same task."
            )


def _one_is_rounded(first: float, second: float) -> bool:
    """Return whether one cost is the other as a spreadsheet shows it, to three digits or more."""
    return any(
        float(f"{exact:.{digits}g}") == shown
        for exact, shown in ((first, second), (second, first))
        for digits in range(3, 10)
    )


def _same_digest(row: Row, other: Row) -> bool:
    """Return whether two rows both have a digest, and the same one."""
    return bool(row.digest) and row.digest == other.digest


def _is_duplicate(row: Row, other: Row) -> bool:
    """Return whether two rows of a task are of one run. Two whose costs differ never are."""
    # Two files of weights are two runs, even if both learned to sit still.
    files = {(one.digest or "").partition("sha256:")[2][:32] for one in (row, other)}
    if len(files - {""}) > 1:
        return False
    if row.result and other.result:
        if row.result.action_mode != other.result.action_mode:
            return False
        costs = row.result["return"].mean, other.result["return"].mean
        rounded = _same_digest(row, other) and _one_is_rounded(*costs)
        return rounded or math.isclose(*costs, rel_tol=1e-8)
    same_failure = row.source == other.source and row.cannot_play == other.cannot_play
    return same_failure or (_same_digest(row, other) and row.observation_fn == other.observation_fn)


def _shared_tasks(run: RunRows, other: RunRows) -> list[str]:
    """Return the tasks for which both runs have a row."""
    return [task for task in task_rows(run) if task in other]


def _duplicate_tasks(run: RunRows, other: RunRows) -> list[str]:
    """Return the tasks on which one run's row merely repeats the other's."""
    return [task for task in _shared_tasks(run, other) if _is_duplicate(run[task], other[task])]


def _add_runs(label: str, runs: list[RunRows], new_runs: Sequence[RunRows]) -> None:
    """Add one table's runs of a label to the `runs` of the tables before it, without duplicates."""
    n_earlier = len(runs)  # The runs of one table are never compared with each other.
    for run in new_runs:
        earlier = runs[:n_earlier]
        _warn_of_changed_costs(label, run, earlier)
        name = run[TOTAL].source
        repeated = [known[TOTAL].source for known in earlier if _duplicate_tasks(run, known)]
        if repeated and repeated[0] != name:
            warn([f"{name} repeats {repeated[0]}, so {label} counts it once."])
        index = _index_of_same_run(run, earlier)
        if index is not None:
            runs[index] = _joined(runs[index], run)
            continue
        duplicates = {task for known in earlier for task in _duplicate_tasks(run, known)}
        fresh = {task: row for task, row in task_rows(run).items() if task not in duplicates}
        if fresh:
            total = replace(run[TOTAL], score=None) if duplicates else run[TOTAL]
            runs.append(fresh | {TOTAL: total})


def _index_of_same_run(run: RunRows, earlier: Sequence[RunRows]) -> int | None:
    """Return the index of the earlier run of which `run` is another part or a copy, or None.

    The best evidence is equal rows on every shared task. Where no task is shared, it is a common
    digest, and then a common name.
    """
    disjoint = []
    for index, known in enumerate(earlier):
        shared = _shared_tasks(run, known)
        if shared and shared == _duplicate_tasks(run, known):
            return index
        if not shared and run[TOTAL].observation_fn == known[TOTAL].observation_fn:
            disjoint.append(index)
    digests = {row.digest for row in run.values() if row.digest}
    for index in disjoint:
        if any(row.digest in digests for row in earlier[index].values()):
            return index
    for index in disjoint:
        if earlier[index][TOTAL].source == run[TOTAL].source:
            return index
    return None


def _in_every_row(run: RunRows, **changes: Any) -> RunRows:
    """Return a run with these fields changed in all of its rows."""
    return {task: replace(row, **changes) for task, row in run.items()}


def _joined(known: RunRows, new: RunRows) -> RunRows:
    """Return one run from two parts of it. A known row stays, unless a score replaces a failure."""
    run = task_rows(new) | task_rows(known)
    for task in _shared_tasks(known, new):
        row = new[task] if new[task].score and not known[task].score else known[task]
        run[task] = replace(row, digest=known[task].digest or new[task].digest)
    # A part's total still holds if the other part has added no score.
    totals = [part[TOTAL].score for part in (known, new) if task_scores(part) == task_scores(run)]
    run[TOTAL] = replace(known[TOTAL], score=next(filter(None, totals), None))
    claims = [part[TOTAL].knowledge for part in (known, new) if task_scores(part)]
    return _in_every_row(
        run,
        source=known[TOTAL].source,
        observation_fn=known[TOTAL].observation_fn,
        knowledge=most_knowledge(claims),
    )


def _joined_if_disjoint(runs: list[RunRows]) -> list[RunRows]:
    """Join runs of which no two share a task into one run, which has a policy for each task."""
    tasks = [task for run in runs for task in task_rows(run)]
    if len(runs) < 2 or len(set(tasks)) < len(tasks):
        return runs
    function = next((run[TOTAL].observation_fn for run in runs if task_scores(run)), None)
    return [_in_every_row(functools.reduce(_joined, runs), source=BY_TASK, observation_fn=function)]


def _with_total(run: RunRows, references: dict[str, PolicyResult]) -> RunRows:
    """Return a run with its total over the merged tasks: from episodes, if the files held them."""
    scores = task_scores(run)
    total = run[TOTAL].score
    if scores.keys() != references.keys():
        total = None
    elif total is None:
        total = over_tasks([[score] for score in scores.values()])
        results = task_results(run)
        if all(len(one["return"].values) for one in (*results.values(), *references.values())):
            in_order = {task: results[task] for task in references}
            resampled = card_of(run[TOTAL].source, in_order, references)
            if resampled.scores == scores:
                total = resampled.total
    return run | {TOTAL: replace(run[TOTAL], score=total)}


def _check_one_policy(label: str, runs: list[RunRows]) -> None:
    """Raise if a label's runs differ in action mode or observation. Warn if they are lambdas."""
    modes: dict[str, set[str]] = {}
    for run in runs:
        for task, result in task_results(run).items():
            modes.setdefault(task, set()).add(f"action_mode={result.action_mode}")
    functions = {f"observation_fn={run[TOTAL].observation_fn}" for run in runs if task_scores(run)}
    for settings in (*modes.values(), functions):
        if len(settings) > 1:
            raise InputError(
                f"The runs of {label} cannot be merged: they have "
                f"{' and '.join(sorted(settings))}. Give them different labels."
            )
    if label.startswith("<lambda>") and len(runs) > 1:
        warn([f"{len(runs)} functions with no name count as runs of one policy. Give them labels."])


def _warn_of_changed_costs(label: str, run: RunRows, earlier: Sequence[RunRows]) -> None:
    """Warn if an earlier run has the same digest as `run`, but another cost."""
    for known in earlier:
        tasks = [
            task
            for task in task_scores(run)
            if task in task_scores(known)
            and _same_digest(run[task], known[task])
            and not _is_duplicate(run[task], known[task])
        ]
        if tasks:
            warn([
                f"{label} has two runs of {run[TOTAL].source} whose costs differ on "
                f"{', '.join(tasks)}, so both count. If they had different observation_fn or "
                "statistics, give them different labels. If they are one run on two machines, "
                "leave one out."
            ])  # fmt: skip
            return


def _warn_of_shared_baseline_name(
    label: str, runs: list[RunRows], tables: Sequence[ScoreTable]
) -> None:
    """Warn if the union averages a baseline with another policy that has the baseline's name.

    A baseline takes its name as its label, so files may share a label that nobody chose.
    """

    def scored_rows(among: list[RunRows], task: str) -> list[Row]:
        return [run[task] for run in among if task in task_scores(run)]

    baseline_digests = f"{label} of ", f"{label}:"
    for task in dict.fromkeys(task for run in runs for task in task_scores(run)):
        rows = scored_rows(runs, task)
        most_before = max(len(scored_rows(table.rows.get(label, []), task)) for table in tables)
        has_baseline = any((row.digest or "").startswith(baseline_digests) for row in rows)
        if len(rows) > most_before and has_baseline:
            warn([
                f"The files have different policies called {label}, among them that baseline. They "
                f"are averaged as {len(rows)} training runs. If they are not, score them under "
                "different labels."
            ])  # fmt: skip
            return
