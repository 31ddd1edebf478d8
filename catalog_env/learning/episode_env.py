"""One episode of one scenario, where a run trains on many."""

from typing import Any

import numpy as np

from catalog_env.compiler import Array
from catalog_env.learning.training_env import TrainingEnv
from catalog_env.networks.eclipses import reserves
from catalog_env.scenario import Scenario

TWINS = 4  # worlds that play the same episode
FARSIGHTED = 500  # [steps] In a longer episode, a look pays off past the discount's horizon.
SOFTNESS = 3.0  # [nat] A track this far under ε is already worth a little.


class EpisodeEnv(TrainingEnv):
    """A value that serves many scenarios is rough, and undervalues a look. So it is relied on less.

    - Twins have the same luck, so their mean advantage is a baseline.
    - The potential holds the tracks' excess entropy too, and in long episodes fuel is cheaper.
    - The rewards' unit follows from the prices, since the network sees those and no mean cost.
    """

    def __init__(self, n_worlds: int, scenario: Scenario, gamma: float) -> None:
        super().__init__(n_worlds, s := scenario, gamma, {})
        self.fuel_share = min(max(FARSIGHTED / s.n_steps, 0.2), 1.0)
        self._reserves = reserves(s)
        catalog = 0.5 * s.entropy_weight * s.n_tracks + 0.01 * s.error_weight * s.position_spread
        fuel = 0.01 * s.fuel_weight * float(np.max(s.inertia)) / s.time_step
        self._unit = s.n_agents * s.time_step * catalog + fuel

    def seed(self, seed: int | None = None) -> list[int | None]:
        slots = TWINS * self._n_agents
        self._seeds = [(seed or 0) + slot // slots for slot in range(self.num_envs)]
        return list(self._seeds)

    def _usual(self, cost: Array) -> float:
        return self._unit

    def _errors(self) -> tuple[Array, Array]:
        s, store, (price, ahead) = self.scenario, self.beliefs._store, super()._errors()
        margins = store["entropy"] - s.entropy_threshold
        margins += self._reserves[self.beliefs.step, None, None]
        excess = 0.5 * (margins + np.hypot(margins, SOFTNESS))
        if not s.labelled:
            excess *= store["confirmed"]
        weight = s.entropy_weight * s.time_step * s.n_agents / margins.shape[1]
        return price, ahead + weight * excess.sum(axis=(1, 2))[:, None] * self._lasting()

    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        """It does not start again, since another scenario follows."""
        observations, costs = self._batch.step(self._batch.by_agent(self._actions))
        return observations, self._rewards(costs), np.zeros(self.num_envs, bool), []
