"""Agents that fail, on every adapter."""

import gymnasium
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pettingzoo.test import api_test, parallel_api_test
from scipy.stats import binomtest

import catalog_env
from catalog_env import InputError, Scenario
from catalog_env.learning import CatalogVecEnv
from catalog_env.rendering.episode import Curves
from tests.driving import ID, at_rest, snapshots, started
from tests.onboard.replaying import own_of, started_on

THREE = {"n_agents": 3, "duration": 20}
ONE_FAILS = THREE | {"agent_failures": [[5.5, 1]]}
ALL_FAIL = THREE | {"agent_failures": [[0, 1], [7, 0], [9, 2]]}


@pytest.mark.parametrize("name", ["cbba", "greedy", "lookahead"])
def test_nothing_that_an_agent_sees_depends_on_a_failure_to_come(name):
    scripts = None, [[30, 0]], [[30, 2], [35, 1]]
    envs = [started(4, n_agents=3, agent_failures=script) for script in scripts]
    policies = [catalog_env.load_policy(name) for _ in envs]
    assert envs[1].beliefs.scenario == envs[2].beliefs.scenario
    for step in range(31):
        plain, *others = (env.step(p(env))[0] for env, p in zip(envs, policies, strict=True))
        assert all(np.allclose(plain, seen, atol=1e-6) for seen in others) == (step < 30)


def test_teammates_see_a_failure_just_as_they_see_a_cut_link():
    def cut_at_ten(time, positions):
        linked = np.array([True, time <= 10, True])
        return np.outer(linked, linked)

    failing = started(2, n_agents=3, agent_failures=[[10, 1]])
    cut_off = started(2, n_agents=3, network=cut_at_ten)
    for step in range(50):
        actions = (step // 8 + np.arange(3)) % 8
        first, second = (env.step(actions)[0].reshape(3, -1) for env in (failing, cut_off))
        assert_allclose(first[[0, 2]], second[[0, 2]], atol=1e-6)
    assert not first[1].any()


def test_a_failed_agent_drifts_and_is_not_charged():
    env = catalog_env.parallel_vec_env(1, **ONE_FAILS | {"duration": 60}, team_reward=True)
    env.reset(seed=0)
    for step in range(59):
        _, rewards, terminated, _, info = env.step(np.array([[0, 1, 2]]))
        now = env.snapshot()[0]
        assert terminated[0].tolist() == [False, step >= 5, False]
        if step >= 5:
            assert not (now.torques[1].any())
            assert not (now.detected[1].any())
            assert not (now.hears[:, 1].any())
            assert rewards[0, 1] == info["costs"]["clipped_integral"][0, 1] == 0
        costs = 0.01 * info["costs"]["clipped_integral"] + 0.2 * info["costs"]["fuel"]
        assert rewards.sum() == pytest.approx(-costs.sum())
    assert (now.entropies[1] > 5).any()
    assert np.linalg.norm(now.rates[1]) > 0.01


@pytest.mark.filterwarnings("ignore:Every agent fails")
def test_random_failures_come_at_their_rate():
    results = catalog_env.evaluate("idle", 400, n_agents=3, duration=50, agent_failure_rate=0.01)
    failures = int(results[0]["failures"].values.sum())
    assert binomtest(failures, 1200, 1 - np.exp(-0.5)).pvalue > 0.01
    assert results[0]["working_time"].mean == pytest.approx(300 * (1 - np.exp(-0.5)), rel=0.04)


@pytest.mark.parametrize("name", ["cbba", "acbba", "lookahead", "cbba:depth=2,release=1"])
def test_an_auction_gets_a_failed_agents_task_back(name):
    # Agent 0 is far better placed, but cannot turn to the one object before it fails.
    start = {
        "agent_states": at_rest([0, 0, 0], [0, 30, 0]),
        "object_states": at_rest([60, 0, 0]),
        "boresights": [[0.8, 0, 0.6], [-1, 0, 0]],
    }
    options = {"n_objects": 1, "entropy_threshold": -30, "agent_failures": [[1, 0]]}
    flight = snapshots(started(0, start, **options), catalog_env.load_policy(name), 4)
    assert [now.targets.tolist() for now in flight] == [[0, 1], [1, 1], [1, 0], [1, 0]]


def test_pettingzoo_terminates_a_failed_agent_and_truncates_the_rest():
    env, policy = catalog_env.parallel_env(**ONE_FAILS), catalog_env.load_policy("cbba")
    env.reset(seed=0)
    ends = {}
    for step in range(20):
        actions = policy(env)
        assert list(actions) == env.agents
        _, _, terminated, truncated, infos = env.step(actions)
        ends |= {a: (step, terminated[a]) for a in terminated if terminated[a] or truncated[a]}
    assert ends == {"agent_0": (19, False), "agent_1": (5, True), "agent_2": (19, False)}
    assert infos["agent_0"]["metrics"]["working_time"] == 45


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("options", [ONE_FAILS, ALL_FAIL, THREE | {"agent_failure_rate": 0.1}])
def test_pettingzoos_checkers_pass(options):
    parallel_api_test(catalog_env.parallel_env(**options), 60)
    api_test(catalog_env.env(**options), 200)


def _parallel_metrics(options, policy):
    env = catalog_env.parallel_env(**options)
    env.reset(seed=0)
    while env.agents:
        _, _, terminated, truncated, infos = env.step(policy(env))
    assert terminated == {"agent_2": True}
    assert truncated == {"agent_2": False}
    return infos["agent_2"]["metrics"]


def _aec_metrics(options, policy):
    env = catalog_env.env(**options)
    env.reset(seed=0)
    for _ in env.agent_iter():
        info = env.last()[4]
        env.step(policy(env))
    return info["metrics"]


def _gymnasium_metrics(options, policy, name=ID):
    env, terminated = gymnasium.make(name, **options | {"info": "nested"}), False
    env.reset(seed=0)
    while not terminated:
        _, _, terminated, truncated, info = env.step(policy(env))
        assert not truncated
    return info["metrics"]


def _tuple_metrics(options, policy):
    return _gymnasium_metrics(options, policy, "CatalogTuple-v0")


def _vector_metrics(options, policy):
    envs = gymnasium.make_vec(ID, 1, **options)
    envs.reset(seed=0)
    for _ in range(10):
        _, _, terminated, truncated, info = envs.step(policy(envs))
    assert terminated[0]
    assert not truncated[0]
    assert info["failed"].all()
    assert not envs.step(policy(envs))[4]["failed"].any()
    return {name: values[0] for name, values in info["metrics"].items()}


def _parallel_vector_metrics(options, policy):
    envs = catalog_env.parallel_vec_env(1, **options)
    envs.reset(seed=0)
    for _ in range(10):
        _, _, terminated, truncated, info = envs.step(policy(envs))
    assert terminated.all()
    assert not truncated.any()
    assert not info["failed"].any()
    return {name: values[0] for name, values in info["metrics"].items()}


def _sb3_metrics(options, policy):
    envs = CatalogVecEnv(1, **options)
    envs.seed(0)
    envs.reset()
    for step in range(10):
        _, _, dones, infos = envs.step(policy(envs))
        assert [info["failed"] for info in infos] == [step >= 7, True, step >= 9]
    assert dones.all()
    assert not infos[0]["TimeLimit.truncated"]
    return infos[0]["metrics"]


@pytest.mark.filterwarnings("ignore:Every agent fails")
@pytest.mark.parametrize(
    "metrics_of",
    [
        _parallel_metrics,
        _aec_metrics,
        _gymnasium_metrics,
        _tuple_metrics,
        _vector_metrics,
        _parallel_vector_metrics,
        _sb3_metrics,
    ],
)
def test_an_episode_in_which_all_fail_ends_there_with_the_metrics_of_evaluate(metrics_of):
    options = ALL_FAIL | {"entropy_threshold": -10}
    found = metrics_of(options, catalog_env.load_policy("hysteresis"))
    expected = catalog_env.evaluate("hysteresis", 1, **options)[0]
    assert expected["working_time"].mean == 16
    for name, estimate in expected.metrics.items():
        assert found[name] == pytest.approx(estimate.mean), name


def test_worlds_that_end_early_do_not_disturb_the_others():
    options = THREE | {"agent_failure_rate": 0.1}
    native = gymnasium.make_vec(ID, 5, **options)
    looped = gymnasium.make_vec(ID, 5, vectorization_mode="sync", **options)
    for envs in (native, looped):
        envs.reset(seed=3)
    native.action_space.seed(0)
    terminations = 0
    for _ in range(70):
        actions = native.action_space.sample()
        ours, theirs = native.step(actions), looped.step(actions)
        for first, second in zip(ours[:4], theirs[:4], strict=True):
            assert_allclose(first, second)
        assert_array_equal(ours[4]["failed"], theirs[4]["failed"])
        terminations += ours[2].sum()
    assert terminations > 3


def test_rollouts_know_no_failure_to_come_and_presume_one_from_silence():
    env = started(0, **THREE, agent_failures=[[2, 1], [8, 2]])
    for _ in range(4):
        env.step([0, 1, 2])
    futures = env.beliefs.rollouts(2, seed=0)
    for _ in range(10):
        info = futures.step(futures.action_space.sample())[4]
    assert info["failed"].tolist() == [[False, True, False]] * 2


def test_a_reward_fn_pays_nothing_to_a_failed_agent():
    env = catalog_env.parallel_vec_env(1, **ALL_FAIL, reward_fn=lambda c, fuel, beliefs: fuel - 9)
    env.reset(seed=0)
    assert env.step(np.full((1, 3), 8))[1].tolist() == [[-9, 0, -9]]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([[5, 2]], "agent_failures row 0 is of agent 2, but they are 0 to 1"),
        ([[5, 0.5]], "agent_failures row 0 is of agent 0.5"),
        ([[5, 0], [200, 1]], "agent_failures row 1 is at 200 s, outside the episode"),
        ([[-1, 0]], "agent_failures row 0 is at -1 s"),
        ([[5, 0], [9, 0]], "agent_failures row 1 is of agent 0 again"),
        ([5, 0], "agent_failures must be a list of rows"),
        ([[5, 0, 1]], "agent_failures row 0 has 3 numbers"),
    ],
)
def test_a_bad_failure_is_refused_by_name(rows, message):
    with pytest.raises(InputError, match=message):
        Scenario(agent_failures=rows)


def test_a_team_that_has_all_failed_is_warned_of_and_leaves_a_gap_to_the_end():
    with pytest.warns(UserWarning, match="Every agent fails in 100% of the episodes"):
        results = catalog_env.evaluate("idle", 1, fov_deg=360, agent_failures=[[20, 0], [30, 1]])
    assert results[0]["longest_gap"].mean == 170
    assert "failures" in str(results)


def test_pictures_and_tables_leave_out_a_failed_agents_catalog():
    flight = catalog_env.record("cbba", n_agents=3, n_objects=4, agent_failures=[[10, 0]])
    scenario = Scenario(n_agents=3, n_objects=4)
    curves = Curves.of(flight, scenario)
    assert_allclose(curves.entropies[-1], flight.entropies[-1, 1:].max(axis=0), rtol=1e-6)
    table = flight.to_pandas().query("step > 0")
    assert set(table.query("agent == 0 and step > 10")["status"]) == {"failed"}
    results = catalog_env.evaluate("cbba", 1, scenario=scenario, agent_failures=[[10, 0]])
    error = np.sqrt((table["position_error_m"] ** 2).mean())
    assert error == pytest.approx(results[0]["position_error"].mean)


def test_onboard_needs_no_data_of_a_failed_agent_and_does_not_revive_it():
    flight = catalog_env.record("cbba", **ONE_FAILS)
    onboard = started_on(flight, Scenario(**ONE_FAILS), "cbba")
    for step in range(1, 12):
        now = flight[step]
        own = [np.where(now.failed[:, None], np.nan, part) for part in own_of(now)]
        onboard.act()
        onboard.update(*own, now.measurements, failed=now.failed)
    assert_allclose(onboard.beliefs.means[0], now.means)
    with pytest.raises(InputError, match="failed leaves out agent 1"):
        onboard.update(*own, now.measurements, failed=[False] * 3)
