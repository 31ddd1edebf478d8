"""The episodes behind every adapter: seeding, the order of calls, spaces, users' functions."""

import copy
import secrets
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box, Discrete, MultiDiscrete, Space

from catalog_env.compiler import Array
from catalog_env.drawing.viewer import RENDER_MODES, Viewer
from catalog_env.envs.inputs import checked_seed, checked_start
from catalog_env.errors import InputError, brief, finite_array, whole_number
from catalog_env.observation.layout import ObservationLayout
from catalog_env.scenario import ScenarioLike, load_scenario
from catalog_env.scenario.actions import action_shape
from catalog_env.scenario.subjects.episode import MAX_STEPS
from catalog_env.simulation.beliefs import Beliefs
from catalog_env.simulation.worlds import Simulation, first_beliefs

REWARD, CLIPPED, FUEL = range(3)  # The last axis of `costs`.
RewardFunction = Callable[[Array, Array, Beliefs], Any]
ObservationFunction = Callable[[Beliefs], Any]


class Batch:
    """The episodes of `n_worlds` worlds. The other arguments are those of every constructor."""

    def __init__(
        self,
        n_worlds: int,
        threads: int = 1,
        /,
        scenario: ScenarioLike = "paper",
        *,
        max_cycles: int | None = None,
        render_mode: str | None = None,
        reward_fn: RewardFunction | None = None,
        observation_fn: ObservationFunction | None = None,
        **overrides: Any,
    ) -> None:
        self.scenario = load_scenario(scenario, **overrides)
        if max_cycles is not None:
            duration = (
                whole_number("max_cycles", max_cycles, 1, MAX_STEPS) * self.scenario.time_step
            )
            if "duration" in overrides and max_cycles != self.scenario.n_steps:
                raise InputError("max_cycles and duration disagree. Give only one of them.")
            self.scenario = self.scenario.replace(duration=duration)
        if render_mode not in (None, *RENDER_MODES):
            raise InputError(f"render_mode is {render_mode!r}, but must be 'human' or 'rgb_array'.")
        for name, function in (("reward_fn", reward_fn), ("observation_fn", observation_fn)):
            if function is not None and not callable(function):
                raise InputError(f"{name} is {brief(function)}, but must be a function.")
        self.n_worlds = whole_number("num_envs", n_worlds, 1, 10**9)
        self.simulation = Simulation(self.scenario, self.n_worlds, threads)
        self.render_mode = render_mode
        self.viewer = None if render_mode is None else Viewer(self.simulation, render_mode)
        self.horizon = self.scenario.n_steps
        self._reward_fn, self._observation_fn = reward_fn, observation_fn
        self._returns = np.zeros(self.n_worlds)
        # One clock, and when each world's episode ends on it: the common step touches no array.
        self._clock, self._ends, self._next_end = 0, np.zeros(self.n_worlds, int), 0
        self._started = False
        self._observation_space = self._find_observation_space()

    def _find_observation_space(self) -> Box:
        if self._observation_fn is None:
            return ObservationLayout.of(self.scenario).space()
        shape = np.shape(self._observation_fn(first_beliefs(self.scenario)))
        if len(shape) != 3 or shape[:2] != (1, self.scenario.n_agents) or not shape[2]:
            raise InputError(
                f"observation_fn gave shape {shape} for one world, but must give "
                "(worlds, agents, size)."
            )
        return Box(-np.inf, np.inf, shape[2:], np.float32)

    def agent_spaces(self) -> tuple[Box, Space[Any]]:
        """Return new observation and action spaces for one agent."""
        actions: Space[Any] = Box(-1, 1, (3,), np.float32)
        if self.scenario.action_mode == "target":
            actions = Discrete(self.scenario.n_tracks + 1)
        return copy.deepcopy(self._observation_space), actions

    def team_spaces(self) -> tuple[Box, Space[Any]]:
        """Return the agents' spaces laid end to end."""
        count, one = self.scenario.n_agents, self._observation_space
        actions: Space[Any] = Box(-1, 1, (3 * count,), np.float32)
        if self.scenario.action_mode == "target":
            actions = MultiDiscrete([self.scenario.n_tracks + 1] * count)
        return Box(np.tile(one.low, count), np.tile(one.high, count), dtype=np.float32), actions

    def reset(self, seed: Any = None, options: Any = None, worlds: Array | None = None) -> Array:
        """Start all worlds, or those of a mask. Return the seeds (W,), valid for those.

        World i gets `seed` + i. With no seed, a world's next episode follows from its last one.
        """
        if worlds is None:
            worlds = np.ones(self.n_worlds, bool)
        elif not worlds.all():
            self.require_start("a partial reset")
        seeds = self._seeds(seed)
        start = checked_start(options, self.scenario, self.n_worlds)
        start = {name: rows[worlds] if rows.ndim == 3 else rows for name, rows in start.items()}
        self.simulation.reset(seeds[worlds], start, worlds)
        self._started = True
        self._returns[worlds] = 0.0
        self._ends[worlds] = self._clock + self.horizon
        self._next_end = int(self._ends.min())
        if self.viewer:
            self.viewer.note(stepped=False)
        return seeds

    def _seeds(self, seed: Any) -> Array:
        if seed is not None and not isinstance(seed, Sequence | np.ndarray):
            return checked_seed(seed, self.n_worlds) + np.arange(self.n_worlds, dtype=np.int64)
        seeds = self.simulation.next_seeds.copy()
        if not self._started:
            seeds = secrets.randbits(62) + np.arange(self.n_worlds, dtype=np.int64)
        if seed is not None:
            if np.shape(seed) != (self.n_worlds,):
                raise InputError(
                    f"seed is {brief(seed)}, but must be a whole number, or a list of "
                    f"{self.n_worlds}: one for each world."
                )
            for world, given in enumerate(seed):
                if given is not None:
                    seeds[world] = checked_seed(given)
        return seeds

    def require_start(self, what: str) -> None:
        if not self._started:
            raise ResetNeeded(f"Call reset() before {what}.")

    def require_running(self) -> None:
        if self._clock >= self._next_end:
            self.require_start("step()")
            raise ResetNeeded("The episode has ended. Call reset() before the next step().")

    @property
    def any_ended(self) -> bool:
        return self._clock >= self._next_end

    @property
    def ended(self) -> Array:
        return self._ends <= self._clock

    def by_agent(self, actions: Array) -> Array:
        """Reshape actions to (W, N) or (W, N, 3)."""
        return actions.reshape(self.n_worlds, self.scenario.n_agents, *action_shape(self.scenario))

    def step(self, actions: Array, observe: bool = True) -> tuple[Array, Array]:
        """Take checked actions. Return observations (W, N, size) and costs (W, N, 3)."""
        if self._reward_fn is None and self._observation_fn is None:
            stepped = self.simulation.step(actions, observe)
        else:
            stepped = self._step_with_functions(actions, observe)
        self._clock += 1
        if self.viewer:
            self.viewer.note(stepped=True)
        return stepped

    def _step_with_functions(self, actions: Array, observe: bool) -> tuple[Array, Array]:
        custom = self._observation_fn is not None
        with self.simulation.undone_on_error():
            observations, costs = self.simulation.step(actions, observe and not custom)
            if observe and custom:
                observations = self.observe()
            if self._reward_fn is not None:
                parts = costs[..., CLIPPED].copy(), costs[..., FUEL].copy()
                rewards = self._reward_fn(*parts, self.simulation.beliefs)
                rewards = finite_array("reward_fn's result", rewards, costs.shape[:2])
                team = self.scenario.team_reward
                costs[..., REWARD] = rewards.mean(axis=1, keepdims=True) if team else rewards
                self._returns += costs[..., REWARD].sum(axis=1)
        return observations, costs

    def observe(self) -> Array:
        beliefs = self.simulation.beliefs
        if self._observation_fn is None:
            return beliefs.observations
        shape = (self.n_worlds, self.scenario.n_agents, *self._observation_space.shape)
        observed = finite_array("observation_fn's result", self._observation_fn(beliefs), shape)
        return observed.astype(np.float32)

    def render(self) -> list[Array] | None:
        """Return each world's frame for "rgb_array". For "human", refresh the window."""
        if self.viewer is None:
            warnings.warn("render() needs an environment made with a render_mode.", stacklevel=3)
            return None
        self.require_start("render()")
        return self.viewer.render()

    def metrics(self) -> dict[str, Array]:
        metrics = self.simulation.metrics()
        if self._reward_fn is not None:
            metrics["return"] = self._returns.copy()
        return metrics
