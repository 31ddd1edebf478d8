"""One episode of one scenario, where a run trains on many."""

from typing import Any

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env.learning.training_env import TrainingEnv
from catalog_env.scenario import Scenario

TWINS = 4  # worlds that play the same episode
FARSIGHTED = 500  # [steps] In a longer episode, a look pays off past the discount's horizon.


class EpisodeEnv(TrainingEnv):
    """Worlds that play one episode of one scenario, within a run that trains on many.

    A value function that serves many scenarios is rough, and undervalues a look. So this class
    relies on it less than `TrainingEnv` does:

    - Twins have the same luck, so their mean advantage is a baseline.
    - The potential holds all of the excess entropy, and in long episodes fuel is cheaper.
    - The rewards' unit follows from the prices, since the network sees those and no mean cost.
    """

    def __init__(self, n_worlds: int, scenario: Scenario, gamma: float, evades: bool) -> None:
        fuel_share = min(max(FARSIGHTED / scenario.n_steps, 0.2), 1.0)
        super().__init__(
            n_worlds, scenario, gamma, {}, excess_share=1.0, fuel_share=fuel_share, evades=evades
        )
        catalog = (
            0.5 * scenario.entropy_weight * scenario.n_tracks
            + 0.01 * scenario.error_weight * scenario.position_spread
        )
        fuel = 0.01 * scenario.fuel_weight * float(np.max(scenario.inertia)) / scenario.time_step
        self._unit = scenario.n_agents * scenario.time_step * catalog + fuel

    def seed(self, seed: int | None = None) -> list[int | None]:
        """Seed the worlds in sets of `TWINS`, so that each set plays the same episode."""
        slots = TWINS * self._n_agents
        self._seeds = [(seed or 0) + slot // slots for slot in range(self.num_envs)]
        return list(self._seeds)

    def _usual(self, cost: Array) -> float:
        """Return the cost by which rewards are divided, which here is fixed by the prices."""
        return self._unit

    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        """Step the worlds, and never start them again, since another scenario follows."""
        observations, costs = self._batch.step(self._batch.by_agent(self._actions))
        return observations, self._rewards(costs), np.zeros(self.num_envs, bool), []
