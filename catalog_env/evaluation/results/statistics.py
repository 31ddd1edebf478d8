"""Means over episodes with Student's 95% intervals, and medians where a tail defeats those."""

import bisect
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env._support.errors import InputError

# One diverged track can outweigh a thousand episodes, so the mean's interval seldom holds.
HEAVY_TAILED = ("nees",)


@dataclass(frozen=True, eq=False)
class Estimate:
    """A metric's `values` in each episode, with their mean and its 95% interval.

    Subtracting two estimates pairs them by episode. If some episodes were stopped, `values` are
    the survivors', and a difference is over the episodes that both survived.
    """

    values: Array = field(repr=False)
    heavy_tailed: bool = False  # If so, it is shown as a median.
    # The mask (episodes,) of the episodes that `values` are of, or None if none was stopped.
    survived: Array | None = field(default=None, repr=False, kw_only=True)

    def by_episode(self) -> Array:
        """Return a value for each episode in the order of the seeds, or NaN if it was stopped."""
        if self.survived is None:
            return self.values
        values = np.full(len(self.survived), np.nan)
        values[self.survived] = self.values
        return values

    def survived_with(self, other: "Estimate") -> Array | None:
        """Return the mask of the episodes that both estimates have, or None if that is all."""
        if self.survived is None:
            return other.survived
        if other.survived is None:
            return self.survived
        return self.survived & other.survived

    @property
    def mean(self) -> float:
        """The mean over the episodes."""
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
        """The median over the episodes."""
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
        differences = self.by_episode() - other.by_episode()
        both = self.survived_with(other)
        if both is None:
            return Estimate(differences, self.heavy_tailed)
        if not both.any():
            raise InputError("No episode was survived by both, so there is no paired difference.")
        return Estimate(differences[both], self.heavy_tailed, survived=both)

    def __mul__(self, factor: float) -> "Estimate":
        return Estimate(self.values * factor, self.heavy_tailed, survived=self.survived)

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
        if self.survived is None:
            return f"{self}"
        return f"{self} (survivors only: {len(self.values):,} of {len(self.survived):,} episodes)"


def survivors_among(seeds: range, stopped: Collection[int]) -> Array | None:
    """Return the mask of the seeds that are not among the `stopped`, or None if that is all."""
    if not stopped:
        return None
    survived = np.ones(len(seeds), bool)
    survived[[seeds.index(seed) for seed in stopped]] = False
    return survived


def estimates(metrics: Mapping[str, Array], survived: Array | None = None) -> dict[str, Estimate]:
    """Return an `Estimate` for each metric's values (episodes,), by name.

    With a mask of the episodes that `survived`, the others' values are left out.
    """
    if survived is not None:
        metrics = {name: values[survived] for name, values in metrics.items()}
    return {
        name: Estimate(values, name in HEAVY_TAILED, survived=survived)
        for name, values in metrics.items()
    }
