"""Episodes of a mixture's scenarios, as a network of format 3 takes them."""

import math
from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.vec_env.base_vec_env import VecEnv

from catalog_env.compiler import WIDTH, Array
from catalog_env.envs.batch import Batch
from catalog_env.learning.episode_env import TWINS, EpisodeEnv
from catalog_env.learning.mixture import Mixture
from catalog_env.learning.training_env import TrainingEnv
from catalog_env.policies.neural.architecture import Architecture
from catalog_env.policies.neural.encoder import Encoder
from catalog_env.scenario import Scenario

MIN_GROUPS = 20  # of worlds, in all
MIN_GROUPS_PER_BASE = 5  # Each has its own quantile of the number of agents.
GROUP_SLOTS = 24  # A group has about so many agents, over all its worlds.
UPDATES = 60  # The scale of a group's advantages is a mean over so many updates.


def horizon_of(scenario: Scenario) -> float:
    """Return the discount's horizon [steps]: a quarter of an episode, but from 50 to 200."""
    return min(max(scenario.n_steps / 4, 50), 200)


def encoded_spaces(architecture: Architecture) -> tuple[spaces.Box, spaces.MultiDiscrete]:
    """Return the spaces of a network's encoded inputs and of its choices."""
    inputs = spaces.Box(-1e9, 1e9, (architecture.n_inputs,), np.float32)
    return inputs, spaces.MultiDiscrete(architecture.choices)


class _Group:
    """Worlds that share a scenario, with their latest encoded observations in `inputs`."""

    def __init__(self, architecture: Architecture, env: TrainingEnv) -> None:
        self.env = env
        self._encoder = Encoder(architecture, env.scenario)

    def reset(self, seed: int) -> None:
        """Start the group's episodes from this seed, and encode their first observations."""
        self.env.seed(seed)
        self.inputs = self._encoder.inputs(self.env.reset())

    def step(self, choices: Array) -> tuple[Array, Array]:
        """Play one step of the network's choices, set `inputs`, and return rewards and dones."""
        actions = self._encoder.actions(self.inputs, choices)
        self.env._actions = np.ascontiguousarray(actions, float)
        observations, rewards, dones, _ = self.env.step_wait()
        self.inputs = self._encoder.inputs(observations)
        return rewards, dones


class EncodedEnv(VecEnv):
    """An SB3 vector environment that gives a network's encoded inputs, and takes its choices.

    Where scenarios vary, each group of worlds draws a new one after each episode. A group keeps its
    base and its number of agents, and so its slots and its horizon.
    """

    render_mode = None

    def __init__(
        self, mixture: Mixture, architecture: Architecture, single_env: TrainingEnv | None
    ) -> None:
        """Make groups of worlds for a mixture, or wrap `single_env` if it is of one scenario."""
        self._mixture = mixture
        self._architecture = architecture
        self._rng = np.random.default_rng(0)
        per_base = max(MIN_GROUPS_PER_BASE, math.ceil(MIN_GROUPS / len(mixture.bases)))
        # Each group's base scenario, and its quantile in the range of n_agents.
        self._plans = [
            (base, (index + 0.5) / per_base) for index in range(per_base) for base in mixture.bases
        ]
        if single_env is None:
            self._groups = [self._new_group(index) for index in range(len(self._plans))]
        else:
            self._groups = [_Group(architecture, single_env)]
        sizes = [group.env.num_envs for group in self._groups]
        self._ends = np.cumsum(sizes)[:-1]  # The slots at which one group ends and the next starts.
        self._steps_left = np.full(len(sizes), np.inf)
        self._scales = np.zeros(len(sizes))
        self._updates = 0
        self.horizons = np.repeat([1 / (1 - group.env._gamma) for group in self._groups], sizes)
        super().__init__(sum(sizes), *encoded_spaces(architecture))
        self.ordinary_spaces = Batch(1, 1, mixture.bases[0]).agent_spaces()

    def _new_group(self, index: int) -> _Group:
        """Return worlds for the group at `index`, on a scenario newly drawn from its base."""
        base, share = self._plans[index]
        scenario = self._mixture.drawn(
            base, self._rng, {"n_agents": share}, self._architecture.n_tracks
        )
        worlds = WIDTH * max(1, round(GROUP_SLOTS / (WIDTH * scenario.n_agents)))
        env = EpisodeEnv(worlds, scenario, 1 - 1 / horizon_of(base), self._architecture.evades)
        return _Group(self._architecture, env)

    def normalise_advantages(self, advantages: Array) -> None:
        """Take the twins' mean from advantages (steps, slots), and scale each group's to about 1.

        The array is changed in place. The scale is a running mean. Else an eclipse, where only fuel
        counts, would teach as much as any other time.
        """
        self._updates = min(self._updates + 1, UPDATES)
        for index, own in enumerate(np.split(advantages, self._ends, axis=1)):
            twins = own.reshape(len(own), -1, TWINS, self._groups[index].env.scenario.n_agents)
            apart = (twins - twins.mean(axis=2, keepdims=True)).reshape(own.shape)
            self._scales[index] += (apart.std() - self._scales[index]) / self._updates
            own[:] = apart / max(self._scales[index], apart.std() / 2, 1e-12)

    def _start(self, index: int) -> None:
        """Start the episodes of the group at `index`, from a new random seed."""
        group = self._groups[index]
        seed = self._seed + int(self._rng.integers(2**39))
        if self._mixture.varies:
            self._steps_left[index] = group.env.scenario.n_steps
        group.reset(seed)

    def seed(self, seed: int | None = None) -> list[int | None]:
        """Seed the generator that draws the groups' scenarios and their episodes' seeds."""
        self._seed = seed or 0
        self._rng = np.random.default_rng(seed)
        return [seed] * self.num_envs

    def reset(self) -> Array:
        """Start every group's episodes, and return the encoded inputs (slots, n_inputs)."""
        for index in range(len(self._groups)):
            self._start(index)
        # First episodes are cut short at random, so that the groups do not end together.
        self._steps_left = np.ceil(
            self._steps_left * self._rng.uniform(0.05, 1, len(self._steps_left))
        )
        return np.concatenate([group.inputs for group in self._groups])

    def step_async(self, actions: Array) -> None:
        """Split the network's choices among the groups, for `step_wait` to play."""
        self._choices = np.split(actions, self._ends)

    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        """Step every group, and give a new scenario to each one whose episode has ended."""
        outcomes = [group.step(own) for group, own in zip(self._groups, self._choices, strict=True)]
        self._steps_left -= 1
        for index in np.flatnonzero(self._steps_left == 0).tolist():
            _, group_dones = outcomes[index]
            group_dones[:] = True
            self._groups[index] = self._new_group(index)
            self._start(index)
        rewards, dones = map(np.concatenate, zip(*outcomes, strict=True))
        infos: list[dict[str, Any]] = [{}] * self.num_envs if dones.any() else []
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
        result = getattr(self, method_name)(*arguments, **keywords)
        return [result for _ in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]
