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
    """Take one step with a policy or, with none, in an environment."""
    with warnings.catch_warnings(action="ignore"):
        if policy is not None:
            play_batch(Trial.of(load_policy(policy), scenario), range(1), steps=1)
            return
        envs = CatalogVectorEnv(1, scenario)
        envs.reset(seed=0)
        envs.step(np.zeros(envs.action_space.shape or ()))
        envs._batch.metrics()


def _warm_stored(parameters: dict[str, Any], policy: str | None) -> None:
    warm(stored_scenario(parameters), policy)


def ahead(
    scenarios: Iterable[Scenario], policies: Sequence[Policy | None]
) -> contextlib.AbstractContextManager[None]:
    """If the block has to compile, other cores do so for these scenarios and the baselines."""
    names = dict.fromkeys(p.name if p and is_baseline(p) else None for p in policies)
    plain = ({name: getattr(s, name) for name in Scenario.model_fields} for s in scenarios)
    return helpers.planning(
        [functools.partial(_warm_stored, jsonable(own), name) for own in plain for name in names]
    )
