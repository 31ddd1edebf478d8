"""Policies written for one agent: a function of its observation, or an object with a memory."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from catalog_env.compiler import Array
from catalog_env.errors import InputError, finite_array, takes
from catalog_env.hooks.memory import MemoryWatch, copier
from catalog_env.policies.interface import ObservingPolicy
from catalog_env.policies.normalisation import warn_of_raw_inputs
from catalog_env.policies.self_resetting import SelfResetting
from catalog_env.scenario.actions import action_shape, with_burns
from catalog_env.simulation.beliefs import Beliefs
from catalog_env.simulation.warnings import warn


def owner_of(function: Any) -> Any:
    """The object whose `reset()` starts this callable afresh, or None."""
    while isinstance(function, functools.partial) and not hasattr(function, "reset"):
        function = function.func
    owner = function.__self__ if inspect.ismethod(function) else function
    reset = getattr(owner, "reset", None)
    if callable(reset) and not takes(reset, 0):
        raise InputError(
            f"its reset takes {inspect.signature(reset)}. One agent's policy has reset() with no "
            "arguments, and a policy for a batch has reset(beliefs, worlds) and act(beliefs)."
        )
    return owner if callable(reset) else None


def warn_of_state(policy: Any, watch: MemoryWatch) -> None:
    if (name := watch.changed()) is not None:
        warn(
            [
                f"{policy} carries state from one call to the next, in {name!r}, and all agents "
                "and episodes share that. If its actions depend on it, these results are wrong. "
                "Keep it in the attributes of an object that has reset(): each agent then gets a "
                "copy."
            ]
        )


class FunctionPolicy(ObservingPolicy, SelfResetting):
    """A callable from one agent's observation to its action.

    If it has `reset()`, or is a method of an object that has, each agent plays a copy of its own.
    """

    _watch: MemoryWatch | None = None

    def __init__(self, function: Callable[..., Any], /, **keywords: Any) -> None:
        self.function, self.parameters = function, keywords
        # Kept apart, since `parameters` become its constructor's if it was made of a class.
        self._keywords = keywords
        self._owner = owner = owner_of(function)
        warn_of_raw_inputs(function)
        named = owner if owner is not None and inspect.ismethod(function) else function
        self.name = getattr(named, "__name__", type(named).__name__)
        self.action_mode = getattr(function, "action_mode", getattr(owner, "action_mode", None))

    def __getstate__(self) -> dict[str, Any]:
        """A copy starts with no agents, so that it cannot disturb this one's."""
        playing = ("_copies", "_watch", "_playing")
        return {name: value for name, value in vars(self).items() if name not in playing}

    def _start(self, beliefs: Beliefs, worlds: Array) -> None:
        if self._owner is None:
            return
        if worlds.all():
            make = copier(self.function)
            if make() is self.function and len(worlds) * beliefs.scenario.n_agents > 1:
                raise InputError(
                    "It has reset(), but it is a function that cannot be copied for each agent. "
                    "Make it an object with __call__ and reset."
                )
            self._copies = [[make() for _ in range(beliefs.scenario.n_agents)] for _ in worlds]
        for world in np.flatnonzero(worlds):
            for function in self._copies[world]:
                owner_of(function).reset()

    def act(self, beliefs: Beliefs) -> Array:
        self._follow(beliefs)
        shape = action_shape(beliefs.scenario)
        # Where there are copies, this sees what they still share: globals and class attributes.
        self._watch = watch = self._watch or MemoryWatch((self.function, self._keywords))
        observations = self._observations(beliefs)
        actions = []
        for w, world in enumerate(observations):
            for i, seen in enumerate(world):
                function = self.function if self._owner is None else self._copies[w][i]
                action = with_burns(function(seen, **self._keywords), (), beliefs.scenario)
                actions.append(finite_array("Its action", action, shape))
                warn_of_state(self, watch)
        return np.reshape(actions, (*observations.shape[:2], *shape))
