"""`tune`: fitting a policy's parameters, on episodes that no score uses."""

import dataclasses
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from catalog_env._support.errors import InputError, whole_number
from catalog_env._support.warnings import warn
from catalog_env.benchmark.evolution import POPULATION, finalists_of
from catalog_env.benchmark.refinement import refined
from catalog_env.benchmark.search_space import Over, SearchSpace
from catalog_env.compiler import WIDTH, Array
from catalog_env.evaluation.episodes import Trial, scenario_for
from catalog_env.evaluation.progress import log, progress_shown
from catalog_env.evaluation.results.statistics import Estimate
from catalog_env.evaluation.runner import play_and_check, play_trials
from catalog_env.policies.interface import Policy
from catalog_env.policies.loading import load_policy
from catalog_env.scenario import Scenario, ScenarioLike
from catalog_env.simulation.hooks.calls import Hook, given_hooks

TUNING_SEED = 2**60  # Apart from the score's episodes, and from catalog-train's.
TRIALS = 720
EPISODES = 8, 32  # The least and the most that a trial plays by default.
WORK = 2**18  # The track-steps that a trial aims for by default.
FAILED = 1e100  # The cost of settings with which the policy raises an error.
FINAL = 12  # times as many episodes, on which the finalists are compared


def _usual_episodes(scenario: Scenario) -> int:
    """Return how many episodes a trial plays by default: fewer where each is more work."""
    blocks = np.ceil(WORK / (scenario.n_steps * scenario.n_agents * scenario.n_tracks * WIDTH))
    return int(np.clip(blocks * WIDTH, *EPISODES))


def tune(
    policy: Any,
    scenario: ScenarioLike = "paper",
    over: Over = None,
    *,
    suite: int | None = None,
    trials: int = TRIALS,
    episodes: int | None = None,
    seed: int = 0,
    progress: bool = False,
    reward_fn: Hook | None = None,
    observation_fn: Hook | None = None,
    acceleration_fn: Hook | None = None,
    detection_fn: Hook | None = None,
    variance_fn: Hook | None = None,
    filter_fn: Hook | None = None,
    **options: Any,
) -> Policy:
    """Return the policy with the parameters that cost least, on episodes that no score uses.

    Args:
        policy: What `load_policy` takes. The parameters that it sets are held as they are.
        scenario: A task's or a preset's name, a scenario file, or a `Scenario`.
        over: The parameters to tune, each with a list of choices or a range such as "0.1..10".
            By default a baseline's own ranges, or every number and flag that has a default.
            "all" refines a tuned policy: it searches near its values, over a baseline's further
            parameters and those that the policy sets too.
        suite: If given, `scenario` names a task of that suite.
        trials: The most settings to try, from 12 up.
        episodes: How many each trial plays. By default 8 to 32, with fewer where they are long.
        seed: The seed of the search and its episodes. Each seed has episodes of its own.
        progress: Whether to report on standard error.
        reward_fn, observation_fn, acceleration_fn, detection_fn, variance_fn, filter_fn: Your own
            parts of the model, as for `parallel_env`.
        **options: Changes to the scenario's parameters.

    Example:
        rival = tune("hysteresis", "inspector", suite=2)
        print(rival, score(rival, tasks="inspector", suite=2))
    """
    functions = given_hooks(locals())
    base = scenario_for([policy], scenario, {"suite": suite, **options})
    trials = whole_number("trials", trials, POPULATION, 100_000)
    if episodes is None:
        count = _usual_episodes(base)
    else:
        count = whole_number("episodes", episodes, 2, 10**5)
    first_seed = TUNING_SEED + whole_number("seed", seed, 0, 2**24) * 2**32
    if not (over is None or isinstance(over, Mapping) or (isinstance(over, str) and over == "all")):
        raise InputError('over must be a dict of ranges, such as {"dwell": "1..10"}, or "all".')
    space = SearchSpace(policy, base, over)
    tried: dict[tuple[int, str], float] = {}  # Mean costs, by round and settings.
    failures: list[str] = []

    def cost_of(settings: dict[str, Any], n_episodes: int, from_seed: int) -> Estimate:
        """Play the policy with these settings, and return its cost in each episode.

        Settings that fail are merely the worst, unless they are the policy's own.
        """
        try:
            with warnings.catch_warnings(action="ignore"):  # Poor settings lose tracks, and say so.
                trial = Trial.of(load_policy(policy, **settings), base, {}, functions)
                trial = dataclasses.replace(trial, needs_replay_check=False)
                return play_and_check([trial], n_episodes, from_seed)[0]["return"] * -1
        except (InputError, FloatingPointError) as error:
            if not settings:
                raise
            failures.append(str(error))
            return Estimate(np.full(n_episodes, FAILED))

    def cost_in_round(settings: dict[str, Any], round_: int) -> float:
        """Return the settings' mean cost on one round's episodes, which they play only once."""
        key = round_, repr(settings)
        if key not in tried:
            tried[key] = cost_of(settings, count, first_seed + (FINAL + round_) * count).mean
        return tried[key]

    untuned = cost_of({}, FINAL * count, first_seed)
    with progress_shown(f"Tuning on {base.name}", trials, progress, "trials") as advance:

        def population_costs(points: Array, round_: int) -> Array:
            """Return the mean cost (n,) of points (n, parameters) in one round of the search."""
            costs = np.array([cost_in_round(space.values(point), round_) for point in points])
            advance(len(points), f"The latest cost {costs.min():.4g}.")
            return costs

        rng = np.random.default_rng(seed)
        if over == "all":
            points = refined(population_costs, space.start(), space.is_coarse(), trials, rng)
        else:
            points = finalists_of(population_costs, space.start(), trials, rng)
    distinct = {repr(settings): settings for settings in map(space.values, points)}
    finalists = [{}, *distinct.values()]
    if failures:
        warn([f"{len(failures)} of {len(tried)} settings failed. The first: {failures[0]}"])
    # The least of many noisy costs is a lucky one, so the finalists play fresh episodes.
    final = [untuned, *(cost_of(settings, FINAL * count, first_seed) for settings in finalists[1:])]
    best = int(np.argmin([cost.mean for cost in final]))
    if progress:
        log(f"Tried {len(tried):,} settings of at most {trials:,}, on {count:,} episodes each.")
        log(f"On {FINAL * count} fresh episodes it costs {final[best]}, and untuned {final[0]}.")
    tuned = load_policy(policy, **finalists[best])
    trial = Trial.of(tuned, base, {}, functions)
    warn(trial.warnings)
    with warnings.catch_warnings(action="ignore"):
        played = play_trials([trial], count, first_seed)[0]
    played.checked()  # This warns if the tuned policy or a hook fails the replay check.
    return tuned
