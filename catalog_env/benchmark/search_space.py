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

Over = Mapping[str, Any] | Literal["all"] | None
_SHARES = np.linspace(0, 1, 201)


class Axis(NamedTuple):
    """One tuned parameter, whose range is mapped to shares from 0 to 1."""

    within: Range
    initial: Any  # The value that the policy starts with.
    whole: bool  # Whether the parameter takes only whole numbers.

    def at(self, share: float) -> Any:
        """Return the parameter's value at this share of its range.

        A real number is rounded to three digits, so that the printed policy is the one played.
        """
        value = self.within.at(float(share), self.initial, self.whole)
        return float(f"{value:.3g}") if self.within.continuous and not self.whole else value

    def start(self) -> float:
        """Return the share of the range whose value is nearest the policy's initial one."""
        values = [self.at(share) for share in _SHARES]
        if not (self.within.continuous and isinstance(self.initial, int | float)):
            equal = _SHARES[[value == self.initial for value in values]]
            return float(equal.mean()) if len(equal) else 0.5
        distances = np.abs(np.array(values) - self.initial)
        return float(_SHARES[distances == distances.min()].mean())


def _declared_field(policy: Policy, name: str) -> Any:
    """Return the pydantic field that declares a policy's parameter, or None if there is none."""
    return getattr(policy.Parameters, "model_fields", {}).get(name)


def _usual_range(name: str, initial: Any, policy: Policy) -> Any:
    """Return the range to search for a parameter that states none, or None if it has no such range.

    That is both truth values, every choice, or a factor of ten each way within any stated bounds.
    """
    field = _declared_field(policy, name)
    if isinstance(initial, bool):
        return [False, True]
    if field and get_origin(field.annotation) is Literal:
        return list(get_args(field.annotation))
    if not isinstance(initial, int | float):
        return None
    low, high = sorted((initial / 10, initial * 10)) if initial else (-1, 1)
    bounds = (field and field.json_schema_extra) or {}
    above = bounds["gt"] + 1e-3 * (high - low) if "gt" in bounds else low
    low = max(low, bounds.get("ge", low), above)
    below = bounds.get("lt", np.inf) - 1e-3 * (high - low)
    high = min(high, bounds.get("le", high), below)
    return f"{int(np.ceil(low))}..{int(high)}" if isinstance(initial, int) else f"{low}..{high}"


def _default_ranges(
    policy: Policy, initial: dict[str, Any], scenario: Scenario, everything: bool
) -> dict[str, Any]:
    """Return the range of each parameter to tune, for a user who names none.

    Parameters that have no effect in the scenario are left out. So are those that the user has
    set, and a baseline's further ones, unless `everything` is asked for.
    """
    held = set(policy._without_effect(scenario))
    if not everything:
        held |= set(given_parameters(policy))
        held |= set(getattr(getattr(policy, "function", None), "keywords", ()))  # a partial's
    ranges = {}
    if not is_baseline(policy):
        ranges = {name: _usual_range(name, value, policy) for name, value in initial.items()}
    ranges |= policy._ranges
    if everything:
        ranges |= policy._further_ranges
    free = initial.keys() - held
    return {name: within for name, within in ranges.items() if within and name in free}


def _axis_of(policy: Policy, name: str, initial: Any, given: Any) -> Axis:
    """Return the axis of one parameter, from a range as the user writes it."""
    within = Range.of(name, given)
    if within.relation and initial is None:
        raise InputError(f"{name} has no value of its own, so it takes no {within.relation}.")
    if field := _declared_field(policy, name):
        return Axis(within, initial, field.annotation in (int, int | None))
    whole_ends = bool(within.relation) or all(type(end) is int for end in within.values)
    return Axis(within, initial, type(initial) is int and whole_ends)


class SearchSpace:
    """The parameters to tune, as a unit cube: a point stands for a value of each parameter."""

    def __init__(self, source: Any, scenario: Scenario, over: Over) -> None:
        policy = load_policy(source)
        initial = {
            name: value.item() if isinstance(value, np.generic) else value
            for name, value in declared_parameters(source).items()
        }
        named = over if isinstance(over, Mapping) else {}
        ranges = named or _default_ranges(policy, initial, scenario, everything=over == "all")
        if not ranges:
            raise InputError(
                f"{policy} has no parameter to tune. Those are the numbers and flags of a function "
                "or a constructor that have defaults, unless you set them. In place of an object "
                "that is already made, give its class."
            )
        self.axes: dict[str, Axis] = {}
        for name, given in ranges.items():
            if name not in initial:
                raise InputError(
                    f"{policy} has no parameter {name!r}.{did_you_mean(name, initial)}"
                )
            axis = self.axes[name] = _axis_of(policy, name, initial[name], given)
            if named:  # The policy must accept both ends, or every choice, of a user's range.
                count = 2 if axis.within.continuous else len(axis.within.values)
                for share in np.linspace(0, 1, count):
                    load_policy(source, **{name: axis.at(share)})

    def values(self, point: Array) -> dict[str, Any]:
        """Return each parameter's value at a point (parameters,) of the unit cube."""
        shares = zip(self.axes.items(), point, strict=True)
        return {name: axis.at(share) for (name, axis), share in shares}

    def is_coarse(self) -> Array:
        """Return a mask (parameters,) of those that are choices or whole numbers."""
        return np.array([axis.whole or not axis.within.continuous for axis in self.axes.values()])

    def start(self) -> Array:
        """Return the point (parameters,) that is nearest the policy's initial values."""
        return np.array([axis.start() for axis in self.axes.values()])
