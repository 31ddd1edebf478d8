"""Scenarios: `parameters` by `subjects`, named `presets`, and the files that describe them."""

from catalog_env.scenario.loading import ScenarioLike, load_scenario
from catalog_env.scenario.parameters import Scenario

__all__ = ["Scenario", "ScenarioLike", "load_scenario"]
