"""From whatever a user gives as `scenario=` to a `Scenario`."""

import os
from pathlib import Path
from typing import Any

from catalog_env._support.errors import InputError, brief, did_you_mean
from catalog_env._support.files.results import SUFFIXES
from catalog_env.scenario.files import full_key, read_scenario_file
from catalog_env.scenario.parameters import SECTIONS, Scenario
from catalog_env.scenario.presets import PRESETS
from catalog_env.scenario.stored import scenario_of_results
from catalog_env.scenario.tasks import suite_of, task_of

ScenarioLike = Scenario | str | os.PathLike[str]


def _preset(name: str) -> dict[str, Any]:
    """Return a preset's values by its name, or raise an error that suggests the nearest name."""
    if name not in PRESETS:
        hint = did_you_mean(name, PRESETS) or f" The presets are: {', '.join(PRESETS)}."
        raise InputError(f"Unknown scenario {name!r}.{hint}")
    return PRESETS[name]


def _extended(preset: str, values: dict[str, Any]) -> Scenario:
    """Return a preset's scenario with these values changed."""
    base = Scenario(**_preset(preset))._as_preset()
    return base.replace(**values) if values else base


def _from_file(path: Path, overrides: dict[str, Any]) -> Scenario:
    """Return the scenario in a TOML file or a results file. An error names the file and the key."""
    if path.suffix.lower() in SUFFIXES:
        return scenario_of_results(path)
    extends, values, unused = read_scenario_file(path)
    if overrides.get("action_mode") == "torque":  # The file's gains then need not be stable.
        values["action_mode"] = "torque"
    try:
        return _extended(extends, values)._as_preset(unused)
    except InputError as error:
        first, space, rest = str(error).partition(" ")
        raise type(error)(f"{path}: {full_key(first)}{space}{rest}") from None


def _preset_of_task(name: Any, suite: Any) -> str:
    """Return the name of the preset that a task of this suite plays."""
    if not isinstance(name, str):
        given = f"the scenario {name.name}" if isinstance(name, Scenario) else brief(name)
        raise InputError(f"suite goes with a task's name, such as 'inspector', not with {given}.")
    presets = [task.preset for task in suite_of(suite).values()]
    return name if name in presets else task_of(name, suite).preset


def load_scenario(
    scenario: ScenarioLike = "paper", /, *, suite: int | None = None, **overrides: Any
) -> Scenario:
    """Return a preset, a TOML file's scenario or a results file's, with some parameters changed.

    Args:
        scenario: A preset's name, a path, or a `Scenario`.
        suite: If given, `scenario` names a task of that suite of the benchmark. Every function
            that takes a scenario takes this too.
        **overrides: The parameters to change, which `Scenario` lists.

    Example:
        load_scenario("smallsat", n_objects=20)
    """
    if suite is not None:
        scenario = _preset_of_task(scenario, suite)
    bare = {full_key(name): name for name in SECTIONS}
    overrides = {bare.get(name, name): value for name, value in overrides.items()}
    if not isinstance(scenario, Scenario):
        if not isinstance(scenario, str | os.PathLike):
            raise InputError(
                f"scenario is {brief(scenario)}, but must be a Scenario, name or file."
            )
        path = Path(scenario)
        if scenario in PRESETS or not (path.suffix or os.path.isfile(path)):
            return _extended(str(scenario), overrides)
        scenario = _from_file(path, overrides)
    return scenario.replace(**overrides) if overrides else scenario
