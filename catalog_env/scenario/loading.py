"""From whatever a user gives as `scenario=` to a `Scenario`."""

import os
from typing import Any

from catalog_env.errors import InputError, did_you_mean
from catalog_env.scenario.parameters import Scenario
from catalog_env.scenario.presets import PRESETS

ScenarioLike = Scenario | str | os.PathLike[str]


def load_scenario(scenario: ScenarioLike = "paper", /, **overrides: Any) -> Scenario:
    if isinstance(scenario, Scenario):
        return scenario.replace(**overrides) if overrides else scenario
    if scenario not in PRESETS:
        raise InputError(f"Unknown scenario {scenario!r}.{did_you_mean(str(scenario), PRESETS)}")
    return Scenario(**{**PRESETS[str(scenario)], **overrides})
