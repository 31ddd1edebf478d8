"""Means over episodes, with Student's 95% intervals."""

import math
from dataclasses import dataclass, field

from catalog_env.compiler import Array


@dataclass(frozen=True, eq=False)
class Estimate:
    """One metric's `values`, an episode each. Subtracting two pairs them by episode."""

    values: Array = field(repr=False)

    @property
    def mean(self) -> float:
        return float(self.values.mean())

    @property
    def ci95(self) -> float:
        """The half-width of the mean's interval; NaN for a single episode."""
        return self.half_width(1)

    def half_width(self, comparisons: int) -> float:
        """The same, widened so that this many intervals hold together (Bonferroni)."""
        from scipy.special import stdtrit

        count = len(self.values)
        if count < 2:
            return math.nan
        error = self.values.std(ddof=1) / math.sqrt(count)
        return float(stdtrit(count - 1, 1 - 0.025 / comparisons) * error)

    def __sub__(self, other: "Estimate") -> "Estimate":
        return Estimate(self.values - other.values)

    def __mul__(self, factor: float) -> "Estimate":
        return Estimate(self.values * factor)

    def __format__(self, sign: str) -> str:
        """Write "mean ± half-width" to the digits that the interval supports; "+" adds a sign."""
        mean, width = self.mean, self.ci95
        if not width > 1e-9 * abs(mean):
            return f"{mean:{sign},.0f}" if mean == round(mean) else f"{mean:{sign},.5g}"
        digits = max(0, 1 - math.floor(math.log10(width)))
        if digits > 6 or abs(mean) > 1e9:
            return f"{mean:{sign}.3g} ± {width:.2g}"
        return f"{mean:{sign},.{digits}f} ± {width:,.{digits}f}"

    def __repr__(self) -> str:
        return f"{self}"
