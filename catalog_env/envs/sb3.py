"""The native Stable-Baselines3 vector environment. Importing this needs the `train` extra."""

import secrets
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, tile_images

from catalog_env.compiler import Array
from catalog_env.envs.batch import REWARD
from catalog_env.envs.face import METADATA, Face, one_world
from catalog_env.envs.inputs import checked_seed
from catalog_env.errors import InputError
from catalog_env.scenario import ScenarioLike
from catalog_env.scenario.actions import action_shape, checked_actions
from catalog_env.simulation.beliefs import action_masks


class CatalogVecEnv(Face, VecEnv):
    """One slot for each agent of each world: slot w·N + i is agent i of world w.

    Spaces, rewards and infos are those of one agent of the parallel environment.
    """

    metadata = METADATA
    _batched = True

    def __init__(
        self,
        n_worlds: int = 1,
        scenario: ScenarioLike = "paper",
        *,
        threads: int = 1,
        **options: Any,
    ) -> None:
        batch = self._open(n_worlds, threads, scenario, options)
        self._n_agents = batch.scenario.n_agents
        self.num_envs = batch.n_worlds * self._n_agents
        super().__init__(self.num_envs, *batch.agent_spaces())
        self.metadata = dict(METADATA)

    def seed(self, seed: int | None = None) -> list[int | None]:
        """At the next reset, give world w the episode `seed` + w. Return each slot's seed."""
        worlds = self._batch.n_worlds
        first = secrets.randbits(31) if seed is None else checked_seed(seed, worlds)
        self._seeds = [first + slot // self._n_agents for slot in range(self.num_envs)]
        return list(self._seeds)

    def reset(self) -> Array:
        options = self._options[0]
        if any(not _same_options(other, options) for other in self._options):
            raise InputError(
                "Slots were given different options. Give one dictionary, whose arrays may have a "
                "first axis of worlds."
            )
        observations = self._start(self._seeds[:: self._n_agents], options)
        self._reset_seeds()
        self._reset_options()
        return observations

    def _start(self, seeds: Any = None, options: Any = None) -> Array:
        used = self._batch.reset(seeds, options).repeat(self._n_agents)
        self.reset_infos = [{"seed": seed} for seed in used.tolist()]
        return self._batch.observe().reshape(self.num_envs, -1)

    def step_async(self, actions: Array) -> None:
        self._batch.require_running()
        shape = (self.num_envs, *action_shape(self.scenario))
        self._actions = checked_actions("actions", actions, shape, self.scenario)

    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        batch = self._batch
        observations, costs = batch.step(batch.by_agent(self._actions))
        observations, costs = observations.reshape(self.num_envs, -1), costs.reshape(-1, 3)
        ended = batch.any_ended
        infos = [
            {"clipped_integral": clipped, "fuel": fuel, "TimeLimit.truncated": ended}
            for _, clipped, fuel in costs.tolist()
        ]
        if ended:  # Worlds start together, so they end together.
            metrics = batch.metrics()
            for slot, info in enumerate(infos):
                info["terminal_observation"] = observations[slot]
                info["metrics"] = one_world(metrics, slot // self._n_agents)
            observations = self._start()
        rewards = costs[:, REWARD].astype(np.float32)
        return observations, rewards, np.full(self.num_envs, ended), infos

    def action_masks(self) -> Array:
        return action_masks(self.beliefs).reshape(self.num_envs, -1)

    def get_images(self) -> list[Any]:
        frames = self._batch.render()
        return [frames and frames[slot // self._n_agents] for slot in range(self.num_envs)]

    def render(self, mode: str | None = None) -> Any:
        """Return the worlds' frames, tiled; or with "human", show the first world."""
        frames = self._batch.render()
        return None if frames is None else tile_images(frames)

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        """The slots share one simulation, so each has this object's attributes."""
        return [getattr(self, attr_name)] * len(list(self._get_indices(indices)))

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        if len(set(self._get_indices(indices))) != self.num_envs:
            raise InputError("The slots share one simulation, so an attribute is set for all.")
        setattr(self, attr_name, value)

    def env_method(
        self, method_name: str, *arguments: Any, indices: Any = None, **keywords: Any
    ) -> list[Any]:
        """Call a method once. Of `snapshot` and `state`, each slot gets its own world's."""
        result = getattr(self, method_name)(*arguments, **keywords)
        by_world = method_name in ("snapshot", "state")
        slots = self._get_indices(indices)
        return [result[slot // self._n_agents] if by_world else result for slot in slots]

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def _from_policy(self, actions: Array) -> Array:
        return actions.reshape(self.num_envs, *action_shape(self.scenario))


def _same_options(first: dict[str, Any], second: dict[str, Any]) -> bool:
    return first is second or (
        first.keys() == second.keys() and all(np.array_equal(first[k], second[k]) for k in first)
    )
