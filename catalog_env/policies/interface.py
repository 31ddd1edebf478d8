"""What a policy is."""

import inspect
from typing import Any, ClassVar, NamedTuple

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env._support.errors import InputError
from catalog_env._support.files.assignments import value_text
from catalog_env._support.files.neighbours import neighbours_of
from catalog_env._support.settings import Settings
from catalog_env.policies.episode_starts import episode_ids, starting_worlds
from catalog_env.scenario import Scenario
from catalog_env.scenario.actions import with_burns
from catalog_env.simulation.beliefs import Beliefs

# From the least: what the agent itself knows, what reaches it over links, and what any agent knows.
KNOWLEDGE = "observation", "messages", "central"
PREDICT_ADVICE = (
    "To say exactly how a network is played, give an object whose predict(observation, state=None, "
    "episode_start=None, deterministic=True) returns (actions, state)."
)


class _Decision(NamedTuple):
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
        pass

    name = ""  # Its label in tables, if not the class's name.
    action_mode: str | None = None  # The mode that it acts in; None for the scenario's.
    knowledge = "central"  # What an agent's action depends on: one of KNOWLEDGE.
    parameters: Any = None
    _ranges: ClassVar[dict[str, Any]] = {}  # That `tune` searches, if not the usual ones.
    _maker: Any = None  # The class that `load_policy` made it of.
    _folder: str | None = None  # Of the Python file that `load_policy` took it from.
    _last: _Decision | None = None
    _takes_threads = False  # Its copies share nothing that they change, and release the GIL.

    def __init_subclass__(cls, **keywords: Any) -> None:
        """Show its `Parameters` in its signature and, for a baseline, in its docstring."""
        super().__init_subclass__(**keywords)
        stated = "knowledge" in vars(cls) or cls.__module__.startswith("catalog_env.")
        if "act" in vars(cls) and not stated:  # Its parent's claim is of another `act`.
            cls.knowledge = "central"
        fields, kind = getattr(cls.Parameters, "model_fields", {}), inspect.Parameter
        named = [kind(k, kind.KEYWORD_ONLY, default=field.default) for k, field in fields.items()]
        plain = cls.__init__ is Policy.__init__ and "parameters" not in fields
        signature = (
            inspect.Signature([*named, kind("parameters", kind.VAR_KEYWORD)]) if plain else None
        )
        cls.__signature__ = signature  # type: ignore[attr-defined]
        if cls.__module__.startswith("catalog_env.baselines") and vars(cls).get("name"):
            example = f"Example:\n    catalog_env.evaluate({cls.__name__}())"
            cls.__doc__ = f"{cls.__doc__}\n\n{cls.Parameters._arguments()}{example}"

    def __init__(self, **parameters: Any) -> None:
        self.parameters = self.Parameters(**parameters)

    def check(self, scenario: Scenario) -> None:
        """Raise `InputError`, before an evaluation starts, if it cannot play this scenario."""

    def reset(self, beliefs: Beliefs, worlds: Array) -> None:
        """Start anew in the worlds of this boolean mask. For a new batch it is all true."""

    def act(self, beliefs: Beliefs) -> Array:
        """Return targets (W, N) or, in the other action modes, vectors (W, N, 3).

        Where agents can burn, it may return (W, N, 2) or (W, N, 6), with each one's burn last.
        """
        raise NotImplementedError(f"{type(self).__name__} must define act(self, beliefs).")

    def statistics(self) -> dict[str, Array]:
        """Return any metrics (W,) of the policy's own, for the episodes just ended."""
        return {}

    def _without_effect(self, scenario: Scenario) -> dict[str, str]:
        """Return why each of its parameters that can have no effect here has none."""
        return {}

    def _knowledge_in(self, scenario: Scenario, observation_fn: Any) -> str:
        return self.knowledge

    def _check_wrappers(self, env: Any) -> None:
        """Raise `InputError` if the wrappers around this environment would mislead it."""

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
        # Asked again before the next step, as each AEC agent does, it must not think again.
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
        team_shape = (len(step), beliefs.scenario.n_agents)
        actions = np.asarray(with_burns(chosen, team_shape, beliefs.scenario))
        return _Decision(beliefs, beliefs.internals.revision, step, episodes, actions)

    def _warn_about(self, scenario: Scenario) -> None:
        """Warn if it can play this scenario, but was not made for it."""

    def __str__(self) -> str:
        """The form that `load_policy` reads, such as "cbba:depth=2"."""
        settings = ",".join(f"{k}={value_text(v)}" for k, v in given_parameters(self).items())
        return (self.name or type(self).__name__) + (f":{settings}" if settings else "")

    __repr__ = __str__


def all_parameters(policy: Policy) -> dict[str, Any]:
    """Return the parameters, defaults included."""
    return dict(policy.parameters) if isinstance(policy.parameters, Settings | dict) else {}


def given_parameters(policy: Policy) -> dict[str, Any]:
    """Return the parameters that were given, and not left to their defaults."""
    if isinstance(policy.parameters, Settings):
        return policy.parameters.given
    return all_parameters(policy)


class ForeignPolicy(Policy):
    """An object that has `act` but does not subclass `Policy`."""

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
