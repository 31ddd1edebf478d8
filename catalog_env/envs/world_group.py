"""The worlds that play one scenario, with users' own functions and their viewer."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from catalog_env._support.arrays import Array
from catalog_env._support.errors import InputError, finite_array
from catalog_env.model.costs.terms import COST_TERMS, cost_columns, takes_costs
from catalog_env.model.observation.layout import ObservationLayout
from catalog_env.rendering.viewer import Viewer
from catalog_env.scenario import Scenario
from catalog_env.simulation.beliefs import Beliefs
from catalog_env.simulation.hooked import simulation_of
from catalog_env.simulation.hooks.calls import Functions, Hooks
from catalog_env.simulation.worlds import first_beliefs

REWARD, CLIPPED, FUEL = range(3)  # The last axis of `costs`.
ObservationFunction = Callable[[Beliefs], Any]


class WorldGroup:
    """It simulates every world of the batch. Those of the mask `worlds` are the ones that count."""

    def __init__(
        self,
        scenario: Scenario,
        n_worlds: int,
        threads: int,
        render_mode: str | None,
        functions: Functions,
    ) -> None:
        self.scenario, self.n_worlds, self.worlds = scenario, n_worlds, np.zeros(n_worlds, bool)
        self.simulation = simulation_of(scenario, n_worlds, threads, Hooks(functions))
        self.viewer = None if render_mode is None else Viewer(self.simulation, render_mode)
        self._own_reward, self._own_observation = (
            "reward_fn" in functions,
            "observation_fn" in functions,
        )
        self._reward_takes_costs = self._own_reward and takes_costs(functions["reward_fn"])
        self.cost_columns = cost_columns(scenario)
        # The terms that the compiled step does not return, by their columns.
        self._further_terms = {
            self.cost_columns[term.name]: term
            for term in COST_TERMS
            if term.field and term.is_on(scenario)
        }
        self._returns = np.zeros(n_worlds)
        self.observation_space = self._find_observation_space()

    def _find_observation_space(self) -> Box:
        if not self._own_observation:
            return ObservationLayout.of(self.scenario).space()
        custom = self.simulation.hooks.functions["observation_fn"]
        shape = np.shape(first_beliefs(self.scenario, 1, custom)._own_observations())
        if len(shape) != 3 or shape[:2] != (1, self.scenario.n_agents) or not shape[2]:
            raise InputError(
                f"observation_fn gave shape {shape} for one world, but must give "
                "(worlds, agents, size)."
            )
        return Box(-np.inf, np.inf, shape[2:], np.float32)

    def reset(self, seeds: Array, start: Mapping[str, Array], worlds: Array) -> None:
        """`seeds` is for all W worlds, and so are the arrays in `start` that have three axes."""
        # At first every world needs a sound state, whether it counts or not.
        fresh = worlds if self.worlds.any() else np.ones(self.n_worlds, bool)
        start = {name: rows[fresh] if rows.ndim == 3 else rows for name, rows in start.items()}
        self.simulation.reset(seeds[fresh], start, fresh)
        self.worlds = self.worlds | worlds
        self._returns[worlds] = 0.0
        if self.viewer:
            self.viewer.note(stepped=False)

    def step(self, actions: Array, observe: bool = True) -> tuple[Array, Array]:
        """Take checked actions. Return observations (W, N, size) and costs (W, N, …).

        The last axis of the costs has the reward, and then the terms at their `cost_columns`.
        """
        if not (self._own_reward or self._own_observation):
            stepped = self._step_simulation(actions, observe)
        else:
            stepped = self._step_with_functions(actions, observe)
        if self.viewer:
            self.viewer.note(stepped=True)
        return stepped

    def _step_simulation(self, actions: Array, observe: bool) -> tuple[Array, Array]:
        observations, costs = self.simulation.step(actions, observe)
        if not self._further_terms:
            return observations, costs
        whole = np.zeros((*costs.shape[:2], 1 + len(COST_TERMS)))
        whole[..., : costs.shape[2]] = costs
        for column, term in self._further_terms.items():
            whole[..., column] = self.simulation.last_step_cost(term)
        return observations, whole

    def _users_rewards(self, costs: Array) -> Array:
        keywords = {}
        if self._reward_takes_costs:
            keywords["costs"] = {
                name: costs[..., column].copy() for name, column in self.cost_columns.items()
            }
        arguments = costs[..., CLIPPED].copy(), costs[..., FUEL].copy(), self.simulation.beliefs
        rewards = self.simulation.hooks.call_on_beliefs("reward_fn", *arguments, **keywords)
        return np.asarray(finite_array("reward_fn's result", rewards, costs.shape[:2]))

    def _step_with_functions(self, actions: Array, observe: bool) -> tuple[Array, Array]:
        custom = self._own_observation
        with self.simulation.undone_on_error():
            observations, costs = self._step_simulation(actions, observe and not custom)
            if observe and custom:
                observations = self.observe()
            if self._own_reward:
                rewards = self._users_rewards(costs)
                team = self.scenario.team_reward
                costs[..., REWARD] = rewards.mean(axis=1, keepdims=True) if team else rewards
                self._returns += costs[..., REWARD].sum(axis=1)
        return observations, costs

    def observe(self) -> Array:
        beliefs = self.simulation.beliefs
        if not self._own_observation:
            return beliefs.observations
        shape = (self.n_worlds, self.scenario.n_agents, *self.observation_space.shape)
        observed = finite_array("observation_fn's result", beliefs._own_observations(), shape)
        return observed.astype(np.float32)

    def save(self) -> tuple[Any, ...]:
        simulation, trace = self.simulation, self.viewer and self.viewer.trace.copy()
        return (
            simulation.save(),
            simulation.hooks.memory(),
            self.worlds,
            self._returns.copy(),
            trace,
        )

    def load(self, saved: tuple[Any, ...]) -> None:
        arrays, memory, self.worlds, self._returns[:], trace = saved
        self.simulation.load(arrays)
        self.simulation.hooks.recall(memory)
        if self.viewer:
            self.viewer.trace = list(trace or ())
            self.viewer.note(stepped=False)

    def close(self) -> None:
        self.simulation.hooks.release()
        if self.viewer:
            self.viewer.close()

    def metrics(self) -> dict[str, Array]:
        metrics = self.simulation.metrics()
        if self._own_reward:
            metrics["return"] = self._returns.copy()
        return metrics
