"""A table of scores as JSON, which holds the metrics of every episode too."""

import math
from dataclasses import replace
from typing import Any

from catalog_env._support.errors import InputError, brief, finite_array, whole_number
from catalog_env._support.files.text import check_format_version
from catalog_env._version import __version__
from catalog_env.benchmark.cards import MAX_EPISODES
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
from catalog_env.evaluation.results.statistics import Estimate, estimates
from catalog_env.policies.interface import KNOWLEDGE
from catalog_env.scenario.stored import jsonable
from catalog_env.scenario.tasks import SUITES, suite_of, task_of

# Suite 1's files stay at version 1. Version 2 names the suite, and says "unit" in place of "cbba".
FORMAT_VERSION = 2
Json = dict[str, Any]


def _score_to_json(score: Ratio) -> Json:
    return {"score": score.value, "ci95": [score.low, score.high]}


def _result_to_json(result: PolicyResult) -> Json:
    """Return a policy's parameters, and each metric's mean and value in every episode."""
    values = {name: metric.values.tolist() for name, metric in result.metrics.items()}
    return {
        "parameters": jsonable(result.parameters),
        "means": {name: metric.mean for name, metric in result.metrics.items()},
        "returns": values.pop("return"),
        "values": values,
    }


def _row_to_json(row: Row) -> Json:
    """Return the entry of one task: the score and metrics, or why the run cannot play."""
    entry: Json = {"score": None, "cannot_play": row.cannot_play}
    if row.score and row.result:
        entry = _score_to_json(row.score)
        entry |= {"action_mode": row.result.action_mode, "cost": row.cost}
        if row.result.replay_check:
            entry["replay_check"] = row.result.replay_check
        entry |= _result_to_json(row.result)
    if row.digest:
        entry["digest"] = row.digest
    return entry


def _run_to_json(name: str, run: RunRows, table: ScoreTable) -> Json:
    """Return the entry of one run, or of a policy's summary, with its tasks in order."""
    total = run[TOTAL]
    return {
        "policy": name,
        "source": total.source,
        "observation_fn": total.observation_fn,
        "knowledge": total.knowledge,
        "total": _score_to_json(total.score) if total.score else None,
        "tasks": {task: _row_to_json(run[task]) for task in table.references if task in run},
    }


def to_json(table: ScoreTable) -> Json:
    """Return the JSON document of a table. Runs are listed only where a policy has several."""
    key = REFERENCE_KEYS[table.suite]
    tasks: Json = {}
    for name, reference in table.references.items():
        task = SUITES[table.suite][name]
        cost = table.reference_cost(name)
        tasks[name] = {
            "id": task.gymnasium_id,
            "episodes": table.episodes[name],
            f"{key}_cost": cost,
            key: _result_to_json(reference) if cost else cost,
        }
        if table.suite > 1:
            tasks[name]["unit_policy"] = task.unit
    policies = []
    for label, runs in table.rows.items():
        entry = _run_to_json(label, table.summaries[label], table)
        if len(runs) > 1:
            entry["runs"] = [_run_to_json(run[TOTAL].source, run, table) for run in runs]
        policies.append(entry)
    header: Json = {"format_version": 1}
    if table.suite > 1:
        header = {"format_version": FORMAT_VERSION, "suite": table.suite}
    header |= {"version": __version__, "seed": table.seed, "official": table.official}
    return header | {"tasks": tasks, "scores": policies}


def _checked_positive(name: str, value: Any) -> float:
    if type(value) not in (int, float) or not 0 < value < math.inf:
        raise ValueError(f"a {name} is {brief(value)}")
    return float(value)


def _checked_text(name: str, value: Any) -> str:
    if not isinstance(value, str):
        raise ValueError(f"a {name} is {brief(value)}")
    return value


def _score_from_json(entry: Json) -> Ratio:
    numbers = entry["score"], *entry["ci95"]
    return Ratio(*(_checked_positive("score", number) for number in numbers))


def _result_from_json(name: str, entry: Json, cost: float, episodes: int) -> PolicyResult:
    """Return an entry's metrics: with each episode's value if the file has it, else as a mean."""
    means = entry.get("means", {}) | {"return": -cost}
    metrics: dict[str, Estimate] = {key: StoredMean.of(float(mean)) for key, mean in means.items()}
    for metric, values in (entry.get("values", {}) | {"return": entry.get("returns")}).items():
        if values:
            metrics |= estimates({metric: finite_array(metric, values, (episodes,)).astype(float)})
    if entry.get("returns") and not math.isclose(-metrics["return"].mean, cost, rel_tol=1e-4):
        raise ValueError(f"the cost of {name} is not that of its returns")
    verdict = entry.get("replay_check")
    if verdict not in (None, PASSED, FAILED):
        raise ValueError(f"the replay check of {name} is {brief(verdict)}")
    parameters = dict(entry.get("parameters", {}))
    return PolicyResult(name, parameters, entry["action_mode"], {}, metrics, replay_check=verdict)


def _run_from_json(entry: Json, episodes: dict[str, int]) -> RunRows:
    """Return the rows of one run's entry. `episodes` has the count for each task of the file."""
    name = _checked_text("policy", entry.get("source", entry["policy"]))
    function, knowledge = entry.get("observation_fn"), entry.get("knowledge")
    if knowledge not in (None, *KNOWLEDGE):
        raise ValueError(f"the knowledge of {name} is {brief(knowledge)}")
    blank = Row(name, function and _checked_text("function", function), knowledge)
    run = {}
    for task, outcome in entry["tasks"].items():
        count = episodes[task]  # This refuses a task that the file does not list.
        row = replace(blank, digest=_checked_text("digest", outcome.get("digest", "")))
        if outcome.get("cannot_play") is None:
            score = _score_from_json(outcome)
            cost = _checked_positive("cost", outcome["cost"])
            result = _result_from_json(name, outcome, cost, count)
            run[task] = replace(row, score=score, cost=cost, result=result)
        else:
            run[task] = replace(row, cannot_play=_checked_text("reason", outcome["cannot_play"]))
    total = _score_from_json(entry["total"]) if entry.get("total") else None
    return run | {TOTAL: replace(blank, score=total)}


def from_json(document: Json) -> ScoreTable:
    """Return the table that a JSON document of any format version holds."""
    check_format_version(document["format_version"], FORMAT_VERSION)
    if "results" in document:
        raise InputError("it holds an evaluation, which Results.load reads, and no scores.")
    suite = document["suite"] if document["format_version"] > 1 else 1
    tasks = suite_of(suite)
    key = REFERENCE_KEYS[suite]
    for name in document["tasks"]:
        task_of(name, suite)
    references, episodes = {}, {}
    for name, task in tasks.items():
        if name not in document["tasks"]:
            continue
        entry = document["tasks"][name]
        if entry["id"] != task.gymnasium_id:
            raise InputError(f"its {name} is {brief(entry['id'])}, not {task.gymnasium_id}.")
        if (policy := entry.get("unit_policy", task.unit)) != task.unit:
            raise InputError(f"its unit on {name} is {brief(policy)}, not {task.unit}.")
        episodes[name] = whole_number("episodes", entry["episodes"], 1, MAX_EPISODES)
        stated = entry[f"{key}_cost"]
        cost = math.nan if stated is None else _checked_positive("cost", stated)
        metrics = (entry.get(key) or {}) | {"action_mode": "target"}
        references[name] = _result_from_json(task.unit, metrics, cost, episodes[name])
    policies = [
        (entry["policy"], [_run_from_json(run, episodes) for run in entry.get("runs") or [entry]])
        for entry in document["scores"]
    ]
    table = ScoreTable(checked_seed(document["seed"]), int(suite), episodes, references)
    add_stored_rows(table, policies, document.get("official", table.official))
    return table
