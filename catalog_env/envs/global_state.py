"""`state()`: the global view, truth included, for a central critic."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from catalog_env._support.arrays import Array
from catalog_env._support.errors import InputError
from catalog_env.scenario import Scenario
from catalog_env.simulation.worlds import Simulation

BOUND = 10.0  # Every adapter but `parallel_vec_env` clips its state to this.


@dataclass(frozen=True)
class StateLayout:
    """The names and shapes of the parts of a state, which is a flat float32 vector.

    Example:
        envs.state_layout.view(envs.state())["object_states"]
    """

    n_agents: int
    n_objects: int
    n_tracks: int

    @classmethod
    def of(cls, scenario: Scenario) -> "StateLayout":
        """Return the layout of a scenario's state."""
        return cls(scenario.n_agents, scenario.n_objects, scenario.n_tracks)

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """The shape of each part of a state by its name, in the order of the vector."""
        return {
            "time_left": (),
            "agent_states": (self.n_agents, 6),
            "boresights": (self.n_agents, 3),
            "rates": (self.n_agents, 3),
            "object_states": (self.n_objects, 6),
            "margins": (self.n_agents, self.n_tracks),
        }

    @property
    def size(self) -> int:
        """The number of values in one world's state."""
        return sum(map(math.prod, self.shapes.values()))

    def view(self, state: Any) -> dict[str, Any]:
        """Return the parts of an array or tensor (…, size) by name. Leading axes are kept."""
        if state.shape[-1:] != (self.size,):
            raise InputError(
                f"The state has shape {tuple(state.shape)}, but must end in {self.size} numbers."
            )
        parts, start = {}, 0
        for name, shape in self.shapes.items():
            end = start + math.prod(shape)
            parts[name] = state[..., start:end].reshape((*state.shape[:-1], *shape))
            start = end
        return parts


def state_space(scenario: Scenario, bound: float = BOUND) -> Box:
    """Return the space of one world's state, when that is clipped to ±`bound`."""
    return Box(-bound, bound, (StateLayout.of(scenario).size,), np.float32)


def global_state(simulation: Simulation, bound: float = BOUND) -> Array:
    """Return each world's state (W, size), clipped to ±`bound`.

    A failed agent's boresight, rate and margins are zeros.
    """
    scenario, beliefs = simulation.scenario, simulation.beliefs
    # Velocities are scaled to the distance that they cover in an episode.
    scale = np.repeat([1.0, scenario.duration], 3) / scenario.position_spread
    working = ~beliefs.failed[..., None]
    parts = {
        "time_left": 1 - beliefs.step / scenario.n_steps,
        "agent_states": simulation.agent_states() * scale,
        "boresights": beliefs.boresights * working,
        "rates": beliefs.rates * scenario.time_step * working,
        "object_states": simulation.object_states() * scale * simulation.existing()[..., None],
        "margins": (beliefs.entropies - scenario.entropy_threshold) / 10 * working,
    }
    rows = [
        parts[name].reshape(simulation.n_worlds, -1) for name in StateLayout.of(scenario).shapes
    ]
    return np.clip(np.concatenate(rows, axis=1), -bound, bound).astype(np.float32)
