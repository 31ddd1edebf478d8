"""The native Gymnasium vector environment."""

from collections.abc import Mapping
from types import MethodType
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from catalog_env._support.errors import InputError, brief
from catalog_env.compiler import Array, kernel
from catalog_env.envs.adapter import METADATA, Adapter
from catalog_env.envs.calls import called, require_all, reset_alike
from catalog_env.envs.infos import COSTS, nested_costs
from catalog_env.envs.inputs import split_reset_mask
from catalog_env.scenario import ScenarioLike
from catalog_env.simulation.hooks.calls import Hook


def _masked(values: Mapping[str, Any], worlds: Array) -> dict[str, Any]:
    """Return values in Gymnasium's form of an info: zeros outside `worlds`, and a mask `_key` for
    each.
    """
    info, everywhere = {}, bool(worlds.all())
    for name, value in values.items():
        if isinstance(value, dict):
            value = _masked(value, worlds)
        elif not everywhere:
            value = np.where(worlds, value.T, value.dtype.type(0)).T
        info[name], info[f"_{name}"] = value, worlds.copy()
    return info


def _keep_for(info: dict[str, Any], name: str, worlds: Array) -> None:
    """Leave a key of a masked info to these worlds alone, and drop it if none of them has it."""
    mask, values = info.pop(f"_{name}") & worlds, info.pop(name)
    if mask.any():
        info |= _masked({name: values}, mask)


@kernel
def _add_agents(costs: Array, totals: Array) -> None:
    """Add costs (W, N, …) over agents, in their order, to the first rows of (…, W)."""
    for world in range(len(costs)):
        for agent in range(costs.shape[1]):
            for part in range(costs.shape[2]):
                totals[part, world] += costs[world, agent, part]


def _autoreset_mode(given: Any) -> AutoresetMode:
    """Return the Gymnasium autoreset mode that a member, value or name stands for."""
    for mode in AutoresetMode:
        if given in (mode, mode.value, mode.name, mode.name.lower()):
            return mode
    names = ", ".join(mode.value for mode in AutoresetMode)
    raise InputError(f"autoreset_mode is {brief(given)}, but must be one of {names}.")


class CatalogVectorEnv(Adapter, VectorEnv[Array, Array, Array]):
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
            num_envs: How many.
            threads: How many threads step them.
            autoreset_mode: One of Gymnasium's "NextStep", "SameStep" and "Disabled".
            max_episode_steps: Cuts episodes short, as `TimeLimit` does. They then have no metrics.
            scenario, render_mode, info, action_mask, max_cycles: As for `catalog_env.parallel_env`.
            reward_fn, observation_fn, acceleration_fn, detection_fn, variance_fn, filter_fn: The
                same. Each is called once a step, on all the worlds.
            **options: Changes to the scenario's parameters, which `Scenario` lists.

        Example:
            envs = gymnasium.make_vec("catalog_env:CatalogPaper-v0", num_envs=1024, threads=2)
        """
        self.autoreset_mode = _autoreset_mode(autoreset_mode)
        self.metadata = {**METADATA, "autoreset_mode": self.autoreset_mode}
        batch = self._open(num_envs, threads, locals())
        batch.limit_episodes(max_episode_steps)
        self.num_envs = batch.n_worlds
        self.single_observation_space, self.single_action_space = batch.team_spaces()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._action_shape = self.action_space.shape

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Start all worlds, or those of the option `reset_mask`, and return observations and an
        info.
        """
        worlds, options = split_reset_mask(options, self.num_envs)
        self._reset(seed, options, worlds)
        return self._observe(), _masked(self._info(), worlds)

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        """Take each world's action for its team, and restart ended worlds as the autoreset mode
        says.
        """
        batch, info = self._batch, {}
        restarting = nobody = np.zeros(self.num_envs, bool)
        if batch.any_ended:
            batch.require_start("step()")
            if self.autoreset_mode is not AutoresetMode.NEXT_STEP:
                batch.require_running()
            restarting = batch.ended
        actions = batch.checked("actions", actions, self._action_shape)
        totals = np.zeros((self._infos.n_rows, self.num_envs))
        if restarting is nobody or not restarting.all():
            observations, costs = batch.step(actions)
            observations = observations.reshape(self.num_envs, -1)
            _add_agents(costs, totals)
            if not batch.any_ended:
                special = batch.mixed or self._infos.per_agent
                info = self._stepped(totals, ~nobody) if special else self._infos.of_steps(totals)
                return observations, totals[0], nobody, nobody.copy(), info
        ended, rewards = batch.ended & ~restarting, np.where(restarting, 0.0, totals[0])
        terminated = ended & batch.terminated()
        if self.autoreset_mode is AutoresetMode.SAME_STEP:
            restarting, last = ended, np.full(self.num_envs, None, dtype=object)
            for world in np.flatnonzero(ended):
                last[world] = observations[world]
            info = {"final_obs": last, "_final_obs": ended.copy()}
            info |= {
                "final_info": self._stepped(totals, ended),
                "_final_info": ended.copy(),
            }
        if not restarting.all():
            info |= self._stepped(totals, ~restarting)
        if restarting.any():
            batch.restart(restarting)
            observations = self._observe()
            for name, fresh in _masked(self._info(), restarting).items():
                info[name] = (
                    info[name] + fresh if name in info else fresh
                )  # Each is zero elsewhere.
        return observations, rewards, terminated, ended & ~terminated, info

    def _info(self, costs: Any = None, metrics: Any = None) -> dict[str, Any]:
        """Return an info of arrays for these `costs` and `metrics`, and of each agent."""
        info = self._infos.of_batch(costs, metrics)
        if self._infos.masked:
            info["action_mask"] = self.action_masks().astype(np.int8)
        if self._batch.can_fail:
            info["failed"] = self._batch.failed()
        return info

    def _stepped(self, totals: Array, worlds: Array) -> dict[str, Any]:
        """Return the masked info of these worlds after a step whose summed costs are `totals`.

        An episode that `max_episode_steps` cuts short has no metrics.
        """
        batch = self._batch
        whole, metrics = batch.final_metrics(worlds)
        if self._infos.flat:
            return _masked(self._info(totals[1:], metrics), worlds)
        info = _masked(self._info(totals[1:]), worlds)
        if metrics:
            info |= _masked({"metrics": metrics}, whole)
        if batch.mixed:  # Each world has the keys of its own scenario.
            for name in COSTS[2:]:
                having = batch.worlds_where(lambda c, name=name: name in nested_costs(c))  # type: ignore[misc]
                _keep_for(info, name, having)
            for name in metrics:
                having = batch.worlds_where(lambda c, name=name: name in c.metric_names)  # type: ignore[misc]
                _keep_for(info["metrics"], name, having)
        return info

    def call(self, name: str, *arguments: Any, **keywords: Any) -> tuple[Any, ...]:
        """Return what each single environment would: a method's result, or an attribute."""
        count = self.num_envs
        if name == "reset":
            reset_alike(self, np.ones(count, bool), *arguments, **keywords)
            infos = self._info()
            each = ({key: values[world] for key, values in infos.items()} for world in range(count))
            return tuple(zip(self._observe(), each, strict=True))
        if name == "action_masks":
            return tuple(self.action_masks())
        if name in ("observation_space", "action_space"):
            name = f"single_{name}"
        if isinstance(value := self._get(name), MethodType):
            return tuple(called(self, name, True, *arguments, **keywords))
        return (value,) * count

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """Return an attribute or a scenario's parameter, once for each world."""
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Set an attribute from one value, or from a list with each world's.

        Setting a scenario's parameter calls `set_scenario`.
        """
        if not isinstance(values, list | tuple):
            values = [values] * self.num_envs
        if len(values) != self.num_envs:
            raise InputError(
                f"{name} has {len(values)} values, but there are {self.num_envs} worlds."
            )
        if name == "np_random":
            self._draw_from(list(values))
            return
        require_all(
            f"a value of {name}",
            all(v is values[0] or np.array_equal(v, values[0]) for v in values),
        )
        self._set(name, values[0])

    def close(self, **ignored: Any) -> None:
        super().close()
        self.closed = True

    def _observe(self) -> Array:
        """Return each world's observations, with its agents' end to end."""
        return self._batch.observe().reshape(self.num_envs, -1)
