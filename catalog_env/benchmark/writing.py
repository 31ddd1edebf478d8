"""Writing score files. JSON holds every episode; CSV holds the scores, which is enough to merge."""

import csv
import io
import math
from collections.abc import Iterator
from typing import Any

from catalog_env._support.files.results import spreadsheet_text
from catalog_env._version import __version__
from catalog_env.benchmark.cards import Card, Sheet, cost_of, runs_on
from catalog_env.benchmark.intervals import Ratio
from catalog_env.evaluation.results.policy_results import PolicyResult
from catalog_env.scenario.stored import jsonable

# Suite 1's files stay at version 1. Version 2 names the suite, and says "unit" in place of "cbba".
FORMAT_VERSION = 2
UNIT_KEYS = {1: "cbba", 2: "unit"}  # by suite
FIRST_COLUMNS = ("policy", "task", "score", "low", "high", "cost", "action_mode", "cannot_play")


def columns_of(suite: int) -> tuple[str, ...]:
    return (
        *FIRST_COLUMNS,
        *("official", "seeds", "episodes", f"{UNIT_KEYS[suite]}_cost", "runs", "run", "source"),
        *("observation_fn", "digest", "knowledge"),
        *["suite"] * (suite > 1),
        "replay_check",
    )


def _numbers(ratio: Ratio) -> dict[str, Any]:
    return {"score": ratio.value, "ci95": [ratio.low, ratio.high]}


def _metrics(result: PolicyResult) -> dict[str, Any]:
    values = {name: found.values.tolist() for name, found in result.metrics.items()}
    return {
        "parameters": jsonable(result.parameters),
        "means": {name: found.mean for name, found in result.metrics.items()},
        "returns": values.pop("return"),
        "values": values,
    }


def _reference_cost(sheet: Sheet, task: str) -> float | None:
    cost = -sheet.units[task]["return"].mean
    return None if math.isnan(cost) else cost


def _only_run(card: Card) -> Card:
    return card.runs[0] if len(card.runs) == 1 else card


def _card(card: Card, sheet: Sheet) -> dict[str, Any]:
    tasks: dict[str, Any] = {}
    for task in sheet.units:
        if task in card.cannot_play:
            tasks[task] = {"score": None, "cannot_play": card.cannot_play[task]}
        elif result := card.results.get(task):
            about = {"action_mode": result.action_mode, "cost": cost_of(card, task)}
            if result.replay_check:
                about["replay_check"] = result.replay_check
            tasks[task] = _numbers(card.scores[task]) | about | _metrics(result)
        if digest := _only_run(card)._digests.get(task):
            tasks[task]["digest"] = digest
    written = {
        "policy": card.policy,
        "source": _only_run(card).policy,
        "observation_fn": card.observation_fn,
        "knowledge": card.knowledge,
        "total": card.total and _numbers(card.total),
        "tasks": tasks,
    }
    return written | ({"runs": [_card(r, sheet) for r in card.runs]} if len(card.runs) > 1 else {})


def to_dict(sheet: Sheet) -> dict[str, Any]:
    unit, later = UNIT_KEYS[sheet.suite], sheet.suite > 1
    tasks = {
        task: {
            "id": sheet._tasks[task].gymnasium_id,
            "episodes": sheet.episodes[task],
            f"{unit}_cost": _reference_cost(sheet, task),
            unit: _reference_cost(sheet, task) and _metrics(result),
        }
        | ({"unit_policy": sheet._tasks[task].unit} if later else {})
        for task, result in sheet.units.items()
    }
    header: dict[str, Any] = (
        {"format_version": FORMAT_VERSION, "suite": sheet.suite} if later else {"format_version": 1}
    )
    header |= {"version": __version__, "seed": sheet.seed}
    cards = [_card(card, sheet) for card in sheet]
    return header | {"official": sheet.official, "tasks": tasks, "scores": cards}


def _rows(card: Card, sheet: Sheet) -> Iterator[dict[str, Any]]:
    def ends(ratio: Ratio | None) -> dict[str, float]:
        return dict(zip(("score", "low", "high"), ratio or (), strict=False))

    run = _only_run(card)
    # The seed is in words, since a spreadsheet would round so long a number.
    shared = {"official": "yes" if sheet.official else "no", "seeds": f"from {sheet.seed}"}
    shared |= {"source": run.policy, "observation_fn": card.observation_fn or ""}
    shared |= {"knowledge": card.knowledge or ""}
    shared |= {"suite": str(sheet.suite)} if sheet.suite > 1 else {}
    for task in sheet.units:
        row = {"task": task, "episodes": sheet.episodes[task], "digest": run._digests.get(task)}
        row |= shared | {f"{UNIT_KEYS[sheet.suite]}_cost": _reference_cost(sheet, task)}
        if task in card.cannot_play:
            yield row | {"cannot_play": card.cannot_play[task]}
        elif result := card.results.get(task):
            about = {"cost": cost_of(card, task), "action_mode": result.action_mode}
            about["replay_check"] = result.replay_check
            yield row | ends(card.scores[task]) | about | {"runs": len(runs_on(card, task)) or 1}
    yield shared | {"task": sheet.total_name, "runs": len(card.runs) or 1} | ends(card.total)


def all_rows(sheet: Sheet) -> Iterator[dict[str, Any]]:
    """A row for each policy and task. Those of several runs are followed by each run's own."""
    for card in sheet:
        for number, part in enumerate([card, *card.runs] if len(card.runs) > 1 else [card]):
            for row in _rows(part, sheet):
                yield row | {"policy": card.policy, "run": number or None}


def to_csv(sheet: Sheet) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, columns_of(sheet.suite))
    writer.writeheader()
    for row in all_rows(sheet):
        writer.writerow(
            {k: spreadsheet_text(v) if isinstance(v, str) else v for k, v in row.items()}
        )
    return text.getvalue()
