"""Warnings about a scenario that runs, but perhaps not as its user thinks."""

import sys
import warnings
from collections.abc import Container, Iterable
from pathlib import Path

from catalog_env.files.assignments import value_text
from catalog_env.physics.validity import blindness, doubts
from catalog_env.scenario import Scenario
from catalog_env.scenario.effects import without_effect


def no_effect(name: str, value: object, reason: str, on: object = "") -> str:
    return f"{name}={value_text(value)[:60]} has no effect{f' on {on}' if on else ''}: {reason}."


def warnings_about(scenario: Scenario, hooks: Container[str] = ()) -> list[str]:
    idle = without_effect(scenario, hooks).items()
    return [
        *(no_effect(name, getattr(scenario, name), why) for name, why in idle),
        *doubts(scenario),
        *blindness(scenario),
    ]


def warn(messages: Iterable[str]) -> None:
    """Say each once, as from the caller's own line."""
    level, frame, ours = 1, sys._getframe(), str(Path(__file__).parents[1])
    while frame.f_back and frame.f_code.co_filename.startswith(ours):
        level, frame = level + 1, frame.f_back
    for message in dict.fromkeys(messages):
        warnings.warn(message, stacklevel=level)
