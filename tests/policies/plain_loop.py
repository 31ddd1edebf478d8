"""The loop that a user would write, which `evaluate` must agree with."""

import numpy as np

import catalog_env

SEED, EPISODES = 40, 3


def plain_returns(make_agent, **options):
    """Return three episodes' returns, with a new `make_agent()` for each agent of each."""
    env, returns = catalog_env.parallel_env(**options), []
    for seed in range(SEED, SEED + EPISODES):
        observations, _ = env.reset(seed=seed)
        agents, total = {name: make_agent() for name in env.agents}, 0.0
        while env.agents:
            actions = {name: agents[name](observations[name]) for name in env.agents}
            observations, rewards, *_ = env.step(actions)
            total += sum(rewards.values())
        returns.append(total)
    return returns


def assert_plays_as(policy, make_agent, **options):
    options = {"duration": 40} | options
    result = catalog_env.evaluate(policy, EPISODES, SEED, **options)[0]
    # In single precision, a batch rounds otherwise than one row does.
    np.testing.assert_allclose(result["return"].values, plain_returns(make_agent, **options), 1e-3)


def predicted_returns(network, scenario, episodes, seed):
    """The loop of a script that trained on `parallel_vec_env`, with all episodes at once."""
    envs = catalog_env.parallel_vec_env(episodes, scenario)
    observations, _ = envs.reset(seed=seed)
    rows, state, returns = episodes * scenario.n_agents, None, 0.0
    for step in range(scenario.n_steps):
        masks = envs.action_masks().reshape(rows, -1) if scenario.action_mode == "target" else None
        actions, state = network.predict(
            observations.reshape(rows, -1), state, np.full(rows, step == 0), action_masks=masks
        )
        observations, rewards, *_ = envs.step(actions.reshape(envs.action_space.shape))
        returns += rewards.sum(axis=1)
    return returns
