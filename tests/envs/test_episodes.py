import copy
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from pettingzoo.utils.conversions import aec_to_parallel

import catalog_env
from catalog_env import baselines
from tests.driving import ID, MODES, assert_identical, snapshots, started, started_batch

ADAPTERS = {
    "parallel": catalog_env.parallel_env,
    "aec": catalog_env.env,
    "single": lambda **options: gymnasium.make(ID, **options),
    "vector": lambda **options: gymnasium.make_vec(ID, 9, threads=2, **options),
}
HARD = {"n_agents": 3, "network": "ring", "packet_loss": 0.3, "inertia": [1, 1.5, 2]}


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("cbba", {}),
        ("acbba:depth=2", HARD),
        ("cbba:rounds=1", HARD | {"network": "tree"}),
        ("hysteresis:exclusive=true", HARD),
        ("lookahead", HARD),
        ("glide", HARD | {"action_mode": "torque"}),
        ("ppo", {"max_rate_deg": 20, "sun_exclusion_deg": 30, "detection_probability": 0.8}),
        ("random", HARD | {"action_mode": "torque", "fov_deg": 90}),
    ],
)
def test_a_seed_is_the_same_episode_alone_in_a_batch_and_in_evaluate(name, options):
    alone, batch = started(112, **options), started_batch(21, 100, threads=2, **options)
    policies = catalog_env.load_policy(name), catalog_env.load_policy(name)
    for _ in range(200):
        observation, reward, *_, info = alone.step(policies[0](alone))
        observations, rewards, *_ = batch.step(policies[1](batch))
        np.testing.assert_array_equal(observations[12], observation)
        assert rewards[12] == reward
    assert_identical(batch.snapshot()[12], alone.snapshot())
    (result,) = catalog_env.evaluate(name, episodes=5, seed=109, **options)
    assert {metric: result[metric].values[3] for metric in info["metrics"]} == info["metrics"]


def test_every_adapter_plays_the_same_episode_with_the_same_one_line():
    ends = []
    for name, make in ADAPTERS.items():
        env, policy = make(), baselines.CBBA()
        for seed in (1, 7):  # The policy starts afresh by itself.
            env.reset(seed=seed)
            for _ in range(402 if name == "aec" else 200):
                env.step(policy(env))
        ends.append(env.unwrapped.snapshot()[0] if name == "vector" else env.unwrapped.snapshot())
    for end in ends:
        assert_identical(end, ends[0])
    assert ends[0].fuel.sum() == catalog_env.evaluate("cbba", 1, seed=7)[0]["fuel"].mean


@pytest.mark.parametrize("adapter", ADAPTERS)
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda thing: pickle.loads(pickle.dumps(thing))])
def test_a_copy_made_mid_episode_goes_on_identically(adapter, clone):
    env, policy = ADAPTERS[adapter](packet_loss=0.2), baselines.CBBA()
    env.reset(seed=3)
    for _ in range(75):
        env.step(policy(env))
    twin, twin_policy = clone((env, policy))
    for _ in range(100):
        np.testing.assert_equal(twin.step(twin_policy(twin)), env.step(policy(env)))
    assert_identical(twin.unwrapped.snapshot(), env.unwrapped.snapshot())
    np.testing.assert_equal(twin.reset(), env.reset())


def plain(info):
    """Object arrays, which `assert_equal` cannot compare, as lists."""
    return {name: list(value) if name == "final_obs" else value for name, value in info.items()}


@pytest.mark.parametrize("autoreset", AutoresetMode)
@pytest.mark.parametrize(
    "options",
    [
        *({"action_mode": mode} for mode in MODES),
        {"max_episode_steps": 4},
        {"max_episode_steps": 4, "info": "flat"},
        {"info": "flat", "action_mask": True, "track_teammates": True},
        {"action_mask": True},
    ],
    ids=str,
)
def test_the_native_vector_env_equals_gymnasiums_own(autoreset, options):
    options = {"duration": 9, "max_episode_steps": 9, "entropy_threshold": -9} | options
    native = gymnasium.make_vec(ID, 11, autoreset_mode=autoreset, **options)
    synced = gymnasium.make_vec(ID, 11, "sync", {"autoreset_mode": autoreset}, **options)
    assert native.observation_space == synced.observation_space
    assert native.action_space == synced.action_space
    np.testing.assert_equal(native.reset(seed=5), synced.reset(seed=5))
    native.action_space.seed(0)
    for step in range(45):
        actions = native.action_space.sample()
        ours, theirs = native.step(actions), synced.step(actions)
        np.testing.assert_equal((*ours[:4], plain(ours[4])), (*theirs[:4], plain(theirs[4])))
        mask = ours[3] if autoreset is AutoresetMode.DISABLED else np.zeros(11, bool)
        if step in (12, 29, 31):  # The last two meet worlds that end at different times.
            for envs in (native, synced):
                envs.set_attr("fuel_weight", step)
                envs.call("set_scenario", duration=step % 5 + 5, packet_loss=step % 2 / 2)
        if step % 6 == 0:
            for name in ("fuel_weight", "state", "action_space"):
                np.testing.assert_equal(native.get_attr(name), synced.get_attr(name))
        if step == 22:
            mask = mask | (np.arange(11) % 3 == 1)
        if mask.any():
            np.testing.assert_equal(
                native.reset(options={"reset_mask": mask}),
                synced.reset(options={"reset_mask": mask}),
            )


def test_a_policy_starts_afresh_in_just_the_worlds_that_were_reset():
    envs, policy = started_batch(3, seed=0), baselines.ACBBA()
    *_, _ = snapshots(envs, policy, 60)
    envs.reset(seed=[None, 50, None], options={"reset_mask": np.array([False, True, False])})
    *_, last = snapshots(envs, policy, 100)
    for world, seed, steps in ((0, 0, 160), (1, 50, 100)):
        *_, alone = snapshots(started(seed), baselines.ACBBA(), steps)
        assert_identical(last[world], alone)


def test_max_episode_steps_truncates_the_native_vector_env():
    envs = started_batch(2, max_episode_steps=3)
    assert [envs.step(np.zeros((2, 2), int))[3].all() for _ in range(3)] == [False, False, True]


def test_unseeded_environments_differ():
    first, second = (catalog_env.parallel_env().reset()[0]["agent_0"] for _ in range(2))
    assert not np.array_equal(first, second)


def test_the_seed_in_info_replays_an_unseeded_episode():
    env = started()
    observation, info = env.reset()
    np.testing.assert_array_equal(started().reset(seed=info["seed"])[0], observation)


@pytest.mark.parametrize("adapter", ["parallel", "single", "vector"])
def test_returned_arrays_are_never_overwritten(adapter):
    env, policy = ADAPTERS[adapter](), baselines.Hysteresis()
    kept = [env.reset(seed=0), env.step(policy(env)), env.unwrapped.state()]
    snapshot = env.unwrapped.snapshot()
    copies = copy.deepcopy((kept, snapshot))
    for _ in range(30):
        env.step(policy(env))
    env.reset(seed=1)
    np.testing.assert_equal(kept, copies[0])
    assert_identical(snapshot, copies[1])


def test_start_states_that_are_left_out_are_the_seeds_own():
    objects = np.random.default_rng(0).normal(size=(8, 6))
    drawn, given = started(1).snapshot(), started(1, {"object_states": objects}).snapshot()
    np.testing.assert_array_equal(given.object_states, objects)
    np.testing.assert_array_equal(given.means, [objects] * 2)
    np.testing.assert_array_equal(given.agent_states, drawn.agent_states)
    np.testing.assert_array_equal(given.boresights, drawn.boresights)
    each = np.random.default_rng(1).normal(size=(3, 2, 6))
    np.testing.assert_array_equal(
        started_batch(3, 0, {"agent_states": each}).snapshot().agent_states, each
    )


def test_rewards_are_the_weighted_costs_in_info():
    options = {"entropy_weight": 2, "fuel_weight": 3, "entropy_threshold": -9, "network": "none"}
    own, team = (catalog_env.parallel_env(team_reward=flag, **options) for flag in (False, True))
    own.reset(seed=0)
    team.reset(seed=0)
    for _ in range(200):
        _, rewards, ended, truncated, infos = own.step({"agent_0": 0, "agent_1": 1})
        expected = [-(2 * info["clipped_integral"] + 3 * info["fuel"]) for info in infos.values()]
        assert list(rewards.values()) == pytest.approx(expected)
        shared = team.step({"agent_0": 0, "agent_1": 1})[1]
        assert list(shared.values()) == pytest.approx([np.mean(expected)] * 2)
    assert (any(ended.values()), all(truncated.values()), own.agents) == (False, True, [])


def test_users_own_reward_and_observation_functions_replace_ours():
    functions = {
        "reward_fn": lambda clipped, fuel, beliefs: -(fuel**2),
        "observation_fn": lambda beliefs: beliefs.entropies,
    }
    env, total = aec_to_parallel(catalog_env.env(**functions)), 0
    assert env.reset(seed=0)[0]["agent_0"] in env.observation_space("agent_0")
    while env.agents:
        observations, rewards, _, _, infos = env.step({"agent_0": 0, "agent_1": 0})
        assert rewards["agent_1"] == pytest.approx(-(infos["agent_1"]["fuel"] ** 2))
        total += sum(rewards.values())
    np.testing.assert_allclose(observations["agent_1"], env.unwrapped.snapshot().entropies[1], 1e-6)
    assert infos["agent_0"]["metrics"]["return"] == pytest.approx(total)
    results = catalog_env.evaluate(lambda seen: len(seen) - 8, 1, **functions)
    assert results[0]["return"].mean == pytest.approx(total)


def test_a_policy_that_sat_out_an_episodes_start_forgets_the_last_episode():
    ends = []
    for used in (False, True):
        env, policy = started(1), baselines.CBBA()
        list(snapshots(env, policy, 200 if used else 1))
        env.reset(seed=2)
        env.step([8, 8])
        ends.append(list(snapshots(env, policy, 199))[-1])
    assert_identical(*ends)
