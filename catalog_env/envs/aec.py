"""The PettingZoo AEC environment."""

from typing import Any

from gymnasium.spaces import Space
from pettingzoo import AECEnv

from catalog_env._support.arrays import Array
from catalog_env._support.errors import InputError, brief
from catalog_env.envs.adapter import METADATA, Adapter
from catalog_env.envs.parallel import CatalogParallelEnv


class CatalogAECEnv(Adapter, AECEnv[str, Array, Any]):
    """The parallel environment, with agents choosing in turn. The last choice runs the step.

    PettingZoo's own converter would find a bad action only at the last turn, too late to redo it.
    """

    metadata = METADATA
    _progress = (
        *("agents", "agent_selection", "_chosen", "_observations", "infos", "rewards"),
        *("_cumulative_rewards", "terminations", "truncations", "_skip_agent_selection"),
    )
    _skip_agent_selection: Any = None

    def _set_up(self) -> None:
        """Make a parallel environment on the same batch, which will run each step."""
        self._parallel = parallel = object.__new__(CatalogParallelEnv)  # On this one's batch.
        parallel._batch, parallel._infos = self._batch, self._infos
        parallel._set_up()
        self.possible_agents = parallel.possible_agents
        self.agents: list[str] = []

    def observation_space(self, agent: str) -> Space[Any]:
        """Return the space of this agent's observations."""
        return self._parallel.observation_space(agent)

    def action_space(self, agent: str) -> Space[Any]:
        """Return the space of this agent's actions."""
        return self._parallel.action_space(agent)

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> None:
        """Start an episode, and give the first turn to `agent_0`."""
        self._reset(seed, options)
        self._observations, self.infos = self._parallel._begin()
        self.agents, self.agent_selection = self.possible_agents.copy(), self.possible_agents[0]
        self.rewards = dict.fromkeys(self.agents, 0.0)
        self._cumulative_rewards = dict.fromkeys(self.agents, 0.0)
        self.terminations = dict.fromkeys(self.agents, False)
        self.truncations = dict.fromkeys(self.agents, False)
        self._chosen: dict[str, Array] = {}

    def observe(self, agent: str) -> Array:
        """Return an agent's observation from the start of this step."""
        self._batch.require_start("observe()")
        return self._observations[agent]

    def step(self, action: Any) -> None:
        """Take the action of the agent whose turn it is. The last agent's action runs the step."""
        if not self.agents:
            self._batch.require_running()
        agent = self.agent_selection
        if self.truncations[agent] or self.terminations[agent]:
            if action is not None:
                raise InputError(f"{agent}'s episode has ended, so pass None, not {brief(action)}.")
            self._was_dead_step(None)
            return
        chosen = self._chosen | {agent: self._parallel._checked(agent, action)}
        if len(chosen) < len(self.agents):
            self._clear_rewards()
        else:
            self._parallel.agents = self.agents.copy()
            outcome, chosen = self._parallel.step(chosen), {}
            self._observations, self.rewards, self.terminations, self.truncations = outcome[:4]
            self.infos = outcome[4]
        self._chosen, self.agent_selection = chosen, self.agents[len(chosen)]
        if any(self.terminations.values()):  # An agent that has failed takes its last turn first.
            self._skip_agent_selection = next(iter(self._parallel.agents), None)
            self.agent_selection = next(one for one in self.agents if self.terminations[one])
        self._cumulative_rewards[agent] = 0.0
        self._accumulate_rewards()
