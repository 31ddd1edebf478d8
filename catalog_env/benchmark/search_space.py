"""Which of a policy's parameters are tuned, and over what ranges."""

import inspect
from collections.abc import Mapping
from typing import Any, Literal, NamedTuple, get_args, get_origin

import numpy as np

from catalog_env.compiler import Array
from catalog_env.errors import InputError, did_you_mean
from catalog_env.evaluation.warming import is_baseline
from catalog_env.files.ranges import Range
from catalog_env.policies.functions import FunctionPolicy
from catalog_env.policies.interface import Policy, all_parameters, given_parameters
from catalog_env.policies.loading import load_policy, parameter_names
from catalog_env.scenario import Scenario

_SHARES = np.linspace(0, 1, 201)


class Axis(NamedTuple):
    within: Range
    own: Any  # The value that the policy starts with.
    whole: bool

    def at(self, share: float) -> Any:
        """Three digits, so that the printed policy is the one that was played."""
        value = self.within.at(float(share), self.own, self.whole)
        return float(f"{value:.3g}") if self.within.continuous and not self.whole else value

    def start(self) -> float:
        """The share whose value is nearest its own."""
        values = [self.at(share) for share in _SHARES]
        if not (self.within.continuous and isinstance(self.own, int | float)):
            equal = _SHARES[[value == self.own for value in values]]
            return float(equal.mean()) if len(equal) else 0.5
        distances = np.abs(np.array(values) - self.own)
        return float(_SHARES[distances == distances.min()].mean())


def _defaults(source: Any, policy: Policy) -> dict[str, Any]:
    """Each parameter that `load_policy` takes, with its value or else None."""
    maker = (
        policy.function if isinstance(policy, FunctionPolicy) else getattr(policy, "inner", policy)
    )
    plain = inspect.isroutine(maker)
    declared = inspect.signature(maker if plain else type(maker)).parameters
    own = {k: p.default for k, p in declared.items() if p.default is not p.empty}
    own |= all_parameters(policy)
    names = [*parameter_names(source), *own]
    return {k: own.get(k) for k in names if k in own or k not in ("parameters", "kwargs")}


def _usual_range(name: str, own: Any, policy: Policy) -> Any:
    """Both truth values, every choice, or a factor of ten each way, within any stated bounds."""
    field = getattr(policy.Parameters, "model_fields", {}).get(name)
    if isinstance(own, bool):
        return [False, True]
    if field and get_origin(field.annotation) is Literal:
        return list(get_args(field.annotation))
    if not isinstance(own, int | float):
        return None
    low, high = sorted((own / 10, own * 10)) if own else (-1, 1)
    bounds = (field and field.json_schema_extra) or {}
    low = max(
        low, bounds.get("ge", low), bounds["gt"] + 1e-3 * (high - low) if "gt" in bounds else low
    )
    high = min(high, bounds.get("le", high), bounds.get("lt", np.inf) - 1e-3 * (high - low))
    return f"{int(np.ceil(low))}..{int(high)}" if isinstance(own, int) else f"{low}..{high}"


class SearchSpace:
    """A point of the unit cube stands for a value of each tuned parameter."""

    def __init__(self, source: Any, scenario: Scenario, over: Mapping[str, Any] | None) -> None:
        policy = load_policy(source)
        own = _defaults(source, policy)
        if not over:
            held = {*given_parameters(policy), *policy._without_effect(scenario)}
            usual = {k: _usual_range(k, v, policy) for k, v in own.items()}
            usual = ({} if is_baseline(policy) else usual) | policy._ranges
            over = {name: found for name, found in usual.items() if found and name not in held}
        if not over:
            raise InputError(
                f"{policy} has no parameter to tune. Numbers and flags that have defaults are "
                "tuned, unless you set them. For others give a range, as in --over weight=0.1..10."
            )
        self.axes: dict[str, Axis] = {}
        for name, given in over.items():
            if name not in own:
                raise InputError(f"{policy} has no parameter {name!r}.{did_you_mean(name, own)}")
            within = Range.of(name, given)
            if within.relation and own[name] is None:
                raise InputError(
                    f"{name} has no value of its own, so it takes no {within.relation}."
                )
            field = getattr(policy.Parameters, "model_fields", {}).get(name)
            ends = within.relation or all(type(end) is int for end in within.values)
            whole = (
                field.annotation in (int, int | None) if field else type(own[name]) is int and ends
            )
            self.axes[name] = Axis(within, own[name], bool(whole))
            for share in (0, 1) if within.continuous else _SHARES[:: 50 // len(within.values) + 1]:
                load_policy(source, **{name: self.axes[name].at(share)})

    def values(self, point: Array) -> dict[str, Any]:
        return {k: axis.at(x) for (k, axis), x in zip(self.axes.items(), point, strict=True)}

    def start(self) -> Array:
        return np.array([axis.start() for axis in self.axes.values()])
