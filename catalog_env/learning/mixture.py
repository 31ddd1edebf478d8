"""Scenarios to train on: some bases, and ranges for their parameters."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from catalog_env.errors import InputError, did_you_mean
from catalog_env.files.assignments import parse_value, split_commas
from catalog_env.scenario import Scenario

TRIES, TRIALS = 100, 24  # draws before a range is refused, and of each base before a run starts
FORMS = "LOW..HIGH or A,B,C, after * for factors on the scenario's own or + for offsets"
COUNTS = ("n_agents", "n_objects", "max_tracks")
FIXED = ("action_mode", "labelled", "name")


class Range(NamedTuple):
    """`values` are its choices, or its two ends. Between positive reals it is log-uniform."""

    name: str
    relation: str
    values: tuple[Any, ...]
    continuous: bool

    @classmethod
    def of(cls, name: str, given: Any, fields: Mapping[str, Any]) -> "Range":
        if name not in fields:
            raise InputError(f"Unknown parameter {name!r} to vary.{did_you_mean(name, fields)}")
        if name in FIXED:
            raise InputError(f"{name} cannot vary within a run.")
        if isinstance(given, list | tuple) and given:
            return cls(name, "", tuple(given), False)
        relation, rest = re.fullmatch(r"\s*([*+]?)(.*)", str(given), re.DOTALL).groups()  # type: ignore[union-attr]
        continuous = ".." in rest
        values = tuple(map(parse_value, rest.split("..") if continuous else split_commas(rest)))
        numbers = all(type(v) in (int, float) and math.isfinite(v) for v in values)
        if (
            ((relation or continuous) and not numbers)
            or len(values) < 2
            or (continuous and (len(values) > 2 or values[0] > values[1]))
        ):
            raise InputError(f"{name} varies over {given!r}, but that must be {FORMS}.")
        return cls(name, relation, values, continuous)

    def at(self, share: float, base: Scenario) -> Any:
        """The value at that quantile."""
        own, whole = (
            getattr(base, self.name),
            type(base).model_fields[self.name].annotation in (int, int | None),
        )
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


class Mixture:
    """`vary` has a `Range` for each name, as text or as a list of choices."""

    def __init__(self, bases: Sequence[Scenario], vary: Mapping[str, Any]) -> None:
        self.bases, self.vary = list(bases), dict(vary)
        for name in FIXED[:2]:
            if len({getattr(base, name) for base in bases}) > 1:
                raise InputError(f"The scenarios of one run must have the same {name}.")
        self.ranges = [Range.of(*item, type(bases[0]).model_fields) for item in vary.items()]
        self.varies = len(bases) > 1 or bool(vary)
        rng = np.random.default_rng(0)
        self.samples = [
            self.drawn(base, rng) for base in bases for _ in range(TRIALS if vary else 1)
        ]
        self.samples += [self.drawn(b, rng, dict.fromkeys(COUNTS, 1.0)) for b in bases if vary]
        self.n_tracks = max(s.n_tracks for s in self.samples)

    def drawn(
        self,
        base: Scenario,
        rng: np.random.Generator,
        shares: Mapping[str, float] = {},
        most: float = math.inf,
    ) -> Scenario:
        """`shares` fixes some quantiles. It draws until one is valid, with at `most` tracks."""
        cause = f"it has over {most} tracks."
        for _ in range(TRIES):
            changes = {r.name: r.at(shares.get(r.name, rng.random()), base) for r in self.ranges}
            try:
                if (scenario := base.replace(**changes)._as_preset()).n_tracks <= most:
                    return scenario
            except InputError as error:
                cause = str(error)
        raise InputError(f"The ranges give no valid scenario from {base.name}: {cause}")
