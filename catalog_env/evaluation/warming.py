"""Filling the cache of compiled code, ahead of need."""

import contextlib
import functools
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from catalog_env.compiler import helpers
from catalog_env.envs.vector import CatalogVectorEnv
from catalog_env.evaluation.episodes import Trial, play_batch
from catalog_env.policies.interface import Policy
from catalog_env.policies.loading import is_baseline, load_policy
from catalog_env.scenario import Scenario
from catalog_env.scenario.stored import jsonable, stored_scenario


def warm(scenario: Scenario, policy: Any = None) -> None:
    """Compile what a scenario needs, by taking one step with a policy or in an environment."""
    with warnings.catch_warnings(action="ignore"):
        if policy is not None:
            play_batch(Trial.of(load_policy(policy), scenario), range(1), steps=1)
            return
        envs = CatalogVectorEnv(1, scenario)
        envs.reset(seed=0)
        envs.step(np.zeros(envs.action_space.shape or ()))
        envs._batch.metrics()


def _warm_stored(parameters: dict[str, Any], policy: str | None) -> None:
    """Compile as `warm` does, from a scenario's stored parameters, which can go to a process."""
    warm(stored_scenario(parameters), policy)


def compiling_ahead(
    scenarios: Iterable[Scenario], policies: Sequence[Policy | None]
) -> contextlib.AbstractContextManager[None]:
    """Return a context in which, if anything must be compiled, other cores compile ahead.

    They compile for these scenarios, with each of the `policies` that is a baseline.
    """
    names = dict.fromkeys(
        policy.name if policy and is_baseline(policy) else None for policy in policies
    )
    jobs: list[Any] = []
    for scenario in scenarios:
        parameters = jsonable({name: getattr(scenario, name) for name in Scenario.model_fields})
        jobs += [functools.partial(_warm_stored, parameters, name) for name in names]
    return helpers.planning(jobs)
