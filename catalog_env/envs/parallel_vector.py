"""The batched multi-agent environment, whose arrays have an axis of worlds and one of agents."""

from typing import Any

import numpy as np
from gymnasium.vector.utils import batch_space

from catalog_env._support.arrays import Array
from catalog_env.envs.adapter import METADATA, Adapter
from catalog_env.envs.infos import masks_of
from catalog_env.envs.inputs import split_reset_mask
from catalog_env.model.costs.terms import REWARD
from catalog_env.scenario import ScenarioLike
from catalog_env.scenario.actions import action_shape
from catalog_env.simulation.hooks.calls import Hook


class CatalogParallelVecEnv(Adapter):
    """W worlds of N agents, stepped by one call, as a MAPPO or QMIX script wants them.

    Observation: float32 (W, N, size), as `ObservationLayout` describes.
    Action: (W, N) targets, or (W, N, k) with burns or in the other action modes.
    Reward: (W, N), each agent's own.

    A world starts its next episode in the step that ends one. The info of that step has
    `final_obs` and `final_state`, from before the restart.

    A failed agent is `terminated` from then on, and its observations and rewards are zeros. If all
    fail, their world restarts with no `truncated`. `info["failed"]` goes with the observations.
    """

    metadata = METADATA
    _batched = True
    _state_bound = np.inf

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike = "paper",
        *,
        threads: int = 1,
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
            num_envs: How many worlds, W.
            threads: How many threads step them.
            max_episode_steps: Cuts episodes short, as `TimeLimit` does. They then have no metrics.
            scenario, render_mode, info, action_mask, max_cycles: As for `catalog_env.parallel_env`.
            reward_fn, observation_fn, acceleration_fn, detection_fn, variance_fn, filter_fn: The
                same. Each is called once a step, on all the worlds.
            **options: Changes to the scenario's parameters, which `Scenario` lists.

        Example:
            envs = catalog_env.parallel_vec_env(256, "inspector", suite=2)
            observations, info = envs.reset(seed=0)
            observations, rewards, _, truncated, info = envs.step(envs.action_space.sample())
        """
        batch = self._open(num_envs, threads, locals())
        batch.limit_episodes(max_episode_steps)
        self.num_envs, self.n_agents = batch.n_worlds, batch.scenario.n_agents
        self.single_observation_space, self.single_action_space = batch.agent_spaces()
        self.observation_space, self.action_space = (
            batch_space(batch_space(space, self.n_agents), self.num_envs)
            for space in (self.single_observation_space, self.single_action_space)
        )
        self._team_shape = (self.num_envs, self.n_agents)
        self._action_shape = (*self._team_shape, *action_shape(batch.scenario))

    @property
    def unwrapped(self) -> "CatalogParallelVecEnv":
        """This environment itself, as Gymnasium's convention for wrappers asks."""
        return self

    def reset(
        self, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Start world w on the episode `seed` + w, and return the observations and an info.

        `seed` may be a list with each world's. `options` are those of the other adapters, and
        `reset_mask` among them starts only some worlds.
        """
        worlds, options = split_reset_mask(options, self.num_envs)
        self._reset(seed, options, worlds)
        info = self._flat_info({}, {}) if self._infos.flat else {}
        return self._batch.observe(), self._completed(info)

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        """Return observations, then rewards, terminated and truncated as (W, N), then an info.

        `info["costs"]` has each cost term (W, N) of this step, before its price. In a step that
        ends episodes, `info["metrics"]` has the metrics (W,) of those, and zeros for other worlds.
        """
        batch = self._batch
        batch.require_running()
        observations, costs = batch.step(batch.checked("actions", actions, self._action_shape))
        terms = {name: costs[..., column] for name, column in batch.cost_columns().items()}
        terminated = batch.failed() if batch.can_fail else np.zeros(self._team_shape, bool)
        truncated = np.zeros(self._team_shape, bool)
        final: dict[str, Any] = {}
        metrics: dict[str, Array] = {}
        if batch.any_ended:
            ended = batch.ended
            truncated[ended & ~terminated.all(axis=1)] = True
            final = {"final_obs": observations, "final_state": self.state()}
            final["final_seed"] = batch.seeds.playing.copy()
            metrics = batch.final_metrics(ended)[1]
            batch.restart(ended)
            observations = batch.observe()
        if self._infos.flat:
            info = self._flat_info(terms, metrics)
        else:
            info = {"costs": terms, "metrics": metrics} if metrics else {"costs": terms}
        return (
            observations,
            costs[..., REWARD],
            terminated,
            truncated,
            self._completed(info | final),
        )

    def _flat_info(self, terms: dict[str, Array], metrics: dict[str, Array]) -> dict[str, Any]:
        """Return an info that has every cost term and metric, with zeros for those not given."""
        info = self._infos.of_batch(None, metrics)
        costs = {
            name: terms[name] if name in terms else np.zeros(self._team_shape)
            for name in self._infos.flat_columns
        }
        return info | costs | {"costs": costs}

    def _completed(self, info: dict[str, Any]) -> dict[str, Any]:
        """Add what goes with the observations that are returned: seeds, masks and failures."""
        info["seed"] = self._batch.seeds.playing.copy()
        if self._infos.masked:
            info["action_mask"] = self.action_masks().astype(np.int8)
        if self._batch.can_fail:
            info["failed"] = self._batch.failed()
        return info

    def action_masks(self) -> Array:
        """Return whether each action is worth choosing, (W, N, choices).

        The choices are the T + 1 targets, then any seven burns, and then any T + 1 tracks to send.
        """
        return masks_of(self._batch)

    def _from_policy(self, actions: Array) -> Array:
        """Return a policy's actions (W, N, …) unchanged, since `step` takes that shape."""
        return actions
