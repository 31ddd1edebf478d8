"""A CSV file of scores, also after a spreadsheet has saved it again, as the document of JSON."""

import contextlib
import csv
import io
import math
import re
from collections.abc import Collection
from typing import Any

from catalog_env._support.errors import brief
from catalog_env.benchmark.cards import SEED
from catalog_env.benchmark.writing import FIRST_COLUMNS, FORMAT_VERSION, UNIT_KEYS, columns_of
from catalog_env.evaluation.results.policy_results import FAILED, PASSED
from catalog_env.policies.interface import KNOWLEDGE
from catalog_env.scenario.actions import MODES
from catalog_env.scenario.tasks import suite_of

_LATER_COLUMNS = ("knowledge", "replay_check")  # Files of earlier releases lack these.


def _rows(text: str) -> list[dict[str, str]]:
    """Return each row's cells by column, with its number in the spreadsheet under "row"."""
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))
    header = re.search(r"^(?=.*policy)(?=.*cannot.play).*", text, re.IGNORECASE | re.MULTILINE)
    if not header:
        raise ValueError(f"no row has the headings {', '.join(FIRST_COLUMNS)}")
    separator = max(",;\t|", key=header[0].count)
    lines = io.StringIO(text[header.start() :])
    headings, *rows = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    names = [re.sub(r"[ -]", "_", heading.strip().lower()) for heading in headings]
    # Release 0.2.0 wrote the first columns alone. With any of the rest, all must be there.
    columns = columns_of(2 if {"suite", "unit_cost"} & set(names) else 1)
    for name in columns if set(names) & set(columns[len(FIRST_COLUMNS) :]) else FIRST_COLUMNS:
        if names.count(name) != 1 and (name in names or name not in _LATER_COLUMNS):
            raise ValueError(f"it has {names.count(name)} columns called {name}")
    found = []
    for number, row in enumerate(rows, start=text.count("\n", 0, header.start()) + 2):
        cells = [cell.strip().removeprefix("'") for cell in row]
        named = dict(zip(names, cells, strict=False))
        found.append(dict.fromkeys(columns, "") | named | {"row": str(number)})
    return [row for row in found if row["task"] or row["score"]]


def _bad_cell(row: dict[str, str], column: str, wanted: str) -> ValueError:
    held = brief(row[column]) if row[column] else "nothing"
    return ValueError(f"row {row['row']}, column {column} holds {held}, but must hold {wanted}")


def _number(row: dict[str, str], column: str) -> float:
    with contextlib.suppress(ValueError):
        if 0 < (number := float(row[column].replace(",", "."))) < math.inf:
            return number
    raise _bad_cell(row, column, "a positive number")


def _whole_number(row: dict[str, str], column: str, decoration: str) -> int:
    """Read a whole number, without the parts of its cell that the `decoration` pattern matches."""
    try:
        return int(re.sub(decoration, "", row[column].lower()))
    except ValueError:
        raise _bad_cell(row, column, "a whole number") from None


def _word(row: dict[str, str], column: str, words: Collection[str]) -> str:
    if row[column].lower() not in words:
        raise _bad_cell(row, column, f"one of {', '.join(filter(None, words))}")
    return row[column].lower()


def _ratio(row: dict[str, str]) -> dict[str, Any]:
    return {"score": _number(row, "score"), "ci95": [_number(row, "low"), _number(row, "high")]}


def _runs(rows: list[dict[str, str]]) -> list[dict[str, Any]]:
    """Release 0.2.0 could give two policies one label, so a repeated task begins another."""
    runs: list[dict[str, Any]] = []
    latest: dict[tuple[str, str], dict[str, Any]] = {}
    for row in rows:
        task, key = row["task"].lower(), (row["policy"], row["run"])
        part = "total" if task.startswith("total") else task
        if key not in latest or part in latest[key]["parts"]:
            if key in latest and (row["seeds"] or "total" not in latest[key]["parts"]):
                raise ValueError(f"{row['policy']} has two rows for {task}")
            latest[key] = {"policy": key[0], "run": key[1], "parts": {}, "tasks": {}}
            latest[key] |= {"source": row["source"] or key[0]}
            latest[key] |= {"observation_fn": row["observation_fn"] or None}
            latest[key] |= {"knowledge": _word(row, "knowledge", ("", *KNOWLEDGE)) or None}
            runs.append(latest[key])
        run = latest[key]
        run["parts"][part] = row
        if part == "total":
            run["total"] = _ratio(row) if row["score"] else None
        elif row["cannot_play"]:
            run["tasks"][task] = {"cannot_play": row["cannot_play"], "digest": row["digest"]}
        else:
            for mode in row["action_mode"].lower().split(" and "):  # Several runs may mix modes.
                _word(row | {"action_mode": mode}, "action_mode", MODES)
            run["tasks"][task] = _ratio(row) | {
                "cost": _number(row, "cost"),
                "action_mode": row["action_mode"].lower(),
                "digest": row["digest"],
                "replay_check": _word(row, "replay_check", ("", PASSED, FAILED)) or None,
            }
    return runs


def _setup(row: dict[str, str]) -> tuple[int | None, str, float]:
    """Return a row's first seed if it states one, whether it is official, and its suite."""
    seed = _whole_number(row, "seeds", "^from") if row["seeds"] else None
    return seed, row["official"].lower(), _number(row, "suite") if "suite" in row else 1


def document_of(text: str) -> dict[str, Any]:
    rows = _rows(text)
    if not rows:
        raise ValueError("it holds no scores")
    setup = _setup(rows[0])
    for row in rows:
        if _setup(row) != setup:
            raise ValueError(
                f"its rows are of different episodes: rows {rows[0]['row']} and {row['row']} "
                "differ in seeds, official or suite"
            )
    seed, official, suite = setup
    known, cost = suite_of(suite), f"{UNIT_KEYS[int(suite)]}_cost"
    tasks: dict[str, Any] = {}
    for row in (row for row in rows if not row["task"].lower().startswith("total")):
        if (name := row["task"].lower()) not in known:
            raise ValueError(f"row {row['row']} has an unknown task, {row['task']!r}")
        count = _whole_number(row, "episodes", r"[.,]0{1,2}$|[., ]") if seed is not None else None
        about = {"id": known[name].gymnasium_id, "episodes": count or known[name].episodes}
        task = tasks.setdefault(name, about | {cost: None})
        if count not in (None, task["episodes"]):
            raise ValueError(f"its rows are of different episodes: see row {row['row']}")
        if row[cost]:
            task[cost] = _number(row, cost)
        elif row["score"] and not task[cost]:
            task[cost] = _number(row, "score") * _number(row, "cost")
    runs = _runs(rows)
    cards = [run for run in runs if not run["run"]]
    for card in cards:
        card["runs"] = [run for run in runs if run["run"] and run["policy"] == card["policy"]]
    if not all(card["tasks"].keys() == tasks.keys() for card in cards) or any(
        "total" not in run for run in runs
    ):
        raise ValueError("rows were removed")
    for card in cards:
        for part, row in card["parts"].items():
            held = sum(part in run["parts"] for run in card["runs"]) or 1
            if row["runs"] and _number(row, "runs") != held:
                raise ValueError(f"rows of {card['policy']}'s runs were added or removed")
    if {run["policy"] for run in runs} != {card["policy"] for card in cards}:
        raise ValueError("rows were removed")
    return {
        "format_version": FORMAT_VERSION,
        "suite": int(suite),
        "seed": SEED if seed is None else seed,
        "official": official != "no",
        "tasks": tasks,
        "scores": cards,
    }
