"""The native Gymnasium vector environment."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from catalog_env.compiler import Array
from catalog_env.envs.face import METADATA, Face
from catalog_env.errors import InputError, brief, whole_number
from catalog_env.scenario import ScenarioLike
from catalog_env.scenario.actions import checked_actions
from catalog_env.scenario.subjects.episode import MAX_STEPS


def _masked(values: Mapping[str, Any], worlds: Array) -> dict[str, Any]:
    """Gymnasium's form of an info: zeros where a world has none, and a mask `_key` for each key."""
    info, everywhere = {}, worlds.all()
    for name, value in values.items():
        if isinstance(value, Mapping):
            value = _masked(value, worlds)
        elif not everywhere:
            value = np.where(worlds, value, 0)
        info[name], info[f"_{name}"] = value, worlds.copy()
    return info


def _autoreset_mode(given: Any) -> AutoresetMode:
    for mode in AutoresetMode:
        if given in (mode, mode.value, mode.name, mode.name.lower()):
            return mode
    names = ", ".join(mode.value for mode in AutoresetMode)
    raise InputError(f"autoreset_mode is {brief(given)}, but must be one of {names}.")


class CatalogVectorEnv(Face, VectorEnv[Array, Array, Array]):
    """`num_envs` copies of the Gymnasium environment, stepped by one call on `threads` threads.

    It returns what `SyncVectorEnv` over single environments would, in each autoreset mode.
    """

    metadata = METADATA
    _batched = True

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike = "paper",
        *,
        threads: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        **options: Any,
    ) -> None:
        self.autoreset_mode = _autoreset_mode(autoreset_mode)
        self.metadata = {**METADATA, "autoreset_mode": self.autoreset_mode}
        batch = self._open(num_envs, threads, scenario, options)
        if max_episode_steps is not None:
            limit = whole_number("max_episode_steps", max_episode_steps, 1, MAX_STEPS)
            batch.horizon = min(batch.horizon, limit)
        self.num_envs = batch.n_worlds
        self.single_observation_space, self.single_action_space = batch.team_spaces()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        worlds = np.ones(self.num_envs, bool)
        if isinstance(options, Mapping) and "reset_mask" in options:
            options = dict(options)
            worlds = np.asarray(options.pop("reset_mask"))
            if worlds.shape != (self.num_envs,) or worlds.dtype != bool or not worlds.any():
                raise InputError(
                    f"reset_mask is {brief(worlds)}, but must be {self.num_envs} booleans, "
                    "at least one of them true."
                )
        seeds = self._batch.reset(seed, options, worlds)
        if isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))
        return self._observe(), _masked({"seed": seeds}, worlds)

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        batch, nobody = self._batch, np.zeros(self.num_envs, bool)
        batch.require_start("step()")
        if self.autoreset_mode is not AutoresetMode.NEXT_STEP:
            batch.require_running()
        actions = checked_actions("actions", actions, self.action_space.shape or (), self.scenario)
        restarting, totals, info = batch.ended, np.zeros((3, self.num_envs)), {}
        if not restarting.all():
            observations, costs = batch.step(batch.by_agent(actions))
            observations = observations.reshape(self.num_envs, -1)
            for agent in range(costs.shape[1]):
                totals += costs[:, agent].T
            info = _masked({"clipped_integral": totals[1], "fuel": totals[2]}, ~restarting)
        truncated = batch.ended & ~restarting
        if truncated.any():
            info |= _masked({"metrics": batch.metrics()}, truncated)
            if self.autoreset_mode is AutoresetMode.SAME_STEP:
                info, restarting = self._final(info, observations, truncated), truncated
        elif not restarting.any():
            return observations, totals[0], nobody, truncated, info
        rewards = np.where(restarting & ~truncated, 0.0, totals[0])
        if restarting.any():
            info |= _masked({"seed": batch.reset(worlds=restarting)}, restarting)
            observations = self._observe()
        return observations, rewards, nobody, truncated, info

    def _final(self, info: dict[str, Any], observations: Array, ended: Array) -> dict[str, Any]:
        """Move the ended worlds' part of `info` under "final_info", beside "final_obs"."""
        last = np.full(self.num_envs, None, dtype=object)
        for world in np.flatnonzero(ended):
            last[world] = observations[world]
        costs = {name: info[name] for name in ("clipped_integral", "fuel")}
        final = _masked(costs, ended) | {name: info[name] for name in ("metrics", "_metrics")}
        return ({} if ended.all() else _masked(costs, ~ended)) | {
            "final_obs": last,
            "_final_obs": ended.copy(),
            "final_info": final,
            "_final_info": ended.copy(),
        }

    def close(self, **ignored: Any) -> None:
        super().close()
        self.closed = True

    def _observe(self) -> Array:
        return self._batch.observe().reshape(self.num_envs, -1)
