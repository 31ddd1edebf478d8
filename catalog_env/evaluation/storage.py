"""Results files. JSON and CSV hold the same, and either is enough to run the evaluation again."""

import csv
import io
import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from catalog_env.errors import InputError
from catalog_env.evaluation.results import PolicyResult, Results
from catalog_env.evaluation.statistics import Estimate
from catalog_env.outputs import PathLike, check_output, write_text
from catalog_env.scenario import Scenario
from catalog_env.text_files import check_format_version, read_text

FORMAT_VERSION = 1
SUFFIXES = (".json", ".csv")
MAX_BYTES = 2 * 10**9
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n", "'")
_ENTRY_KEYS = ("policy", "parameters", "action_mode", "overrides")
RESERVED = (
    *_ENTRY_KEYS,
    "difference",
    "seed",
    "setup",
    "metrics",
)  # No metric may have these names.


class UnsavedFunction:
    """Stands in for a network function, of which a results file holds only the name."""

    def __init__(self, name: str) -> None:
        self.__name__ = name

    def __call__(self, *arguments: Any) -> Any:
        raise InputError(
            f"The network was the Python function {self.__name__}, which a results file cannot "
            "hold. Pass it again as network=."
        )


def jsonable(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: jsonable(item) for name, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    if callable(value):
        return {"function": getattr(value, "__name__", type(value).__name__)}
    return value if isinstance(value, str | int | float | None) else str(value)


def stored_scenario(values: dict[str, Any]) -> Scenario:
    if isinstance(values.get("network"), dict):
        values = {**values, "network": UnsavedFunction(values["network"]["function"])}
    # The default mode is left unset, so that a checkpoint may still bring its own.
    return Scenario(**{k: v for k, v in values.items() if (k, v) != ("action_mode", "target")})


def _summary(estimate: Estimate) -> dict[str, Any]:
    return {"mean": estimate.mean, "ci95": None if math.isnan(estimate.ci95) else estimate.ci95}


def _setup(results: Results) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "version": results.version,
        "scenario": jsonable(dict(results.scenario)),
        "seed": results.seed,
        "episodes": results.episodes,
        "functions": list(results.functions),
        "results": [{key: jsonable(getattr(e, key)) for key in _ENTRY_KEYS} for e in results],
    }


def to_dict(results: Results) -> dict[str, Any]:
    document = _setup(results)
    for entry, written in zip(results, document["results"], strict=True):
        for name, estimate in entry.metrics.items():
            written[name] = _summary(estimate) | {"values": estimate.values.tolist()}
        written["difference"] = {name: _summary(d) for name, d in (entry - results[0]).items()}
    return document


def spreadsheet_text(text: str) -> str:
    """A leading apostrophe stops a spreadsheet from running text as a formula."""
    return f"'{text}" if text.startswith(_FORMULA_STARTS) or text != text.lstrip() else text


def to_csv(results: Results) -> str:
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


def save(results: Results, path: PathLike) -> None:
    path = check_output(path, SUFFIXES)
    is_csv = path.suffix.lower() == ".csv"
    write_text(path, to_csv(results) if is_csv else json.dumps(to_dict(results)) + "\n")


def _from_csv(text: str) -> dict[str, Any]:
    """Read `to_csv`'s table, also after a spreadsheet has saved it again."""
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))
    text = text.lstrip()
    separator = max(",;\t", key=text.partition("\n")[0].count)
    reader = csv.DictReader(
        io.StringIO(text), delimiter=separator, skipinitialspace=True, restval=""
    )
    reader.fieldnames = [name.strip().lower() for name in reader.fieldnames or []]
    rows = [row for row in reader if row["policy"].strip()]
    if not (rows and rows[0]["setup"].startswith("{")):
        raise ValueError("its first row has no setup")
    document: dict[str, Any] = json.loads(rows[0]["setup"])
    check_format_version(document["format_version"], FORMAT_VERSION)
    seeds = range(document["seed"], document["seed"] + document["episodes"])
    if len(rows) != len(seeds) * len(document["results"]):
        raise ValueError("rows were added or removed")
    for k, entry in enumerate(document["results"]):
        own = rows[k * len(seeds) : (k + 1) * len(seeds)]
        for seed, row in zip(seeds, own, strict=True):
            if row["seed"].strip() != str(seed) or entry["policy"].strip() not in row["policy"]:
                raise ValueError(f"the row of {entry['policy']}, seed {seed} was moved or changed")
        for name in entry.pop("metrics"):
            cells = [row[spreadsheet_text(name).strip().lower()] for row in own]
            mark = "," if separator == ";" else "."
            entry[name] = {"values": [float(cell.replace(mark, ".")) for cell in cells]}
    return document


def load(path: PathLike) -> Results:
    path = Path(path)
    text = read_text(path, MAX_BYTES)
    try:
        document = _from_csv(text) if path.suffix.lower() == ".csv" else json.loads(text)
        check_format_version(document["format_version"], FORMAT_VERSION)
        entries = []
        for entry in document["results"]:
            values = {
                k: np.array(v["values"], float) for k, v in entry.items() if k not in RESERVED
            }
            if any(
                v.shape != (document["episodes"],) or not np.isfinite(v).all()
                for v in values.values()
            ):
                raise ValueError("a metric has not one finite value for each episode")
            metrics = {name: Estimate(column) for name, column in values.items()}
            entries.append(PolicyResult(**{k: entry[k] for k in _ENTRY_KEYS}, metrics=metrics))
        return Results(
            stored_scenario(document["scenario"]),
            document["seed"],
            document["episodes"],
            tuple(entries),
            tuple(document["functions"]),
            document["version"],
        )
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (ValueError, KeyError, TypeError, AttributeError, csv.Error) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else error
        raise InputError(
            f"{path} is not a results file as catalog-env wrote it: {cause}."
        ) from None
