"""The difference between two policies' scores, paired by episode."""

from typing import NamedTuple

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env._support.errors import InputError
from catalog_env.benchmark.cards import Card, ScoreData, runs_on
from catalog_env.benchmark.intervals import half_width_between_runs, resampled
from catalog_env.scenario.tasks import TASK_NAMES


class Difference(NamedTuple):
    """One score less another, and the ends of its 95% interval."""

    value: float
    low: float
    high: float

    def __repr__(self) -> str:
        return f"{self.value:+.3f} ({self.low:+.3f} to {self.high:+.3f})"


class _Resampled(NamedTuple):
    """A policy's log score, as `resampled` orders it, and its half-width over training runs."""

    logs: Array
    between_runs: float


def _on_task(scores: ScoreData, card: Card, task: str) -> _Resampled:
    """Return a policy's resampled log score on a task. All policies get the same resamples."""
    reference = scores.units[task]["return"].values
    returns = [run.results[task]["return"].values for run in runs_on(card, task) or [card]]
    if not all(len(values) for values in (reference, *returns)):
        raise InputError(
            f"The episodes of {card.policy} on {task} are not known, so they cannot be paired. "
            "Save scores as .json, since .csv holds only their means."
        )
    logs = np.log([resampled(reference, values, TASK_NAMES.index(task)) for values in returns])
    return _Resampled(logs.mean(axis=0), half_width_between_runs(logs[:, 0]))


def _in_total(card: Card, tasks: list[_Resampled]) -> _Resampled:
    """Return a policy's resampled log total. Its runs count as they do in the card's own total."""
    totals = [run.total.value for run in card.runs if run.total]
    if len(totals) == len(card.runs):
        between_runs = half_width_between_runs(np.log(totals))
    else:
        between_runs = float(np.mean([task.between_runs for task in tasks]))
    return _Resampled(np.mean([task.logs for task in tasks], axis=0), between_runs)


def _difference(first: _Resampled, second: _Resampled) -> Difference:
    """Return the first score less the second.

    The interval's reach over the paired episodes adds in quadrature to each policy's half-width
    over its runs, which are not paired.
    """
    differences = np.exp(first.logs) - np.exp(second.logs)
    value = differences[0]
    episodes = np.abs(np.quantile(differences[1:], [0.025, 0.975]) - value)
    runs = np.hypot(*(np.exp(one.logs[0]) * one.between_runs for one in (first, second)))
    below, above = np.hypot(episodes, runs)
    return Difference(float(value), float(value - below), float(value + above))


def differences(scores: ScoreData, first: Card, second: Card) -> dict[str, Difference]:
    """Return one card's score less another's, on each task that both have, and then in total."""
    if first is second:
        raise InputError(f"{first.policy} is given twice, but a difference needs two policies.")
    tasks = [task for task in scores.units if task in first.scores and task in second.scores]
    if not tasks:
        raise InputError(f"{first.policy} and {second.policy} have no score on the same task.")
    ours = [_on_task(scores, first, task) for task in tasks]
    theirs = [_on_task(scores, second, task) for task in tasks]
    found = dict(zip(tasks, map(_difference, ours, theirs), strict=True))
    if first.total and second.total:
        found["total"] = _difference(_in_total(first, ours), _in_total(second, theirs))
    return found
