"""`Policy`, the interface that every policy has."""

import inspect
from typing import Any, ClassVar, NamedTuple

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env._support.errors import InputError
from catalog_env._support.files.assignments import value_text
from catalog_env._support.files.neighbours import neighbours_of
from catalog_env._support.settings import Settings
from catalog_env.policies.episode_starts import episode_ids, starting_worlds
from catalog_env.policies.threats import predicted_threats
from catalog_env.scenario import Scenario
from catalog_env.simulation.beliefs import Beliefs, whole_actions

# The levels of knowledge, from the least: what the agent itself knows, what reaches it over
# links, and what any agent knows.
KNOWLEDGE = "observation", "messages", "central"
PREDICT_ADVICE = (
    "To say exactly how a network is played, give an object whose predict(observation, state=None, "
    "episode_start=None, deterministic=True) returns (actions, state)."
)


class _Decision(NamedTuple):
    """The actions that `policy(env)` last chose, and the moment of the batch that they are for."""

    beliefs: Beliefs
    revision: int
    step: Array
    episodes: Array
    actions: Array


class Policy:
    """Chooses actions for a batch of worlds from their beliefs. A subclass defines `act`.

    Keywords are checked against the nested class `Parameters`, and kept as `parameters`.
    `knowledge` says what an agent's action depends on: "observation", "messages" or "central".

    Example:
        class MostUncertain(Policy):
            action_mode = "target"

            def act(self, beliefs):
                return beliefs.entropies.argmax(axis=-1)
    """

    class Parameters(Settings):
        """The keywords that a policy takes. A subclass declares its own as fields."""

        pass

    name = ""  # Its label in tables, if not the class's name.
    action_mode: str | None = None  # The mode that it acts in; None for the scenario's.
    knowledge = "central"  # What an agent's action depends on: one of KNOWLEDGE.
    parameters: Any = None
    # The ranges that `tune` searches, by parameter, where they differ from the usual ones.
    _ranges: ClassVar[dict[str, Any]] = {}
    # The ranges of the parameters that only `tune(over="all")` searches.
    _further_ranges: ClassVar[dict[str, Any]] = {}
    # The class from which `load_policy` made this policy, to make it again with other parameters.
    _maker: Any = None
    # The folder of the Python file that this policy came from, whose modules it may import.
    _folder: str | None = None
    # The latest decision of `policy(env)`, which is reused until the environment changes.
    _last: _Decision | None = None
    # True if copies of this policy can play on threads: they share nothing that they change, and
    # they release the GIL.
    _takes_threads = False

    def __init_subclass__(cls, **keywords: Any) -> None:
        """Show a subclass's `Parameters` in its signature and, for a baseline, in its docstring.

        A user's subclass that defines `act` but states no `knowledge` is taken to be "central".
        """
        super().__init_subclass__(**keywords)
        stated = "knowledge" in vars(cls) or cls.__module__.startswith("catalog_env.")
        if "act" in vars(cls) and not stated:  # Its parent's claim is of another `act`.
            cls.knowledge = "central"
        cls.__signature__ = _signature_of(cls)  # type: ignore[attr-defined]
        if cls.__module__.startswith("catalog_env.baselines") and vars(cls).get("name"):
            description, heading, example = inspect.cleandoc(cls.__doc__ or "").partition(
                "Example:"
            )
            cls.__doc__ = f"{description}{cls.Parameters._arguments()}{heading}{example}"

    def __init__(self, **parameters: Any) -> None:
        self.parameters = self.Parameters(**parameters)

    def check(self, scenario: Scenario) -> None:
        """Raise `InputError`, before an evaluation starts, if the policy cannot play a scenario."""

    def reset(self, beliefs: Beliefs, worlds: Array) -> None:
        """Start anew in the worlds of this boolean mask. For a new batch it is all true."""

    def act(self, beliefs: Beliefs) -> Array:
        """Return targets (W, N) or, in the other action modes, vectors (W, N, 3).

        Where agents can burn, it may return (W, N, 2) or (W, N, 6), with each one's burn last.
        Where they choose what to send, it may add that track after any burn.
        """
        raise NotImplementedError(f"{type(self).__name__} must define act(self, beliefs).")

    def statistics(self) -> dict[str, Array]:
        """Return any metrics (W,) of the policy's own, for the episodes just ended."""
        return {}

    def _without_effect(self, scenario: Scenario) -> dict[str, str]:
        """Return the policy's parameters that have no effect in a scenario, each with a reason."""
        return {}

    def _knowledge_in(self, scenario: Scenario, observation_fn: Any) -> str:
        """Return what an agent's action depends on, with this scenario and `observation_fn`.

        The answer is one of `KNOWLEDGE`. By default it is the attribute `knowledge`.
        """
        return self.knowledge

    def _threats(self, beliefs: Beliefs) -> Array:
        """Return the neighbour (W, N) that a burn now would be for, or −1. There must be a zone."""
        return predicted_threats(beliefs)

    def _check_wrappers(self, env: Any) -> None:
        """Raise `InputError` if the wrappers around an environment would mislead the policy."""

    def __call__(self, env: Any) -> Any:
        """Return the next action for any adapter: `env.step(policy(env))`."""
        adapter: Any = getattr(env, "unwrapped", None)
        if not hasattr(adapter, "_from_policy"):
            raise InputError(
                f"A policy is called with the environment, not a {type(env).__name__}: "
                "env.step(policy(env))."
            )
        beliefs = adapter.beliefs
        if self.action_mode not in (None, beliefs.scenario.action_mode):
            raise InputError(
                f"{self} needs an environment made with action_mode={self.action_mode!r}, "
                f"not {beliefs.scenario.action_mode!r}."
            )
        self._check_wrappers(env)
        last = self._last if self._last and self._last.beliefs is beliefs else None
        if last is None:
            self._warn_about(beliefs.scenario)
        # Asked again before the next step, as each AEC agent does, the policy must not act again.
        if last is None or last.revision != beliefs.internals.revision:
            decision = self._decide(beliefs, last)
            adapter._note_policy_actions(env, decision.actions)
            self._last = last = decision
        return adapter._action_for(env, last.actions.copy())

    def _decide(self, beliefs: Beliefs, last: _Decision | None) -> _Decision:
        """Reset the worlds whose episodes have started since the `last` decision, and then act."""
        step = beliefs.step
        episodes = episode_ids(beliefs)
        if last is None:
            starting = starting_worlds(beliefs, None)
        else:
            starting = starting_worlds(beliefs, last.episodes, last.step)
        with neighbours_of(self._folder):
            if starting.any():
                self.reset(beliefs, starting)
            chosen = self.act(beliefs)
        actions = np.asarray(whole_actions(chosen, beliefs))
        return _Decision(beliefs, beliefs.internals.revision, step, episodes, actions)

    def _warn_about(self, scenario: Scenario) -> None:
        """Warn if the policy can play a scenario, but was not made for it."""

    def __str__(self) -> str:
        """Return the policy's label as `load_policy` reads it, such as "cbba:depth=2"."""
        settings = ",".join(f"{k}={value_text(v)}" for k, v in given_parameters(self).items())
        return (self.name or type(self).__name__) + (f":{settings}" if settings else "")

    __repr__ = __str__


def _signature_of(cls: type[Policy]) -> inspect.Signature | None:
    """Return a signature that lists a policy's `Parameters`, or None to keep its `__init__`'s."""
    fields = getattr(cls.Parameters, "model_fields", {})
    # The shipped networks have an `__init__` of their own, which only passes the parameters on.
    is_ours = getattr(cls.__init__, "__module__", None) == "catalog_env.baselines.shipped"
    if not (cls.__init__ is Policy.__init__ or is_ours) or "parameters" in fields:
        return None
    named = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=field.default)
        for name, field in fields.items()
    ]
    others = inspect.Parameter("parameters", inspect.Parameter.VAR_KEYWORD)
    return inspect.Signature([*named, others])


def all_parameters(policy: Policy) -> dict[str, Any]:
    """Return a policy's parameters by name, defaults included."""
    return dict(policy.parameters) if isinstance(policy.parameters, Settings | dict) else {}


def given_parameters(policy: Policy) -> dict[str, Any]:
    """Return the parameters that a policy was given, and not those left to their defaults."""
    if isinstance(policy.parameters, Settings):
        return policy.parameters.given
    return all_parameters(policy)


def is_baseline(policy: Policy) -> bool:
    """Return whether a policy's own class, and not merely a parent, is one of the baselines."""
    return type(policy).__module__.startswith("catalog_env.baselines")


class ForeignPolicy(Policy):
    """Adapts an object that has `act(beliefs)` but does not subclass `Policy`."""

    def __init__(self, inner: Any) -> None:
        self.inner = inner
        self.name = getattr(inner, "name", "") or type(inner).__name__
        self.action_mode = getattr(inner, "action_mode", None)
        self.knowledge = getattr(inner, "knowledge", "central")

    def reset(self, beliefs: Beliefs, worlds: Array) -> None:
        if hasattr(self.inner, "reset"):
            self.inner.reset(beliefs, worlds)

    def act(self, beliefs: Beliefs) -> Array:
        return np.asarray(self.inner.act(beliefs))

    def statistics(self) -> dict[str, Array]:
        return dict(self.inner.statistics()) if hasattr(self.inner, "statistics") else {}
