import itertools

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

import catalog_env
from catalog_env import InputError, baselines
from tests.driving import assert_identical, at_rest, snapshots, started, started_batch

TASKING = ["cbba", "cbba:depth=2,release=1", "acbba", "hysteresis:exclusive=true"]


@pytest.mark.parametrize(
    ("network", "heard"),
    [
        ("complete", ["123", "023", "013", "012"]),
        ("none", ["", "", "", ""]),
        ("line", ["1", "02", "13", "2"]),
        ("ring", ["13", "02", "13", "02"]),
        ("directed_ring", ["3", "0", "1", "2"]),
        ("star", ["123", "0", "0", "0"]),
        (np.tri(4, dtype=bool), ["", "0", "01", "012"]),
    ],
)
def test_each_graph_has_the_links_of_its_name(network, heard):
    hears = started(n_agents=4, network=network).snapshot().hears
    assert ["".join(map(str, np.flatnonzero(row))) for row in hears] == heard


def distances(now):
    return np.linalg.norm(now.agent_states[:, None, :3] - now.agent_states[:, :3], axis=-1)


MOVING = {"n_agents": 4, "time_step": 50.0, "duration": 3000, "control_rate": 2.0}


def test_range_links_follow_the_agents():
    graphs = set()
    for now in snapshots(started(network="range", link_range=150, **MOVING), baselines.Idle()):
        np.testing.assert_array_equal(now.hears, (distances(now) <= 150) & ~np.eye(4, dtype=bool))
        graphs.add(now.hears.tobytes())
    assert len(graphs) > 2


def test_the_tree_is_the_shortest_that_spans_the_agents():
    graphs = set()
    for batch in snapshots(
        started_batch(3, network="tree", **MOVING | {"duration": 6000}, seed=5), baselines.Idle()
    ):
        now = batch[2]
        trees = itertools.combinations(itertools.combinations(range(4), 2), 3)
        spanning = [edges for edges in trees if len(set(sum(edges, ()))) == 4]
        shortest = min(sum(distances(now)[edge] for edge in edges) for edges in spanning)
        assert distances(now)[now.hears].sum() / 2 == pytest.approx(shortest)
        graphs.add(now.hears.tobytes())
    assert len(graphs) > 1


def test_the_tree_joins_agents_that_share_a_place():
    env = started(start={"agent_states": np.zeros((3, 6))}, n_agents=3, network="tree")
    assert connected_components(env.snapshot().hears)[0] == 1


def test_a_users_function_gets_the_time_and_positions_of_the_steps_end():
    calls = []

    def links(time, positions):
        calls.append((time, positions.copy()))
        return np.full((2, 2), time % 2 == 0)

    for now in snapshots(started(network=links), baselines.Idle(), 4):
        assert (calls[-1][0], now.hears[0, 1]) == (now.time, now.time % 2 == 0)
        np.testing.assert_allclose(calls[-1][1], now.agent_states[:, :3], atol=1e-12)


@pytest.mark.parametrize("result", [np.ones((3, 3), bool), np.full((2, 2), 0.5), None, "ring"])
def test_a_bad_matrix_is_refused_and_leaves_the_episode_as_it_was(result):
    env = started(network=lambda time, _: np.ones((2, 2), bool) if time < 2 else result)
    env.step([0, 1])
    before = env.snapshot()
    with pytest.raises(InputError, match="network function"):
        env.step([0, 1])
    assert_identical(env.snapshot(), before)


def test_links_fail_independently_at_the_rate_asked():
    envs = started_batch(50, packet_loss=0.3)
    hears = np.array([now.hears for now in snapshots(envs, baselines.Idle())])
    assert hears[..., 0, 1].mean() == pytest.approx(0.7, abs=0.015)
    assert (hears[..., 0, 1] & hears[..., 1, 0]).mean() == pytest.approx(0.49, abs=0.015)
    assert (hears[1:, :, 0, 1] & hears[:-1, :, 0, 1]).mean() == pytest.approx(0.49, abs=0.015)


@pytest.mark.parametrize("teammates", [False, True])
def test_on_a_complete_graph_a_catalog_for_each_equals_one_for_all(teammates):
    options = {"episodes": 20, "n_agents": 3, "track_teammates": teammates}
    shared = catalog_env.evaluate(TASKING, **options)
    general = catalog_env.evaluate(TASKING, network=np.ones((3, 3), bool), **options)
    for one, each in zip(shared, general, strict=True):
        np.testing.assert_array_equal(
            each["clipped_integral"].values, one["clipped_integral"].values
        )
        for name in one.metrics:
            np.testing.assert_allclose(each[name].values, one[name].values, rtol=1e-12)


DEAF = np.array([[1, 1, 1], [0, 0, 0], [1, 1, 1]], bool)


@pytest.mark.parametrize("network", ["none", DEAF], ids=["none", "deaf"])
@pytest.mark.parametrize("name", [*TASKING, "round_robin", "lookahead", "glide", "ppo"])
def test_nothing_that_others_do_reaches_an_agent_that_hears_no_one(network, name):
    runs = []
    for meddle in (False, True):
        policy = catalog_env.load_policy(name)
        options = {"n_agents": 3, "track_teammates": True, "action_mode": policy.action_mode}
        env, run, others = started(4, network=network, **options), [], []
        for step in range(120):
            actions = policy(env).reshape(3, -1)
            if meddle:
                actions[[0, 2]] = step // 9 % 8 if actions.size == 3 else np.sin(step / 3) / 9
            observations = env.step(actions.ravel())[0].reshape(3, -1)
            now = env.snapshot()
            run.append((actions[1], observations[1], now.means[1], now.covariances[1]))
            others.append(now.means[0])
        runs.append((run, others))
    np.testing.assert_equal(runs[0][0], runs[1][0])
    assert not np.array_equal(runs[0][1], runs[1][1])


@pytest.mark.parametrize(
    ("share", "delays"),
    [("both", [0, 0, 0, 1]), ("estimates", [0, 0, 1, 2]), ("measurements", None)],
)
def test_omniscience_holds_once_news_has_travelled_the_line(share, delays):
    start = {
        "agent_states": at_rest([0, 0, 0], [0, -9, 0], [0, -18, 0], [0, -27, 0]),
        "object_states": at_rest([0, 50, 0]),
        "boresights": [[0, 1, 0], *[[0, -1, 0]] * 3],
    }
    env = started(0, start, n_agents=4, n_objects=1, network="line", share=share, duration=10)
    for _ in range(10):
        metrics = env.step([1] * 4)[-1].get("metrics")
    assert list(env.beliefs.since_seen.ravel()) == (delays or [0, 0, np.inf, np.inf])
    assert metrics["omniscience"] == ((10 - max(delays)) / 10 if delays else 0)
    assert metrics["messages"] == 6 * 10


def test_teammates_are_tracked_and_an_agents_own_entry_costs_nothing():
    env = started(n_objects=1, track_teammates=True, measurement_noise=False)
    *_, last = snapshots(env, lambda _: [2, 2])  # Both ask for agent 1, which cannot see itself.
    assert (last.detected[0, 2], last.fuel[1], list(last.targets)) == (True, 0, [2, 3])
    np.testing.assert_allclose(last.means[0, 2], last.agent_states[1], atol=1e-9)
    # Agent 0's entry goes unwatched as the object does, but only agent 1 pays for it.
    assert last.clipped_integral[1] == pytest.approx(2 * last.clipped_integral[0], rel=0.01)


@pytest.mark.parametrize("name", ["cbba", "acbba", "hysteresis:exclusive=true"])
def test_a_split_network_still_acts_and_reports_its_conflicts(name):
    results = catalog_env.sweep([name, "idle"], {"network": ["complete", "none"]}, 20, n_agents=3)
    whole, split, _, idle = results
    extra = (split - whole)["conflicts"]
    assert extra.mean > extra.ci95
    assert split["clipped_integral"].mean < idle["clipped_integral"].mean / 2


def test_conflicts_count_the_extra_agents_on_a_target():
    env = started(n_agents=4, duration=2)
    env.step([3, 3, 3, 0])
    assert env.step([8, 8, 1, 1])[-1]["metrics"]["conflicts"] == 2 + 1


def test_too_few_rounds_save_messages_and_leave_conflicts():
    def asked(rounds):
        line = {"n_agents": 6, "n_objects": 24, "network": "line"}
        return catalog_env.evaluate(f"cbba:rounds={rounds}", 8, **line)[0]

    few, many = asked(1), asked(100)
    assert few["auction_messages"].values.max() <= 10 * 200
    assert few["conflicts"].mean > many["conflicts"].mean


def test_pairs_gathered_from_many_worlds_fuse_as_each_worlds_do_alone():
    options = {
        "scenario": "swarm",
        "n_agents": 5,
        "n_objects": 40,
        "fov_deg": 60,
        "packet_loss": 0.4,
    }
    targets = np.random.default_rng(0).integers(40, size=(4, 11, 5)).repeat(8, axis=0)
    envs = started_batch(11, **options)
    for step in targets:
        envs.step(step)
    for world in (0, 7, 10):
        env = started(world, **options)
        for step in targets:
            env.step(step[world])
        assert_identical(env.snapshot(), envs.snapshot()[world])
