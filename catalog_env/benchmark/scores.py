"""Scores on the benchmark: their intervals, and their table and files."""

import csv
import io
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from catalog_env._version import __version__
from catalog_env.compiler import Array
from catalog_env.errors import did_you_mean
from catalog_env.evaluation.records import PolicyResult
from catalog_env.evaluation.table import printable
from catalog_env.files.outputs import PICTURE_SUFFIXES, PathLike, check_output, write_text
from catalog_env.files.results import SUFFIXES, spreadsheet_text
from catalog_env.scenario.tasks import TASKS

FORMAT_VERSION, RESAMPLES = 1, 4000


class Ratio(NamedTuple):
    """A score, and the ends of its 95% interval."""

    value: float
    low: float
    high: float

    def __str__(self) -> str:
        digits = 2 if self.value >= 0.1 else 4
        value, low, high = (f"{number:.{digits}f}" for number in self)
        return value if self.low == self.high else f"{value} ({low} to {high})"


@dataclass(frozen=True)
class Card:
    """One policy's `scores` and `results` by task, why it `cannot_play` others, and its `total`."""

    policy: str
    scores: dict[str, Ratio]
    results: dict[str, PolicyResult]
    cannot_play: dict[str, str]
    total: Ratio | None


def _ratios(task: str, result: PolicyResult, reference: PolicyResult) -> Array:
    """CBBA's mean cost over the policy's, and then the same for resampled pairs of episodes."""
    theirs, ours = reference["return"].values, result["return"].values
    draws = np.random.default_rng(list(TASKS).index(task)).integers(
        len(ours), size=(RESAMPLES, len(ours))
    )
    return np.append(
        theirs.mean() / ours.mean(), theirs[draws].mean(axis=1) / ours[draws].mean(axis=1)
    )


def _ratio(ratios: Array) -> Ratio:
    return Ratio(float(ratios[0]), *np.quantile(ratios[1:], [0.025, 0.975]).tolist())


def card_of(
    policy: str, outcomes: Mapping[str, PolicyResult | str], references: Mapping[str, PolicyResult]
) -> Card:
    """An outcome that is text says why the policy cannot play that task."""
    results = {task: found for task, found in outcomes.items() if not isinstance(found, str)}
    refusals = {task: found for task, found in outcomes.items() if isinstance(found, str)}
    ratios = {task: _ratios(task, found, references[task]) for task, found in results.items()}
    total = None if refusals else _ratio(np.exp(np.log(list(ratios.values())).mean(axis=0)))
    return Card(policy, {task: _ratio(r) for task, r in ratios.items()}, results, refusals, total)


def _numbers(ratio: Ratio) -> dict[str, Any]:
    return {"score": ratio.value, "ci95": [ratio.low, ratio.high]}


@dataclass(frozen=True, repr=False)
class Scores:
    """A `Card` for each policy, by position or label. `cbba` has CBBA's results by task."""

    seed: int
    cbba: dict[str, PolicyResult]
    cards: tuple[Card, ...]

    def __getitem__(self, key: int | str) -> Card:
        if not isinstance(key, str):
            return self.cards[key]
        labels = [card.policy for card in self.cards]
        if key not in labels:
            raise KeyError(f"No policy {key!r}.{did_you_mean(key, labels)}")
        return self.cards[labels.index(key)]

    def __iter__(self) -> Iterator[Card]:
        return iter(self.cards)

    def __len__(self) -> int:
        return len(self.cards)

    @property
    def total_name(self) -> str:
        """A total over some tasks must not pass for the benchmark's."""
        whole = len(self.cbba) == len(TASKS)
        return "total" if whole else f"total of {len(self.cbba)} of {len(TASKS)}"

    def __str__(self) -> str:
        lines = ["A score is CBBA's cost over the policy's, with a 95% interval. More is better."]
        for card in self:
            lines += ["", card.policy, f"  {'task':17}{'score':29}{'cost':20}action mode"]
            for task in self.cbba:
                if task in card.cannot_play:
                    lines.append(f"  {task:17}cannot play: {card.cannot_play[task]}")
                else:
                    result = card.results[task]
                    cost = result["return"] * -1
                    lines.append(
                        f"  {task:17}{card.scores[task]!s:29}{cost!s:20}{result.action_mode}"
                    )
            lines.append(
                f"  {self.total_name:17}{card.total or 'none, as it cannot play every task'}"
            )
        return printable("\n".join(lines))

    __repr__ = __str__

    def to_dict(self) -> dict[str, Any]:
        """Return what `--json` prints."""

        def task_of(card: Card, task: str) -> dict[str, Any]:
            if task in card.cannot_play:
                return {"score": None, "cannot_play": card.cannot_play[task]}
            result = card.results[task]
            return _numbers(card.scores[task]) | {
                "action_mode": result.action_mode,
                "cost": -result["return"].mean,
                "means": {name: estimate.mean for name, estimate in result.metrics.items()},
                "returns": result["return"].values.tolist(),
            }

        tasks = {
            name: {
                "id": TASKS[name].gymnasium_id,
                "episodes": len(result["return"].values),
                "cbba_cost": -result["return"].mean,
            }
            for name, result in self.cbba.items()
        }
        policies = [
            {
                "policy": card.policy,
                "total": card.total and _numbers(card.total),
                "tasks": {task: task_of(card, task) for task in tasks},
            }
            for card in self
        ]
        header = {"format_version": FORMAT_VERSION, "version": __version__, "seed": self.seed}
        return header | {"tasks": tasks, "scores": policies}

    def _to_csv(self) -> str:
        text = io.StringIO()
        writer = csv.writer(text)
        writer.writerow(
            ["policy", "task", "score", "low", "high", "cost", "action_mode", "cannot_play"]
        )
        for card in self:
            label = spreadsheet_text(card.policy)
            for task in self.cbba:
                if result := card.results.get(task):
                    cells = [*card.scores[task], -result["return"].mean, result.action_mode, ""]
                else:
                    cells = [*[""] * 5, spreadsheet_text(card.cannot_play[task])]
                writer.writerow([label, task, *cells])
            writer.writerow([label, self.total_name, *(card.total or [""] * 3), *[""] * 3])
        return text.getvalue()

    def save(self, path: PathLike) -> None:
        """Write a .json or .csv file."""
        path = check_output(path, SUFFIXES)
        is_csv = path.suffix.lower() == ".csv"
        write_text(path, self._to_csv() if is_csv else json.dumps(self.to_dict()) + "\n")

    def plot(self, path: PathLike) -> None:
        """Draw each policy's scores, as .png, .pdf or .svg."""
        from catalog_env.benchmark.plot import score_figure
        from catalog_env.drawing.style import save_figure

        rows = [(c.policy, [*map(c.scores.get, self.cbba), c.total]) for c in self]
        figure = score_figure([*self.cbba, self.total_name], rows)
        save_figure(figure, check_output(path, PICTURE_SUFFIXES))
