"""One policy playing a batch of episodes."""

import contextlib
import copy
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env._support.errors import InputError, describe_failure, finite_array
from catalog_env._support.files.neighbours import neighbours_of
from catalog_env.envs.batch import Batch
from catalog_env.evaluation.results.storage import RESERVED
from catalog_env.evaluation.results.survivors import OUTCOME
from catalog_env.policies.interface import Policy, given_parameters
from catalog_env.policies.loading import load_policy
from catalog_env.policies.observing import ObservingPolicy
from catalog_env.policies.team import Team
from catalog_env.scenario import Scenario, ScenarioLike, load_scenario
from catalog_env.scenario.actions import action_shape, checked_actions
from catalog_env.scenario.subjects.attitude import UnstableLoop
from catalog_env.simulation.beliefs import Beliefs, own_observations, whole_actions
from catalog_env.simulation.hooked import require_hooks_fit
from catalog_env.simulation.hooks.calls import Hooks
from catalog_env.simulation.warnings import no_effect, warnings_about
from catalog_env.simulation.worlds import first_beliefs

POLICY = "policy"  # Names the policy beside the hooks' keywords, in a list of one step's calls.
Listener = Callable[[list[tuple[str, Array]]], None]  # Is told each step's calls and their results.


class PolicyFailure(InputError):
    """A policy raised an error, or gave an invalid action."""


class _FailedStep(Exception):
    """The policy failed at the step that is this error's argument, in an episode not yet known."""


@contextlib.contextmanager
def blamed(policy: Policy, method: str) -> Iterator[None]:
    """Turn any error in the block into a `PolicyFailure` of this policy, in the `method` named.

    The files beside the policy's own can be imported in the block.
    """
    try:
        with neighbours_of(policy._folder):
            yield
    except InputError as error:
        raise PolicyFailure(str(error)) from error
    except (Exception, SystemExit) as error:
        raise PolicyFailure(f"{policy} failed in {method}. {describe_failure(error)}") from error


@dataclass(frozen=True)
class Trial:
    """A policy ready to be played: with its scenario, its hooks, and the warnings to give first."""

    policy: Policy
    scenario: Scenario
    overrides: dict[str, Any] = field(default_factory=dict)
    functions: dict[str, Any] = field(default_factory=dict)  # The hooks, by keyword.
    warnings: list[str] = field(default_factory=list)
    label: str | None = None  # The user's name for the policy.
    needs_replay_check: bool = True  # It is false for the many settings that `tune` tries.
    counts_stops: bool = False  # Whether a stopped episode is counted, and does not end the run.

    @classmethod
    def of(
        cls,
        policy: Policy,
        base: Scenario,
        overrides: Mapping[str, Any] = {},
        functions: Mapping[str, Any] = {},
    ) -> "Trial":
        """Return a checked trial of a policy on `base`, changed by a sweep's `overrides`.

        The scenario is put in the policy's own action mode. `functions` are the hooks, by keyword.
        """
        Hooks(functions)  # This checks them.
        checked = policy
        if isinstance(policy, ObservingPolicy | Team) and "observation_fn" in functions:
            policy, checked = copy.copy(policy), copy.copy(policy)
            _observe_by(policy, None)  # The policy plays on its batch's observations.
            _observe_by(
                checked,
                lambda beliefs: own_observations(
                    first_beliefs(beliefs.scenario, beliefs.n_worlds, functions["observation_fn"])
                ),
            )
        mode = policy.action_mode
        if mode and overrides.get("action_mode", mode) != mode:
            raise InputError(
                f"{policy} always plays with action_mode={mode}, so it cannot be swept over "
                f"action_mode={overrides['action_mode']}."
            )
        asked = scenario_for([policy], base, overrides)
        require_hooks_fit(asked, functions)
        with blamed(policy, "check"):
            checked.check(asked)
        played = asked if mode in (None, asked.action_mode) else asked.replace(action_mode=mode)
        # A warning that only the policy's own action mode brings about names the policy.
        anyway = warnings_about(asked, functions)
        notes = [
            note
            if note in anyway
            else note.replace(" has no effect:", f" has no effect on {policy}:")
            for note in warnings_about(played, functions)
        ]
        notes += _without_effect_on(policy, asked, played, overrides)
        if type(policy).__call__ is not Policy.__call__:
            notes.append(
                f"{policy} is played by its act(beliefs), so its own __call__ is not used."
            )
        return cls(policy, played, dict(overrides), dict(functions), notes)


def _observe_by(policy: Policy, observation_fn: Any) -> None:
    """Give this `observation_fn` to a policy that acts on observations, or to a team's members."""
    for member in policy._policies if isinstance(policy, Team) else [policy]:
        if isinstance(member, ObservingPolicy):
            member.observation_fn = observation_fn


def scenario_for(
    policies: Iterable[Any], scenario: ScenarioLike, changes: Mapping[str, Any]
) -> Scenario:
    """Load a scenario for these policies: its PD loop may be unstable if none will run it."""
    try:
        return load_scenario(scenario, **changes)
    except UnstableLoop:
        if any(load_policy(policy).action_mode != "torque" for policy in policies):
            raise
        return load_scenario(scenario, **{**changes, "action_mode": "torque"})


def _without_effect_on(
    policy: Policy, asked: Scenario, played: Scenario, overrides: Mapping[str, Any]
) -> Iterator[str]:
    """Yield a warning for each setting that the user gave but that has no effect on this policy."""
    if "action_mode" in asked._chosen and asked.action_mode != played.action_mode:
        reason = f"it plays with action_mode={played.action_mode}"
        yield no_effect("action_mode", asked.action_mode, reason, policy)
    if overrides.get("team_reward"):
        yield no_effect("team_reward", True, "a result is the whole team's either way")
    for member in policy._policies if isinstance(policy, Team) else ():
        yield from _without_effect_on(member, played, played, {})
    given = given_parameters(policy)
    for name, reason in policy._without_effect(played).items():
        if name in given and given[name] != policy.Parameters.model_fields[name].default:
            yield no_effect(name, given[name], reason, policy)


def ask_policy(policy: Policy, beliefs: Beliefs, first: bool) -> Array:
    """Return a checked copy of the policy's actions (worlds, agents, ...) on these beliefs.

    At the `first` step the policy is reset beforehand.
    """
    scenario = beliefs.scenario
    team = beliefs.n_worlds, scenario.n_agents
    with neighbours_of(policy._folder):
        if first:
            policy.reset(beliefs, np.ones(beliefs.n_worlds, bool))
        actions = whole_actions(policy.act(beliefs), beliefs)
    return checked_actions("Its action", actions, (*team, *action_shape(scenario)), scenario)


def listen_to(batch: Batch) -> list[tuple[str, Array]]:
    """Return a list to which each call of a hook adds its keyword and a copy of its result."""
    calls: list[tuple[str, Array]] = []

    def note(name: str, result: Any) -> None:
        """Add a copy of one hook's result to the calls."""
        with contextlib.suppress(Exception):  # The hook's caller says what is wrong with a result.
            calls.append((name, np.asarray(result).copy()))

    batch.simulation.hooks.listener = note
    return calls


def play_batch(
    trial: Trial,
    seeds: range,
    watch: Callable[[Batch], None] | None = None,
    steps: int = 0,
    listener: Listener | None = None,
) -> dict[str, Array]:
    """Play one episode for each seed, all in one batch, and return each metric (episodes,).

    Args:
        trial: The policy, its scenario and the hooks.
        seeds: Consecutive seeds, one for each episode.
        watch: Is shown the batch before each step, and after the last.
        steps: How many steps to play. By default, the whole episode.
        listener: Is told what the policy and the hooks returned in each step.
    """
    with _failure_traced_to_seed(trial, seeds), _new_batch(trial, seeds) as batch:
        calls = listen_to(batch) if listener else []
        batch.reset(seeds.start)
        beliefs = batch.simulation.beliefs
        # A copy, so that a policy in use in the caller's own loop keeps its memory.
        policy = copy.copy(trial.policy)
        for step in range(steps or trial.scenario.n_steps):
            if watch:
                watch(batch)
            try:
                actions = ask_policy(policy, beliefs, first=step == 0)
            except (Exception, SystemExit) as error:
                raise _FailedStep(step) from error
            calls.append((POLICY, actions))
            batch.step(actions, observe=False)
            if listener:
                if callable(trial.scenario.network):
                    calls.append(("network", beliefs.hears))
                listener(calls)
            calls.clear()
        if watch:
            watch(batch)
        return _final_metrics(policy, batch, trial.counts_stops)


def _new_batch(trial: Trial, seeds: range) -> contextlib.AbstractContextManager[Batch]:
    """Return a batch with a world for each seed, which closes at the end of its `with` block."""
    return contextlib.closing(Batch(len(seeds), 1, trial.scenario, **trial.functions))


def _final_metrics(policy: Policy, batch: Batch, counts_stops: bool) -> dict[str, Array]:
    """Return the batch's metrics and the policy's own statistics, each of shape (episodes,)."""
    metrics = batch.metrics()
    with blamed(policy, "statistics"):
        for name, values in policy.statistics().items():
            if not isinstance(name, str) or not name.strip():
                raise InputError(f"{policy} names a statistic {name!r}, but a name must be text.")
            if name in metrics or name in RESERVED or (counts_stops and name == OUTCOME):
                raise InputError(f"{policy} names a statistic {name!r}, but that name is taken.")
            checked = finite_array(f"{policy}'s {name}", values, (batch.n_worlds,))
            metrics[name] = checked.astype(float)
    return metrics


@contextlib.contextmanager
def _failure_traced_to_seed(trial: Trial, seeds: range) -> Iterator[None]:
    """Turn a `_FailedStep` in the block into a `PolicyFailure` that names the seed and the step."""
    try:
        yield
    except _FailedStep as failure:
        step = failure.args[0]
        cause = failure.__cause__ or failure
        failing = _narrow_failing_seeds(trial, seeds, step)
        which = (
            f"seed {failing[0]}" if len(failing) == 1 else f"seeds {failing[0]} to {failing[-1]}"
        )
        raise PolicyFailure(
            f"{trial.policy} failed on {which} at step {step}. {describe_failure(cause)}"
        ) from cause


def _narrow_failing_seeds(trial: Trial, seeds: range, step: int) -> range:
    """Halve a failing batch until one episode is left, for as long as the failure repeats."""
    if len(seeds) > 1:
        middle = len(seeds) // 2
        for half in (seeds[:middle], seeds[middle:]):
            if _fails_at_step(trial, half, step):
                return _narrow_failing_seeds(trial, half, step)
    return seeds


def _fails_at_step(trial: Trial, seeds: range, last_step: int) -> bool:
    """Play these seeds again, and return whether the policy first fails at `last_step`."""
    with _new_batch(trial, seeds) as batch:
        batch.reset(seeds.start)
        policy = copy.copy(trial.policy)
        for step in range(last_step + 1):
            try:
                actions = ask_policy(policy, batch.simulation.beliefs, first=step == 0)
            except (Exception, SystemExit):
                return step == last_step
            batch.step(actions, observe=False)
    return False
