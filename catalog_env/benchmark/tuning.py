"""`tune`: fitting a policy's parameters, by differential evolution on common episodes."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from catalog_env.benchmark.search_space import SearchSpace
from catalog_env.compiler import Array
from catalog_env.errors import InputError, whole_number
from catalog_env.evaluation.episodes import Trial, scenario_for
from catalog_env.evaluation.progress import log
from catalog_env.evaluation.runner import run
from catalog_env.hooks.calls import Hook, given_hooks
from catalog_env.policies.interface import Policy
from catalog_env.policies.loading import load_policy
from catalog_env.results.statistics import Estimate
from catalog_env.scenario import Scenario, ScenarioLike
from catalog_env.simulation.warnings import warn

TUNING_SEED = 2**60  # Apart from the score's episodes, and from catalog-train's.
TRIALS, POPULATION, FINALISTS = 120, 12, 4
EPISODES, WORK = (16, 128), 2**20  # By default: their range, and the track-steps of a trial.
FAILED = 1e100  # The cost of settings with which the policy raises an error.
FINAL = 4  # times as many episodes, on which the finalists are compared


def _usual_episodes(s: Scenario) -> int:
    return int(np.clip(WORK // (s.n_steps * s.n_agents * s.n_tracks) // 8 * 8, *EPISODES))


def _first_population(space: SearchSpace, rng: np.random.Generator) -> Array:
    """Its own values, some points around them, and some spread over the whole space."""
    from scipy.stats import qmc

    start, half = space.start(), POPULATION // 2
    near = start + rng.normal(0, 0.12, (half - 1, len(start)))
    spread = qmc.LatinHypercube(len(start), seed=rng).random(half)
    return np.clip(np.vstack([start, near, spread]), 0, 1)


def tune(
    policy: Any,
    scenario: ScenarioLike = "paper",
    over: Mapping[str, Any] | None = None,
    *,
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
        trials: The most settings to try, from 12 up.
        episodes: That each trial plays. By default 16 to 128, with fewer where they are long.
        seed: Of the search and its episodes. Each seed has episodes of its own.
        progress: Whether to report on standard error.
        reward_fn, observation_fn, acceleration_fn, detection_fn, variance_fn, filter_fn: Your own
            parts of the model, as for `parallel_env`.
        **options: Changes to the scenario's parameters.

    Example:
        rival = tune("hysteresis", "inspector")
        print(rival, score(rival, tasks="inspector"))
    """
    from scipy.optimize import differential_evolution

    functions, base = given_hooks(locals()), scenario_for([policy], scenario, options)
    trials = whole_number("trials", trials, POPULATION, 100_000)
    count = (
        _usual_episodes(base) if episodes is None else whole_number("episodes", episodes, 2, 10**5)
    )
    first = TUNING_SEED + whole_number("seed", seed, 0, 2**32) * 2**20
    if over is not None and not isinstance(over, Mapping):
        raise InputError('over must be a dict of ranges, such as {"dwell": "1..10"}.')
    space, rng = SearchSpace(policy, base, over), np.random.default_rng(seed)
    tried: dict[str, tuple[float, dict[str, Any]]] = {}

    failures: list[str] = []

    def cost_of(own: dict[str, Any], count: int, first: int) -> Estimate:
        """Settings that fail are merely the worst, unless they are the policy's own."""
        try:
            with warnings.catch_warnings(action="ignore"):  # Poor settings lose tracks, and say so.
                trial = Trial.of(load_policy(policy, **own), base, {}, functions)
                return run([trial], count, first)[0]["return"] * -1
        except (InputError, FloatingPointError) as error:
            if not own:
                raise
            failures.append(str(error))
            return Estimate(np.full(count, FAILED))

    def generation(points: Array) -> Array:
        settings = [space.values(point) for point in points.T]
        if new := {repr(own): own for own in settings if repr(own) not in tried}:
            tried.update({key: (cost_of(own, count, first).mean, own) for key, own in new.items()})
            if progress:
                least = min(cost for cost, _ in tried.values())
                log(f"Tuning on {base.name}: {len(tried)} tried, and the least cost is {least:.4g}")
        return np.array([tried[repr(own)][0] for own in settings])

    untuned = cost_of({}, FINAL * count, first + count)
    differential_evolution(
        generation,
        [(0, 1)] * len(space.axes),
        init=_first_population(space, rng),
        maxiter=trials // POPULATION - 1,
        tol=0,
        polish=False,
        vectorized=True,
        updating="deferred",
        seed=rng,
    )
    # The least of many noisy costs is a lucky one, so the best few play fresh episodes.
    ranked = sorted(tried.values(), key=lambda pair: pair[0])
    finalists = [{}, *(own for _, own in ranked[:FINALISTS])]
    if failures:
        warn([f"{len(failures)} of {len(tried)} settings failed. The first: {failures[0]}"])
    final = [untuned, *(cost_of(own, FINAL * count, first + count) for own in finalists[1:])]
    best = int(np.argmin([cost.mean for cost in final]))
    if progress:
        log(f"On {FINAL * count} fresh episodes it costs {final[best]}, and untuned {final[0]}.")
    tuned = load_policy(policy, **finalists[best])
    warn(Trial.of(tuned, base, {}, functions).warnings)
    return tuned
