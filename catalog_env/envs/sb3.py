"""The native Stable-Baselines3 vector environment. Importing this needs the `train` extra."""

import secrets
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, tile_images

from catalog_env._support.arrays import Array
from catalog_env._support.errors import InputError, whole_number
from catalog_env.envs.adapter import METADATA, Adapter
from catalog_env.envs.calls import called, require_all, reset_alike
from catalog_env.envs.infos import masks_of
from catalog_env.envs.seeds import checked_seed
from catalog_env.model.costs.terms import REWARD
from catalog_env.scenario import ScenarioLike
from catalog_env.scenario.actions import action_shape, checked_actions
from catalog_env.simulation.hooks.calls import Hook


class CatalogVecEnv(Adapter, VecEnv):
    """One slot for each agent of each world: slot w·N + i is agent i of world w.

    Spaces, rewards and infos are those of one agent of the parallel environment. A failed agent's
    slot has `info["failed"]` and zeros for observations and rewards, and is done with its world.
    """

    metadata = METADATA
    _batched = True
    _progress = ("reset_infos",)

    def __init__(
        self,
        n_worlds: int = 1,
        scenario: ScenarioLike = "paper",
        *,
        threads: int = 1,
        render_mode: str | None = None,
        info: str = "nested",
        action_mask: bool = False,
        max_cycles: int | None = None,
        reward_fn: Hook | None = None,
        observation_fn: Hook | None = None,
        acceleration_fn: Hook | None = None,
        detection_fn: Hook | None = None,
        variance_fn: Hook | None = None,
        filter_fn: Hook | None = None,
        **options: Any,
    ) -> None:
        """Make a batch of worlds.

        Args:
            n_worlds: How many. `num_envs` is this times the number of agents.
            threads: How many threads step them.
            scenario, render_mode, info, action_mask, max_cycles: As for `catalog_env.parallel_env`.
            reward_fn, observation_fn, acceleration_fn, detection_fn, variance_fn, filter_fn: The
                same. Each is called once a step, on all the worlds.
            **options: Changes to the scenario's parameters, which `Scenario` lists.

        Example:
            model = PPO("MlpPolicy", CatalogVecEnv(64, "paper"), n_steps=64, seed=10**6)
        """
        batch = self._open(n_worlds, threads, locals())
        self._n_agents = batch.scenario.n_agents
        self.num_envs = batch.n_worlds * self._n_agents
        VecEnv.__init__(self, self.num_envs, *batch.agent_spaces())
        self.metadata = dict(METADATA)

    def seed(self, seed: int | None = None) -> list[int | None]:
        """At the next reset, give world w the episode `seed` + w. Return each slot's seed."""
        first = secrets.randbits(31) if seed is None else checked_seed(seed)
        self._seeds = [first + slot // self._n_agents for slot in range(self.num_envs)]
        return list(self._seeds)

    def reset(self) -> Array:
        """Start every world with the seeds and options that were set."""
        options = self._options[0]
        if any(not _same_options(other, options) for other in self._options):
            raise InputError(
                "Slots were given different options. Give one dictionary, whose arrays may have a "
                "first axis of worlds."
            )
        self._reset(self._seeds[:: self._n_agents], options)
        self._reset_seeds()
        self._reset_options()
        return self._begin(np.ones(self._batch.n_worlds, bool))

    def _begin(self, worlds: Array) -> Array:
        """Note the infos of worlds that have just been reset, and return every observation."""
        fresh = self._by_slot([None] * self.num_envs)
        self.reset_infos = [
            new if worlds[slot // self._n_agents] else self.reset_infos[slot]
            for slot, new in enumerate(fresh)
        ]
        return self._batch.observe().reshape(self.num_envs, -1)

    def _by_slot(self, costs: list[Any], metrics: Any = None) -> list[dict[str, Any]]:
        """Return each slot's info, from its own `costs` and, if its episode has ended, the
        `metrics`.
        """
        ended, worlds = self._batch.ended, np.arange(self.num_envs) // self._n_agents
        infos = [
            self._infos.of_world(world, own, metrics if ended[world] else None)
            for world, own in zip(worlds.tolist(), costs, strict=True)
        ]
        if self._infos.masked:
            for info, mask in zip(infos, self.action_masks(), strict=True):
                info["action_mask"] = mask.astype(np.int8)
        if self._batch.can_fail:
            for info, failed in zip(infos, self._batch.failed().ravel().tolist(), strict=True):
                info["failed"] = failed
        return infos

    def step_async(self, actions: Array) -> None:
        """Check one action for each slot, and keep them for `step_wait`."""
        self._batch.require_running()
        shape = (self.num_envs, *action_shape(self.scenario))
        self._actions = checked_actions("actions", actions, shape, self.scenario)

    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        """Step every world, restart those that end, and return observations, rewards, dones and
        infos.
        """
        batch = self._batch
        observations, costs = batch.step(batch.by_agent(self._actions))
        observations = observations.reshape(self.num_envs, -1)
        costs = costs.reshape(self.num_envs, -1)
        dones = batch.ended.repeat(self._n_agents)
        if self._infos.plain and not batch.any_ended:
            infos = [
                {"clipped_integral": clipped, "fuel": fuel, "TimeLimit.truncated": False}
                for _, clipped, fuel, _ in costs.tolist()
            ]
        else:
            infos = self._by_slot(
                costs[:, 1:].tolist(), batch.metrics() if batch.any_ended else None
            )
            for info, done, last in zip(infos, dones.tolist(), observations, strict=True):
                info["TimeLimit.truncated"] = done and not info.get("failed")
                if done:
                    info["terminal_observation"] = last
        if batch.any_ended:
            batch.restart(ended := batch.ended)
            observations = self._begin(ended)
        return observations, costs[:, REWARD].astype(np.float32), dones, infos

    def action_masks(self) -> Array:
        """Return whether each action is worth choosing, (slots, T + 1)."""
        return masks_of(self._batch).reshape(self.num_envs, -1)

    def get_images(self) -> list[Any]:
        """Return each slot's picture, which is that of its world."""
        frames = self._batch.render()
        return [frames and frames[slot // self._n_agents] for slot in range(self.num_envs)]

    def render(self, mode: str | None = None) -> Any:
        """Return the worlds' frames, tiled; or with "human", show the first world."""
        frames = self._batch.render()
        return None if frames is None else tile_images(frames)

    def _slots(self, indices: Any) -> list[int]:
        """Return the slots that SB3's `indices` argument stands for, as numbers from 0."""
        last = self.num_envs - 1
        asked = [indices] if isinstance(indices, np.integer) else self._get_indices(indices)
        return [whole_number("An index", slot, -1 - last, last) % self.num_envs for slot in asked]

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        """Return, once for each slot, an attribute or a parameter of the next episode."""
        return [self._get(attr_name)] * len(self._slots(indices))

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        """Set an attribute for all slots. Setting a scenario's parameter calls `set_scenario`."""
        require_all(f"setting {attr_name}", len(set(self._slots(indices))) == self.num_envs)
        self._set(attr_name, value)

    def env_method(
        self, method_name: str, *arguments: Any, indices: Any = None, **keywords: Any
    ) -> list[Any]:
        """Return each slot's own result. A reset starts the slot's whole world anew."""
        slots = self._slots(indices)
        worlds = np.array(slots, int) // self._n_agents
        if not slots:
            return []
        if method_name == "reset":
            chosen = np.isin(np.arange(self._batch.n_worlds), worlds)
            reset_alike(self, chosen, *arguments, **keywords)
            observations = self._begin(chosen)
            return [(observations[slot], self.reset_infos[slot]) for slot in slots]
        if method_name == "action_masks":
            return list(self.action_masks()[slots])
        if method_name == "get_wrapper_attr":
            return self.get_attr(arguments[0], slots)
        if method_name == "set_wrapper_attr":
            self.set_attr(arguments[0], arguments[1], slots)
            return [True] * len(slots)
        results = called(
            self, method_name, len(set(slots)) == self.num_envs, *arguments, **keywords
        )
        return [results[world] for world in worlds]

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        """Return false for each slot, since no slot has wrappers of its own."""
        return [False for _ in self._get_indices(indices)]

    def _from_policy(self, actions: Array) -> Array:
        """Return a policy's actions (W, N, …) with one row for each slot."""
        return actions.reshape(self.num_envs, *action_shape(self.scenario))


def _same_options(first: dict[str, Any], second: dict[str, Any]) -> bool:
    """Return whether two dictionaries of reset options hold equal arrays."""
    return first is second or (
        first.keys() == second.keys() and all(np.array_equal(first[k], second[k]) for k in first)
    )
