"""Which of a policy's parameters are tuned, and over what ranges."""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple, get_args, get_origin

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env._support.errors import InputError, did_you_mean
from catalog_env._support.files.ranges import Range
from catalog_env.policies.interface import Policy, given_parameters
from catalog_env.policies.loading import declared_parameters, is_baseline, load_policy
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
        own = {
            k: v.item() if isinstance(v, np.generic) else v
            for k, v in declared_parameters(source).items()
        }
        stated = bool(over)
        if not over:
            held = {*given_parameters(policy), *policy._without_effect(scenario)}
            held |= set(getattr(getattr(policy, "function", None), "keywords", ()))  # a partial's
            usual = {k: _usual_range(k, v, policy) for k, v in own.items()}
            usual = ({} if is_baseline(policy) else usual) | policy._ranges
            over = {
                name: found for name, found in usual.items() if found and name in own.keys() - held
            }
        if not over:
            raise InputError(
                f"{policy} has no parameter to tune. Those are the numbers and flags of a function "
                "or a constructor that have defaults, unless you set them. In place of an object "
                "that is already made, give its class."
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
            count = 2 if within.continuous else len(within.values)
            for share in np.linspace(0, 1, count * stated):
                load_policy(source, **{name: self.axes[name].at(share)})

    def values(self, point: Array) -> dict[str, Any]:
        return {k: axis.at(x) for (k, axis), x in zip(self.axes.items(), point, strict=True)}

    def start(self) -> Array:
        return np.array([axis.start() for axis in self.axes.values()])
