"""Opening a results file, JSON or CSV, as the one document that both hold."""

import contextlib
import csv
import io
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from catalog_env.errors import InputError
from catalog_env.files.text import check_format_version, read_text

FORMAT_VERSION = 1
SUFFIXES = (".json", ".csv")
MAX_BYTES = 2 * 10**9
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n", "'")


def spreadsheet_text(text: str) -> str:
    """A leading apostrophe stops a spreadsheet from running text as a formula."""
    return f"'{text}" if text.startswith(_FORMULA_STARTS) or text != text.lstrip() else text


def _from_csv(text: str) -> dict[str, Any]:
    """Read the table, also after a spreadsheet has saved it again."""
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


@contextlib.contextmanager
def reading_results(path: Path) -> Iterator[dict[str, Any]]:
    """Yield the document. Whatever the block finds wrong with it becomes one clear error."""
    text = read_text(path, MAX_BYTES)
    try:
        document = _from_csv(text) if path.suffix.lower() == ".csv" else json.loads(text)
        check_format_version(document["format_version"], FORMAT_VERSION)
        yield document
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (ValueError, KeyError, TypeError, AttributeError, csv.Error) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else error
        raise InputError(
            f"{path} is not a results file as catalog-env wrote it: {cause}."
        ) from None
