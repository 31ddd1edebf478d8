"""How good a run's policy is so far, on episodes that it does not train on."""

import math
import warnings
from typing import Any

import numpy as np

from catalog_env.evaluation.api import evaluate
from catalog_env.learning.mixture import Mixture
from catalog_env.scenario import Scenario, load_scenario
from catalog_env.scenario.tasks import SUITES

# Three sets of seeds that cannot meet: the final table's start at 0.
VALIDATION_SEED, TRAINING_SEED = 2**61, 2**62
CURVE_METRICS = ("return", "fuel", "clipped_integral")
SCENARIOS = 16  # that are drawn from a run's ranges


def reference_policy(scenario: Scenario) -> str | None:
    """Return the policy that training on a scenario has to beat, or None if that is just CBBA.

    On a task of suite 2, in any action mode, it is the task's own reference policy. Anywhere else
    that agents can dodge it is `dodge`, since CBBA makes no burns.
    """
    for task in SUITES[2].values():
        if dict(scenario) == dict(load_scenario(task.preset, action_mode=scenario.action_mode)):
            return task.unit
    return "dodge" if scenario.burn_size and scenario.keep_out else None


def episodes_for(mixture: Mixture) -> int:
    """Return how many episodes a validation plays on each scenario.

    They are fewer where they are long or large, so that validation takes a small share of a run.
    """
    if mixture.vary:
        return 8
    first = mixture.bases[0]
    work = len(mixture.bases) * first.n_steps * first.n_agents * first.n_tracks
    return min(max(2**22 // work, 16), 256)


def _scenarios(mixture: Mixture) -> list[Scenario]:
    """Return the scenarios to validate on: the bases, or a fixed draw from the run's ranges."""
    if not mixture.vary:
        return mixture.bases
    rng = np.random.default_rng(VALIDATION_SEED)
    each = math.ceil(SCENARIOS / len(mixture.bases))
    return [mixture.drawn(base, rng) for base in mixture.bases for _ in range(each)]


def means_of(policy: Any, mixture: Mixture, episodes: int) -> dict[str, float]:
    """Return a policy's mean return, fuel and clipped integral on the validation episodes.

    Over several scenarios they are geometric means, as a score is.
    """
    with warnings.catch_warnings(action="ignore" if mixture.varies else None):
        results = [
            evaluate(policy, episodes, VALIDATION_SEED, scenario)[0]
            for scenario in _scenarios(mixture)
        ]
    means = np.array([[result[name].mean for name in CURVE_METRICS] for result in results])
    if len(means) > 1:
        means = np.exp(np.log(np.abs(means).clip(1e-6)).mean(axis=0, keepdims=True)) * [-1, 1, 1]
    return dict(zip(CURVE_METRICS, means[0].tolist(), strict=True))
