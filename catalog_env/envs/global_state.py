"""`state()`: the global view, truth included, for a central critic."""

import numpy as np
from gymnasium.spaces import Box

from catalog_env.compiler import Array
from catalog_env.scenario import Scenario
from catalog_env.simulation.worlds import Simulation

BOUND = 10.0


def state_space(scenario: Scenario) -> Box:
    size = 1 + 6 * scenario.n_objects + scenario.n_agents * (12 + scenario.n_tracks)
    return Box(-BOUND, BOUND, (size,), np.float32)


def global_state(simulation: Simulation) -> Array:
    scenario, beliefs = simulation.scenario, simulation.beliefs
    # Velocities are scaled to the distance that they cover in an episode.
    scale = np.repeat([1.0, scenario.duration], 3) / scenario.position_spread
    parts = [
        1 - beliefs.step / scenario.n_steps,
        simulation.agent_states() * scale,
        beliefs.boresights,
        beliefs.rates * scenario.time_step,
        simulation.object_states() * scale * simulation.existing()[..., None],
        (beliefs.entropies - scenario.entropy_threshold) / 10,
    ]
    flat = np.concatenate([part.reshape(simulation.n_worlds, -1) for part in parts], axis=1)
    return np.clip(flat, -BOUND, BOUND).astype(np.float32)
