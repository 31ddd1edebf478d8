"""Scores on the benchmark, as users get them."""

import json
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from catalog_env._support.errors import InputError, brief
from catalog_env._support.files.outputs import PathLike, check_output, write_text
from catalog_env._support.files.results import SUFFIXES, reading
from catalog_env._support.notebooks import pandas
from catalog_env._support.warnings import warn
from catalog_env.benchmark import csv_file, json_file, latex, merging, printing
from catalog_env.benchmark.cards import Card, ScoreData
from catalog_env.benchmark.differences import Difference, differences
from catalog_env.benchmark.score_table import ScoreTable, scores_of, table_of
from catalog_env.evaluation.patterns import matching
from catalog_env.evaluation.submissions import AT_STEPS, Labelled, check_label

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LEADERBOARD = Path(__file__).with_name("leaderboard.json")
CURVES = Path(__file__).with_name("learning-curves.json")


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


def _pooled_with_published(merged: ScoreTable, parts: list[ScoreTable]) -> Iterator[str]:
    """Yield a warning for each label of a published row that a merge has added runs to."""
    grown = [
        label.partition(AT_STEPS)[0]
        for label, runs in merged.rows.items()
        if len(runs) > max(len(part.rows.get(label, ())) for part in parts)
    ]
    if merged.suite == 2 and grown:
        for label in _read_table(LEADERBOARD).rows:
            if label in grown:
                yield (
                    f"{label!r} is the label of a published row, and runs with one label are "
                    "pooled as one policy. To compare yours with ours, give yours another label."
                )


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

    def to_latex(self, path: PathLike | None = None, *, intervals: bool = True) -> str:
        """Return the scores as a LaTeX `tabular`, which needs booktabs. Labels stay text.

        Args:
            path: A .tex file to write it to.
            intervals: Whether each score has the ends of its 95% interval, below and above it.
        """
        text = latex.as_latex(self, intervals)
        if path is not None:
            write_text(check_output(path, (".tex",)), text)
        return text

    def difference(self, first: int | str, second: int | str) -> dict[str, Difference]:
        """Return one policy's score less another's, by task and under "total".

        Each has `value`, `low` and `high`. The 95% interval pairs the two policies' episodes, and
        includes the spread of each one's training runs.

            print(scores.difference("mine", "greedy, tuned")["total"])
        """
        return differences(self, self[first], self[second])

    def select(self, *policies: int | str, tasks: str | Iterable[str] | None = None) -> "Scores":
        """Return only these policies, in this order, or else all; and only these `tasks`.

        A learning curve's label, without its steps, stands for all of its checkpoints.

            catalog_env.leaderboard().select("greedy, tuned", tasks=["paper", "swarm"])
        """
        cards: list[Card] = []
        for key in policies:
            curve = [card for card in self if card.policy.rpartition(AT_STEPS)[0] == key]
            is_label = any(card.policy == key for card in self)
            cards += curve if key and curve and not is_label else [self[key]]
        chosen = replace(self, cards=tuple(cards) or self.cards)
        if tasks is None:
            return chosen
        names = [tasks] if isinstance(tasks, str) else list(tasks)
        return Scores(**vars(scores_of(merging.on_tasks(table_of(chosen), names))))

    def plot_curves(self, path: PathLike | None = None) -> "Figure":
        """Return a figure of score against training steps. Write it if `path` is given.

        The checkpoints are those that `score` found for a path with `{steps}` in it. Any other
        policy is drawn as a level.
        """
        from catalog_env.benchmark.curves import curve_figure
        from catalog_env.rendering.style import saved_if_asked

        return saved_if_asked(curve_figure(self), path)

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
        merged = merging.union(tables)
        warn(_pooled_with_published(merged, [table for _, table in tables]))
        return Scores(**vars(scores_of(merged)))

    def merge(self, *others: Any) -> "Scores":
        """Return these scores joined with `others`, which are scores or what `load` takes.

        Equal labels become one card of all their runs and tasks, and a run that comes twice counts
        once. Scores of different suites or episodes are refused.

            both = here.merge("there.json")
        """
        return Scores.load(self, *others)


def leaderboard(*, curves: bool = False) -> Scores:
    """Return the published rows of suite 2, as scores to merge with yours.

    They have each episode's return, and the means of the other metrics.

    Args:
        curves: Return instead the checkpoints of the rows that were trained from nothing, for
            `Scores.plot_curves`. They merge with yours if you score with `episodes=32`.

    Example:
        print(leaderboard().merge(score({"mine": "greedy"}, suite=2)))
    """
    return Scores.load(CURVES if curves else LEADERBOARD)
