"""Opening a results file, JSON or CSV, as the one document that both hold."""

import contextlib
import csv
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from catalog_env._support.errors import InputError, brief
from catalog_env._support.files.tables import folded_heading, read_table
from catalog_env._support.files.text import check_format_version, read_text

FORMAT_VERSION = 1
SUFFIXES = (".json", ".csv")
MAX_BYTES = 2 * 10**9
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n", "'")
_SCORES = "it holds scores, which Scores.load reads. Give a file from evaluate or sweep."


def spreadsheet_text(text: str) -> str:
    """Return `text` for a CSV cell, with an apostrophe first if it could be run as a formula."""
    return f"'{text}" if text.startswith(_FORMULA_STARTS) or text != text.lstrip() else text


def _column_indices(header: list[str], names: list[str]) -> dict[str, int]:
    """Return the index of each name's column, in any letter case, or raise KeyError.

    Names that differ only in case get their exact headings if all of those are intact. Otherwise
    they get their columns in order.
    """
    unclaimed = {index: folded_heading(heading) for index, heading in enumerate(header)}
    indices = {}
    for name in names:
        written = spreadsheet_text(name)
        alike = [index for index in unclaimed if unclaimed[index] == folded_heading(written)]
        if not alike:
            raise KeyError(name)
        exact = [index for index in alike if header[index] == written]
        namesakes = [other for other in names if folded_heading(other) == folded_heading(name)]
        intact = all(spreadsheet_text(other) in header for other in namesakes)
        indices[name] = exact[0] if intact and exact else alike[0]
        del unclaimed[indices[name]]
    return indices


def _number(cell: str, decimal_mark: str, policy: str, seed: int, column: str) -> float:
    """Read a metric's cell as a number, or raise an error that names its row and column."""
    try:
        return float(cell.replace(decimal_mark, "."))
    except ValueError:
        place = f"the row of {policy}, seed {seed}"
        raise ValueError(f"{place} holds {brief(cell)} in column {column}, not a number") from None


def _setup(names: list[str], rows: list[list[str]]) -> dict[str, Any]:
    """Return the results document without its values, from the JSON in the first row's setup."""
    if rows:
        for name, cell in zip(names, rows[0], strict=False):
            if name == "setup" and cell.startswith("{"):
                document: dict[str, Any] = json.loads(cell)
                return document
    raise ValueError("its first row has no setup")


def _from_csv(text: str) -> dict[str, Any]:
    """Return the results document in a CSV file, also after a spreadsheet has saved it again."""
    table = read_table(text, ("policy", "seed", "setup"))
    if table.names[:3] == ["policy", "task", "score"]:
        raise InputError(_SCORES)
    rows = [cells + [""] * (len(table.header) - len(cells)) for _, cells in table.rows]
    document = _setup(table.names, rows)
    check_format_version(document["format_version"], FORMAT_VERSION)
    metrics = dict.fromkeys(name for entry in document["results"] for name in entry["metrics"])
    column = _column_indices(table.header, ["policy", "seed", *metrics])
    rows = [row for row in rows if row[column["policy"]].strip()]
    seeds = range(document["seed"], document["seed"] + document["episodes"])
    if len(rows) != len(seeds) * len(document["results"]):
        raise ValueError("rows were added or removed")
    decimal_mark = "," if table.separator == ";" else "."
    for index, entry in enumerate(document["results"]):
        policy = entry["policy"]
        policy_rows = rows[index * len(seeds) : (index + 1) * len(seeds)]
        for seed, row in zip(seeds, policy_rows, strict=True):
            same_seed = row[column["seed"]].strip() == str(seed)
            if not same_seed or policy.strip() not in row[column["policy"]]:
                raise ValueError(f"the row of {policy}, seed {seed} was moved or changed")
        for name in entry.pop("metrics"):
            values = [
                _number(row[column[name]], decimal_mark, policy, seed, name)
                for seed, row in zip(seeds, policy_rows, strict=True)
            ]
            entry[name] = {"values": values}
    return document


@contextlib.contextmanager
def reading(path: Path, kind: str) -> Iterator[str]:
    """Yield a file's text, and turn what the block finds wrong with it into one clear error.

    `kind` is what the file should hold, such as "results".
    """
    text = read_text(path, MAX_BYTES)
    try:
        if not text.strip():
            raise ValueError("it is empty")
        yield text
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except RecursionError:
        raise InputError(f"{path} is not a {kind} file: it is nested too deeply.") from None
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError, csv.Error) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{path} is not a {kind} file as catalog-env wrote it: {cause}.") from None


@contextlib.contextmanager
def reading_results(path: Path) -> Iterator[dict[str, Any]]:
    """Yield the document in a JSON or CSV results file, with errors as `reading` gives them."""
    with reading(path, "results") as text:
        document = _from_csv(text) if path.suffix.lower() == ".csv" else json.loads(text)
        if "scores" in document and "results" not in document:
            raise InputError(_SCORES)
        check_format_version(document["format_version"], FORMAT_VERSION)
        yield document
