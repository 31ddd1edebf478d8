"""Means over episodes with Student's 95% intervals, and medians where a tail defeats those."""

import bisect
import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from catalog_env._support.arrays import Array

# One diverged track can outweigh a thousand episodes, so the mean's interval seldom holds.
HEAVY_TAILED = ("nees",)


@dataclass(frozen=True, eq=False)
class Estimate:
    """A metric's `values` in each episode, with their mean and its 95% interval.

    Subtracting two estimates pairs them by episode.
    """

    values: Array = field(repr=False)
    heavy_tailed: bool = False  # If so, it is shown as a median.

    @property
    def mean(self) -> float:
        return float(self.values.mean())

    @property
    def ci95(self) -> float:
        """The half-width of the mean's interval; NaN for a single episode."""
        return self.half_width(1)

    def half_width(self, comparisons: int) -> float:
        """Return the half-width of the mean's 95% interval, for this many `comparisons`.

        The interval is widened so that all of them hold together (Bonferroni).
        """
        from scipy.special import stdtrit

        count = len(self.values)
        if count < 2:
            return math.nan
        error = self.values.std(ddof=1) / math.sqrt(count)
        return float(stdtrit(count - 1, 1 - 0.025 / comparisons) * error)

    @property
    def median(self) -> float:
        return float(np.median(self.values))

    @property
    def median_ci95(self) -> tuple[float, float]:
        """The ends of the median's interval, which holds for any distribution; NaN under six.

        They are the order statistics beyond which a fair coin leaves at most 2.5% each.
        """
        from scipy.special import bdtr

        count = len(self.values)
        rank = bisect.bisect(range(count), 0.025, key=lambda below: bdtr(below, count, 0.5))
        if not rank:
            return math.nan, math.nan
        low, high = np.sort(self.values)[[rank - 1, count - rank]]
        return float(low), float(high)

    def __sub__(self, other: "Estimate") -> "Estimate":
        return Estimate(self.values - other.values, self.heavy_tailed)

    def __mul__(self, factor: float) -> "Estimate":
        return Estimate(self.values * factor, self.heavy_tailed)

    def __format__(self, sign: str) -> str:
        """Write "mean ± half-width" or "median (low to high)", to the digits that it supports.

        The format "+" adds a sign.
        """
        low, high = self.median_ci95 if self.heavy_tailed else (0.0, 2 * self.ci95)
        centre = self.median if self.heavy_tailed else self.mean
        width = (high - low) / 2
        if not width > 1e-9 * abs(centre):
            return f"{centre:{sign},.0f}" if centre == round(centre) else f"{centre:{sign},.5g}"
        digits = max(0, 1 - math.floor(math.log10(width)))
        value_form = width_form = f",.{digits}f"
        if digits > 6 or abs(centre) > 1e9:
            value_form, width_form = ".3g", ".2g"
        if self.heavy_tailed:
            return f"{centre:{sign}{value_form}} ({low:{value_form}} to {high:{value_form}})"
        return f"{centre:{sign}{value_form}} ± {width:{width_form}}"

    def __repr__(self) -> str:
        return f"{self}"


def estimates(metrics: Mapping[str, Array]) -> dict[str, Estimate]:
    """Return an `Estimate` for each metric's values (episodes,), by name."""
    return {name: Estimate(values, name in HEAVY_TAILED) for name, values in metrics.items()}
