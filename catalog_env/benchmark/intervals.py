"""A score's 95% interval: over episodes for one run, and over training runs too for several."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env.evaluation.results.statistics import Estimate

RESAMPLES, DRAWS_AT_ONCE = 4000, 4_000_000


class Ratio(NamedTuple):
    """A score, and the ends of its 95% interval."""

    value: float
    low: float
    high: float

    def __str__(self) -> str:
        digits = 2 if self.value >= 0.1 else 4
        value, low, high = (f"{n:.{digits}f}" if n < 1e4 else f"{n:.0e}" for n in self)
        return value if self.low == self.high else f"{value} ({low} to {high})"


def resampled(theirs: Array, ours: Array, seed: int) -> Array:
    """The reference's mean cost over the policy's, then the same for resampled episode pairs."""
    rng, rows = np.random.default_rng(seed), max(1, DRAWS_AT_ONCE // len(ours))
    ratios = [theirs.mean() / ours.mean()]
    for done in range(0, RESAMPLES, rows):
        draws = rng.integers(len(ours), size=(min(rows, RESAMPLES - done), len(ours)))
        ratios.append(theirs[draws].mean(axis=1) / ours[draws].mean(axis=1))
    return np.hstack(ratios)


def over_episodes(ratios: Array) -> Ratio:
    """The percentile interval of what `resampled` gives."""
    return Ratio(float(ratios[0]), *np.quantile(ratios[1:], [0.025, 0.975]).tolist())


def _logarithms(ratios: Sequence[Ratio]) -> tuple[Array, Array]:
    """Each log score (n,), and how far its interval reaches below and above that (n, 2)."""
    logs = np.log(ratios)
    return logs[:, 0], np.abs(logs[:, 1:] - logs[:, :1])


def _around(centre: float, reach: Array) -> Ratio:
    return Ratio(*np.exp([centre, centre - reach[0], centre + reach[1]]).tolist())


def _between_runs(values: Array, comparisons: int = 1) -> float:
    """Student's half-width at 97.5%. Runs are often skewed, and at 95% it then holds under 90%."""
    return Estimate(values).half_width(2 * comparisons) if len(values) > 1 else 0.0


def over_runs(runs: Sequence[Ratio]) -> Ratio:
    """The runs' geometric mean. In logarithms its interval reaches √((t·s/√n)² + e²) each way.

    t·s/√n is Student's half-width over the n runs, and e the mean reach of their own intervals.
    All runs play the same episodes, so e does not shrink with n.
    """
    if len(runs) == 1:
        return runs[0]
    values, reaches = _logarithms(runs)
    return _around(values.mean(), np.hypot(_between_runs(values), reaches.mean(axis=0)))


def over_tasks(tasks: Sequence[Sequence[Ratio]]) -> Ratio:
    """The total from each task's runs, where neither runs nor episodes can be paired.

    The tasks' episodes are independent, so their reaches add in quadrature. Their runs may not be,
    so those half-widths simply add, which holds for any correlation.
    """
    parts = [_logarithms(runs) for runs in tasks]
    episodes = np.linalg.norm([reaches.mean(axis=0) for _, reaches in parts], axis=0)
    runs = sum(_between_runs(values) for values, _ in parts)
    centre = float(np.mean([values.mean() for values, _ in parts]))
    return _around(centre, np.hypot(runs, episodes) / len(tasks))


@dataclass(frozen=True, eq=False, repr=False)
class OverRuns(Estimate):
    """A metric of several `runs`. `values` is their mean in each episode."""

    runs: tuple[Estimate, ...] = field(default=())

    @classmethod
    def of(cls, runs: Sequence[Estimate]) -> "OverRuns":
        whole = all(len(run.values) for run in runs)
        values = np.mean([run.values for run in runs], axis=0) if whole else np.empty(0)
        return cls(values, whole and runs[0].heavy_tailed, tuple(runs))

    @property
    def mean(self) -> float:
        return float(np.mean([run.mean for run in self.runs]))

    def half_width(self, comparisons: int) -> float:
        between = _between_runs(np.array([run.mean for run in self.runs]), comparisons)
        return float(np.hypot(between, super().half_width(comparisons)))

    @property
    def median_ci95(self) -> tuple[float, float]:
        """It spans the runs' own intervals, and that of `values`."""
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
