"""PPO, with checkpoints and a running comparison against the baselines."""

import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import torch
from stable_baselines3.common.logger import configure

from catalog_env._support.errors import InputError
from catalog_env._support.files.outputs import PathLike, check_folder
from catalog_env._support.global_rng import global_rng_kept
from catalog_env._support.settings import Settings, parameter
from catalog_env._support.warnings import warn
from catalog_env.evaluation.api import evaluate
from catalog_env.evaluation.results.api import Results
from catalog_env.learning import recipes, run_folder
from catalog_env.learning.mixture import Mixture
from catalog_env.learning.validation import TRAINING_SEED, episodes_for, means_of, reference_policy
from catalog_env.policies.loading import load_policy
from catalog_env.policies.neural.checkpoints import NetworkPolicy, adapted, network_of
from catalog_env.policies.neural.formats import is_compiled
from catalog_env.policies.neural.set_network import LAYOUTS
from catalog_env.scenario import Scenario, ScenarioLike, load_scenario
from catalog_env.scenario.stored import jsonable, stored_scenario
from catalog_env.simulation.warnings import warnings_about

# The shares of a run after which it is validated.
VALIDATIONS = (1 / 120, 1 / 60, 1 / 30, *(k / 15 for k in range(1, 16)))
VALIDATING = 0.12  # A timed run skips them while they have taken over this share of its time.
KEPT = 10  # So many networks, evenly spaced over a run's budget, are kept to be scored.
SAVE_EVERY = 15.0  # [s]
BASELINES = ("cbba", "hysteresis:dwell=5,exclusive=true")


class _Request(Settings):
    """The numeric arguments of `train`, checked against their limits."""

    minutes: float | None = parameter(None, "Length of the run.", gt=0)
    steps: int | None = parameter(None, "Length of the run, in agent-steps.", ge=1)
    seed: int | None = parameter(None, "Of the network and its episodes.", ge=0)
    episodes: int = parameter(1000, "Episodes in the final table.", ge=1, le=10**8)


def _starting_point(start_from: Any, bases: list[Scenario]) -> tuple[NetworkPolicy, list[Scenario]]:
    """Return the network to fine-tune, and the scenarios in its action mode."""
    policy = load_policy(start_from)
    if hasattr(policy, "_network_for"):
        policy = policy._network_for(bases[0])
    if not isinstance(policy, NetworkPolicy):
        raise InputError(
            f"{policy} is not one of catalog-train's networks, so it cannot be fine-tuned."
        )
    if is_compiled(policy.made_for):
        policy = adapted(policy, policy.made_for | {"layout": LAYOUTS[bases[0].labelled]})
    for scenario in bases:
        NetworkPolicy.check(policy, scenario)
    mode = policy.action_mode
    return policy, [
        base if base.action_mode == mode else base.replace(action_mode=mode) for base in bases
    ]


def _bases(given: Any, overrides: dict[str, Any]) -> list[Scenario]:
    """Return the run's base scenarios, from one or a list, each with the overrides applied."""
    listed = given if isinstance(given, list | tuple) else [given]
    if not listed:
        raise InputError("scenario is empty, but must name at least one.")
    return [load_scenario(one, **overrides) for one in listed]


def _resumed_model(
    folder: Path,
    scenario: Any,
    vary: Mapping[str, Any] | None,
    seed: int | None,
    overrides: dict[str, Any],
) -> tuple[Any, Mixture]:
    """Return the model of the run in a folder, ready to go on, and its mixture of scenarios.

    Raise `InputError` if a scenario, a range or a seed is given that differs from the run's own.
    """
    model = run_folder.resume(folder)
    record = model.run_record
    stored = [record["scenario"], *record.get("other_scenarios", ())]
    ranges = record.get("vary", {})
    bases = _bases(scenario or list(map(stored_scenario, stored)), overrides)
    pairs = [
        ("seed", record["seed"], record["seed"] if seed is None else seed),
        ("vary", ranges, jsonable(dict(vary)) if vary else ranges),
        ("scenarios", len(stored), len(bases)),
    ]
    for before, base in zip(stored, bases, strict=False):
        pairs += [(name, value, jsonable(getattr(base, name))) for name, value in before.items()]
    for name, value, asked in pairs:
        if asked != value:
            raise InputError(f"{folder} was trained with {name}={value}, not {asked}.")
    mixture = Mixture(bases, ranges)
    recipes.reconnect(model, mixture)
    return model, mixture


def _validate(model: Any, mixture: Mixture) -> bool:
    """Add a point to the learning curve, and return whether it is the best so far."""
    policy = network_of(model.policy.state_dict(), model.policy.made_for)
    record = model.run_record
    means = means_of(policy, mixture, record.get("validation_episodes", 256))
    best = all(means["return"] > point["return"] for point in record["curve"])
    record["curve"].append({"steps": model.num_timesteps, "seconds": record["seconds"], **means})
    for name, mean in means.items():
        model.logger.record(f"validation/{name}", mean)
        model.logger.record(
            f"validation/{name}_minus_cbba", mean - record["baselines"]["cbba"][name]
        )
    return best


def _progress(record: dict[str, Any], steps: int) -> float:
    """Return the share of a run's budget, in steps or in seconds, that has been spent."""
    budget = record["budget"]
    if "steps" in budget:
        return float(steps / budget["steps"])
    return float(record["seconds"] / budget["seconds"])


def _progress_line(record: dict[str, Any], progress: float, best: bool) -> str:
    """Return the line that reports a run's latest validation, beside its reference or CBBA."""
    now = record["curve"][-1]
    name = "reference" if "reference" in record["baselines"] else "cbba"
    rival = record["baselines"][name]
    line = (
        f"{min(progress, 1):4.0%} {now['steps']:>12,} steps {now['seconds']:5.0f} s"
        f"   return {now['return']:.3g} ({name} {rival['return']:.3g})"
        f"   fuel {now['fuel']:.3g} ({name} {rival['fuel']:.3g})"
    )
    if best:
        line += "   best"
    return line


def _learn(model: Any, mixture: Mixture, folder: Path, say: Callable[[str], None]) -> None:
    """Train until the run's budget is spent, with validations and checkpoints along the way."""
    record = model.run_record
    began = time.monotonic() - record["seconds"]
    saved = time.monotonic()
    progress = _progress(record, model.num_timesteps)
    validating = 0.0  # [s] spent on validation
    while progress < 1:
        recipes.anneal(model, progress)
        model.learn(model.n_steps * model.n_envs, reset_num_timesteps=False)
        record["seconds"] = time.monotonic() - began
        before = progress
        progress = _progress(record, model.num_timesteps)
        if (tenths := int(KEPT * min(progress, 1))) > int(KEPT * before):
            # Where it is near the true count, the name is the planned one, which all tasks share.
            planned = record["budget"].get("steps", 0) * tenths // KEPT
            is_near = model.num_timesteps <= 1.15 * planned
            run_folder.keep_weights(model, folder, planned if is_near else model.num_timesteps)
        due = any(before < share <= progress for share in VALIDATIONS)
        if "seconds" in record["budget"] and progress < 1:
            due &= validating <= VALIDATING * record["seconds"]
        best = due and _validate(model, mixture)
        validating += time.monotonic() - began - record["seconds"]
        if due or time.monotonic() - saved > SAVE_EVERY:
            run_folder.save(model, folder, best)
            saved = time.monotonic()
        if due:
            model.logger.dump(model.num_timesteps)
            say(_progress_line(record, progress, best))


@global_rng_kept()
def train(
    out: PathLike,
    *,
    minutes: float | None = None,
    steps: int | None = None,
    seed: int | None = None,
    scenario: ScenarioLike | Sequence[ScenarioLike] | None = None,
    vary: Mapping[str, Any] | None = None,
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
        scenario: A preset's name, a scenario file, or a `Scenario`; "paper" by default. With a
            list, worlds of each train together, and the final comparison is on the first.
        vary: For each parameter's name, a list of choices or a range as text, such as "1..5", or
            "*0.5..2" for factors on the scenario's own value. Each episode draws from them.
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
        model, mixture = _resumed_model(folder, scenario, vary, request.seed, overrides)
    else:
        bases = _bases("paper" if scenario is None else scenario, overrides)
        start = None
        if start_from is not None:
            start, bases = _starting_point(start_from, bases)
        if not overwrite:
            run_folder.require_vacant(folder)
        warn(message for base in bases for message in warnings_about(base))
        # What the baselines make of them is no concern of the user's.
        mixture = Mixture([base._as_preset() for base in bases], vary or {})
        model = recipes.new_model(mixture, request.seed or 0, start)
        count = model.run_record["validation_episodes"] = episodes_for(mixture)
        rivals = {name: name for name in BASELINES}
        if not mixture.varies and (reference := reference_policy(bases[0])):
            rivals["reference"] = reference
        model.run_record["baselines"] = {
            name: means_of(policy, mixture, count) for name, policy in rivals.items()
        }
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
        run_folder.save(model, folder, best=not resume and _validate(model, mixture))
        say(f"Training in {folder}. Ctrl-C is safe: --resume goes on from the last checkpoint.")
        _learn(model, mixture, folder, say)
    finally:
        torch.set_num_threads(threads)
        model.logger.close()
    results = evaluate(
        [*BASELINES, folder / run_folder.BEST], request.episodes, 0, mixture.bases[0]
    )
    results.save(folder / run_folder.RESULTS)
    draw_curve(record, folder / run_folder.CURVE)
    return results
