"""Whole episodes inside `jax.lax.scan`. Needs `pip install jax`. `python examples/jax_scan.py`"""

import gymnasium
import jax
import numpy as np
from jax.experimental import io_callback

import catalog_env

WORLDS = 64
# In the default mode, the step after an episode's end only resets, and is no transition.
envs = gymnasium.make_vec("catalog_env:CatalogPaper-v0", WORLDS, autoreset_mode="SameStep")
scenario = envs.unwrapped.scenario
layout = catalog_env.ObservationLayout.of(scenario)
RESULTS = (
    jax.ShapeDtypeStruct(envs.observation_space.shape, np.float32),
    jax.ShapeDtypeStruct((WORLDS,), np.float32),
    jax.ShapeDtypeStruct((WORLDS,), bool),
)


def step_on_host(actions):
    observations, rewards, _, ended, _ = envs.step(np.asarray(actions))
    return observations, rewards.astype(np.float32), ended


def act(observations):
    """Look at the least certain track. Your network goes here."""
    by_agent = observations.reshape(WORLDS, scenario.n_agents, -1)
    return layout.view(by_agent)["tracks"]["margin"].argmax(axis=-1)


@jax.jit
def play_episode(observations):
    def step(observations, _):
        # The environment has state, so JAX must not drop, repeat or reorder these calls.
        observations, *outcome = io_callback(step_on_host, RESULTS, act(observations), ordered=True)
        return observations, outcome

    return jax.lax.scan(step, observations, length=scenario.n_steps)


if __name__ == "__main__":
    observations, _ = envs.reset(seed=10**6)  # Give further runs 2 * 10**6, and so on.
    for _ in range(2):
        observations, (rewards, ended) = play_episode(observations)
        print(f"Mean return {rewards.sum(axis=0).mean():.1f} over {ended.sum()} episodes")
