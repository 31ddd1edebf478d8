"""PPO on the set network, with checkpoints and a running comparison against CBBA."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.logger import configure
from stable_baselines3.common.utils import ConstantSchedule
from stable_baselines3.common.vec_env import VecMonitor

from catalog_env.envs.sb3 import CatalogVecEnv
from catalog_env.errors import InputError
from catalog_env.evaluation.api import evaluate
from catalog_env.evaluation.records import PolicyResult
from catalog_env.evaluation.results import Results
from catalog_env.files.outputs import PathLike, check_folder
from catalog_env.learning import run_folder
from catalog_env.learning.sb3_policy import SetPolicy
from catalog_env.policies.checkpoints import network_of
from catalog_env.policies.global_chance import global_chance_kept
from catalog_env.scenario import Scenario, ScenarioLike, load_scenario
from catalog_env.scenario.stored import jsonable, stored_scenario
from catalog_env.settings import Settings, parameter
from catalog_env.simulation.cautions import cautions, warn

# Three sets of seeds that cannot meet: the final table's start at 0.
VALIDATION_SEED, TRAINING_SEED = 2**61, 2**62
VALIDATION_EPISODES, VALIDATIONS = 256, 15
SAVE_EVERY = 15.0  # [s]
BASELINES = ("cbba", "hysteresis:dwell=5,exclusive=true")
CURVE_METRICS = ("return", "fuel", "clipped_integral")
ROWS_PER_STEP = 2048  # Worlds × agents × tracks. It makes 128 worlds of the paper scenario.
PPO_SETTINGS = {
    "n_steps": 100,
    "n_epochs": 3,
    "gamma": 0.97,
    "gae_lambda": 0.9,
    "learning_rate": 2e-3,
    "ent_coef": 0.0,
}


class _Request(Settings):
    minutes: float | None = parameter(None, "Length of the run.", gt=0)
    steps: int | None = parameter(None, "Length of the run, in agent-steps.", ge=1)
    seed: int | None = parameter(None, "Of the network and its episodes.", ge=0)
    episodes: int = parameter(1000, "Episodes in the final table.", ge=1, le=10**8)


def _envs(scenario: Scenario) -> Any:
    n_worlds = max(1, ROWS_PER_STEP // (scenario.n_agents * scenario.n_tracks))
    return VecMonitor(CatalogVecEnv(n_worlds, scenario))


def _new_model(scenario: Scenario, seed: int) -> Any:
    envs = _envs(scenario)
    settings: dict[str, Any] = PPO_SETTINGS | {"batch_size": 5 * envs.num_envs}
    options = SetPolicy.options(scenario)
    model: Any = PPO(
        SetPolicy, envs, policy_kwargs=options, seed=seed % 2**32, device="cpu", **settings
    )
    model.run_record = run_folder.new_record(scenario, seed, settings | {"slots": envs.num_envs})
    return model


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
    model.set_env(_envs(problem))
    return model, problem


def _means(result: PolicyResult) -> dict[str, float]:
    return {name: result[name].mean for name in CURVE_METRICS}


def _validate(model: Any, scenario: Scenario) -> bool:
    """Add a point to the learning curve, and return whether it is the best so far."""
    policy = network_of(model.policy.state_dict(), model.policy.made_for)
    means = _means(evaluate(policy, VALIDATION_EPISODES, VALIDATION_SEED, scenario)[0])
    record = model.run_record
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
        rate = record["settings"]["learning_rate"] * (1.02 - progress)
        model.lr_schedule = ConstantSchedule(rate)
        model.learn(model.n_steps * model.n_envs, reset_num_timesteps=False)
        record["seconds"] = time.monotonic() - began
        before, progress = progress, _progress(record, model.num_timesteps)
        due = int(progress * VALIDATIONS) > int(before * VALIDATIONS)
        best = due and _validate(model, scenario)
        if due or time.monotonic() - saved > SAVE_EVERY:
            run_folder.save(model, folder, best)
            saved = time.monotonic()
        if due:
            model.logger.dump(model.num_timesteps)
            now, cbba = record["curve"][-1], record["baselines"]["cbba"]
            say(
                f"{min(progress, 1):4.0%} {model.num_timesteps:>12,} steps {now['seconds']:5.0f} s"
                f"   fuel {now['fuel']:.3g} (cbba {cbba['fuel']:.3g})   clipped integral "
                f"{now['clipped_integral']:,.0f} (cbba {cbba['clipped_integral']:,.0f})"
                + "   best"
                * best
            )


@global_chance_kept()
def train(
    out: PathLike,
    *,
    minutes: float | None = None,
    steps: int | None = None,
    seed: int | None = None,
    scenario: ScenarioLike | None = None,
    resume: bool = False,
    overwrite: bool = False,
    episodes: int = 1000,
    say: Callable[[str], None] = lambda message: None,
    **overrides: Any,
) -> Results:
    """Train for `minutes` (10 by default) or `steps`, and compare the best policy with baselines.

    Resumed with neither, a run finishes the length that it was given; with one, it adds that much.
    """
    from catalog_env.learning.curve import draw_curve

    request = _Request(minutes=minutes, steps=steps, seed=seed, episodes=episodes)
    if minutes and steps:
        raise InputError("Give minutes or steps, not both.")
    if resume and overwrite:
        raise InputError("Give resume or overwrite, not both.")
    folder = check_folder(out)
    if resume:
        model, problem = _resumed_model(folder, scenario, request.seed, overrides)
    else:
        problem = load_scenario(scenario or "paper", **overrides)
        if not overwrite:
            run_folder.require_vacant(folder)
        warn(cautions(problem))
        problem = problem._as_preset()  # What the baselines make of it is no concern of the user's.
        model = _new_model(problem, request.seed or 0)
        baselines = evaluate(BASELINES, VALIDATION_EPISODES, VALIDATION_SEED, problem)
        model.run_record["baselines"] = {entry.policy: _means(entry) for entry in baselines}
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
        if not resume:
            run_folder.save(model, folder, _validate(model, problem))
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
