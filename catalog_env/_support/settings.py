"""Frozen, validated sets of parameters, with errors that say what would do."""

from collections.abc import Mapping
from typing import Any, ClassVar, Self, get_args

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from catalog_env._support.errors import MAX_NESTING, InputError, UnknownKeyword, brief, did_you_mean

_BOUNDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}


def parameter(default: Any, description: str, **bounds: float) -> Any:
    """Declare a parameter. `bounds` are pydantic's gt, ge, lt and le."""
    limits: dict[str, Any] = bounds
    return Field(default, description=description, json_schema_extra=limits, **limits)


def bounds_in_words(limits: Mapping[str, float]) -> str:
    """Return pydantic's bounds as words, such as "above 0 and at most 360"."""
    return " and ".join(
        f"{words} {limits[key]:,.10g}" for key, words in _BOUNDS.items() if key in limits
    )


def _plain(name: str, value: Any, depth: int = 0) -> Any:
    """Turn NumPy values into Python's, and lists into tuples, which cannot change."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if not isinstance(value, list | tuple):
        return value
    if depth == MAX_NESTING:
        raise InputError(f"{name} has lists within lists more than {MAX_NESTING} deep.")
    return tuple(_plain(name, item, depth + 1) for item in value)


def _is_the_word_none(value: Any) -> bool:
    return isinstance(value, str) and value.strip().lower() == "none"


class Settings(BaseModel):
    """Keyword parameters that are checked once and never change. Nothing is coerced."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        strict=True,
        allow_inf_nan=False,
        validate_default=True,
        defer_build=True,
    )

    _other_keywords: ClassVar[tuple[str, ...]] = ()  # Also suggested for a misspelt name.

    def __init__(self, /, **values: Any) -> None:
        try:
            super().__init__(**values)
        except ValidationError as invalid:
            raise self._explain(invalid.errors()[0], values) from None

    @model_validator(mode="before")
    @classmethod
    def _make_plain(cls, values: Any) -> Any:
        """Turn the given values into plain Python ones, before pydantic checks them.

        Files and the command line have no None, so an optional parameter also takes "none".
        """
        optional = [
            name
            for name, field in cls.model_fields.items()
            if type(None) in get_args(field.annotation)
        ]
        return {
            name: None if name in optional and _is_the_word_none(value) else _plain(name, value)
            for name, value in values.items()
        }

    @classmethod
    def _explain(cls, error: Any, values: Mapping[str, Any]) -> InputError:
        """Turn one of pydantic's errors into one that names the parameter and what would do."""
        cause = error.get("ctx", {}).get("error")
        if isinstance(cause, InputError):
            return cause
        name = error["loc"][0]
        if name not in cls.model_fields:
            hint = did_you_mean(name, [*cls.model_fields, *cls._other_keywords])
            known = f" The parameters are: {', '.join(cls.model_fields) or 'none'}."
            return UnknownKeyword(f"Unknown parameter {name!r}.{hint or known}")
        if name not in values:
            return InputError(f"{name} is missing, and has no default.")
        wanted = error["msg"].replace("Input should", "must").replace("a valid", "a")
        wanted = wanted.replace("a integer", "a whole number").replace("a boolean", "true or false")
        wanted = wanted.replace("a tuple", "a list")
        if error["type"].startswith(("greater_than", "less_than")):
            extra: Any = cls.model_fields[name].json_schema_extra or error["ctx"]
            wanted = f"must be {bounds_in_words(extra)}"
        hint = ""
        if error["type"] == "literal_error":
            hint = did_you_mean(error["input"], error["ctx"]["expected"].split("'")[1::2])
        return InputError(f"{name} is {brief(values[name])}, but {wanted}.{hint}")

    @classmethod
    def _arguments(cls) -> str:
        """Return the "Args:" section of a docstring, with each parameter's default and meaning."""
        lines = [
            f"    {name}={field.default!r}: {field.description}"
            for name, field in cls.model_fields.items()
        ]
        return "\n".join(["Args:", *lines, "", ""]) if lines else ""

    @property
    def given(self) -> dict[str, Any]:
        """The parameters that were given, and not left to their defaults."""
        return {name: value for name, value in self if name in self.model_fields_set}

    def replace(self, **changes: Any) -> Self:
        """Return a validated copy with some parameters changed."""
        return type(self)(**self.given | changes)

    # Pydantic's own two skip the checks, on which the kernels rely to stay within their arrays.

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """Return a copy, and validate any values that `update` changes."""
        return self.replace(**update) if update else super().model_copy(deep=deep)

    @classmethod
    def model_construct(cls, _fields_set: Any = None, **values: Any) -> Self:
        """Return validated settings, as the constructor does."""
        return cls(**values)
