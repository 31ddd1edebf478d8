"""The outcome of an evaluation, as data."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from catalog_env._version import __version__
from catalog_env.errors import did_you_mean
from catalog_env.evaluation.statistics import Estimate
from catalog_env.files.assignments import value_text
from catalog_env.scenario import Scenario


@dataclass(frozen=True)
class PolicyResult:
    """One policy's metrics: `result["fuel"].mean`, `.ci95` and `.values`."""

    policy: str
    parameters: dict[str, Any]  # The policy's own, defaults included.
    action_mode: str
    overrides: dict[str, Any]  # The scenario parameters that a sweep changed.
    metrics: dict[str, Estimate]

    @property
    def label(self) -> str:
        changed = ",".join(f"{name}={value_text(value)}" for name, value in self.overrides.items())
        return f"{self.policy} @ {changed}" if changed else self.policy

    def __getitem__(self, metric: str) -> Estimate:
        if metric not in self.metrics:
            raise KeyError(f"No metric {metric!r}.{did_you_mean(metric, self.metrics)}")
        return self.metrics[metric]

    def __sub__(self, other: "PolicyResult") -> dict[str, Estimate]:
        """Return the paired difference in each metric that both have."""
        return {name: self[name] - other[name] for name in self.metrics if name in other.metrics}


@dataclass(frozen=True)
class Records:
    """What `Results` holds, and what tables, plots and files are made from."""

    scenario: Scenario
    seed: int
    episodes: int
    entries: tuple[PolicyResult, ...]
    functions: tuple[str, ...] = ()  # Which of reward_fn and observation_fn were given.
    version: str = __version__

    def __getitem__(self, key: int | str) -> PolicyResult:
        if not isinstance(key, str):
            return self.entries[key]
        labels = [entry.label for entry in self.entries]
        if key not in labels:
            raise KeyError(f"No policy {key!r}.{did_you_mean(key, labels)}")
        return self.entries[labels.index(key)]

    def __iter__(self) -> Iterator[PolicyResult]:
        return iter(self.entries)

    def __len__(self) -> int:
        return len(self.entries)
