"""Scores on the benchmark, as users get them."""

import json
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from catalog_env._support.errors import InputError, brief
from catalog_env._support.files.outputs import PathLike, check_output, write_text
from catalog_env._support.files.results import SUFFIXES
from catalog_env._support.notebooks import pandas
from catalog_env.benchmark import merging, reading, table, writing
from catalog_env.benchmark.cards import Sheet
from catalog_env.evaluation.patterns import matching
from catalog_env.evaluation.submissions import Labelled, check_label

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _sheets(given: Any) -> Iterator[tuple[str, Sheet]]:
    """Yield each sheet with its name for messages."""
    if isinstance(given, Sheet):
        yield f"the scores of {given[0].policy}", given
    elif isinstance(given, Mapping):
        yield from _sheets([Labelled(*item) for item in given.items()])
    elif isinstance(given, Labelled):
        for name, sheet in _sheets(given.runs):
            yield name, merging.relabelled(name, sheet, check_label(given.label))
    elif isinstance(given, list | tuple):
        for one in given:
            yield from _sheets(one)
    elif isinstance(given, str | os.PathLike):
        text = os.fspath(given)
        paths = [text] if "*" not in text or os.path.exists(text) else list(matching(text))
        if not paths:
            raise InputError(f"No file matches {text}.")
        yield from ((path, reading.load(Path(path))) for path in paths)
    else:
        raise InputError(f"{brief(given)} is neither scores nor the path of a score file.")


@dataclass(frozen=True, repr=False)
class Scores(Sheet):
    """A `Card` for each policy, by position or label.

    `units` has, by task, the results of the policy that scores 1 in this `suite`. In suite 1 that
    is CBBA, and `cbba` has them too.
    """

    def __str__(self) -> str:
        return table.as_text(self)

    __repr__ = __str__

    def to_dict(self) -> dict[str, Any]:
        """Return what `--json` prints."""
        return writing.to_dict(self)

    def save(self, path: PathLike) -> None:
        """Write a .json or .csv file at `path`."""
        path = check_output(path, SUFFIXES)
        is_csv = path.suffix.lower() == ".csv"
        write_text(path, writing.to_csv(self) if is_csv else json.dumps(self.to_dict()) + "\n")

    def to_pandas(self) -> Any:
        """Return the rows of the .csv file: one for each policy, training run and task."""
        return pandas().DataFrame(writing.all_rows(self), columns=writing.columns_of(self.suite))

    def plot(self, path: PathLike | None = None) -> "Figure":
        """Return each policy's and run's scores. Write it if `path` is a .png, .pdf or .svg."""
        from catalog_env.benchmark.plot import score_figure
        from catalog_env.rendering.style import saved_if_asked

        return saved_if_asked(score_figure(self), path)

    def _repr_html_(self) -> str:
        return table.as_html(self)

    @staticmethod
    def load(*files: Any) -> "Scores":
        """Read what `save` wrote. Several `files`, or a path with `*`, are joined as by `merge`.

        A dict gives new labels to files of one policy each:

            Scores.load({"mine": "scores/seed*.json"}, "baselines.json")
        """
        if not (sheets := list(_sheets(files))):
            raise InputError("No score file was given, but one at least is needed.")
        return Scores(**vars(merging.merge(sheets)))

    def merge(self, *others: Any) -> "Scores":
        """Return these scores joined with `others`, which are scores or what `load` takes.

        Equal labels become one card of all their runs and tasks, and a run that comes twice counts
        once. Scores of different suites or episodes are refused.

            both = here.merge("there.json")
        """
        return Scores.load(self, *others)
