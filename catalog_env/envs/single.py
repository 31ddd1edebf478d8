"""The Gymnasium environment."""

from typing import Any

import gymnasium
import numpy as np

from catalog_env._support.arrays import Array
from catalog_env.envs.adapter import METADATA, PARAMETERS, Adapter
from catalog_env.model.costs.terms import FIRST_EFFECT


class CatalogEnv(Adapter, gymnasium.Env[Array, Array]):
    """One controller for the team.

    Observation: the N agents' observations end to end, float32 (N·size,).
    Action: `MultiDiscrete` (N,) targets; in the other action modes, `Box` (3·N,).
    Reward: the sum of the agents'.

    `info["failed"]` marks the agents that have failed. The episode is terminated once all have.
    """

    metadata = METADATA

    def _set_up(self) -> None:
        self.observation_space, self.action_space = self._batch.team_spaces()
        self._action_shape = self.action_space.shape

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Start an episode, and return the team's observation and an info."""
        self._reset(seed, options)
        _ = self.np_random  # Gymnasium's checker looks for it without asking.
        return self._batch.observe().reshape(-1), self._info()

    def step(self, action: Array) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        """Take the team's action, and return its observation, its summed reward, two flags and an
        info.
        """
        batch = self._batch
        batch.require_running()
        observations, costs = batch.step(batch.checked("action", action, self._action_shape))
        reward = clipped = fuel = error = 0.0
        for own in costs.tolist()[0]:
            reward, clipped, fuel = reward + own[0], clipped + own[1], fuel + own[2]
            error += own[3]
        if (ended := batch.any_ended) or self._infos.per_agent or costs.shape[2] > FIRST_EFFECT:
            further = costs[0, :, FIRST_EFFECT:].sum(axis=0).tolist()
            info = self._info([clipped, fuel, error, *further], batch.metrics() if ended else None)
        else:
            info = self._infos.of_step(clipped, fuel, error)
        if ended and batch.terminated()[0]:
            return observations.ravel(), reward, True, False, info
        return observations.ravel(), reward, False, ended, info

    def _info(self, costs: Any = None, metrics: Any = None) -> dict[str, Any]:
        """Return the team's info for these summed `costs` and `metrics`, and of each agent."""
        info = self._infos.of_world(0, costs, metrics)
        if self._infos.masked:
            info["action_mask"] = self.action_masks().astype(np.int8)
        if self._batch.can_fail:
            info["failed"] = self._batch.failed()[0]
        return info

    def has_wrapper_attr(self, name: str) -> bool:
        """Return whether `name` is an attribute or a parameter of the scenario."""
        return name in type(self.scenario).model_fields or hasattr(self, name)

    def get_wrapper_attr(self, name: str) -> Any:
        """Return an attribute, or a parameter as the next episode will have it."""
        return self._get(name)

    def set_wrapper_attr(self, name: str, value: Any, *, force: bool = True) -> bool:
        """Set an attribute, as vector environments' `set_attr` does.

        Setting a scenario's parameter calls `set_scenario`.
        """
        if known := force or name in PARAMETERS or self.has_wrapper_attr(name):
            self._set(name, value)
        return known
