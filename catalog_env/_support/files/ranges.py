"""A parameter's range, as `--vary` and `tune --over` write it."""

import math
from typing import Any, NamedTuple

from catalog_env._support.errors import InputError
from catalog_env._support.files.assignments import parse_value, split_commas

FORMS = "LOW..HIGH or A,B,C, after * for factors on its own value or + for offsets"


class Range(NamedTuple):
    """The values over which one parameter varies: a list of choices, or an interval.

    `values` are the choices, or the interval's two ends if it is `continuous`. An interval between
    positive reals is log-uniform.
    """

    name: str
    relation: str  # "*" for factors on the parameter's own value, "+" for offsets, or "".
    values: tuple[Any, ...]
    continuous: bool

    @classmethod
    def of(cls, name: str, given: Any) -> "Range":
        """Read the range of parameter `name` from a list, or from text like "1..5" or "*0.5,2"."""
        if isinstance(given, list | tuple) and given:
            return cls(name, "", tuple(given), False)
        text = str(given).lstrip()
        relation = text[0] if text.startswith(("*", "+")) else ""
        text = text.removeprefix(relation)
        continuous = ".." in text
        values = tuple(map(parse_value, text.split("..") if continuous else split_commas(text)))
        numbers = all(type(value) in (int, float) and math.isfinite(value) for value in values)
        if continuous and numbers and values[0] > values[-1]:
            raise InputError(
                f"{name} varies over {given!r}, but LOW..HIGH has the lower end first."
            )
        if (
            ((relation or continuous) and not numbers)
            or len(values) < 2
            or (continuous and len(values) > 2)
        ):
            raise InputError(f"{name} varies over {given!r}, but that must be {FORMS}.")
        return cls(name, relation, values, continuous)

    def at(self, share: float, own: Any, whole: bool) -> Any:
        """Return the parameter's value at the quantile `share`, from 0 to 1, of the range.

        `own` is its present value, to which factors and offsets apply. `whole` says that it must be
        a whole number.
        """
        low, high = self.values[0], self.values[-1]
        if not self.continuous:
            value = self.values[min(int(share * len(self.values)), len(self.values) - 1)]
        elif whole and self.relation != "*":
            value = min(math.floor(low + share * (high - low + 1)), high)
        elif low > 0 and self.relation != "+":
            value = low * (high / low) ** share
        else:
            value = low + share * (high - low)
        if not self.relation:
            return value
        if not isinstance(own, int | float | None):
            raise InputError(f"{self.name} is no number, so it takes no {self.relation}.")
        if own is None:
            return None
        value = own * value if self.relation == "*" else own + value
        return round(value) if whole else value
