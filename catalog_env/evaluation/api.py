"""`evaluate` and `sweep`."""

import itertools
import math
from collections.abc import Iterable, Mapping
from typing import Any

from catalog_env.envs.world_group import ObservationFunction, RewardFunction
from catalog_env.errors import InputError, brief, did_you_mean
from catalog_env.evaluation.episodes import Trial, scenario_for
from catalog_env.evaluation.runner import run
from catalog_env.policies.interface import all_parameters
from catalog_env.policies.loading import load_policy, parameter_names
from catalog_env.results.api import Results
from catalog_env.scenario import ScenarioLike
from catalog_env.scenario.parameters import SECTIONS
from catalog_env.scenario.stored import jsonable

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
    **options: Any,
) -> Results:
    """Play each policy on the episodes of seeds `seed` to `seed + episodes − 1`.

    `policies` is one or a list of what `load_policy` takes. `options` are as for `sweep`.
    """
    return sweep(policies, {}, episodes, seed, scenario, **options)


def _split_point(policy: Any, point: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Sort a grid point into the policy's parameters and the scenario's."""
    own, parameters, overrides = parameter_names(policy) if point else [], {}, {}
    for name, value in point.items():
        if name in own:
            parameters[name] = value
        elif name.rpartition(".")[2] in SECTIONS:
            bare = name.rpartition(".")[2]
            overrides[bare if bare == "action_mode" else name.removeprefix("scenario.")] = value
        else:
            raise InputError(
                f"{name!r} is a parameter of neither {brief(policy)} nor the scenario."
                + did_you_mean(name, [*own, *SECTIONS])
            )
    return parameters, overrides


def grid_points(grid: Mapping[str, Iterable[Any]]) -> list[dict[str, Any]]:
    axes = {}
    for name, values in grid.items():
        listed = isinstance(values, Iterable) and not isinstance(values, str)
        axes[name] = list(values) if listed else []
        if not axes[name]:
            raise InputError(
                f"The grid gives {name} as {brief(values)}, but needs a list of values."
            )
    if (count := math.prod(map(len, axes.values()))) > MAX_GRID:
        raise InputError(f"The grid has {count:,} points, but the limit is {MAX_GRID:,}.")
    return [dict(zip(axes, point, strict=True)) for point in itertools.product(*axes.values())]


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
    reward_fn: RewardFunction | None = None,
    observation_fn: ObservationFunction | None = None,
    **overrides: Any,
) -> Results:
    """Evaluate each policy at every point of a grid of its own or the scenario's parameters.

    A name that both have means the policy's; "scenario.name" means the scenario's. Other keywords
    override the scenario's parameters. `workers` and `ray` are as for `cluster`.
    """
    given = {"reward_fn": reward_fn, "observation_fn": observation_fn}
    functions = {name: function for name, function in given.items() if function is not None}
    policies = policies if isinstance(policies, list | tuple) else [policies]
    if not policies:
        raise InputError("policies is empty, but must name at least one.")
    base, trials = scenario_for(policies, scenario, overrides), []
    for policy, point in itertools.product(policies, grid_points(grid)):
        parameters, changes = _split_point(policy, point)
        trials.append(Trial.of(load_policy(policy, **parameters), base, changes, functions))
    entries = run(trials, episodes, seed, progress, workers, ray)
    return Results(base, int(seed), int(episodes), entries, tuple(functions))


def rerun(results: Results, **options: Any) -> Results:
    """Run a saved evaluation again, loading each policy by its label."""
    if results.functions:
        raise InputError(
            f"These results used a Python {' and '.join(results.functions)}, which a file cannot "
            "hold. Call evaluate() with it again."
        )
    trials = []
    for entry in results:
        policy = load_policy(entry.policy)
        if entry.parameters != jsonable(all_parameters(policy)):
            policy = load_policy(entry.policy, **entry.parameters)
        trials.append(Trial.of(policy, results.scenario, entry.overrides))
    entries = run(trials, results.episodes, results.seed, **options)
    return Results(results.scenario, results.seed, results.episodes, entries)
