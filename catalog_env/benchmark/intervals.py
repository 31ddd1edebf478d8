"""A score's 95% interval: over episodes for one run, and over training runs too for several."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env.evaluation.results.statistics import Estimate

RESAMPLES = 4000
DRAWS_AT_ONCE = 4_000_000  # This bounds the bootstrap's memory.


class Ratio(NamedTuple):
    """A score, and the ends of its 95% interval."""

    value: float  # The reference policy's mean cost over the policy's.
    low: float  # The interval's lower end.
    high: float  # The interval's upper end.

    def __str__(self) -> str:
        value, low, high = ratio_texts(self)
        return value if self.low == self.high else f"{value} ({low} to {high})"


def ratio_texts(score: Ratio) -> list[str]:
    """Return a score and the two ends of its interval as text, with equally many decimals."""
    digits = 2 if score.value >= 0.1 else 4
    return [f"{number:.{digits}f}" if number < 1e4 else f"{number:.0e}" for number in score]


def resampled(reference_returns: Array, returns: Array, seed: int) -> Array:
    """Return the score, then its paired bootstrap, as an array (1 + RESAMPLES,).

    The score is the reference's mean cost over the policy's. Both arguments are by episode.
    """
    rng = np.random.default_rng(seed)
    rows = max(1, DRAWS_AT_ONCE // len(returns))
    ratios = [reference_returns.mean() / returns.mean()]
    for done in range(0, RESAMPLES, rows):
        draws = rng.integers(len(returns), size=(min(rows, RESAMPLES - done), len(returns)))
        ratios.append(reference_returns[draws].mean(axis=1) / returns[draws].mean(axis=1))
    return np.hstack(ratios)


def over_episodes(ratios: Array) -> Ratio:
    """Return one run's score with its 95% percentile interval, from what `resampled` gives."""
    return Ratio(float(ratios[0]), *np.quantile(ratios[1:], [0.025, 0.975]).tolist())


def _logarithms(ratios: Sequence[Ratio]) -> tuple[Array, Array]:
    """Return each log score (n,), and how far its interval reaches below and above it (n, 2)."""
    logs = np.log(ratios)
    return logs[:, 0], np.abs(logs[:, 1:] - logs[:, :1])


def _ratio_from_logarithms(centre: float, reach: Array) -> Ratio:
    """Return a score from its logarithm, and the interval's reach (2,) below and above that."""
    return Ratio(*np.exp([centre, centre - reach[0], centre + reach[1]]).tolist())


def half_width_between_runs(values: Array, comparisons: int = 1) -> float:
    """Return Student's half-width at 97.5% for the mean of the runs' values, or 0 for one run.

    Runs are often skewed, and an interval at 95% then holds less than 90% of the time.
    """
    return Estimate(values).half_width(2 * comparisons) if len(values) > 1 else 0.0


def over_runs(runs: Sequence[Ratio]) -> Ratio:
    """Return the runs' geometric mean. In logarithms its interval reaches √((t·s/√n)² + e²).

    t·s/√n is Student's half-width over the n runs, and e the mean reach of their own intervals.
    All runs play the same episodes, so e does not shrink with n.
    """
    if len(runs) == 1:
        return runs[0]
    values, reaches = _logarithms(runs)
    return _ratio_from_logarithms(
        values.mean(), np.hypot(half_width_between_runs(values), reaches.mean(axis=0))
    )


def over_tasks(tasks: Sequence[Sequence[Ratio]]) -> Ratio:
    """Return the total score from each task's runs, where no runs or episodes can be paired.

    The tasks' episodes are independent, so their reaches add in quadrature. Their runs may not be,
    so those half-widths simply add, which holds for any correlation.
    """
    parts = [_logarithms(runs) for runs in tasks]
    episodes = np.linalg.norm([reaches.mean(axis=0) for _, reaches in parts], axis=0)
    runs = sum(half_width_between_runs(values) for values, _ in parts)
    centre = float(np.mean([values.mean() for values, _ in parts]))
    return _ratio_from_logarithms(centre, np.hypot(runs, episodes) / len(tasks))


@dataclass(frozen=True, eq=False, repr=False)
class OverRuns(Estimate):
    """A metric over several training `runs`. `values` is their mean in each episode."""

    runs: tuple[Estimate, ...] = field(default=())

    @classmethod
    def of(cls, runs: Sequence[Estimate]) -> "OverRuns":
        """Pool the runs' estimates of a metric. `values` is empty if a run lacks its episodes."""
        have_episodes = all(len(run.values) for run in runs)
        values = np.mean([run.values for run in runs], axis=0) if have_episodes else np.empty(0)
        return cls(values, have_episodes and runs[0].heavy_tailed, tuple(runs))

    @property
    def mean(self) -> float:
        return float(np.mean([run.mean for run in self.runs]))

    def half_width(self, comparisons: int) -> float:
        """Return the mean's half-width, from the spread between both runs and episodes."""
        between = half_width_between_runs(np.array([run.mean for run in self.runs]), comparisons)
        return float(np.hypot(between, super().half_width(comparisons)))

    @property
    def median_ci95(self) -> tuple[float, float]:
        """The median's interval, which spans the runs' own intervals and that of `values`."""
        ends = [Estimate(self.values).median_ci95, *(run.median_ci95 for run in self.runs)]
        return float(np.min(ends)), float(np.max(ends))

    def __sub__(self, other: Estimate) -> Estimate:
        if isinstance(other, OverRuns):
            raise TypeError("Two policies' training runs are not paired. Subtract single runs.")
        return self.of([run - other for run in self.runs])

    def __rsub__(self, other: Estimate) -> Estimate:
        return (self - other) * -1

    def __mul__(self, factor: float) -> Estimate:
        return self.of([run * factor for run in self.runs])


@dataclass(frozen=True, eq=False, repr=False)
class StoredMean(Estimate):
    """A metric of which a file holds the mean alone. It has no `values` and no interval."""

    stored: float = np.nan

    @classmethod
    def of(cls, mean: float) -> "StoredMean":
        """Return an estimate that has this mean, and no episodes."""
        return cls(np.empty(0), stored=mean)

    @property
    def mean(self) -> float:
        return self.stored

    def __sub__(self, other: Estimate) -> Estimate:
        return self.of(self.mean - other.mean)

    def __rsub__(self, other: Estimate) -> Estimate:
        return self.of(other.mean - self.mean)

    def __mul__(self, factor: float) -> Estimate:
        return self.of(self.mean * factor)

    def __format__(self, sign: str) -> str:
        return f"{self.mean:{sign},.5g}"
