"""The `name=value` text that policies, `--set` and `--over` are written in."""

import json
from typing import Any

import numpy as np

from catalog_env._support.errors import MAX_NESTING, InputError, brief

_WORDS = {"true": True, "false": False}


def split_commas(text: str) -> list[str]:
    """Split at the commas that are outside brackets."""
    parts = [""]
    depth = 0
    for character in text:
        if character == "[":
            depth += 1
        elif character == "]":
            depth -= 1
        if character == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += character
    return parts


def _deepest_nesting(text: str) -> int:
    """Return the most brackets and braces that are open at once in `text`."""
    depth = deepest = 0
    for character in text:
        if character in "[{":
            depth += 1
            deepest = max(deepest, depth)
        elif character in "]}":
            depth -= 1
    return deepest


def parse_value(text: str) -> Any:
    """Read a number, true, false or a [list]. Anything else is text."""
    text = text.strip()
    if _deepest_nesting(text) > MAX_NESTING:
        raise InputError(f"{brief(text)} has brackets more than {MAX_NESTING} deep.")
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if text.startswith("[") and text.endswith("]"):
        inside = text[1:-1].strip()
        return [parse_value(part) for part in split_commas(inside)] if inside else []
    for reader in (int, float, json.loads):
        try:
            return reader(text)
        except ValueError:
            continue
    return text


def split_assignments(assignments: list[str]) -> dict[str, str]:
    """Turn "name=value" strings into a dict of unparsed values. A repeated name is refused."""
    found: dict[str, str] = {}
    for assignment in assignments:
        name, equals, text = assignment.partition("=")
        if not equals or not name.strip() or not text.strip():
            raise InputError(f"{assignment!r} is not of the form name=value.")
        if name.strip() in found:
            raise InputError(f"{name.strip()} is given twice.")
        found[name.strip()] = text
    return found


def parse_assignments(assignments: list[str]) -> dict[str, Any]:
    """Turn "name=value" strings into a dict of numbers, booleans, lists and text."""
    return {name: parse_value(text) for name, text in split_assignments(assignments).items()}


def value_text(value: Any) -> str:
    """Return a parameter's value as text that the command line would read back."""
    if isinstance(value, list | tuple | np.ndarray):
        return f"[{','.join(map(value_text, value))}]"
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    if value is None or isinstance(value, bool | np.bool_):
        return str(value).lower()
    return str(value)
