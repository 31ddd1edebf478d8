"""Opening a results file, JSON or CSV, as the one document that both hold."""

import contextlib
import csv
import io
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from catalog_env._support.errors import InputError, brief
from catalog_env._support.files.text import check_format_version, read_text

FORMAT_VERSION = 1
SUFFIXES = (".json", ".csv")
MAX_BYTES = 2 * 10**9
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n", "'")
_SCORES = "it holds scores, which Scores.load reads. Give a file from evaluate or sweep."


def spreadsheet_text(text: str) -> str:
    """A leading apostrophe stops a spreadsheet from running text as a formula."""
    return f"'{text}" if text.startswith(_FORMULA_STARTS) or text != text.lstrip() else text


def _folded(heading: str) -> str:
    return heading.strip().removeprefix("'").strip().lower()


def _places(header: list[str], names: list[str]) -> dict[str, int]:
    """Find each name's column in any letter case. Names alike but for that keep their order."""
    left = dict(enumerate(header))
    places = {}
    for name in names:
        alike = [
            k for k, heading in left.items() if _folded(heading) == _folded(spreadsheet_text(name))
        ]
        exact = [k for k in alike if header[k] == spreadsheet_text(name)]
        if not alike:
            raise KeyError(name)
        intact = all(spreadsheet_text(n) in header for n in names if _folded(n) == _folded(name))
        places[name] = (exact if intact and exact else alike)[0]
        del left[places[name]]
    return places


def _number(cell: str, decimal_mark: str, policy: str, seed: int, column: str) -> float:
    try:
        return float(cell.replace(decimal_mark, "."))
    except ValueError:
        place = f"the row of {policy}, seed {seed}"
        raise ValueError(f"{place} holds {brief(cell)} in column {column}, not a number") from None


def _from_csv(text: str) -> dict[str, Any]:
    """Read the table, also after a spreadsheet has saved it again."""
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))
    text = text.lstrip()
    separator = max(",;\t", key=text.partition("\n")[0].count)
    header, *rows = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    if list(map(_folded, header[:3])) == ["policy", "task", "score"]:
        raise InputError(_SCORES)
    rows = [row + [""] * (len(header) - len(row)) for row in rows if "".join(row).strip()]
    setups = [
        row[k] for row in rows[:1] for k, name in enumerate(header) if _folded(name) == "setup"
    ]
    if not (setup := next((cell for cell in setups if cell.startswith("{")), None)):
        raise ValueError("its first row has no setup")
    document: dict[str, Any] = json.loads(setup)
    check_format_version(document["format_version"], FORMAT_VERSION)
    metrics = dict.fromkeys(name for entry in document["results"] for name in entry["metrics"])
    at = _places(header, ["policy", "seed", *metrics])
    rows = [row for row in rows if row[at["policy"]].strip()]
    seeds = range(document["seed"], document["seed"] + document["episodes"])
    if len(rows) != len(seeds) * len(document["results"]):
        raise ValueError("rows were added or removed")
    mark = "," if separator == ";" else "."
    for k, entry in enumerate(document["results"]):
        own = rows[k * len(seeds) : (k + 1) * len(seeds)]
        for seed, row in zip(seeds, own, strict=True):
            if (
                row[at["seed"]].strip() != str(seed)
                or entry["policy"].strip() not in row[at["policy"]]
            ):
                raise ValueError(f"the row of {entry['policy']}, seed {seed} was moved or changed")
        for name in entry.pop("metrics"):
            cells = zip(seeds, (row[at[name]] for row in own), strict=True)
            values = [_number(cell, mark, entry["policy"], seed, name) for seed, cell in cells]
            entry[name] = {"values": values}
    return document


@contextlib.contextmanager
def reading(path: Path, kind: str) -> Iterator[str]:
    """Yield the text. Whatever the block finds wrong with it becomes one clear error."""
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
    """Yield the document, as `reading` yields the text."""
    with reading(path, "results") as text:
        document = _from_csv(text) if path.suffix.lower() == ".csv" else json.loads(text)
        if "scores" in document and "results" not in document:
            raise InputError(_SCORES)
        check_format_version(document["format_version"], FORMAT_VERSION)
        yield document
