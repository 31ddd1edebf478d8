"""Scenarios as results files and checkpoints hold them: as plain JSON values."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from catalog_env._support.errors import InputError, brief
from catalog_env._support.files.results import reading_results
from catalog_env.scenario.parameters import Scenario
from catalog_env.scenario.presets import with_later_parameters


class UnsavedFunction:
    """Stands in for a network function, of which a results file holds only the name."""

    def __init__(self, name: str) -> None:
        self.__name__ = name

    def __call__(self, *arguments: Any) -> Any:
        raise InputError(
            f"The network was the Python function {self.__name__}, which a results file cannot "
            "hold. Pass it again as network=."
        )


def jsonable(value: Any) -> Any:
    """Return a value as plain lists, dictionaries, numbers and text.

    A function becomes its name.
    """
    if isinstance(value, dict):
        return {name: jsonable(item) for name, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    if callable(value):
        return {"function": getattr(value, "__name__", type(value).__name__)}
    return value if isinstance(value, str | int | float | None) else str(value)


def _class_with(names: set[str]) -> type[Scenario]:
    """Return `Scenario` or, if some names are not its own, the newest subclass that adds those."""
    added, kinds = names - Scenario.model_fields.keys(), [Scenario]
    for kind in kinds:
        if kind.model_fields.keys() - Scenario.model_fields.keys() == added:
            return kind
        kinds += reversed(kind.__subclasses__())
    raise InputError(
        f"Unknown parameter {', '.join(map(brief, sorted(added)))}. If a subclass of Scenario "
        "added it, define or import that class first."
    )


def stored_scenario(values: dict[str, Any]) -> Scenario:
    """Return the scenario of these stored values. None of them counts as a user's choice."""
    if isinstance(values.get("network"), dict):
        values = {**values, "network": UnsavedFunction(values["network"]["function"])}
    kind = _class_with(set(values))
    # The default mode is left unset, so that a checkpoint may still bring its own.
    unset = "action_mode", kind.model_fields["action_mode"].default
    given = {k: v for k, v in with_later_parameters(values).items() if (k, v) != unset}
    return kind(**given)._as_preset()


def scenario_of_results(path: Path) -> Scenario:
    """Return the scenario of a results file, and warn if those results also used hooks."""
    with reading_results(path) as document:
        if used := document.get("functions"):
            warnings.warn(
                f"{path}'s results also used a Python {' and '.join(used)}, which is no part of "
                "its scenario. Give it again to play the same model.",
                stacklevel=1,
            )
        return stored_scenario(document["scenario"])
