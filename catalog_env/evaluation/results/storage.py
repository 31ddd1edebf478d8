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
    SUFFIXES,
    reading_results,
    spreadsheet_text,
)
from catalog_env.evaluation.results.policy_results import FAILED, PASSED, PolicyResult, ResultData
from catalog_env.evaluation.results.statistics import Estimate, estimates
from catalog_env.scenario.stored import jsonable, stored_scenario

_ENTRY_KEYS = ("policy", "parameters", "action_mode", "overrides")
# These attributes are kept in lists beside the entries, where no metric can have their names.
_LISTS = {"replay_check": "replay_checks", "source": "sources"}
# No metric may have these names.
RESERVED = (*_ENTRY_KEYS, "difference", "seed", "setup", "metrics")


def _summary(estimate: Estimate) -> dict[str, Any]:
    """Return a metric's mean and interval for JSON, and its median's too if it is heavy-tailed."""
    summary = {"mean": estimate.mean, "ci95": None if math.isnan(estimate.ci95) else estimate.ci95}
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
    document["results"] = [
        {key: jsonable(getattr(entry, key)) for key in _ENTRY_KEYS} for entry in results
    ]
    return document


def to_dict(results: ResultData) -> dict[str, Any]:
    """Return the results' JSON document, with each policy's paired difference from the first."""
    document = _setup(results)
    for entry, written in zip(results, document["results"], strict=True):
        for name, estimate in entry.metrics.items():
            written[name] = _summary(estimate) | {"values": estimate.values.tolist()}
        written["difference"] = {
            name: _summary(difference) for name, difference in (entry - results[0]).items()
        }
    return document


def to_csv(results: ResultData) -> str:
    """Return the results as CSV text, with a row for each policy and episode.

    The first row's `setup` holds the rest, as JSON.
    """
    metrics = list(dict.fromkeys(name for entry in results for name in entry.metrics))
    document = _setup(results)
    for entry, written in zip(results, document["results"], strict=True):
        written["metrics"] = list(entry.metrics)
    setup = json.dumps(document)
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(["policy", "seed", *map(spreadsheet_text, metrics), "setup"])
    for entry in results:
        blank = [""] * results.episodes
        columns = [
            entry[name].values.tolist() if name in entry.metrics else blank for name in metrics
        ]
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
    for values in metrics.values():
        if values.shape != (document["episodes"],) or not np.isfinite(values).all():
            raise ValueError("a metric has not one finite value for each episode")
    described = {key: entry[key] for key in _ENTRY_KEYS}
    return PolicyResult(**described, metrics=estimates(metrics), **listed)


def load(path: PathLike) -> ResultData:
    """Read a results file, .json or .csv."""
    with reading_results(Path(path)) as document:
        _require_types(document, seed=int, episodes=int, version=str, functions=list, results=list)
        if not (document["results"] and document["episodes"] > 0):
            raise ValueError("it holds no results")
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
