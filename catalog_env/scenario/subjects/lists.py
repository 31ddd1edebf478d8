"""Parameters that take one number for all agents or objects, or a list with one for each."""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from pydantic import Field, ValidationError

from catalog_env._support.arrays import Array
from catalog_env._support.errors import InputError, brief
from catalog_env._support.settings import bounds_in_words
from catalog_env.scenario.subjects.episode import Episode

OneOrEach = float | tuple[float, ...]
PER_AGENT = (
    "fov_deg",
    "measurement_variance",
    "detection_probability",
    "max_range",
    "max_rate_deg",
    "max_torque",
)


def list_parameter(default: Any, description: str, **bounds: float) -> Any:
    """Declare a parameter that may be a list. Its class must give it the validator `in_bounds`."""
    limits: dict[str, Any] = bounds
    return Field(default, description=description, json_schema_extra=limits)


def in_bounds(cls: Any, given: Any, validate: Callable[[Any], Any], seen: Any) -> Any:
    """Return a `list_parameter`'s value, or raise unless each of its numbers is within bounds."""
    name = seen.field_name
    is_list = isinstance(given, tuple)
    try:
        value = validate(given)
    except ValidationError:
        if isinstance(given, str) and "," in given:
            raise InputError(
                f"{name} is {given!r}, but a list needs brackets: [{given}]."
            ) from None
        if not is_list:
            raise
        raise InputError(f"{name} is {brief(list(given))}, but must hold finite numbers.") from None
    limits = cls.model_fields[name].json_schema_extra
    for number in () if value is None else np.atleast_1d(value):
        if not all(getattr(operator, test)(number, bound) for test, bound in limits.items()):
            shown, subject = (list(given), "each must") if is_list else (given, "must")
            raise InputError(
                f"{name} is {brief(shown)}, but {subject} be {bounds_in_words(limits)}."
            )
    return value


def require_length(scenario: Episode, name: str, count: int, of_what: str) -> None:
    """Raise `InputError` if a parameter is a list that does not have `count` values."""
    value = getattr(scenario, name)
    if isinstance(value, tuple) and len(value) != count:
        raise InputError(
            f"{name} has {len(value)} value(s), but there are {count} {of_what}. Give one value "
            "for each, or a single number for all."
        )


def each_agents(scenario: Episode, name: str, unset: float = math.inf) -> Array:
    """Return each agent's value (N,) of a parameter in PER_AGENT. A missing limit is `unset`."""
    value = getattr(scenario, name)
    return np.broadcast_to(unset if value is None else value, scenario.n_agents).astype(float)


def agents_differ(scenario: Episode) -> bool:
    """Return whether any two agents have different cameras or actuators."""
    values = (getattr(scenario, name) for name in PER_AGENT)
    return any(isinstance(value, tuple) and len(set(value)) > 1 for value in values)
