"""PPO, with checkpoints and a running comparison against CBBA."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import torch
from stable_baselines3.common.logger import configure

from catalog_env.errors import InputError
from catalog_env.evaluation.api import evaluate
from catalog_env.files.outputs import PathLike, check_folder
from catalog_env.learning import recipes, run_folder
from catalog_env.policies.checkpoints import NetworkPolicy, network_of, relabelled
from catalog_env.policies.global_rng import global_rng_kept
from catalog_env.policies.loading import load_policy
from catalog_env.results.api import Results
from catalog_env.results.records import PolicyResult
from catalog_env.scenario import Scenario, ScenarioLike, load_scenario
from catalog_env.scenario.stored import jsonable, stored_scenario
from catalog_env.settings import Settings, parameter
from catalog_env.simulation.warnings import warn, warnings_about

# Three sets of seeds that cannot meet: the final table's start at 0.
VALIDATION_SEED, TRAINING_SEED = 2**61, 2**62
# The shares of a run after which it is validated.
VALIDATIONS = (1 / 120, 1 / 60, 1 / 30, *(k / 15 for k in range(1, 16)))
SAVE_EVERY = 15.0  # [s]
BASELINES = ("cbba", "hysteresis:dwell=5,exclusive=true")
CURVE_METRICS = ("return", "fuel", "clipped_integral")


class _Request(Settings):
    minutes: float | None = parameter(None, "Length of the run.", gt=0)
    steps: int | None = parameter(None, "Length of the run, in agent-steps.", ge=1)
    seed: int | None = parameter(None, "Of the network and its episodes.", ge=0)
    episodes: int = parameter(1000, "Episodes in the final table.", ge=1, le=10**8)


def _starting_point(start_from: Any, scenario: Scenario) -> tuple[NetworkPolicy, Scenario]:
    """Return the network to fine-tune, and the scenario in its action mode."""
    policy = load_policy(start_from)
    if hasattr(policy, "_network_for"):
        policy = policy._network_for(scenario)
    if not isinstance(policy, NetworkPolicy):
        raise InputError(
            f"{policy} is not one of catalog-train's networks, so it cannot be fine-tuned."
        )
    if policy._compiled:
        policy = relabelled(policy, scenario.labelled)
    NetworkPolicy.check(policy, scenario)
    same = scenario.action_mode == policy.action_mode
    return policy, scenario if same else scenario.replace(action_mode=policy.action_mode)


def _resumed_model(
    folder: Path, scenario: Any, seed: int | None, overrides: dict[str, Any]
) -> tuple[Any, Scenario]:
    model = run_folder.resume(folder)
    record = model.run_record
    problem = load_scenario(scenario or stored_scenario(record["scenario"]), **overrides)
    asked = jsonable(dict(problem)) | {"seed": record["seed"] if seed is None else seed}
    for name, value in (record["scenario"] | {"seed": record["seed"]}).items():
        if asked[name] != value:
            raise InputError(f"{folder} was trained with {name}={value}, not {asked[name]}.")
    recipes.reconnect(model, problem)
    return model, problem


def _means(result: PolicyResult) -> dict[str, float]:
    return {name: result[name].mean for name in CURVE_METRICS}


def _validation_episodes(s: Scenario) -> int:
    """Fewer where they are long or large, so that validation takes a small share of a run."""
    return min(max(2**22 // (s.n_steps * s.n_agents * s.n_tracks), 16), 256)


def _validate(model: Any, scenario: Scenario) -> bool:
    """Add a point to the learning curve, and return whether it is the best so far."""
    policy = network_of(model.policy.state_dict(), model.policy.made_for)
    record = model.run_record
    episodes = record.get("validation_episodes", 256)
    means = _means(evaluate(policy, episodes, VALIDATION_SEED, scenario)[0])
    best = all(means["return"] > point["return"] for point in record["curve"])
    record["curve"].append({"steps": model.num_timesteps, "seconds": record["seconds"], **means})
    for name, mean in means.items():
        model.logger.record(f"validation/{name}", mean)
        model.logger.record(
            f"validation/{name}_minus_cbba", mean - record["baselines"]["cbba"][name]
        )
    return best


def _progress(record: dict[str, Any], steps: int) -> float:
    budget = record["budget"]
    return float(
        steps / budget["steps"] if "steps" in budget else record["seconds"] / budget["seconds"]
    )


def _learn(model: Any, scenario: Scenario, folder: Path, say: Callable[[str], None]) -> None:
    record = model.run_record
    began, saved = time.monotonic() - record["seconds"], time.monotonic()
    progress = _progress(record, model.num_timesteps)
    while progress < 1:
        recipes.anneal(model, progress)
        model.learn(model.n_steps * model.n_envs, reset_num_timesteps=False)
        record["seconds"] = time.monotonic() - began
        before, progress = progress, _progress(record, model.num_timesteps)
        due = any(before < share <= progress for share in VALIDATIONS)
        best = due and _validate(model, scenario)
        if due or time.monotonic() - saved > SAVE_EVERY:
            run_folder.save(model, folder, best)
            saved = time.monotonic()
        if due:
            model.logger.dump(model.num_timesteps)
            now, cbba = record["curve"][-1], record["baselines"]["cbba"]
            say(
                f"{min(progress, 1):4.0%} {model.num_timesteps:>12,} steps {now['seconds']:5.0f} s"
                f"   return {now['return']:.3g} (cbba {cbba['return']:.3g})"
                f"   fuel {now['fuel']:.3g} (cbba {cbba['fuel']:.3g})" + "   best" * best
            )


@global_rng_kept()
def train(
    out: PathLike,
    *,
    minutes: float | None = None,
    steps: int | None = None,
    seed: int | None = None,
    scenario: ScenarioLike | None = None,
    resume: bool = False,
    overwrite: bool = False,
    start_from: PathLike | None = None,
    episodes: int = 1000,
    say: Callable[[str], None] = lambda message: None,
    **overrides: Any,
) -> Results:
    """Train a policy with PPO, as `catalog-train` does, and compare the best with the baselines.

    Args:
        out: The run's folder. The best policy is its model.zip.
        minutes: How long to train; 10 by default.
        steps: Or for how many agent-steps.
        seed: Of the network and its episodes; 0 by default.
        scenario: A preset's name, a scenario file, or a `Scenario`; "paper" by default.
        resume: Go on with the run in `out`, to its end, or for `minutes` or `steps` more.
        overwrite: Replace that run.
        start_from: A checkpoint, "learned" or "ppo", to fine-tune as a new run.
        episodes: How many the final comparison plays.
        say: Is called with each line of progress, as `print` could be.
        **overrides: Changes to the scenario's parameters, which `Scenario` lists.

    Example:
        print(train("runs/a", minutes=1, n_objects=12, say=print))
    """
    from catalog_env.learning.curve import draw_curve

    request = _Request(minutes=minutes, steps=steps, seed=seed, episodes=episodes)
    if minutes and steps:
        raise InputError("Give minutes or steps, not both.")
    if resume and overwrite:
        raise InputError("Give resume or overwrite, not both.")
    if resume and start_from is not None:
        raise InputError("Give resume or start_from, not both.")
    folder = check_folder(out)
    if resume:
        model, problem = _resumed_model(folder, scenario, request.seed, overrides)
    else:
        problem = load_scenario(scenario or "paper", **overrides)
        start = None
        if start_from is not None:
            start, problem = _starting_point(start_from, problem)
        if not overwrite:
            run_folder.require_vacant(folder)
        warn(warnings_about(problem))
        problem = problem._as_preset()  # What the baselines make of it is no concern of the user's.
        model = recipes.new_model(problem, request.seed or 0, start)
        count = model.run_record["validation_episodes"] = _validation_episodes(problem)
        baselines = evaluate(BASELINES, count, VALIDATION_SEED, problem)
        model.run_record["baselines"] = {entry.policy: _means(entry) for entry in baselines}
        if overwrite:
            run_folder.vacate(folder)
    record = model.run_record
    if request.steps:
        record["budget"] = {"steps": model.num_timesteps + request.steps}
    elif request.minutes or not resume:
        record["budget"] = {"seconds": record["seconds"] + 60 * (request.minutes or 10)}
    model.get_env().seed(TRAINING_SEED + record["seed"] * 2**40 + model.num_timesteps)
    model.set_logger(configure(str(folder / run_folder.LOGS), ["tensorboard"]))
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        run_folder.save(model, folder, best=not resume and _validate(model, problem))
        say(f"Training in {folder}. Ctrl-C is safe: --resume goes on from the last checkpoint.")
        _learn(model, problem, folder, say)
    finally:
        torch.set_num_threads(threads)
        model.logger.close()
    first, *others = BASELINES
    results = evaluate([first, *others, folder / run_folder.BEST], request.episodes, 0, problem)
    results.save(folder / run_folder.RESULTS)
    draw_curve(record, folder / run_folder.CURVE)
    return results
