"""The Gymnasium environment."""

from typing import Any

import gymnasium

from catalog_env.compiler import Array
from catalog_env.envs.face import METADATA, Face, one_world
from catalog_env.scenario import ScenarioLike
from catalog_env.scenario.actions import checked_actions


class CatalogEnv(Face, gymnasium.Env[Array, Array]):
    """One controller for the team.

    Observation: the N agents' observations end to end, float32 (N·size,).
    Action: `MultiDiscrete` (N,) targets; in the other action modes, `Box` (3·N,).
    Reward: the sum of the agents'.
    """

    metadata = METADATA

    def __init__(self, scenario: ScenarioLike = "paper", **options: Any) -> None:
        self._open(1, 1, scenario, options)
        self.observation_space, self.action_space = self._batch.team_spaces()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        used = int(self._batch.reset(seed, options)[0])
        super().reset(seed=None if seed is None else used)
        return self._batch.observe().reshape(-1), {"seed": used}

    def step(self, action: Array) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        batch = self._batch
        batch.require_running()
        action = checked_actions("action", action, self.action_space.shape or (), batch.scenario)
        observations, costs = batch.step(batch.by_agent(action))
        reward, clipped, fuel = map(sum, zip(*costs.tolist()[0], strict=True))
        info: dict[str, Any] = {"clipped_integral": clipped, "fuel": fuel}
        if batch.any_ended:
            info["metrics"] = one_world(batch.metrics(), 0)
        return observations.reshape(-1), reward, False, batch.any_ended, info
