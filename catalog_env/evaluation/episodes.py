"""One policy playing a batch of episodes."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from catalog_env.compiler import Array
from catalog_env.envs.batch import Batch
from catalog_env.errors import InputError, finite_array
from catalog_env.evaluation.storage import RESERVED
from catalog_env.policies.interface import FunctionPolicy, Policy
from catalog_env.policies.loading import describe_failure
from catalog_env.scenario import Scenario
from catalog_env.scenario.actions import action_shape, checked_actions


class _Failure(Exception):
    """The policy failed at the step given."""


@dataclass(frozen=True)
class Trial:
    """A policy, and the scenario that it plays."""

    policy: Policy
    scenario: Scenario
    overrides: dict[str, Any] = field(default_factory=dict)
    functions: dict[str, Any] = field(default_factory=dict)  # reward_fn and observation_fn

    @classmethod
    def of(cls, policy: Policy, scenario: Scenario, /, **rest: Any) -> "Trial":
        """Put the scenario in the policy's own action mode."""
        policy.check(scenario)
        if policy.action_mode not in (None, scenario.action_mode):
            scenario = scenario.replace(action_mode=policy.action_mode)
        return cls(policy, scenario, **rest)


def _play(
    trial: Trial, seeds: range, steps: int, watch: Callable[[Batch], None] | None = None
) -> dict[str, Array]:
    batch = Batch(len(seeds), 1, trial.scenario, **trial.functions)
    batch.reset(seeds.start)
    # A copy, so that a policy in use in the caller's own loop keeps its memory.
    policy, beliefs = copy.copy(trial.policy), batch.simulation.beliefs
    if isinstance(policy, FunctionPolicy):
        policy.observation_fn = trial.functions.get("observation_fn")
    shape = (len(seeds), trial.scenario.n_agents, *action_shape(trial.scenario))
    for step in range(steps):
        if watch:
            watch(batch)
        try:
            if step == 0:
                policy.reset(beliefs, np.ones(len(seeds), bool))
            actions = checked_actions("Its action", policy.act(beliefs), shape, trial.scenario)
        except Exception as error:
            raise _Failure(step) from error
        batch.step(actions, observe=False)
    if watch:
        watch(batch)
    metrics = batch.metrics()
    for name, values in policy.statistics().items():
        if name in metrics or name in RESERVED:
            raise InputError(f"{policy} names a statistic {name!r}, but that name is taken.")
        metrics[name] = finite_array(f"{policy}'s {name}", values, shape[:1]).astype(float)
    return metrics


def _culprit(trial: Trial, seeds: range, steps: int) -> range:
    """Halve a failing batch until one episode is left, for as long as the failure repeats."""
    for half in (seeds[: len(seeds) // 2], seeds[len(seeds) // 2 :]) if len(seeds) > 1 else ():
        try:
            _play(trial, half, steps)
        except _Failure as failure:
            if failure.args[0] == steps - 1:
                return _culprit(trial, half, steps)
    return seeds


def play(
    trial: Trial, seeds: range, watch: Callable[[Batch], None] | None = None
) -> dict[str, Array]:
    """Return each metric for these seeds. `watch` sees the batch before and after each step."""
    try:
        return _play(trial, seeds, trial.scenario.n_steps, watch)
    except _Failure as failure:
        step, cause = failure.args[0], failure.__cause__ or failure
    found = _culprit(trial, seeds, step + 1)
    which = f"seed {found[0]}" if len(found) == 1 else f"seeds {found[0]} to {found[-1]}"
    raise InputError(
        f"{trial.policy} failed on {which} at step {step}. {describe_failure(cause)}"
    ) from cause
