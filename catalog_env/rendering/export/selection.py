"""Which moments and agents of an episode an export holds."""

from typing import NamedTuple

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env.scenario import Scenario


class Selection(NamedTuple):
    """The indices of the moments and of the agents that are exported, each in rising order."""

    steps: Array
    agents: list[int]

    @classmethod
    def of(cls, scenario: Scenario, every: int | None, agent: int | None) -> "Selection":
        """Return every `every`-th moment and the last, for one agent or, with None, for all."""
        steps = np.append(np.arange(0, scenario.n_steps, every or 1), scenario.n_steps)
        agents = list(range(scenario.n_agents)) if agent is None else [agent]
        return cls(steps, agents)
