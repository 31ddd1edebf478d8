"""Start states from a CSV file, as people save them. What is ambiguous is refused, not guessed."""

import csv
import math
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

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


class _Column(NamedTuple):
    """Where a column is in a row, and the factor that turns its values into SI units."""

    place: int
    factor: float


Columns = dict[str, _Column]


@dataclass(frozen=True)
class Bodies:
    """The start states in a table, one for each row, and their names if it has that column."""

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
    unit = match[3] or match[4]
    factor = _factor_to_si(name, unit) if unit else 1.0
    return name, factor


def _factor_to_si(column: str, unit: str) -> float | None:
    """Return the factor from `unit` to m or m/s, or None if the unit does not suit the column."""
    if column.startswith("v"):
        speed = _PER_SECOND.fullmatch(unit)
        if not speed:
            return None
        unit = speed[1]
    return METRES.get(re.sub(r"met(er|re)s?$", "m", unit).replace("kilom", "km"))


def _with_units(row: list[str], number: int, header: list[str], columns: Columns) -> Columns | None:
    """Return the columns with this row's units, or None if it is no row of units."""
    padded = row + [""] * len(header)
    cells = {name: padded[columns[name].place] for name in COLUMNS}
    units = {name: folded(cell).strip("#[]() ") for name, cell in cells.items()}
    if not any(_factor_to_si(kind, unit) for unit in units.values() for kind in ("x", "vx")):
        return None
    found = dict(columns)
    for name, unit in units.items():
        place = columns[name].place
        factor = _factor_to_si(name, unit)
        stated = _HEADING.fullmatch(folded(header[place]).lstrip("# "))
        heading_has_unit = bool(stated and (stated[3] or stated[4]))
        if heading_has_unit and not unit:
            continue
        if factor is None:
            raise InputError(
                f"row {number} gives units, but column {name} has {brief(cells[name])}. "
                f"{_unit_advice(name)}"
            )
        if heading_has_unit and factor != columns[name].factor:
            raise InputError(
                f"column {header[place]!r} has {cells[name]!r} in row {number}. Keep one."
            )
        found[name] = _Column(place, factor)
    return found


def _unit_advice(column: str) -> str:
    """Return the sentence that lists the units in which a position or velocity may be given."""
    suffix = "/s" if column.startswith("v") else ""
    return f"Use one of {', '.join(unit + suffix for unit in METRES)}."


def _column_name(cell: str) -> str:
    """Return the column that a heading names, whatever its unit, or "" if it names none."""
    heading = _heading(cell)
    return heading[0] if heading else ""


def _columns(header: list[str]) -> Columns:
    """Find each column and its unit in the header. Raise if one is missing or repeated."""
    found: Columns = {}
    unknown: dict[str, str] = {}
    for place, cell in enumerate(header):
        name, factor = _heading(cell) or ("", None)
        # Beside a column x, a column x_sigma is an extra one, but "x [furlong]" is not.
        if name and factor is None and not cell.rstrip().endswith(("]", ")")):
            unknown[name] = cell
        elif name in found:
            raise InputError(f"column {name} is repeated: {header[found[name].place]!r}, {cell!r}.")
        elif factor is not None:
            found[name] = _Column(place, factor)
        elif name:
            unknown[name] = cell
    for name in COLUMNS:
        if name not in found and name in unknown:
            raise InputError(f"column {unknown[name]!r} has an unknown unit. {_unit_advice(name)}")
        if name not in found:
            raise InputError(f"column {name} is missing. It needs {', '.join(COLUMNS)}.")
    return found


def _ungrouped(cell: str) -> str:
    """Return a number's text without thousands separators, where they can be nothing else."""
    text = folded(cell).replace("d", "e")
    grouped = _GROUPED.fullmatch(text)
    if not grouped or _MAYBE_THOUSANDS.fullmatch(text) or text.startswith(("0", "-0", "+0")):
        return text
    return text.replace(grouped[1], "")


def _numbers(cells: dict[str, str], separator: str) -> list[float]:
    """Read `cells` as numbers that share one decimal mark, and raise if that is ambiguous.

    Each cell's key says where it is, for messages. `separator` is the one between the table's
    cells.
    """
    texts = {place: _ungrouped(cell) for place, cell in cells.items()}
    for place, text in texts.items():
        if not text:
            raise InputError(f"{place} is empty.")
        with_point = text.replace(",", ".")
        if not _NUMBER.fullmatch(with_point) or math.isinf(float(with_point)):
            raise InputError(f"{place} is {brief(cells[place])}, which is not a finite number.")
    points = [place for place, text in texts.items() if "." in text]
    commas = [place for place, text in texts.items() if "," in text]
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
    """Return whether a row is a # comment, and raise if it could equally be a body."""
    if not row[0].lstrip().startswith("#"):
        return False
    places = [columns[name].place for name in COLUMNS]
    if 0 in places or len(row) <= max(places):
        return True
    if row[0].lstrip()[1:2].isdigit():  # A name such as "#3".
        return False
    raise InputError(
        f"row {number} starts with #, so it may be a body or a comment. Delete the row, or the #."
    )


def _check_width(row: list[str], number: int, width: int) -> None:
    """Raise if a row is shorter than the header's `width`, or has a value beyond it."""
    if len(row) < width or any(cell.strip() for cell in row[width:]):
        message = f"row {number} has {len(row)} cells, but the header has {width}."
        if len(row) > width:
            message += " With decimal commas, separate cells by semicolons."
        raise InputError(message)


def _parse(text: str, max_rows: int) -> Bodies:
    """Return the bodies in the text of a table of states, which may have up to `max_rows`."""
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
    width = max(place for place, cell in enumerate(table.header) if cell.strip()) + 1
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
        _check_width(row, number, width)
        if has_open_quote(row, table.separator):
            raise InputError(f"row {number} ends a cell of several lines. Is a quote left open?")
        if any(folded(cell).rstrip(":") in _SUMMARIES for cell in row):
            raise InputError(f"row {number} looks like a total, not a body. Delete or rename it.")
        cells |= {f"row {number}, column {name}": row[columns[name].place] for name in COLUMNS}
        name = row[columns["name"].place] if "name" in columns else ""
        name = re.sub(r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1f\x7f]", "", name)
        names.append(unicodedata.normalize("NFC", " ".join(name.split())))
    if not names:
        raise InputError("it has a header but no rows.")
    values = iter(_numbers(cells, table.separator))
    states = [[next(values) * columns[name].factor for name in COLUMNS] for _ in names]
    return Bodies(states, names if "name" in columns else None)


def read_bodies(path: Path, max_rows: int, encoding: str | None = None) -> Bodies:
    """Read start states, in SI units, and names from a CSV file of up to `max_rows` bodies."""
    text = read_text(path, MAX_BYTES, encoding)
    try:
        return _parse(text, max_rows)
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from None
