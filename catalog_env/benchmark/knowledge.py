"""Checking what a policy claims to know, by changing what an agent cannot have heard.

Two copies of the policy play the same episodes. From some step on, the second is shown one agent's
knowledge replaced by that from another episode. Any other agent must act alike under both, for as
long as no message that the claim allows can have told it of the change.
"""

import contextlib
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from catalog_env._support.errors import InputError, brief, whole_number
from catalog_env._support.warnings import warn
from catalog_env.benchmark.tuning import TUNING_SEED
from catalog_env.compiler import Array, Store
from catalog_env.envs.batch import Batch
from catalog_env.evaluation.episodes import Trial, ask_policy, blamed, scenario_for
from catalog_env.policies.interface import KNOWLEDGE, Policy
from catalog_env.policies.loading import load_policy
from catalog_env.scenario import Scenario, ScenarioLike
from catalog_env.simulation.beliefs import Beliefs
from catalog_env.simulation.hooks.calls import Hook, Hooks, copy_hooks
from catalog_env.simulation.hooks.copying import deep_copy

STEPS = 200  # The most that an episode is played for.
LEAKS = 0.15  # The messages of an agent that arrive in a step, on a complete network.


def claim_of(policy: Policy, scenario: Scenario, functions: Mapping[str, Any] = {}) -> str:
    """Return what a policy claims to know in a scenario: one of `KNOWLEDGE`.

    Anything else counts as "central", since a user's attribute `knowledge` may have another use.
    """
    claim = policy._knowledge_in(scenario, functions.get("observation_fn"))
    if isinstance(claim, str) and claim not in KNOWLEDGE:
        known = ", ".join(KNOWLEDGE)
        warn([f"{policy} counts as central: its knowledge, {brief(claim)}, is none of {known}."])
    return claim if isinstance(claim, str) and claim in KNOWLEDGE else "central"


def _with_lossy_links(scenario: Scenario, claim: str) -> Scenario:
    """Return the scenario with enough packet loss to test a claim.

    Where every message arrives, all agents know the same, and there is nothing to hide.
    """
    if not scenario.labelled and scenario.tracker == "gnn":
        raise InputError('With tracker="gnn" all agents share one catalog. Set tracker="pmb".')
    least = 1 - LEAKS / (scenario.n_agents - 1) if claim == "messages" else 0.2
    return scenario.replace(packet_loss=max(scenario.packet_loss, least))._as_preset()


def _copy_swapping_agents(
    shown: Store, real: Store, changed: Array, kept: tuple[str, ...] = ()
) -> None:
    """Copy a store into `shown`, with the `changed` agents' parts taken from the next world.

    `changed` is a mask (worlds, agents). The fields named in `kept` are copied as they are.
    """
    shown.memory[:] = real.memory
    for name, field in real.schema.fields.items():
        *axes, slots = real.places[name][1]
        by_agent = field.axes.startswith(("agents", "catalogs")) and axes[0] == changed.shape[1]
        if by_agent and slots and name not in kept:
            values = real[name]
            values[changed] = np.roll(values, -1, axis=0)[changed]
            shown[name] = values


def _alter_beliefs(shown: Beliefs, real: Beliefs, changed: Array) -> None:
    """Fill `shown` with the real beliefs, but give the `changed` agents another episode's."""
    # A state that neither drifts nor burns is known for ever from one message, and kept only once.
    kept = ("hears",) if real.internals.model.switches["carries_teammates"] else ("hears", "state")
    _copy_swapping_agents(shown.internals.store, real.internals.store, changed, kept)
    _copy_swapping_agents(shown.internals.signals, real.internals.signals, changed)
    shown.internals.episodes, shown.internals.revision = (
        real.internals.episodes,
        real.internals.revision,
    )


def _reached_by_messages(told: Array, hears: Array) -> Array:
    """Return the agents (worlds, agents) that the `told` ones reach in a step, by any relays."""
    for _ in range(told.shape[1] - 1):
        told = told | (hears & told[:, None, :]).any(axis=2)
    return told


def _compare_decisions(trial: Trial, claim: str, batch: Batch) -> int:
    """Play a policy on real and on altered beliefs, and return how many decisions were compared.

    Raise `InputError` if an agent that cannot know of the alteration acts differently under it.
    """
    scenario = trial.scenario
    n_worlds, n_agents = batch.n_worlds, scenario.n_agents
    steps = min(scenario.n_steps, STEPS)
    real = batch.simulation.beliefs
    shown = Beliefs(scenario, n_worlds, real.internals.model)
    shown.internals.hooks = Hooks(copy_hooks(trial.functions))
    shown.internals.hooks.start(np.ones(n_worlds, bool))
    playing, twin = deep_copy(trial.policy), deep_copy(trial.policy)
    # In each world, the chosen agent's knowledge is altered from that world's start step on.
    rng = np.random.default_rng(0)
    starts = rng.integers(steps // 10, steps, n_worlds)
    chosen = rng.integers(n_agents, size=n_worlds)
    starts[::8] = 0  # A first assignment is easily made centrally by mistake.
    told = np.zeros((n_worlds, n_agents), bool)
    compared = 0
    for step in range(steps):
        changed = (np.arange(n_agents) == chosen[:, None]) & (step >= starts[:, None])
        told = _reached_by_messages(told | changed, real.hears) if claim == "messages" else changed
        _alter_beliefs(shown, real, changed)
        with blamed(trial.policy, "act"):
            actions = ask_policy(playing, real, step == 0)
            twin_actions = ask_policy(twin, shown, step == 0)
        close = np.isclose(actions, twin_actions, rtol=1e-4, atol=1e-6)
        differs = ~close.reshape(*told.shape, -1).all(axis=2) & ~told
        if differs[step < starts].any():
            raise InputError(
                f"{trial.policy} cannot be checked: two copies acted differently in an episode "
                "in which nothing was changed. Draw its random numbers from beliefs.seed, and "
                "let no episode of a batch affect another."
            )
        if differs.any():
            world, agent = np.argwhere(differs)[0]
            how = "though no message can have told it" if claim == "messages" else "and not its own"
            raise InputError(
                f"{trial.policy} knows more than its claim of {claim!r}: at step {step}, agent "
                f"{agent}'s action changed with agent {chosen[world]}'s knowledge, {how}."
            )
        compared += int((~told[step >= starts]).sum())
        batch.step(actions, observe=False)
    return compared


def check_knowledge(
    policy: Any,
    scenario: ScenarioLike = "paper",
    claim: str | None = None,
    *,
    suite: int | None = None,
    episodes: int = 128,
    observation_fn: Hook | None = None,
    **options: Any,
) -> int:
    """Raise `InputError` if an agent's action depends on more than the policy claims to know.

    Return the number of decisions that were compared. Passing is evidence, and no proof.

    Args:
        policy: What `load_policy` takes.
        scenario: A preset's name, a scenario file, or a `Scenario`. Its links are made lossy.
        claim: "observation" or "messages". By default, the policy's `knowledge`.
        suite: If given, `scenario` names a task of that suite.
        episodes: How many to play, each with one change.
        observation_fn: What the policy observes, as in `evaluate`. It is checked with it.
        **options: Changes to the scenario's parameters.

    Example:
        check_knowledge("cbba", "swarm", claim="messages", episodes=8)
    """
    loaded = load_policy(policy)
    base = scenario_for([policy], scenario, {"suite": suite, **options})
    functions = {"observation_fn": observation_fn} if observation_fn else {}
    episodes = whole_number("episodes", episodes, 2, 4096)
    if claim is None:
        claim = claim_of(loaded, base, functions)
        if claim == "central":
            raise InputError(
                f"{loaded} counts as central, so there is nothing to check. Give a claim, or set "
                'knowledge to "observation" or "messages" in the class that defines its act.'
            )
    if claim not in KNOWLEDGE[:2]:
        raise InputError(f'claim is {brief(claim)}, but must be "observation" or "messages".')
    if base.n_agents == 1:
        raise InputError("n_agents is 1, so there is no teammate's knowledge to change.")
    if base.object_states is not None:
        warn([
            "The objects' start states are fixed, so another episode's knowledge is nearly the "
            "same, and a false claim may pass. Check the policy on a preset too."
        ])  # fmt: skip
    with warnings.catch_warnings(action="ignore"):  # They would be of the links that we chose.
        trial = Trial.of(loaded, _with_lossy_links(base, claim), {}, functions)
        with contextlib.closing(Batch(episodes, 1, trial.scenario, **trial.functions)) as batch:
            batch.reset(TUNING_SEED)
            compared = _compare_decisions(trial, claim, batch)
    if not compared:
        raise InputError("No decision could be compared. Play more episodes, or longer ones.")
    return compared
