"""Scenarios as results files and checkpoints hold them: as plain JSON values."""

from pathlib import Path
from typing import Any

import numpy as np

from catalog_env.errors import InputError
from catalog_env.files.results import reading_results
from catalog_env.scenario.parameters import Scenario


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
    if isinstance(value, dict):
        return {name: jsonable(item) for name, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    if callable(value):
        return {"function": getattr(value, "__name__", type(value).__name__)}
    return value if isinstance(value, str | int | float | None) else str(value)


def stored_scenario(values: dict[str, Any]) -> Scenario:
    if isinstance(values.get("network"), dict):
        values = {**values, "network": UnsavedFunction(values["network"]["function"])}
    # The default mode is left unset, so that a checkpoint may still bring its own.
    return Scenario(**{k: v for k, v in values.items() if (k, v) != ("action_mode", "target")})


def scenario_of_results(path: Path) -> Scenario:
    with reading_results(path) as document:
        return stored_scenario(document["scenario"])
