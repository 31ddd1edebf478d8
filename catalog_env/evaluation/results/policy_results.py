"""The outcome of an evaluation, as data."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from catalog_env._support.errors import did_you_mean
from catalog_env._support.files.assignments import value_text
from catalog_env._support.pickling import RebuiltWhenUnpickled
from catalog_env._version import __version__
from catalog_env.evaluation.results.statistics import Estimate
from catalog_env.scenario import Scenario

PASSED, FAILED = "passed", "failed"  # The verdicts of the replay check.


def _duplicate_numbers(labels: Sequence[str]) -> list[int]:
    """Return a number for each label: 0 if it is unique, or else its count from 1.

    A number is skipped if it would give a label, such as "P #1", that is already there.
    """
    counts = Counter(labels)
    last = Counter[str]()
    numbers = []
    for label in labels:
        if counts[label] > 1:
            last[label] += 1
            while numbered(label, last[label]) in counts:
                last[label] += 1
        numbers.append(last[label])
    return numbers


def numbered(label: str, number: int) -> str:
    """Return a label with its number, as "P #2", or as it is if the number is 0."""
    return f"{label} #{number}" if number else label


def distinct(labels: Sequence[str]) -> list[str]:
    """Return the labels with equal ones numbered, as "P #1" and "P #2"."""
    return list(map(numbered, labels, _duplicate_numbers(labels)))


def index_of_label(key: str, labels: Sequence[str], outcome: Callable[[int], Any]) -> int:
    """Return the index of the label `key`, or raise `KeyError`.

    "P" also finds "P #1" and "P #2", but only if `outcome(index)` is the same for all of them.
    """
    if key in labels:
        return labels.index(key)
    alike = [
        index
        for index, label in enumerate(labels)
        if re.fullmatch(rf"{re.escape(key)} #\d+", label)
    ]
    if not alike:
        raise KeyError(f"No policy {key!r}.{did_you_mean(key, labels)}")
    if any(outcome(index) != outcome(alike[0]) for index in alike):
        choices = " or ".join(repr(labels[index]) for index in alike)
        raise KeyError(f"Several policies are called {key!r}. Ask for {choices}.")
    return alike[0]


@dataclass(frozen=True)
class PolicyResult(RebuiltWhenUnpickled):
    """One policy's metrics: `result["fuel"].mean`, `.ci95` and `.values`.

    `replay_check` is "passed" or "failed", or None if no code of a user's took part. Where `policy`
    is a label that the user gave, `source` is what `load_policy` was given.

    Under `on_failure="count"`, `stopped` has the simulation's message for each stopped episode, by
    its seed. The metrics are then the survivors', and there are none if no episode survived.
    """

    policy: str  # The policy's name or label.
    parameters: dict[str, Any]  # The policy's own, defaults included.
    action_mode: str  # The mode that it played in.
    overrides: dict[str, Any]  # The scenario parameters that a sweep changed.
    metrics: dict[str, Estimate]  # By the metric's name.
    _number: int = 0  # Among those that would have the same label.
    replay_check: str | None = None
    source: str | None = None
    stopped: dict[int, str] = field(default_factory=dict)

    @property
    def survivors(self) -> int:
        """The number of episodes that played to their end, and that the metrics are of."""
        return max((len(estimate.values) for estimate in self.metrics.values()), default=0)

    @property
    def stopped_share(self) -> float:
        """The share of the episodes that the simulation stopped, from 0 to 1."""
        if not self.stopped:
            return 0.0
        return len(self.stopped) / (len(self.stopped) + self.survivors)

    @property
    def label(self) -> str:
        """The entry's name in tables: the policy, any swept overrides, and a number if needed."""
        changed = ",".join(f"{name}={value_text(value)}" for name, value in self.overrides.items())
        return numbered(f"{self.policy} @ {changed}" if changed else self.policy, self._number)

    def __getitem__(self, metric: str) -> Estimate:
        if self.stopped and not self.metrics:
            raise KeyError(
                f"Every episode of {self.label} was stopped, so it has no {metric}. "
                f"The first: {next(iter(self.stopped.values()))}"
            )
        if metric not in self.metrics:
            raise KeyError(f"No metric {metric!r}.{did_you_mean(metric, self.metrics)}")
        return self.metrics[metric]

    def __sub__(self, other: "PolicyResult") -> dict[str, Estimate]:
        """Return the paired difference in each metric that both have.

        It is over the episodes that both survived, and is empty if there is no such episode.
        """
        names = [name for name in self.metrics if name in other.metrics]
        if names and self.stopped and other.stopped:
            both = self[names[0]].survived_with(other[names[0]])
            if both is not None and not both.any():
                return {}
        return {name: self[name] - other[name] for name in names}


def told_apart(entries: Sequence[PolicyResult]) -> tuple[PolicyResult, ...]:
    """Return the entries with those of equal labels numbered, so that each label is unique."""
    numbers = _duplicate_numbers([entry.label for entry in entries])
    return tuple(
        replace(entry, _number=number) if number else entry
        for entry, number in zip(entries, numbers, strict=True)
    )


def with_overrides(parameters: dict[str, Any], overrides: dict[str, Any]) -> dict[str, Any]:
    """Join a policy's parameters and a sweep's overrides. A clash is named "scenario.name"."""
    return parameters | {
        f"scenario.{name}" if name in parameters else name: value
        for name, value in overrides.items()
    }


def family_of(entry: PolicyResult) -> str:
    """Return an entry's policy without its settings, as "hysteresis" for "hysteresis:dwell=5"."""
    return numbered(re.sub(r":\w+=.*", "", entry.policy), entry._number)


@dataclass(frozen=True)
class ResultData(RebuiltWhenUnpickled):
    """The data of `Results`: each policy's metrics, and the scenario and episodes played.

    Tables, plots and files are made from this class, so that they need not import `Results`.
    """

    scenario: Scenario  # The scenario that was played.
    seed: int  # The first episode's seed.
    episodes: int  # How many each policy played.
    entries: tuple[PolicyResult, ...]  # Each policy's result, in the order of the table.
    functions: tuple[str, ...] = ()  # The keywords of the hooks that were given.
    version: str = __version__  # The release that made these results.
    hooks: dict[str, dict[str, str]] = field(default_factory=dict)  # Each one's name and digest.

    def __post_init__(self) -> None:
        object.__setattr__(self, "entries", told_apart(self.entries))

    @property
    def seeds(self) -> range:
        """The seeds of the episodes, stopped ones too."""
        return range(self.seed, self.seed + self.episodes)

    def __getitem__(self, key: int | str) -> PolicyResult:
        if not isinstance(key, str):
            return self.entries[key]

        def outcome(index: int) -> dict[str, bytes]:
            """Return one entry's metrics in a form that can be compared exactly."""
            return {name: found.values.tobytes() for name, found in self[index].metrics.items()}

        return self.entries[index_of_label(key, [entry.label for entry in self], outcome)]

    def __iter__(self) -> Iterator[PolicyResult]:
        return iter(self.entries)

    def __len__(self) -> int:
        return len(self.entries)
