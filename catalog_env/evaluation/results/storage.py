"""Results files. JSON and CSV hold the same, and either is enough to run the evaluation again."""

import csv
import io
import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from catalog_env._support.errors import brief
from catalog_env._support.files.outputs import PathLike, check_output, write_text
from catalog_env._support.files.results import (
    FORMAT_VERSION,
    MAX_BYTES,
    SUFFIXES,
    reading_results,
    spreadsheet_text,
)
from catalog_env._support.files.tables import read_table
from catalog_env._support.files.text import read_text
from catalog_env.evaluation.results import survivors
from catalog_env.evaluation.results.policy_results import FAILED, PASSED, PolicyResult, ResultData
from catalog_env.evaluation.results.statistics import Estimate, estimates, survivors_among
from catalog_env.scenario.stored import jsonable, stored_scenario

_ENTRY_KEYS = ("policy", "parameters", "action_mode", "overrides")
# These attributes are kept in lists beside the entries, where no metric can have their names.
_LISTS = {"replay_check": "replay_checks", "source": "sources"}
# No metric may have these names.
RESERVED = (*_ENTRY_KEYS, "difference", "seed", "setup", "metrics")


def _summary(estimate: Estimate) -> dict[str, Any]:
    """Return a metric's mean and interval for JSON, and its median's too if it is heavy-tailed."""
    summary = {"mean": estimate.mean, "ci95": None if math.isnan(estimate.ci95) else estimate.ci95}
    if estimate.survived is not None:
        summary["survivors"] = len(estimate.values)
    if not estimate.heavy_tailed:
        return summary
    ends = None if math.isnan(estimate.median_ci95[0]) else list(estimate.median_ci95)
    return {**summary, "median": estimate.median, "median_ci95": ends}


def _setup(results: ResultData) -> dict[str, Any]:
    """Return the JSON document without its metrics: all that running it again needs."""
    document = {
        "format_version": FORMAT_VERSION,
        "version": results.version,
        "scenario": jsonable(dict(results.scenario)),
        "seed": results.seed,
        "episodes": results.episodes,
        "functions": list(results.functions),
    }
    if results.hooks:
        document["hooks"] = results.hooks
    for name, key in _LISTS.items():
        values = [getattr(entry, name) for entry in results]
        if any(values):
            document[key] = values
    if survivors.any_stopped(results):
        document["note"] = f"{survivors.NOTE} A difference is {survivors.PAIRED_NOTE}."
        document["stopped"] = [
            {"count": len(entry.stopped), "share": entry.stopped_share} for entry in results
        ]
    document["results"] = [
        {key: jsonable(getattr(entry, key)) for key in _ENTRY_KEYS} for entry in results
    ]
    return document


def to_dict(results: ResultData) -> dict[str, Any]:
    """Return the results' JSON document, with each policy's paired difference from the first."""
    document = _setup(results)
    for entry, written in zip(results, document["results"], strict=True):
        for name, estimate in entry.metrics.items():
            values = estimate.by_episode().tolist()
            for seed in entry.stopped:
                values[seed - results.seed] = None
            written[name] = _summary(estimate) | {"values": values}
        written["difference"] = {
            name: _summary(difference) for name, difference in (entry - results[0]).items()
        }
    for entry, stopped in zip(results, document.get("stopped", []), strict=False):
        stopped["seeds"] = list(entry.stopped)
        stopped["causes"] = list(entry.stopped.values())
    return document


def to_csv(results: ResultData) -> str:
    """Return the results as CSV text, with a row for each policy and episode.

    The first row's `setup` holds the rest, as JSON. If any episode was stopped, the column
    `outcome` says which and why, and their metrics are "nan".
    """
    metrics = list(dict.fromkeys(name for entry in results for name in entry.metrics))
    document = _setup(results)
    for entry, written in zip(results, document["results"], strict=True):
        written["metrics"] = list(entry.metrics)
    setup = json.dumps(document)
    text = io.StringIO()
    writer = csv.writer(text)
    outcome = [survivors.OUTCOME] if survivors.any_stopped(results) else []
    writer.writerow(["policy", "seed", *map(spreadsheet_text, metrics), *outcome, "setup"])
    for entry in results:
        blank = [""] * results.episodes
        columns = [
            entry[name].by_episode().tolist() if name in entry.metrics else blank
            for name in metrics
        ]
        if outcome:
            columns.append(survivors.outcomes(entry, results.seeds))
        for seed, values in enumerate(zip(*columns, strict=True), start=results.seed):
            writer.writerow([spreadsheet_text(entry.label), seed, *values, setup])
            setup = ""
    return text.getvalue()


def save(results: ResultData, path: PathLike) -> None:
    """Write the results to a file, as JSON or CSV by its suffix."""
    path = check_output(path, SUFFIXES)
    is_csv = path.suffix.lower() == ".csv"
    write_text(path, to_csv(results) if is_csv else json.dumps(to_dict(results)) + "\n")


def _require_types(values: dict[str, Any], **kinds: type) -> None:
    """Raise `ValueError` unless each named value has exactly the type that is given for it."""
    for name, kind in kinds.items():
        if type(values[name]) is not kind:
            raise ValueError(f"its {name} is {brief(values[name])}")


def _add_stops_from_csv(document: dict[str, Any], path: Path) -> None:
    """Give a CSV file's document the seeds and causes of the stops in its `outcome` column."""
    table = read_table(read_text(path, MAX_BYTES), ("policy", "seed", "setup"))
    if survivors.OUTCOME not in table.names:
        raise KeyError(survivors.OUTCOME)
    # It follows the metrics, whose names may differ from it only in case.
    column = max(k for k, name in enumerate(table.names) if name == survivors.OUTCOME)
    policy = table.names.index("policy")
    outcomes = (cells[column] for _, cells in table.rows if "".join(cells[policy:][:1]).strip())
    seeds = range(document["seed"], document["seed"] + document["episodes"])
    for stopped in document["stopped"]:
        stopped["seeds"], stopped["causes"] = [], []
        for seed, outcome in zip(seeds, outcomes, strict=False):
            if outcome.startswith(survivors.STOPPED):
                stopped["seeds"].append(seed)
                stopped["causes"].append(outcome.removeprefix(survivors.STOPPED))


def _read_stops(document: dict[str, Any], index: int, seeds: range) -> dict[int, str]:
    """Return the cause of each of one policy's stopped episodes, by seed, after checking them."""
    if "stopped" not in document:
        return {}
    written = document["stopped"][index]
    stopped = dict(zip(written["seeds"], written["causes"], strict=True))
    for seed, cause in stopped.items():
        if type(seed) is not int or seed not in seeds or not isinstance(cause, str):
            raise ValueError(f"a stopped episode has seed {brief(seed)} and cause {brief(cause)}")
    if len(stopped) != written["count"]:
        raise ValueError("its stopped episodes are not as many as it says")
    return stopped


def _read_entry(document: dict[str, Any], index: int) -> PolicyResult:
    """Return one policy's result from a results file's document, after checking it."""
    entry = document["results"][index]
    listed = {name: document[key][index] for name, key in _LISTS.items() if key in document}
    if listed.get("replay_check") not in (None, PASSED, FAILED):
        raise ValueError(f"a replay check is {brief(listed['replay_check'])}")
    if not isinstance(listed.get("source"), str | None):
        raise ValueError(f"a source is {brief(listed['source'])}")
    _require_types(entry, policy=str, parameters=dict, action_mode=str, overrides=dict)
    metrics = {
        name: np.array(metric["values"], float)
        for name, metric in entry.items()
        if name not in RESERVED
    }
    seeds = range(document["seed"], document["seed"] + document["episodes"])
    stopped = _read_stops(document, index, seeds)
    if stopped and bool(metrics) == (len(stopped) == len(seeds)):
        raise ValueError("a policy's metrics do not agree with its stopped episodes")
    if any(values.shape != (len(seeds),) for values in metrics.values()):
        raise ValueError("a metric has not one finite value for each episode")
    found = estimates(metrics, survivors_among(seeds, stopped) if metrics else None)
    for estimate in found.values():
        if not np.isfinite(estimate.values).all():
            raise ValueError("a metric has not one finite value for each episode")
    described = {key: entry[key] for key in _ENTRY_KEYS}
    return PolicyResult(**described, metrics=found, stopped=stopped, **listed)


def load(path: PathLike) -> ResultData:
    """Read a results file, .json or .csv."""
    with reading_results(Path(path)) as document:
        _require_types(document, seed=int, episodes=int, version=str, functions=list, results=list)
        if not (document["results"] and document["episodes"] > 0):
            raise ValueError("it holds no results")
        if "stopped" in document and Path(path).suffix.lower() == ".csv":
            _add_stops_from_csv(document, Path(path))
        entries = tuple(_read_entry(document, index) for index in range(len(document["results"])))
        hooks = {
            keyword: {"name": str(hook["name"]), "digest": str(hook["digest"])}
            for keyword, hook in document.get("hooks", {}).items()
        }
        return ResultData(
            stored_scenario(document["scenario"]),
            document["seed"],
            document["episodes"],
            entries,
            tuple(document["functions"]),
            document["version"],
            hooks,
        )
