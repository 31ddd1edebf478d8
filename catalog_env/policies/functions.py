"""Policies written for one agent: a function of its observation, or an object with a memory."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env._support.errors import InputError, accepts_arguments, finite_array
from catalog_env.model.observation.layout import ObservationLayout
from catalog_env.policies.interface import PREDICT_ADVICE
from catalog_env.policies.observing import ObservingPolicy
from catalog_env.policies.predicting import names_masks
from catalog_env.scenario.actions import action_shape, coasting, completed
from catalog_env.simulation.beliefs import Beliefs, default_sends
from catalog_env.simulation.hooks.copying import Copier, parts_of


def owner_of(function: Any) -> Any:
    """Return the object whose `reset()` starts this callable afresh, or None."""
    while isinstance(function, functools.partial) and not hasattr(function, "reset"):
        function = function.func
    owner = function.__self__ if inspect.ismethod(function) else function
    reset = getattr(owner, "reset", None)
    if callable(reset) and not accepts_arguments(reset, 0):
        raise InputError(
            f"its reset takes {inspect.signature(reset)}. One agent's policy has reset() with no "
            "arguments, and a policy for a batch has reset(beliefs, worlds) and act(beliefs)."
        )
    return owner if callable(reset) else None


class _AgentCopy:
    """One agent's copy of an object that has `reset()`.

    With `share_arrays` its large NumPy arrays are read-only, and the same for all agents. If it
    then fails, as it does when it writes to one, a whole copy is taken through the episode so far,
    and plays on in its place.
    """

    def __init__(self, copier: Copier, keywords: dict[str, Any], share_arrays: bool) -> None:
        self._copier = copier
        self._keywords = keywords
        self._sharing = share_arrays
        self._function = copier.copy(share_arrays)
        self._observations: list[Array] = []

    def _stop_sharing(self) -> None:
        """Switch to a full copy of the object, and replay the episode's observations to it."""
        self._sharing = False
        self._function = self._copier.copy()
        owner_of(self._function).reset()
        for observation in self._observations:
            self._function(observation, **self._keywords)
        self._observations = []

    def reset(self) -> None:
        """Reset the agent's copy for a new episode. If a sharing copy fails, use a full one."""
        self._observations = []
        try:
            owner_of(self._function).reset()
        except Exception:
            if not self._sharing:
                raise
            self._stop_sharing()

    def __call__(self, observation: Array) -> Any:
        """Return the agent's action for an observation. If a sharing copy fails, use a full one."""
        if self._sharing:
            try:
                action = self._function(observation.copy(), **self._keywords)
            except Exception:
                self._stop_sharing()
            else:
                self._observations.append(observation)
                return action
        return self._function(observation, **self._keywords)


class FunctionPolicy(ObservingPolicy):
    """Plays a callable that maps one agent's observation to its action.

    If it has `reset()`, or is a method of an object that has, each agent plays a copy of its own.
    """

    def __init__(self, function: Callable[..., Any], /, **keywords: Any) -> None:
        self.function = function
        self.parameters = keywords
        # Kept apart, since `parameters` become its constructor's if it was made of a class.
        self._keywords = keywords
        self._owner = owner = owner_of(function)
        held = (part for part in parts_of(function) if hasattr(type(part), "predict"))
        self._may_lack_masks = any(map(names_masks, held))
        named = owner if owner is not None and inspect.ismethod(function) else function
        self.name = getattr(named, "__name__", type(named).__name__)
        self.action_mode = getattr(function, "action_mode", getattr(owner, "action_mode", None))

    def __getstate__(self) -> dict[str, Any]:
        """Leave the agents' copies out of a copy or pickle, so that it cannot disturb them."""
        playing = ("_copies", "_playing")
        return {name: value for name, value in vars(self).items() if name not in playing}

    def _start(self, beliefs: Beliefs, worlds: Array) -> None:
        """Reset each agent's copy of the callable in these worlds. A new batch gets new copies."""
        if self._owner is None:
            return
        if worlds.all():
            self._copies = self._new_copies(beliefs)
        for world in np.flatnonzero(worlds):
            for agent in self._copies[world]:
                agent.reset()

    def _new_copies(self, beliefs: Beliefs) -> list[list[_AgentCopy]]:
        """Return a copy of the callable for each agent of each world, indexed [world][agent]."""
        copier = Copier(self.function)
        scenario = beliefs.scenario
        if copier.copy() is self.function and beliefs.n_worlds * scenario.n_agents > 1:
            raise InputError(
                "It has reset(), but it is a function that cannot be copied for each agent. "
                "Make it an object with __call__ and reset."
            )
        # A copy that shares arrays must keep its episode's observations, which may cost more.
        saved_bytes = sum(array.nbytes for array in copier.read_only_arrays.values())
        share = saved_bytes > 4 * ObservationLayout.of(scenario).size * scenario.n_steps
        return [
            [_AgentCopy(copier, self._keywords, share) for _ in range(scenario.n_agents)]
            for _ in range(beliefs.n_worlds)
        ]

    def _act(self, beliefs: Beliefs) -> Array:
        """Call the function on each agent's observation, and return checked actions (W, N, …).

        It is not called for an agent that has failed, or that is another member's of a `Team`.
        """
        scenario = beliefs.scenario
        shape = action_shape(scenario)
        observations = self.observations(beliefs)
        sends = default_sends(beliefs)
        deciding = (beliefs.seats & ~beliefs.failed).tolist()
        actions = []
        for world, team in enumerate(observations):
            for agent, observation in enumerate(team):
                if not deciding[world][agent]:
                    action = coasting(scenario)
                elif self._owner is None:
                    action = self.function(observation, **self._keywords)
                else:
                    action = self._copies[world][agent](observation)
                try:
                    action = completed(action, (), scenario, sends[world, agent])
                    actions.append(finite_array("Its action", action, shape))
                except InputError as error:
                    if not isinstance(action, tuple):
                        raise
                    raise InputError(f"{error} {PREDICT_ADVICE}") from None
        return np.reshape(actions, (*observations.shape[:2], *shape))
