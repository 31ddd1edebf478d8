"""Start states from a CSV file, as people save them. What is ambiguous is refused, not guessed."""

import csv
import math
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

from catalog_env._support.errors import InputError, brief
from catalog_env._support.files.tables import folded, has_open_quote, read_table
from catalog_env._support.files.text import read_text

MAX_BYTES = 50 * 10**6
COLUMNS = ("x", "y", "z", "vx", "vy", "vz")
METRES = {"m": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "ft": 0.3048}
_SUMMARIES = ("total", "totals", "grand total", "sum", "mean", "average")
_HEADING = re.compile(r"(v[ _]?)?([xyz])(?:\s*[\[(]\s*(.*?)\s*[\])]|[\s_/]+(.+))?")
_PER_SECOND = re.compile(r"(.+?)\s*(?:/\s*s(?:ec)?|[_ ]per[_ ]s(?:ec(?:ond)?)?|_s|ps|[ .·*]s\^?-1)")
_NUMBER = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[+-]?[0-9]+)?")
_GROUPED = re.compile(r"[+-]?[0-9]{1,3}([ '’.,])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)[.,][0-9]*)?")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
Columns = dict[str, tuple[int, float]]  # Each one's place, and its factor to SI.


@dataclass(frozen=True)
class Bodies:
    states: list[list[float]]  # [m, m/s]
    names: list[str] | None


def _heading(cell: str) -> tuple[str, float | None] | None:
    """Return a heading's column and its factor to SI, which is None if the unit is unknown."""
    text = folded(cell).lstrip("# ")
    if text == "name":
        return "name", 1.0
    if not (match := _HEADING.fullmatch(text)):
        return None
    name = ("v" if match[1] else "") + match[2]
    return name, _factor(name, unit) if (unit := match[3] or match[4]) else 1.0


def _factor(column: str, unit: str) -> float | None:
    if column.startswith("v"):
        unit = speed[1] if (speed := _PER_SECOND.fullmatch(unit)) else "?"
    return METRES.get(re.sub(r"met(er|re)s?$", "m", unit).replace("kilom", "km"))


def _with_units(row: list[str], number: int, header: list[str], columns: Columns) -> Columns | None:
    """Return the columns with this row's units, or None if it is no row of units."""
    cells = {name: "".join(row[columns[name][0] :][:1]) for name in COLUMNS}
    units = {name: folded(cell).strip("#[]() ") for name, cell in cells.items()}
    if not any(_factor(kind, unit) for unit in units.values() for kind in ("x", "vx")):
        return None
    found = dict(columns)
    for name, unit in units.items():
        place, factor = columns[name][0], _factor(name, unit)
        stated = _HEADING.fullmatch(folded(header[place]).lstrip("# "))
        headed = bool(stated and (stated[3] or stated[4]))
        if headed and not unit:
            continue
        if factor is None:
            raise InputError(
                f"row {number} gives units, but column {name} has {brief(cells[name])}. "
                f"{_use(name)}"
            )
        if headed and factor != columns[name][1]:
            raise InputError(
                f"column {header[place]!r} has {cells[name]!r} in row {number}. Keep one."
            )
        found[name] = place, factor
    return found


def _use(column: str) -> str:
    return f"Use one of {', '.join(unit + '/s' * column.startswith('v') for unit in METRES)}."


def _column_name(cell: str) -> str:
    """Return the column that a heading names, whatever its unit, or "" if it names none."""
    heading = _heading(cell)
    return heading[0] if heading else ""


def _columns(header: list[str]) -> Columns:
    found: Columns = {}
    unknown: dict[str, str] = {}
    for place, cell in enumerate(header):
        name, factor = _heading(cell) or ("", None)
        # Beside a column x, a column x_sigma is an extra one, but "x [furlong]" is not.
        if name and factor is None and not cell.rstrip().endswith(("]", ")")):
            unknown[name] = cell
        elif name in found:
            raise InputError(f"column {name} is repeated: {header[found[name][0]]!r}, {cell!r}.")
        elif factor is not None:
            found[name] = place, factor
        elif name:
            unknown[name] = cell
    for name in COLUMNS:
        if name not in found and name in unknown:
            raise InputError(f"column {unknown[name]!r} has an unknown unit. {_use(name)}")
        if name not in found:
            raise InputError(f"column {name} is missing. It needs {', '.join(COLUMNS)}.")
    return found


def _ungrouped(cell: str) -> str:
    """Drop thousands separators, where they can be nothing else."""
    text = folded(cell).replace("d", "e")
    if (grouped := _GROUPED.fullmatch(text)) and not _MAYBE_THOUSANDS.fullmatch(text):
        return text if text.startswith(("0", "-0", "+0")) else text.replace(grouped[1], "")
    return text


def _numbers(cells: dict[str, str], separator: str) -> list[float]:
    """Read cells, keyed by where they are, all with one decimal mark."""
    texts = {place: _ungrouped(cell) for place, cell in cells.items()}
    for place, text in texts.items():
        if not text:
            raise InputError(f"{place} is empty.")
        if not _NUMBER.fullmatch(text.replace(",", ".")) or math.isinf(
            float(text.replace(",", "."))
        ):
            raise InputError(f"{place} is {brief(cells[place])}, which is not a finite number.")
    points, commas = ([place for place in texts if mark in texts[place]] for mark in ".,")
    if points and commas:
        raise InputError(
            f"{points[0]} is {cells[points[0]]!r} but {commas[0]} is {cells[commas[0]]!r}. "
            "Use one decimal mark throughout, and no thousands separator."
        )
    unusual = points if separator == ";" else commas
    if unusual and all(_MAYBE_THOUSANDS.fullmatch(texts[place]) for place in unusual):
        raise InputError(
            f"{unusual[0]} is {cells[unusual[0]]!r}, which may be a decimal or a thousand. Remove "
            "the thousands separator, or write one more decimal."
        )
    return [float(text.replace(",", ".")) for text in texts.values()]


def _is_comment(row: list[str], number: int, columns: Columns) -> bool:
    if not row[0].lstrip().startswith("#"):
        return False
    places = [columns[name][0] for name in COLUMNS]
    if 0 in places or len(row) <= max(places):
        return True
    if row[0].lstrip()[1:2].isdigit():  # A name such as "#3".
        return False
    raise InputError(
        f"row {number} starts with #, so it may be a body or a comment. Delete the row, or the #."
    )


def _parse(text: str, max_rows: int) -> Bodies:
    table = read_table(text, COLUMNS, _column_name)
    if len(set(table.names).intersection(COLUMNS)) < 2:
        raise InputError(
            f"no header row names the columns {', '.join(COLUMNS)}, with commas, semicolons or "
            "tabs between them."
        )
    columns = _columns(table.header)
    has_units = False
    cells: dict[str, str] = {}
    names: list[str] = []
    named = max(place for place, cell in enumerate(table.header) if cell.strip()) + 1
    for number, row in table.rows:
        if not names and not has_units:
            stated = _with_units(row, number, table.header, columns)
            if stated:
                columns = stated
                has_units = True
                continue
        if _is_comment(row, number, columns):
            continue
        if len(names) == max_rows:
            raise InputError(f"it has more than {max_rows:,} rows, which is the limit.")
        if len(row) < named or any(cell.strip() for cell in row[named:]):
            raise InputError(
                f"row {number} has {len(row)} cells, but the header has {named}."
                + " With decimal commas, separate cells by semicolons." * (len(row) > named)
            )
        if has_open_quote(row, table.separator):
            raise InputError(f"row {number} ends a cell of several lines. Is a quote left open?")
        if any(folded(cell).rstrip(":") in _SUMMARIES for cell in row):
            raise InputError(f"row {number} looks like a total, not a body. Delete or rename it.")
        cells |= {f"row {number}, column {name}": row[columns[name][0]] for name in COLUMNS}
        name = row[columns["name"][0]] if "name" in columns else ""
        name = re.sub(r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1f\x7f]", "", name)
        names.append(unicodedata.normalize("NFC", " ".join(name.split())))
    if not names:
        raise InputError("it has a header but no rows.")
    values = iter(_numbers(cells, table.separator))
    states = [[next(values) * columns[name][1] for name in COLUMNS] for _ in names]
    return Bodies(states, names if "name" in columns else None)


def read_bodies(path: Path, max_rows: int, encoding: str | None = None) -> Bodies:
    text = read_text(path, MAX_BYTES, encoding)
    try:
        return _parse(text, max_rows)
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from None
