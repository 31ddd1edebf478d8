"""The outcome of an evaluation, as data."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from catalog_env._support.errors import did_you_mean
from catalog_env._support.files.assignments import value_text
from catalog_env._version import __version__
from catalog_env.evaluation.results.statistics import Estimate
from catalog_env.scenario import Scenario

PASSED, FAILED = "passed", "failed"  # The verdicts of the replay check.


def numbers_for(labels: Sequence[str]) -> list[int]:
    """Count equal labels from 1, so that "P #1" and "P #2" are unique. The rest get 0."""
    counts, last, numbers = Counter(labels), Counter[str](), []
    for label in labels:
        if counts[label] > 1:
            last[label] += 1
            while numbered(label, last[label]) in counts:
                last[label] += 1
        numbers.append(last[label])
    return numbers


def numbered(label: str, number: int) -> str:
    return f"{label} #{number}" if number else label


def distinct(labels: Sequence[str]) -> list[str]:
    return list(map(numbered, labels, numbers_for(labels)))


def place_of(key: str, labels: Sequence[str], outcome: Callable[[int], Any]) -> int:
    """Find a label. One that several share will do only if their outcomes are all the same."""
    if key in labels:
        return labels.index(key)
    alike = [k for k, label in enumerate(labels) if re.fullmatch(rf"{re.escape(key)} #\d+", label)]
    if not alike:
        raise KeyError(f"No policy {key!r}.{did_you_mean(key, labels)}")
    if any(outcome(k) != outcome(alike[0]) for k in alike):
        choices = " or ".join(repr(labels[k]) for k in alike)
        raise KeyError(f"Several policies are called {key!r}. Ask for {choices}.")
    return alike[0]


@dataclass(frozen=True)
class PolicyResult:
    """One policy's metrics: `result["fuel"].mean`, `.ci95` and `.values`.

    `replay_check` is "passed" or "failed", or None if no code of a user's took part. Where `policy`
    is a label that the user gave, `source` is what `load_policy` was given.
    """

    policy: str
    parameters: dict[str, Any]  # The policy's own, defaults included.
    action_mode: str
    overrides: dict[str, Any]  # The scenario parameters that a sweep changed.
    metrics: dict[str, Estimate]
    _number: int = 0  # Among those that would have the same label.
    replay_check: str | None = None
    source: str | None = None

    @property
    def label(self) -> str:
        changed = ",".join(f"{name}={value_text(value)}" for name, value in self.overrides.items())
        return numbered(f"{self.policy} @ {changed}" if changed else self.policy, self._number)

    def __getitem__(self, metric: str) -> Estimate:
        if metric not in self.metrics:
            raise KeyError(f"No metric {metric!r}.{did_you_mean(metric, self.metrics)}")
        return self.metrics[metric]

    def __sub__(self, other: "PolicyResult") -> dict[str, Estimate]:
        """Return the paired difference in each metric that both have."""
        return {name: self[name] - other[name] for name in self.metrics if name in other.metrics}


def told_apart(entries: Sequence[PolicyResult]) -> tuple[PolicyResult, ...]:
    numbers = numbers_for([entry.label for entry in entries])
    return tuple(replace(e, _number=n) if n else e for e, n in zip(entries, numbers, strict=True))


@dataclass(frozen=True)
class Records:
    """What `Results` holds, and what tables, plots and files are made from."""

    scenario: Scenario
    seed: int
    episodes: int
    entries: tuple[PolicyResult, ...]
    functions: tuple[str, ...] = ()  # The keywords of the hooks that were given.
    version: str = __version__
    hooks: dict[str, dict[str, str]] = field(default_factory=dict)  # Each one's name and digest.

    def __post_init__(self) -> None:
        object.__setattr__(self, "entries", told_apart(self.entries))

    def __getitem__(self, key: int | str) -> PolicyResult:
        if not isinstance(key, str):
            return self.entries[key]

        def outcome(k: int) -> dict[str, bytes]:
            return {name: found.values.tobytes() for name, found in self[k].metrics.items()}

        return self.entries[place_of(key, [entry.label for entry in self], outcome)]

    def __iter__(self) -> Iterator[PolicyResult]:
        return iter(self.entries)

    def __len__(self) -> int:
        return len(self.entries)
