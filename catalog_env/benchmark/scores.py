"""Scores on the benchmark, as users get them."""

import json
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from catalog_env._support.errors import InputError, brief
from catalog_env._support.files.outputs import PathLike, check_output, write_text
from catalog_env._support.files.results import SUFFIXES, reading
from catalog_env._support.notebooks import pandas
from catalog_env.benchmark import csv_file, json_file, merging, printing
from catalog_env.benchmark.cards import ScoreData
from catalog_env.benchmark.score_table import ScoreTable, scores_of, table_of
from catalog_env.evaluation.patterns import matching
from catalog_env.evaluation.submissions import Labelled, check_label

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _read_table(path: Path) -> ScoreTable:
    """Read a score file, as JSON or as CSV by what it holds."""
    with reading(path, "score") as text:
        if text.lstrip()[0] in "{[":
            return json_file.from_json(json.loads(text))
        return csv_file.from_csv(text)


def _named_tables(given: Any) -> Iterator[tuple[str, ScoreTable]]:
    """Yield a table for each of the scores or files that `load` is given, after its name."""
    if isinstance(given, ScoreData):
        yield f"the scores of {given[0].policy}", table_of(given)
    elif isinstance(given, Mapping):
        yield from _named_tables([Labelled(*item) for item in given.items()])
    elif isinstance(given, Labelled):
        for name, table in _named_tables(given.runs):
            label = check_label(given.label)
            if len(table.rows) != 1:
                raise InputError(
                    f"{name} has {len(table.rows)} policies, so it cannot take the label {label}."
                )
            (runs,) = table.rows.values()
            yield name, replace(table, rows={label: runs}, summaries={})
    elif isinstance(given, list | tuple):
        for one in given:
            yield from _named_tables(one)
    elif isinstance(given, str | os.PathLike):
        text = os.fspath(given)
        paths = [text] if "*" not in text or os.path.exists(text) else list(matching(text))
        if not paths:
            raise InputError(f"No file matches {text}.")
        yield from ((path, _read_table(Path(path))) for path in paths)
    else:
        raise InputError(f"{brief(given)} is neither scores nor the path of a score file.")


@dataclass(frozen=True, repr=False)
class Scores(ScoreData):
    """Scores on the benchmark: a `Card` for each policy, by position or label.

    `units` has, by task, the results of the reference policy, which scores 1. In `suite` 1 that is
    CBBA, and `cbba` has them too.
    """

    def __str__(self) -> str:
        return printing.as_text(self)

    __repr__ = __str__

    def to_dict(self) -> dict[str, Any]:
        """Return the scores as the JSON document that `--json` prints."""
        return json_file.to_json(table_of(self))

    def save(self, path: PathLike) -> None:
        """Write a .json or .csv file at `path`."""
        path = check_output(path, SUFFIXES)
        if path.suffix.lower() == ".csv":
            write_text(path, csv_file.to_csv(table_of(self)))
        else:
            write_text(path, json.dumps(self.to_dict()) + "\n")

    def to_pandas(self) -> Any:
        """Return the rows of the .csv file: one for each policy, training run and task."""
        records = csv_file.to_records(table_of(self))
        return pandas().DataFrame(records, columns=csv_file.columns_of(self.suite))

    def plot(self, path: PathLike | None = None) -> "Figure":
        """Return a figure of the scores by task. Write it if `path` is a .png, .pdf or .svg."""
        from catalog_env.benchmark.plot import score_figure
        from catalog_env.rendering.style import saved_if_asked

        return saved_if_asked(score_figure(self), path)

    def _repr_html_(self) -> str:
        return printing.as_html(self)

    @staticmethod
    def load(*files: Any) -> "Scores":
        """Read what `save` wrote. Several `files`, or a path with `*`, are joined as by `merge`.

        A dict gives new labels to files of one policy each:

            Scores.load({"mine": "scores/seed*.json"}, "baselines.json")
        """
        tables = list(_named_tables(files))
        if not tables:
            raise InputError("No score file was given, but one at least is needed.")
        return Scores(**vars(scores_of(merging.union(tables))))

    def merge(self, *others: Any) -> "Scores":
        """Return these scores joined with `others`, which are scores or what `load` takes.

        Equal labels become one card of all their runs and tasks, and a run that comes twice counts
        once. Scores of different suites or episodes are refused.

            both = here.merge("there.json")
        """
        return Scores.load(self, *others)
