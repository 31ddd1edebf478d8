"""Reading score files, as far as they hold the data."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from catalog_env._support.errors import InputError, brief, finite_array, whole_number
from catalog_env._support.files.results import reading
from catalog_env._support.files.text import check_format_version
from catalog_env.benchmark.cards import ABSENT, MAX_EPISODES, Card, Sheet, card_over
from catalog_env.benchmark.intervals import Ratio, StoredMean
from catalog_env.benchmark.spreadsheet import document_of
from catalog_env.benchmark.writing import FORMAT_VERSION, UNIT_KEYS
from catalog_env.envs.seeds import checked_seed
from catalog_env.evaluation.results.policy_results import FAILED, PASSED, PolicyResult, distinct
from catalog_env.evaluation.results.statistics import Estimate, estimates
from catalog_env.evaluation.submissions import check_label
from catalog_env.policies.interface import KNOWLEDGE
from catalog_env.scenario.actions import MODES
from catalog_env.scenario.tasks import suite_of, task_of

# Another processor rounds otherwise, and some long episodes then take another course.
REFERENCE_TOLERANCE = 0.01


def _positive(name: str, value: Any) -> float:
    if type(value) not in (int, float) or not 0 < value < math.inf:
        raise ValueError(f"a {name} is {brief(value)}")
    return float(value)


def _text(name: str, value: Any) -> str:
    if not isinstance(value, str):
        raise ValueError(f"a {name} is {brief(value)}")
    return value


def _ratio(found: dict[str, Any]) -> Ratio:
    ratio = Ratio(*(_positive("score", number) for number in (found["score"], *found["ci95"])))
    if ratio.low > ratio.high:
        raise ValueError(f"an interval is {ratio}")
    return ratio


def _result(name: str, found: dict[str, Any], cost: float, episodes: int) -> PolicyResult:
    means = found.get("means", {}) | {"return": -cost}
    metrics: dict[str, Estimate] = {k: StoredMean.of(float(mean)) for k, mean in means.items()}
    columns = found.get("values", {}) | {"return": found.get("returns")}
    metrics |= estimates(
        {k: finite_array(k, v, (episodes,)).astype(float) for k, v in columns.items() if v}
    )
    if found.get("returns") and not math.isclose(-metrics["return"].mean, cost, rel_tol=1e-4):
        raise ValueError(f"the cost of {name} is not that of its returns")
    if (mode := found["action_mode"]) not in MODES:
        raise ValueError(f"an action mode is {brief(mode)}")
    if (verdict := found.get("replay_check")) not in (None, PASSED, FAILED):
        raise ValueError(f"the replay check of {name} is {brief(verdict)}")
    parameters = dict(found.get("parameters", {}))
    return PolicyResult(name, parameters, mode, {}, metrics, replay_check=verdict)


def _run(found: dict[str, Any], tasks: dict[str, Any], unit: str) -> Card:
    name, seen = _text("policy", found.get("source", found["policy"])), found.get("observation_fn")
    scores, results, refusals, digests = {}, {}, {}, {}
    for task, own in found["tasks"].items():
        about, digests[task] = tasks[task], _text("digest", own.get("digest", ""))
        if own.get("cannot_play") is None:
            scores[task], cost = _ratio(own), _positive("cost", own["cost"])
            results[task] = _result(name, own, cost, about["episodes"])
            if abs(scores[task].value * cost / about[f"{unit}_cost"] - 1) > 2 * REFERENCE_TOLERANCE:
                raise ValueError(f"the score of {name} on {task} is not that of its cost")
        elif own["cannot_play"] != ABSENT:
            refusals[task] = _text("reason", own["cannot_play"])
    total = _ratio(found["total"]) if len(scores) == len(tasks) else None
    if total and abs(np.log([s.value / total.value for s in scores.values()]).mean()) > 0.01:
        raise ValueError(f"the total of {name} is not that of its scores")
    seen = seen and _text("function", seen)
    if (claim := found.get("knowledge")) not in (None, *KNOWLEDGE):
        raise ValueError(f"the knowledge of {name} is {brief(claim)}")
    about = {"observation_fn": seen, "_digests": digests, "knowledge": claim}
    return Card(name, scores, results, refusals, total, **about)


def _sheet(document: dict[str, Any]) -> Sheet:
    check_format_version(document["format_version"], FORMAT_VERSION)
    if "results" in document:
        raise InputError("it holds an evaluation, which Results.load reads, and no scores.")
    suite = document["suite"] if document["format_version"] > 1 else 1
    known, unit = suite_of(suite), UNIT_KEYS[suite]
    for task in document["tasks"]:
        task_of(task, suite)
    tasks = {task: document["tasks"][task] for task in known if task in document["tasks"]}
    references, episodes = {}, {}
    for task, about in tasks.items():
        if about["id"] != known[task].gymnasium_id:
            raise InputError(f"its {task} is {brief(about['id'])}, not {known[task].gymnasium_id}.")
        if (policy := about.get("unit_policy", known[task].unit)) != known[task].unit:
            raise InputError(f"its unit on {task} is {brief(policy)}, not {known[task].unit}.")
        episodes[task] = whole_number("episodes", about["episodes"], 1, MAX_EPISODES)
        stated = about[f"{unit}_cost"]
        cost = math.nan if stated is None else _positive("cost", stated)
        found = (about.get(unit) or {}) | {"action_mode": "target"}
        references[task] = _result(known[task].unit, found, cost, episodes[task])
    if not (tasks and document["scores"]):
        raise ValueError("it holds no scores")
    labels = distinct([check_label(found["policy"]) for found in document["scores"]])
    cards = tuple(
        card_over(
            label, [_run(run, tasks, unit) for run in found.get("runs") or [found]], list(tasks)
        )
        for label, found in zip(labels, document["scores"], strict=True)
    )
    sheet = Sheet(checked_seed(document["seed"]), references, cards, episodes, int(suite))
    if document.get("official", sheet.official) != sheet.official:
        raise ValueError("what it says of being official does not fit its episodes")
    return sheet


def load(path: Path) -> Sheet:
    with reading(path, "score") as text:
        return _sheet(json.loads(text) if text.lstrip()[0] in "{[" else document_of(text))
