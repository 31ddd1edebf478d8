"""EPyMARL's calls, stepping inside JAX, and cloning CBBA."""

import collections
import runpy
from pathlib import Path

import gymnasium
import numpy as np
import pytest
import torch

import catalog_env
from catalog_env import InputError, baselines
from catalog_env.scenario.tasks import ALL_TASKS
from tests.driving import MODES, started_batch

EXAMPLES = Path(__file__).parents[2] / "examples"
TUPLE_ID = "catalog_env:CatalogTuple-v0"


class Gymma:
    """A stand-in that asks of an environment what EPyMARL's wrapper and runners do."""

    def __init__(self, time_limit, seed, **options):
        self.env = gymnasium.wrappers.TimeLimit(gymnasium.make(TUPLE_ID, **options), time_limit)
        self.env.unwrapped.seed(seed)
        self.sums = collections.Counter()

    def play(self, policy):
        """Return one episode's rewards (steps, agents), and add its last info to the sums."""
        env, rewards, over = self.env, [], False
        seen, _ = env.reset(seed=None, options=None)
        while not over:
            pairs = zip(env.observation_space, seen, strict=True)
            assert all(space.contains(own) for space, own in pairs)
            seen, reward, terminated, truncated, info = env.step([int(a) for a in policy(env)])
            rewards.append(list(reward))
            over = terminated or truncated
        for name, value in info.items():
            self.sums[name] += value
        return np.array(rewards)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "options", [{"n_agents": 1}, {"packet_loss": 0.5}, *({"scenario": task} for task in ALL_TASKS)]
)
def test_epymarls_calls_give_the_parallel_environments_episodes(options):
    options = options | {"max_cycles": 12}
    runner, env = Gymma(12, 10**6, **options), catalog_env.parallel_env(**options)
    assert runner.env.unwrapped.n_agents == len(env.possible_agents)
    assert [space.n for space in runner.env.action_space] == [
        (env.scenario.n_tracks + 1) * (7 if env.scenario.burn_size else 1)
    ] * len(env.possible_agents)
    total, policy = 0.0, baselines.RoundRobin()
    for seed in (10**6, None, None, None, None):
        env.reset(seed=seed)
        expected = [list(env.step(policy(env))[1].values()) for _ in range(12)]
        np.testing.assert_array_equal(runner.play(baselines.RoundRobin()), expected)
        total += np.sum(expected)
    assert runner.sums["episode_return"] == pytest.approx(total)


def test_a_target_and_a_burn_are_one_number_in_the_tuple_environment():
    env = gymnasium.make("catalog_env:CatalogProximityTuple-v0", n_agents=2, n_objects=4).unwrapped
    plain = gymnasium.make("catalog_env:CatalogProximity-v0", n_agents=2, n_objects=4).unwrapped
    env.reset(seed=3), plain.reset(seed=3)
    for burn in range(7):
        seen = env.step([2 + 5 * burn, 4 + 5 * (6 - burn)])[0]
        np.testing.assert_array_equal(np.hstack(seen), plain.step([2, burn, 4, 6 - burn])[0])
    targets = plain.action_masks().reshape(2, 12)[:, :5]
    assert not targets.all()
    np.testing.assert_array_equal(env.action_masks().reshape(2, 35), np.tile(targets, 7))
    for wrong in ([35, 0], [-1, 0], [1.5, 0], [[1, 1], [1, 1]]):
        with pytest.raises(InputError, match=r"target \+ 5 × burn, a whole number from 0 to 34"):
            env.step(wrong)


def test_epymarls_calls_burn_as_the_policy_does():
    options = {"scenario": "proximity", "max_cycles": 60}
    (result,) = catalog_env.evaluate("dodge", 1, 5, "proximity", duration=2400)
    assert result["delta_v"].mean > 0
    played = Gymma(60, 5, **options).play(baselines.Dodge())
    assert played.sum() == pytest.approx(result["return"].mean)


def test_a_time_limit_that_cuts_episodes_short_is_warned_of():
    runner, policy = Gymma(100, 0), baselines.RoundRobin()
    runner.play(policy)
    with pytest.warns(UserWarning, match="after 100 of its 200 steps.*time_limit=200"):
        runner.play(policy)
    with pytest.warns(UserWarning, match="A time limit ends each episode.*time_limit=200"):
        runner.play(policy)


@pytest.mark.parametrize("mode", MODES)
def test_the_tuple_environment_takes_its_own_samples_and_refuses_too_few(mode):
    env = gymnasium.make(TUPLE_ID, action_mode=mode, n_agents=3)
    env.reset(seed=0)
    assert env.step(env.action_space.sample())[0] in env.observation_space
    with pytest.raises(InputError, match="action has shape"):
        env.step(env.action_space.sample()[:2])


@pytest.mark.slow
@pytest.mark.integration
def test_a_scan_in_jax_plays_the_episodes_of_a_plain_loop(python):
    """In a process of its own, since JAX's threads make a later fork unsafe."""
    script = f"""
import runpy, numpy as np
recipe = runpy.run_path({str(EXAMPLES / "jax_scan.py")!r})
seen, played = recipe["envs"].reset(seed=5)[0], []
for _ in range(2):
    seen, (rewards, ended) = recipe["play_episode"](seen)
    played.append(np.asarray(rewards))
    assert ended[-1].all() and not ended[:-1].any()
print(*np.concatenate(played).sum(axis=0, dtype=float))
"""
    returns = np.array(python("-c", script, JAX_PLATFORMS="cpu").stdout.split(), float)
    envs, expected = started_batch(64, 5), 0.0
    layout = catalog_env.ObservationLayout.of(envs.scenario)
    for _ in range(2):
        for _ in range(200):
            margins = layout.view(envs.beliefs.observations)["tracks"]["margin"]
            expected += envs.step(margins.argmax(axis=-1))[1]
        envs.reset()
    np.testing.assert_allclose(returns, expected, rtol=1e-6)


@pytest.mark.slow
def test_a_clone_of_cbba_costs_under_twice_as_much():
    with torch.random.fork_rng():
        student = runpy.run_path(str(EXAMPLES / "clone_cbba.py"))["clone"](2)
    clone, cbba = catalog_env.evaluate([student, "cbba"], 16)
    assert clone["return"].mean > 2 * cbba["return"].mean
