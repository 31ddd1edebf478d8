"""The one reader of CSV tables, as people and spreadsheets save them.

It finds the header under any title, and the separator. What the cells mean is for its callers.
"""

import csv
import io
import itertools
import unicodedata
from collections.abc import Callable, Collection, Iterator
from typing import NamedTuple

SEPARATORS = ",;\t|"
# The header is looked for in the first so many lines, or characters if those reach further.
HEADER_WITHIN_LINES = 200
HEADER_WITHIN_CHARACTERS = 20_000
_LONGEST_HEADER = 100_000  # Characters of a line that are read in the search for the header.


class Row(NamedTuple):
    """The cells of a row as they are written, and the line of the file, from 1, where it ends."""

    number: int
    cells: list[str]


class Table(NamedTuple):
    """A CSV table whose header has been found, and whose rows are read as they are asked for."""

    separator: str
    header: list[str]  # The header's cells as they are written.
    names: list[str]  # The name of the column under each of those cells.
    rows: Iterator[Row]  # The rows under the header, without the empty ones.


def folded(cell: str) -> str:
    """Return a cell in lower case, with single spaces, and plain forms of Unicode's look-alikes."""
    text = unicodedata.normalize("NFKC", cell).replace("\u2212", "-").replace("\u200b", "")
    return " ".join(text.split()).lower()


def folded_heading(cell: str) -> str:
    """Return a heading `folded`, and without the apostrophe that marks a spreadsheet's text."""
    return folded(cell).removeprefix("'").strip()


def _find_header(
    text: str, columns: Collection[str], name_of: Callable[[str], str]
) -> tuple[int, str]:
    """Return the index of the line, and the separator, that name the most of `columns`.

    Of equals, a line that is no # comment wins, then the earliest, then the split into most cells.
    """
    count = max(HEADER_WITHIN_LINES, text.count("\n", 0, HEADER_WITHIN_CHARACTERS) + 1)
    ranks = {}
    for index, line in enumerate(text.split("\n", count)[:count]):
        for separator in SEPARATORS:
            reader = csv.reader(
                [line[:_LONGEST_HEADER]], delimiter=separator, skipinitialspace=True
            )
            cells = next(reader, [])
            named = {name_of(cell) for cell in cells}.intersection(columns)
            is_comment = line.startswith("#")
            ranks[index, separator] = (len(named), not is_comment, -index, len(cells))
    return max(ranks, key=lambda candidate: ranks[candidate])


def read_table(
    text: str, columns: Collection[str], name_of: Callable[[str], str] = folded_heading
) -> Table:
    """Return the table in `text` whose header is the line that names the most of `columns`.

    `name_of` turns a heading into its column's name. The best line may name none of `columns`, so
    the caller checks the table's `names`. Reading the rows can raise `csv.Error`.
    """
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))
    lines_above, separator = _find_header(text, columns, name_of)
    lines = itertools.islice(io.StringIO(text), lines_above, None)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    header = next(reader, [])
    rows = (Row(lines_above + reader.line_num, cells) for cells in reader if "".join(cells).strip())
    return Table(separator, header, [name_of(cell) for cell in header], rows)


def has_open_quote(cells: list[str], separator: str) -> bool:
    """Return whether a cell seems to have swallowed later rows, as an unclosed quote makes it."""
    return any("\n" in cell and separator in cell for cell in cells)
