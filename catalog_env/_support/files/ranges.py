"""A parameter's range, as `--vary` and `tune --over` write it."""

import math
import re
from typing import Any, NamedTuple

from catalog_env._support.errors import InputError
from catalog_env._support.files.assignments import parse_value, split_commas

FORMS = "LOW..HIGH or A,B,C, after * for factors on its own value or + for offsets"


class Range(NamedTuple):
    """`values` are its choices, or its two ends. Between positive reals it is log-uniform."""

    name: str
    relation: str
    values: tuple[Any, ...]
    continuous: bool

    @classmethod
    def of(cls, name: str, given: Any) -> "Range":
        if isinstance(given, list | tuple) and given:
            return cls(name, "", tuple(given), False)
        relation, rest = re.fullmatch(r"\s*([*+]?)(.*)", str(given), re.DOTALL).groups()  # type: ignore[union-attr]
        continuous = ".." in rest
        values = tuple(map(parse_value, rest.split("..") if continuous else split_commas(rest)))
        numbers = all(type(v) in (int, float) and math.isfinite(v) for v in values)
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
        """The value at that quantile, for a parameter that is now `own`, and may be `whole`."""
        if not self.continuous:
            value = self.values[min(int(share * len(self.values)), len(self.values) - 1)]
        elif whole and self.relation != "*":
            value = min(
                math.floor(self.values[0] + share * (self.values[1] - self.values[0] + 1)),
                self.values[1],
            )
        elif self.values[0] > 0 and self.relation != "+":
            value = self.values[0] * (self.values[1] / self.values[0]) ** share
        else:
            value = self.values[0] + share * (self.values[1] - self.values[0])
        if not self.relation:
            return value
        if not isinstance(own, int | float | None):
            raise InputError(f"{self.name} is no number, so it takes no {self.relation}.")
        value = None if own is None else own * value if self.relation == "*" else own + value
        return round(value) if whole and value is not None else value
