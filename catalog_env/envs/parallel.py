"""The PettingZoo parallel environment."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.spaces import Space
from pettingzoo import ParallelEnv

from catalog_env._support.arrays import Array
from catalog_env._support.errors import InputError, brief
from catalog_env.envs.adapter import METADATA, Adapter
from catalog_env.envs.infos import masks_of
from catalog_env.model.costs.terms import CLIPPED, FUEL, REWARD
from catalog_env.scenario.actions import (
    action_shape,
    checked_actions,
    coasting,
    completed,
    split_by_choice,
)

_INTEGERS = frozenset({int, np.int64, np.int32})


class CatalogParallelEnv(Adapter, ParallelEnv[str, Array, Any]):
    """Agents `agent_0`, `agent_1`, … act at once. Keywords override the scenario's parameters.

    Observation: float32 (size,), as `ObservationLayout` describes.
    Action: the track to look at, or `n_tracks` to coast; in the other action modes, three numbers.
    Reward: −(entropy_weight·C + fuel_weight·F + error_weight·G), of its own catalog and torque.
    """

    metadata = METADATA
    _progress = ("agents",)

    def _set_up(self) -> None:
        """Name the agents, and make each one's spaces."""
        self.possible_agents = [f"agent_{i}" for i in range(self.scenario.n_agents)]
        self.agents: list[str] = []
        self.observation_spaces, self.action_spaces = {}, {}
        for agent in self.possible_agents:
            self.observation_spaces[agent], self.action_spaces[agent] = self._batch.agent_spaces()
        self._action_shape = action_shape(self.scenario)
        self._actions = np.zeros((1, self.scenario.n_agents, *self._action_shape))
        self._n_choices = 0 if self._action_shape else self.scenario.n_tracks + 1
        self._nobody = dict.fromkeys(self.possible_agents, False)

    def observation_space(self, agent: str) -> Space[Any]:
        """Return the space of this agent's observations."""
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Space[Any]:
        """Return the space of this agent's actions."""
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Array], dict[str, dict[str, Any]]]:
        """Start an episode, and return each agent's observation and info."""
        self._reset(seed, options)
        return self._begin()

    def _begin(self) -> tuple[dict[str, Array], dict[str, dict[str, Any]]]:
        """Bring every agent into the new episode, and return their observations and infos."""
        self.agents = self.possible_agents.copy()
        observations = dict(zip(self.agents, self._batch.observe()[0], strict=True))
        return observations, self._by_agent([None] * len(self.agents))

    def step(self, actions: dict[str, Any]) -> tuple[Any, Any, Any, Any, Any]:
        """Take an action for each agent, and return the five dictionaries of PettingZoo."""
        batch, agents, buffer = self._batch, self.possible_agents, self._actions
        batch.require_running()
        if batch.can_fail:
            return self._step_with_failures(actions)
        if type(actions) is not dict or actions.keys() != self._nobody.keys():
            self._check_agents(actions)
        for i, agent in enumerate(agents):
            action = actions[agent]
            if type(action) not in _INTEGERS or not 0 <= action < self._n_choices:
                action = self._checked(agent, action)
            buffer[0, i] = action
        seen, costs = batch.step(buffer)

        observations, rewards, infos = {}, {}, {}
        rows, ended = costs.tolist()[0], batch.any_ended
        for i, row in enumerate(rows):
            agent = agents[i]
            observations[agent], rewards[agent] = seen[0, i], row[REWARD]
            infos[agent] = {"clipped_integral": row[CLIPPED], "fuel": row[FUEL]}
        if ended or not self._infos.plain:
            infos = self._by_agent([row[1:] for row in rows], batch.metrics() if ended else None)
        if not ended:
            return observations, rewards, self._nobody.copy(), self._nobody.copy(), infos
        self.agents = []
        return observations, rewards, self._nobody.copy(), dict.fromkeys(agents, True), infos

    def _step_with_failures(self, actions: Any) -> tuple[Any, Any, Any, Any, Any]:
        """Step a scenario in which agents can fail. One that does is terminated, and leaves."""
        self._check_agents(actions)
        batch, scenario, acting = self._batch, self.scenario, self.agents
        seats = [self.possible_agents.index(agent) for agent in acting]
        self._actions[:] = completed(coasting(scenario), (), scenario, scenario.n_tracks)
        for agent, i in zip(acting, seats, strict=True):
            self._actions[0, i] = self._checked(agent, actions[agent])
        seen, costs = batch.step(self._actions)
        failed, ended = batch.failed()[0], batch.any_ended
        infos = self._by_agent(costs[0, :, 1:].tolist(), batch.metrics() if ended else None)
        terminations = dict(zip(acting, failed[seats].tolist(), strict=True))
        self.agents = [] if ended else [agent for agent in acting if not terminations[agent]]
        return (
            dict(zip(acting, seen[0, seats], strict=True)),
            dict(zip(acting, costs[0, seats, REWARD].tolist(), strict=True)),
            terminations,
            {agent: ended and not terminations[agent] for agent in acting},
            {agent: infos[agent] for agent in acting},
        )

    def _by_agent(self, costs: list[Any], metrics: Any = None) -> dict[str, dict[str, Any]]:
        """Return the infos by agent, from their `costs` and the `metrics`, with any masks."""
        infos = [self._infos.of_world(0, own, metrics) for own in costs]
        if self._infos.masked:
            for info, mask in zip(infos, masks_of(self._batch)[0], strict=True):
                # A MultiDiscrete space samples with a mask for each of its numbers.
                parts = split_by_choice(mask.astype(np.int8), self.scenario)
                info["action_mask"] = tuple(parts) if len(parts) > 1 else parts[0]
        return dict(zip(self.possible_agents, infos, strict=True))

    def _check_agents(self, actions: Any) -> None:
        """Raise `InputError` unless `actions` is a dictionary with an action for each agent.

        An action for an agent that has failed is allowed, and ignored.
        """
        if not isinstance(actions, Mapping):
            raise InputError(f"actions is {brief(actions)}, but must be a dictionary by agent.")
        for agent in self.agents:
            if agent not in actions:
                raise InputError(f"actions has no action for {agent}.")
        for agent in actions:
            if agent not in self._nobody:
                raise InputError(f"actions names {agent!r}, which is not an agent.")

    def _checked(self, agent: str, action: Any) -> Array:
        """Return one agent's action as an array, or raise an error that names the agent."""
        return checked_actions(f"{agent}'s action", action, self._action_shape, self.scenario)

    def _from_policy(self, actions: Array) -> dict[str, Any]:
        """Return a policy's actions (1, N, …) as a dictionary by agent."""
        return dict(zip(self.possible_agents, actions[0], strict=True))
