"""Scores as one table, with a row for each label, training run and task.

Score files are read into this table and written from it, and a merge is a union of such tables.
`table_of` and `scores_of` convert between the table and the cards that users see.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from catalog_env._support.errors import brief
from catalog_env.benchmark.cards import (
    ABSENT,
    Card,
    ScoreData,
    card_over_runs,
    cost_of,
    is_official,
    runs_on,
)
from catalog_env.benchmark.intervals import Ratio
from catalog_env.evaluation.results.policy_results import PolicyResult, distinct
from catalog_env.evaluation.submissions import check_label
from catalog_env.scenario.actions import MODES

TOTAL = "total"  # Stands in place of a task, for the row of a run's total.
REFERENCE_KEYS = {1: "cbba", 2: "unit"}  # What each suite's files call the reference policy.
# Another processor rounds otherwise, and some long episodes then take another course.
REFERENCE_TOLERANCE = 0.01


@dataclass(frozen=True)
class Row:
    """One run's outcome on one task: a score with its cost and result, or why it cannot play.

    The first three fields describe the run, and are equal in all of its rows. A `TOTAL` row adds
    only the score, which is None unless every task has one.
    """

    source: str  # The run's name, such as the path of its weights.
    observation_fn: str | None
    knowledge: str | None
    score: Ratio | None = None
    cost: float = math.nan
    result: PolicyResult | None = None
    cannot_play: str | None = None
    digest: str | None = None  # Tells the run from any other, on any machine.
    n_runs: int = 1  # How many runs a summary's row is over.


RunRows = dict[str, Row]  # One run's rows by task. The `TOTAL` row is always there.


@dataclass(frozen=True)
class ScoreTable:
    """The rows `rows[label][run][task]`, and the episodes and reference results that they share.

    `summaries[label][task]` are the rows over all of a label's runs. Files show them, but reading
    and merging leave them out, since they follow from the runs.
    """

    seed: int
    suite: int
    episodes: dict[str, int]
    references: dict[str, PolicyResult]
    rows: dict[str, list[RunRows]] = field(default_factory=dict)
    summaries: dict[str, RunRows] = field(default_factory=dict)

    @property
    def official(self) -> bool:
        return is_official(self.seed, self.suite, self.episodes)

    def reference_cost(self, task: str) -> float | None:
        """Return the reference policy's mean cost on a task, or None if no file has stated it."""
        cost = -self.references[task]["return"].mean
        return None if math.isnan(cost) else cost


def task_rows(run: RunRows) -> dict[str, Row]:
    """Return a run's rows without its total."""
    return {task: row for task, row in run.items() if task != TOTAL}


def task_scores(run: RunRows) -> dict[str, Ratio]:
    """Return a run's score on each task that it could play."""
    return {task: row.score for task, row in task_rows(run).items() if row.score}


def task_results(run: RunRows) -> dict[str, PolicyResult]:
    """Return a run's metrics on each task that it could play."""
    return {task: row.result for task, row in run.items() if row.result}


def _rows_of(card: Card) -> RunRows:
    """Return the rows of one run's card, or the summary rows of a policy's card."""
    run = card.runs[0] if len(card.runs) == 1 else card
    blank = Row(run.policy, card.observation_fn, card.knowledge)
    rows = {}
    for task, score in card.scores.items():
        rows[task] = replace(
            blank,
            score=score,
            cost=cost_of(card, task),
            result=card.results[task],
            digest=run._digests.get(task),
            n_runs=len(runs_on(card, task)) or 1,
        )
    for task, reason in card.cannot_play.items():
        rows[task] = replace(blank, cannot_play=reason, digest=run._digests.get(task))
    rows[TOTAL] = replace(blank, score=card.total, n_runs=len(card.runs) or 1)
    return rows


def _card_of(run: RunRows) -> Card:
    """Return the card of one training run."""
    return Card(
        run[TOTAL].source,
        task_scores(run),
        task_results(run),
        {task: row.cannot_play for task, row in run.items() if row.cannot_play is not None},
        run[TOTAL].score,
        observation_fn=run[TOTAL].observation_fn,
        _digests={task: row.digest for task, row in run.items() if row.digest is not None},
        knowledge=run[TOTAL].knowledge,
    )


def table_of(scores: ScoreData) -> ScoreTable:
    """Return the cards of `scores` as a table of rows, with each policy's summary."""
    table = ScoreTable(scores.seed, scores.suite, scores.episodes, scores.units)
    for label, card in zip(distinct([card.policy for card in scores]), scores, strict=True):
        table.rows[label] = [_rows_of(run) for run in card.runs or [card]]
        table.summaries[label] = _rows_of(card)
    return table


def scores_of(table: ScoreTable) -> ScoreData:
    """Return a table's rows as cards: one for each label, over all of its runs."""
    cards = tuple(
        card_over_runs(label, [_card_of(run) for run in runs], list(table.references))
        for label, runs in table.rows.items()
    )
    return ScoreData(table.seed, table.references, cards, table.episodes, table.suite)


def _checked_run(run: RunRows, table: ScoreTable) -> RunRows:
    """Return a stored run without the tasks that it was never given. Raise if it is unsound."""
    run = {task: row for task, row in run.items() if row.cannot_play != ABSENT}
    name = run[TOTAL].source
    scores = task_scores(run)
    if len(scores) < len(table.references):
        run[TOTAL] = replace(run[TOTAL], score=None)
    elif run[TOTAL].score is None:
        raise ValueError(f"the total of {name} is missing")
    for row in run.values():
        if row.score and row.score.low > row.score.high:
            raise ValueError(f"an interval is {row.score}")
        if row.result and row.result.action_mode not in MODES:
            raise ValueError(f"an action mode is {brief(row.result.action_mode)}")
    for task, score in scores.items():
        reference = table.reference_cost(task)
        if not reference or (
            abs(score.value * run[task].cost / reference - 1) > 2 * REFERENCE_TOLERANCE
        ):
            raise ValueError(f"the score of {name} on {task} is not that of its cost")
    total = run[TOTAL].score
    if (
        total
        and abs(np.log([score.value / total.value for score in scores.values()]).mean()) > 0.01
    ):
        raise ValueError(f"the total of {name} is not that of its scores")
    return run


def add_stored_rows(
    table: ScoreTable, policies: Sequence[tuple[str, list[RunRows]]], official: bool
) -> None:
    """Fill an empty table with each label's runs from a file, and check that the numbers agree.

    `official` is what the file says of itself. Equal labels are numbered.
    """
    if not (table.references and policies):
        raise ValueError("it holds no scores")
    labels = distinct([check_label(label) for label, _ in policies])
    for label, (_, runs) in zip(labels, policies, strict=True):
        table.rows[label] = [_checked_run(run, table) for run in runs]
    if official != table.official:
        raise ValueError("what it says of being official does not fit its episodes")
