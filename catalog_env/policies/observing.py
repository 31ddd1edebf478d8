"""The base of the policies that play a user's function or network on observations."""

from collections.abc import Callable
from typing import Any

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env._support.errors import InputError
from catalog_env._support.files.neighbours import neighbours_of
from catalog_env._support.warnings import warn
from catalog_env.policies.self_resetting import SelfResetting
from catalog_env.scenario import Scenario
from catalog_env.scenario.actions import split_by_choice
from catalog_env.simulation.beliefs import Beliefs, own_observations


class ObservingPolicy(SelfResetting):
    """A policy that acts on observations: the environment's own, if it has an `observation_fn`.

    A subclass defines `_start` and `_act`.
    """

    observation_fn: Callable[[Beliefs], Any] | None = None
    _normalises = False  # True if the policy applies VecNormalize's statistics itself.
    # True if the network gets no action masks, and has not said that it needs none.
    _may_lack_masks = False

    def act(self, beliefs: Beliefs) -> Array:
        """Return the subclass's actions, after resetting the worlds that are in a new episode."""
        with neighbours_of(self._folder):
            self._follow(beliefs)
            actions = self._act(beliefs)
        if self._may_lack_masks and beliefs.scenario.action_mode == "target":
            self._warn_of_masks(beliefs, actions)
        return actions

    def _warn_of_masks(self, beliefs: Beliefs, actions: Array) -> None:
        """Warn once if a network that is given no masks chooses an action that they forbid."""
        deciding = beliefs.seats & ~beliefs.failed
        parts = split_by_choice(beliefs.action_masks[deciding], beliefs.scenario)
        chosen = actions.reshape(*actions.shape[:2], -1, 1)[deciding]
        for head, allowed in enumerate(parts[: chosen.shape[1]]):
            if (~allowed & (np.arange(allowed.shape[-1]) == chosen[:, head])).any():
                self._may_lack_masks = False
                warn([
                    f"{self} is given no action masks, and chose an action that they forbid. If it "
                    "learned with masks, these results are wrong. Give an object whose predict "
                    "names action_masks or, if it needs none, just observation, state, "
                    "episode_start and deterministic."
                ])  # fmt: skip
                return

    def _act(self, beliefs: Beliefs) -> Array:
        """Return the actions (W, N, …), which a subclass computes from `observations`."""
        raise NotImplementedError

    def takes_whole_team(self, scenario: Scenario, observation_fn: Any) -> bool:
        """Return whether an agent's action is meant to depend on its teammates' observations."""
        return False

    def _knowledge_in(self, scenario: Scenario, observation_fn: Any) -> str:
        """Return what an agent's action depends on: "observation", unless the policy sees more.

        An `observation_fn` is handed every agent's beliefs, so it counts as "central" unless it has
        a `knowledge` of its own.
        """
        custom_fn = self.observation_fn or observation_fn
        if self.takes_whole_team(scenario, custom_fn):
            return "central"
        return getattr(custom_fn, "knowledge", "central") if custom_fn else "observation"

    def observations(self, beliefs: Beliefs) -> Array:
        """Return a new float32 array (W, N, size) of what this policy observes."""
        custom_fn = self.observation_fn
        return np.array(custom_fn(beliefs) if custom_fn else own_observations(beliefs), np.float32)

    def _check_wrappers(self, env: Any) -> None:
        """Raise `InputError` if a wrapper changes observations, which `policy(env)` cannot see."""
        if wrapper := env.unwrapped._observation_wrapper(env, self._normalises):
            raise InputError(
                f"{self} acts on observations, but {wrapper} changes them, and policy(env) cannot "
                "see what it returned. Call your policy on the observations that step() returns, "
                "or make the change in an observation_fn."
            )
