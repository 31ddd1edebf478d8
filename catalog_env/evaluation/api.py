"""`evaluate`, `sweep` and `rerun`: comparing policies on common episodes."""

import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from catalog_env._support.errors import InputError, brief, did_you_mean
from catalog_env._support.files.assignments import value_text
from catalog_env.evaluation.episodes import Trial, scenario_for
from catalog_env.evaluation.patterns import is_pattern
from catalog_env.evaluation.results.api import Results
from catalog_env.evaluation.results.survivors import any_stopped
from catalog_env.evaluation.runner import play_and_check
from catalog_env.evaluation.stopping import counts_stops
from catalog_env.evaluation.submissions import Labelled, submissions
from catalog_env.policies.interface import all_parameters
from catalog_env.policies.loading import load_policy, parameter_names
from catalog_env.scenario import Scenario, ScenarioLike
from catalog_env.scenario.parameters import SECTIONS
from catalog_env.scenario.stored import jsonable
from catalog_env.scenario.tasks import ALL_TASKS
from catalog_env.simulation.hooks.calls import Hook, given_hooks
from catalog_env.simulation.hooks.identity import identities, require_same

PAPER_COMPARISON = (
    "cbba",
    *(f"hysteresis:dwell={dwell}" for dwell in (1, 5, 10)),
    "hysteresis:dwell=5,exclusive=true",
)
MAX_GRID = 10_000


def evaluate(
    policies: Any = PAPER_COMPARISON,
    episodes: int = 100,
    seed: int = 0,
    scenario: ScenarioLike = "paper",
    *,
    progress: bool = False,
    workers: int = 1,
    ray: str | None = None,
    on_failure: str = "raise",
    reward_fn: Hook | None = None,
    observation_fn: Hook | None = None,
    acceleration_fn: Hook | None = None,
    detection_fn: Hook | None = None,
    variance_fn: Hook | None = None,
    filter_fn: Hook | None = None,
    **options: Any,
) -> Results:
    """Play each policy on the same episodes, and return their metrics.

    Args:
        policies: One, or a list, of what `load_policy` takes, or a dict from labels as for `score`.
            Each of a label's runs gets a row. By default, the paper's comparison.
        episodes: How many each plays.
        seed: The first episode's seed. The others take the seeds that follow it.
        scenario: A preset's name, a scenario file, or a `Scenario`; with `suite=2`, a task's name.
        progress: Whether to show progress on standard error.
        workers: Processes on this machine. More than one needs Ray.
        ray: The address of a Ray cluster to play on.
        on_failure: What to do when the simulation stops an episode, as for a diverged filter or a
            re-entry. "raise" ends the run. "count" goes on: each result then has the seeds that
            were `stopped`, and its figures are the survivors'.
        reward_fn, observation_fn, acceleration_fn, detection_fn, variance_fn, filter_fn: Your own
            parts of the model, as for `parallel_env`.
        **options: Changes to the scenario's parameters, which `Scenario` lists.

    Example:
        results = evaluate(["cbba", "hysteresis:dwell=2"], episodes=100, n_objects=16)
        print(results, results["cbba"]["fuel"].mean)
    """
    running: dict[str, Any] = {"progress": progress, "workers": workers, "ray": ray}
    running["on_failure"] = on_failure
    return sweep(
        policies, {}, episodes, seed, scenario, **running, **given_hooks(locals()), **options
    )


def _split_point(
    policy: Any, point: Mapping[str, Any], base: Scenario
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Split one point of a sweep's grid into the policy's parameters and the scenario's."""
    own = parameter_names(policy) if point else []
    parameters, overrides = {}, {}
    for name, value in point.items():
        bare = name.rpartition(".")[2]
        if name in own:
            parameters[name] = value
        elif bare in {*SECTIONS, *type(base).model_fields}:
            overrides[bare if bare == "action_mode" else name.removeprefix("scenario.")] = value
        else:
            raise InputError(
                f"{name!r} is a parameter of neither {brief(policy)} nor the scenario."
                + did_you_mean(name, [*own, *SECTIONS])
            )
    return parameters, overrides


def grid_points(grid: Mapping[str, Iterable[Any]]) -> list[dict[str, Any]]:
    """Return every combination of a grid's values, each as a dict by parameter."""
    axes = {}
    for name, values in grid.items():
        listed = isinstance(values, Iterable) and not isinstance(values, str)
        axes[name] = list(values) if listed else []
        if not axes[name]:
            raise InputError(
                f"The grid gives {name} as {brief(values)}, but needs a list of values."
            )
    count = math.prod(map(len, axes.values()))
    if count > MAX_GRID:
        raise InputError(f"The grid has {count:,} points, but the limit is {MAX_GRID:,}.")
    return [dict(zip(axes, point, strict=True)) for point in itertools.product(*axes.values())]


def _scenario_and_policies(
    policies: Any, scenario: ScenarioLike, changes: Mapping[str, Any]
) -> tuple[Scenario, list[tuple[str | None, Any]]]:
    """Return the scenario, and each policy with its label or None. Each run is a policy here."""
    entries = policies if isinstance(policies, list | tuple) else [policies]
    if not entries:
        raise InputError("policies is empty, but must name at least one.")
    labelled: list[tuple[str | None, Any]] = []
    for entry in entries:
        if isinstance(entry, Mapping | Labelled) or is_pattern(entry):
            name = scenario_for([], scenario, changes).name
            task = ALL_TASKS[name].name if name in ALL_TASKS else name
            for label, runs in submissions(entry, [task], None).items():
                given = isinstance(entry, Labelled) or (
                    isinstance(entry, Mapping) and label in entry
                )
                labelled += [(label if given else None, run.sources[task]) for run in runs]
        else:
            labelled.append((None, entry))
    return scenario_for([policy for _, policy in labelled], scenario, changes), labelled


def sweep(
    policies: Any,
    grid: Mapping[str, Iterable[Any]],
    episodes: int = 100,
    seed: int = 0,
    scenario: ScenarioLike = "paper",
    *,
    progress: bool = False,
    workers: int = 1,
    ray: str | None = None,
    on_failure: str = "raise",
    reward_fn: Hook | None = None,
    observation_fn: Hook | None = None,
    acceleration_fn: Hook | None = None,
    detection_fn: Hook | None = None,
    variance_fn: Hook | None = None,
    filter_fn: Hook | None = None,
    **overrides: Any,
) -> Results:
    """Evaluate each policy at every point of a grid of its own or the scenario's parameters.

    Args:
        policies: As for `evaluate`.
        grid: Each parameter's values. A name that both the policy and the scenario have means the
            policy's, and "scenario.name" means the scenario's.
        episodes, seed, scenario, progress, workers, ray, on_failure: As for `evaluate`.
        reward_fn, observation_fn, acceleration_fn, detection_fn, variance_fn, filter_fn: Your own
            parts of the model, as for `parallel_env`.
        **overrides: Changes to the scenario's parameters, at every point.

    Example:
        sweep("hysteresis", {"dwell": [1, 5, 10], "n_objects": [8, 16]}).plot("sweep.png")
    """
    functions = given_hooks(locals())
    counting = counts_stops(on_failure)
    base, labelled = _scenario_and_policies(policies, scenario, overrides)
    trials = []
    for (label, policy), point in itertools.product(labelled, grid_points(grid)):
        parameters, changes = _split_point(policy, point, base)
        trial = Trial.of(load_policy(policy, **parameters), base, changes, functions)
        trial = replace(trial, counts_stops=counting)
        settings = ",".join(f"{name}={value_text(value)}" for name, value in parameters.items())
        trials.append(replace(trial, label=f"{label}:{settings}" if label and settings else label))
    hooks = identities(functions | {"network": base.network})  # Before playing changes a memory.
    entries = play_and_check(trials, episodes, seed, progress, workers, ray)
    return Results(base, int(seed), int(episodes), entries, tuple(functions), hooks=hooks)


def rerun(results: Results, model: Mapping[str, Any] = {}, **options: Any) -> Results:
    """Run a saved evaluation again, loading each policy by its label. `model` has its hooks.

    Stopped episodes are counted if the saved evaluation has any.
    """
    scenario = results.scenario
    functions = given_hooks(model)
    used = list(results.functions)
    if callable(scenario.network):
        used.append("network")
    hooks = require_same(used, results.hooks, model)
    if "network" in hooks:
        scenario = scenario.replace(network=model["network"])._as_preset()
    trials = []
    for entry in results:
        source = entry.source or entry.policy
        policy = load_policy(source)
        if entry.parameters != jsonable(all_parameters(policy)):
            policy = load_policy(source, **entry.parameters)
        trial = Trial.of(policy, scenario, entry.overrides, functions)
        trial = replace(trial, counts_stops=any_stopped(results))
        trials.append(replace(trial, label=entry.policy if entry.source else None))
    entries = play_and_check(trials, results.episodes, results.seed, **options)
    return Results(
        scenario, results.seed, results.episodes, entries, results.functions, hooks=hooks
    )
