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
from catalog_env.evaluation.results.policy_results import FAILED, PASSED, PolicyResult, Records
from catalog_env.evaluation.results.statistics import Estimate, estimates
from catalog_env.scenario.stored import jsonable, stored_scenario

_ENTRY_KEYS = ("policy", "parameters", "action_mode", "overrides")
# These attributes are kept in lists beside the entries, where no metric can have their names.
_LISTS = {"replay_check": "replay_checks", "source": "sources"}
RESERVED = (
    *_ENTRY_KEYS,
    "difference",
    "seed",
    "setup",
    "metrics",
)  # No metric may have these names.


def _summary(estimate: Estimate) -> dict[str, Any]:
    summary = {"mean": estimate.mean, "ci95": None if math.isnan(estimate.ci95) else estimate.ci95}
    if not estimate.heavy_tailed:
        return summary
    ends = None if math.isnan(estimate.median_ci95[0]) else list(estimate.median_ci95)
    return {**summary, "median": estimate.median, "median_ci95": ends}


def _setup(results: Records) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "version": results.version,
        "scenario": jsonable(dict(results.scenario)),
        "seed": results.seed,
        "episodes": results.episodes,
        "functions": list(results.functions),
        **({"hooks": results.hooks} if results.hooks else {}),
        **{
            key: [getattr(entry, name) for entry in results]
            for name, key in _LISTS.items()
            if any(getattr(entry, name) for entry in results)
        },
        "results": [{key: jsonable(getattr(e, key)) for key in _ENTRY_KEYS} for e in results],
    }


def to_dict(results: Records) -> dict[str, Any]:
    document = _setup(results)
    for entry, written in zip(results, document["results"], strict=True):
        for name, estimate in entry.metrics.items():
            written[name] = _summary(estimate) | {"values": estimate.values.tolist()}
        written["difference"] = {name: _summary(d) for name, d in (entry - results[0]).items()}
    return document


def to_csv(results: Records) -> str:
    """A row for each policy and episode. The first row's `setup` holds the rest, as JSON."""
    metrics = list(dict.fromkeys(name for entry in results for name in entry.metrics))
    document = _setup(results)
    for entry, written in zip(results, document["results"], strict=True):
        written["metrics"] = list(entry.metrics)
    text, setup = io.StringIO(), json.dumps(document)
    writer = csv.writer(text)
    writer.writerow(["policy", "seed", *map(spreadsheet_text, metrics), "setup"])
    for entry in results:
        blank = [""] * results.episodes
        columns = [entry[m].values.tolist() if m in entry.metrics else blank for m in metrics]
        for seed, values in enumerate(zip(*columns, strict=True), start=results.seed):
            writer.writerow([spreadsheet_text(entry.label), seed, *values, setup])
            setup = ""
    return text.getvalue()


def save(results: Records, path: PathLike) -> None:
    path = check_output(path, SUFFIXES)
    is_csv = path.suffix.lower() == ".csv"
    write_text(path, to_csv(results) if is_csv else json.dumps(to_dict(results)) + "\n")


def _require(values: dict[str, Any], **kinds: type) -> None:
    for name, kind in kinds.items():
        if type(values[name]) is not kind:
            raise ValueError(f"its {name} is {brief(values[name])}")


def load(path: PathLike) -> Records:
    with reading_results(Path(path)) as document:
        _require(document, seed=int, episodes=int, version=str, functions=list, results=list)
        if not (document["results"] and document["episodes"] > 0):
            raise ValueError("it holds no results")
        entries, hooks = [], document.get("hooks", {})
        for number, entry in enumerate(document["results"]):
            listed = {
                name: document[key][number] for name, key in _LISTS.items() if key in document
            }
            if listed.get("replay_check") not in (None, PASSED, FAILED):
                raise ValueError(f"a replay check is {brief(listed['replay_check'])}")
            if not isinstance(listed.get("source"), str | None):
                raise ValueError(f"a source is {brief(listed['source'])}")
            _require(entry, policy=str, parameters=dict, action_mode=str, overrides=dict)
            values = {
                k: np.array(v["values"], float) for k, v in entry.items() if k not in RESERVED
            }
            if any(
                v.shape != (document["episodes"],) or not np.isfinite(v).all()
                for v in values.values()
            ):
                raise ValueError("a metric has not one finite value for each episode")
            metrics = estimates(values)
            entries.append(
                PolicyResult(**{k: entry[k] for k in _ENTRY_KEYS}, metrics=metrics, **listed)
            )
        return Records(
            stored_scenario(document["scenario"]),
            document["seed"],
            document["episodes"],
            tuple(entries),
            tuple(document["functions"]),
            document["version"],
            {key: {k: str(own[k]) for k in ("name", "digest")} for key, own in hooks.items()},
        )
