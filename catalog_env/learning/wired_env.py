"""Episodes of a mixture's scenarios, as a network of format 3 takes them."""

from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.vec_env.base_vec_env import VecEnv

from catalog_env.compiler import WIDTH, Array
from catalog_env.envs.batch import Batch
from catalog_env.learning.episode_env import TWINS, EpisodeEnv
from catalog_env.learning.mixture import Mixture
from catalog_env.learning.training_env import TrainingEnv
from catalog_env.policies.neural.design import Design
from catalog_env.policies.neural.wiring import Wiring
from catalog_env.scenario import Scenario

GROUPS, TEAMS = 20, 5  # At least so many groups of worlds, and of them so many on each base.
GROUP_SLOTS = 24
UPDATES = 60  # that the scale of a group's advantages is a mean over


def horizon_of(s: Scenario) -> float:
    """A quarter of an episode, from 50 to 200 steps."""
    return min(max(s.n_steps / 4, 50), 200)


def wired_spaces(design: Design) -> tuple[spaces.Box, spaces.MultiDiscrete]:
    inputs = spaces.Box(-1e9, 1e9, (design.n_inputs,), np.float32)
    return inputs, spaces.MultiDiscrete(design.choices)


class _Group:
    """Worlds that share a scenario."""

    def __init__(self, design: Design, env: TrainingEnv) -> None:
        self.env, self._wiring = env, Wiring(design, env.scenario)

    def reset(self, seed: int) -> None:
        self.env.seed(seed)
        self.inputs = self._wiring.inputs(self.env.reset())

    def step(self, choices: Array) -> tuple[Array, Array]:
        actions = self._wiring.actions(self.inputs, choices)
        self.env._actions = np.ascontiguousarray(actions, float)
        observations, rewards, dones, _ = self.env.step_wait()
        self.inputs = self._wiring.inputs(observations)
        return rewards, dones


class WiredEnv(VecEnv):
    """With ranges, each group of worlds draws a new scenario after each episode.

    It keeps its base and its number of agents, and so its slots and its horizon.
    """

    render_mode = None

    def __init__(self, mixture: Mixture, design: Design, only: TrainingEnv | None) -> None:
        """`only` has all the worlds, where the mixture is of one scenario."""
        self._mixture, self._design, self._rng = mixture, design, np.random.default_rng(0)
        first, teams = mixture.bases[0], max(TEAMS, -(-GROUPS // len(mixture.bases)))
        self._plans = [(base, (k + 0.5) / teams) for k in range(teams) for base in mixture.bases]
        if only is None:
            self._groups = [self._new_group(k) for k in range(len(self._plans))]
        else:
            self._groups = [_Group(design, only)]
        sizes = [group.env.num_envs for group in self._groups]
        self._ends, self._left = np.cumsum(sizes)[:-1], np.full(len(sizes), np.inf)
        self._scales, self._updates = np.zeros(len(sizes)), 0
        self.horizons = np.repeat([1 / (1 - group.env._gamma) for group in self._groups], sizes)
        super().__init__(sum(sizes), *wired_spaces(design))
        self.ordinary_spaces = Batch(1, 1, first).agent_spaces()

    def _new_group(self, k: int) -> _Group:
        base, share = self._plans[k]
        s = self._mixture.drawn(base, self._rng, {"n_agents": share}, self._design.n_tracks)
        worlds = WIDTH * max(1, round(GROUP_SLOTS / (WIDTH * s.n_agents)))
        return _Group(self._design, EpisodeEnv(worlds, s, 1 - 1 / horizon_of(base)))

    def even_out(self, advantages: Array) -> None:
        """Take the twins' mean from advantages (steps, slots), and scale each group's to about 1.

        The scale is a running mean. Else an eclipse, where only fuel counts, would teach as much.
        """
        self._updates = min(self._updates + 1, UPDATES)
        for k, own in enumerate(np.split(advantages, self._ends, axis=1)):
            twins = own.reshape(len(own), -1, TWINS, self._groups[k].env.scenario.n_agents)
            apart = (twins - twins.mean(axis=2, keepdims=True)).reshape(own.shape)
            self._scales[k] += (apart.std() - self._scales[k]) / self._updates
            own[:] = apart / max(self._scales[k], apart.std() / 2, 1e-12)

    def _start(self, k: int) -> None:
        group, seed = self._groups[k], self._seed + int(self._rng.integers(2**39))
        if self._mixture.varies:
            self._left[k] = group.env.scenario.n_steps
        group.reset(seed)

    def seed(self, seed: int | None = None) -> list[int | None]:
        self._seed, self._rng = seed or 0, np.random.default_rng(seed)
        return [seed] * self.num_envs

    def reset(self) -> Array:
        for k in range(len(self._groups)):
            self._start(k)
        self._left = np.ceil(self._left * self._rng.uniform(0.05, 1, len(self._left)))
        return np.concatenate([group.inputs for group in self._groups])

    def step_async(self, actions: Array) -> None:
        self._choices = np.split(actions, self._ends)

    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        outcomes = [group.step(own) for group, own in zip(self._groups, self._choices, strict=True)]
        self._left -= 1
        for k in np.flatnonzero(self._left == 0).tolist():
            outcomes[k][1][:] = True
            self._groups[k] = self._new_group(k)
            self._start(k)
        rewards, dones = map(np.concatenate, zip(*outcomes, strict=True))
        infos: list[dict[str, Any]] = [{}] * (self.num_envs * dones.any())
        return np.concatenate([group.inputs for group in self._groups]), rewards, dones, infos

    def close(self) -> None:
        for group in self._groups:
            group.env.close()

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        setattr(self, attr_name, value)

    def env_method(
        self, method_name: str, *arguments: Any, indices: Any = None, **keywords: Any
    ) -> list[Any]:
        return [getattr(self, method_name)(*arguments, **keywords)] * len(
            [*self._get_indices(indices)]
        )

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]
