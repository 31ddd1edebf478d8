"""The Gymnasium environment."""

from typing import Any

import gymnasium
import numpy as np

from catalog_env.compiler import Array
from catalog_env.envs.adapter import METADATA, PARAMETERS, Adapter
from catalog_env.scenario.actions import checked_actions


class CatalogEnv(Adapter, gymnasium.Env[Array, Array]):
    """One controller for the team.

    Observation: the N agents' observations end to end, float32 (N·size,).
    Action: `MultiDiscrete` (N,) targets; in the other action modes, `Box` (3·N,).
    Reward: the sum of the agents'.
    """

    metadata = METADATA

    def _set_up(self) -> None:
        self.observation_space, self.action_space = self._batch.team_spaces()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        self._reset(seed, options)
        _ = self.np_random  # Gymnasium's checker looks for it without asking.
        return self._batch.observe().reshape(-1), self._info()

    def step(self, action: Array) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        batch = self._batch
        batch.require_running()
        action = checked_actions("action", action, self.action_space.shape or (), batch.scenario)
        observations, costs = batch.step(batch.by_agent(action))
        reward, *parts = map(sum, zip(*costs.tolist()[0], strict=True))
        info = self._info(parts, batch.metrics() if batch.any_ended else None)
        return observations.reshape(-1), reward, False, batch.any_ended, info

    def _info(self, costs: Any = None, metrics: Any = None) -> dict[str, Any]:
        info = self._infos.of_world(0, costs, metrics)
        if self._infos.masked:
            info["action_mask"] = self.action_masks().astype(np.int8)
        return info

    def has_wrapper_attr(self, name: str) -> bool:
        return name in type(self.scenario).model_fields or hasattr(self, name)

    def get_wrapper_attr(self, name: str) -> Any:
        return self._get(name)

    def set_wrapper_attr(self, name: str, value: Any, *, force: bool = True) -> bool:
        """Setting a parameter, as vector environments' `set_attr` does, is `set_scenario`."""
        if known := force or name in PARAMETERS or self.has_wrapper_attr(name):
            self._set(name, value)
        return known
