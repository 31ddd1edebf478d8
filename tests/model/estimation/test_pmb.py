"""Discovery with an unknown count, and a catalog for each agent."""

import numpy as np
import pytest

import catalog_env
from catalog_env import baselines
from tests.driving import assert_identical, at_rest, snapshots, started, started_batch

PMB = {"scenario": "breakup", "tracker": "pmb"}
UNSURE = PMB | {"unknown_probability": 0.7}
LOSSY = UNSURE | {"packet_loss": 0.2}


def invent(env, slots, states, variances):
    """Put confirmed tracks in every catalog."""
    store = env.beliefs.internals.store
    values = {"mean": states, "covariance": np.diag(np.repeat(variances, 3)), "evidence": 11}
    values |= {"live": True, "confirmed": True, "unsearched": 1, "since_seen": 0, "since_judged": 0}
    values |= {name: 10**9 + np.array(slots) for name in ("label", "serial")}
    for name, value in values.items():
        whole = store[name]
        whole[:, :, slots] = value
        store[name] = whole


def test_each_unknown_object_exists_with_its_probability():
    now = started_batch(400, **UNSURE).snapshot()
    counts = now.exists[:, 6:].sum(axis=1)
    assert now.exists[:, :6].all()
    assert (counts.mean(), counts.var()) == pytest.approx((7, 2.1), abs=0.35)
    np.testing.assert_array_equal(np.isnan(now.object_states).all(axis=-1), ~now.exists)


def test_nothing_that_agents_see_depends_on_the_count():
    objects = started(2, **PMB).snapshot().object_states
    objects[-3:] = catalog_env.point_nmt(9000)  # out of range
    seen = []
    for there in (False, True):
        env, policy = started(2, {"object_states": objects}, **LOSSY), baselines.CBBA()
        env._batch.simulation.truth["exists"] = (np.arange(16) < 13) | there
        seen.append([env.step(policy(env))[0] for _ in range(200)])
    np.testing.assert_array_equal(*seen)


@pytest.mark.parametrize("policy", ["cbba", "acbba", "hysteresis:exclusive=true", "lookahead"])
def test_an_agent_that_hears_no_one_is_affected_by_no_one(policy):
    network, seen = [[0, 0, 0], [1, 0, 1], [1, 1, 0]], []
    for others_coast in (False, True):
        env, player = started(3, network=network, **UNSURE), catalog_env.load_policy(policy)
        seen.append([])
        for _ in range(150):
            actions = player(env)
            env.step(np.where([False, others_coast, others_coast], env.scenario.n_tracks, actions))
            seen[-1].append(env.beliefs.observations[0].copy())
    first, second = np.array(seen)
    np.testing.assert_array_equal(first[:, 0], second[:, 0])
    assert (first[:, 1] != second[:, 1]).any()


GUESSES = np.random.default_rng(0).uniform(-1, 1, (10, 6)) * np.repeat([150, 0.1], 3)
any_width = pytest.mark.parametrize(
    "variances", [(1e-2, 1e-8), (25, 1e-4), (1e3, 1e-3), (1e5, 0.1)]
)


@any_width
def test_invented_tracks_lower_idles_return(variances):
    returns = []
    for count in (0, 3, 10):
        envs, idle = started_batch(8, duration=1500, **UNSURE), baselines.Idle()
        invent(envs, np.arange(16, 16 + count), GUESSES[:count], variances)
        returns.append(sum(envs.step(idle(envs))[1] for _ in range(300)))
    # A guess that spans the whole cloud may take an object's detections, and so come true.
    gains = np.diff(returns, axis=0)
    assert ((gains.mean(axis=1) if variances[0] > 1e4 else gains) < 0).all()


@any_width
def test_a_track_that_is_near_no_object_never_raises_a_reward(variances):
    """Midway through a search, with objects missing and tracks wide."""
    envs, coast = started_batch(32, **LOSSY), np.full((32, 3), 26)
    *_, now = snapshots(envs, baselines.CBBA(), 30)
    saved, plain, tried = envs.clone_state(), envs.step(coast)[1], 0
    for guess in GUESSES:
        envs.restore_state(saved)
        invent(envs, [25], guess, variances)
        gaps = np.linalg.norm(now.object_states[..., :3] - guess[:3], axis=-1)
        false = (np.nanmin(gaps, axis=1) > 32) & ~(now.confirmed | now.tentative)[..., 25].any(1)
        rewards = envs.step(coast)[1]
        false &= (envs.beliefs.labels[..., 25] > 10**9).all(axis=1)  # Else it joined a true one.
        assert (rewards <= plain)[false].all()
        tried += false.sum()
    assert tried > 5


def test_a_false_track_is_deleted_from_every_catalog_and_stays_so():
    """Only the first agent looks, and most messages are lost."""
    options = PMB | {"n_objects": 1, "n_unknown": 0, "clutter_rate": 0, "packet_loss": 0.7}
    env = started(1, {"object_states": at_rest([0, 9000, 0])}, network="line", **options)
    invent(env, [1], at_rest([0, 0, 30]), (0.1, 1e-8))
    coast, held = env.scenario.n_tracks, []
    for _ in range(400):
        env.step([1 if env.beliefs.labels[0, 0, 1] else coast, coast, coast])
        held.append((env.beliefs.labels[0] > 10**9).any(axis=1))
    assert held[0].all()
    assert not held[-1].any()
    assert (np.diff(np.array(held, int), axis=0) <= 0).all()


def test_agents_slots_differ_while_their_labels_agree():
    env = started(5, network="line", **LOSSY)
    *_, now = snapshots(env, baselines.CBBA(), 500)
    labels = np.take_along_axis(env.beliefs.labels[0], now.matches, axis=1)[:, now.found]
    assert now.found[6:].sum() >= 4
    assert (now.matches != now.matches[0])[:, now.found].any()
    assert (labels == labels[0]).all()


def test_a_seed_is_one_episode_in_any_batch_and_after_going_back():
    alone, batch = started(12, **LOSSY), started_batch(11, 3, threads=2, **LOSSY)
    ends = [list(snapshots(env, baselines.CBBA(), 100))[-1] for env in (alone, batch)]
    assert_identical(ends[0], ends[1][9])
    state = alone.clone_state()
    first = list(snapshots(alone, lambda _: [7, 8, 9], 30))[-1]
    alone.restore_state(state)
    assert_identical(first, list(snapshots(alone, lambda _: [7, 8, 9], 30))[-1])


def test_rollouts_have_the_objects_that_the_agent_expects():
    env = started(2, **LOSSY)
    futures = env.beliefs.rollouts(200, seed=0, agent=1)
    assert futures.snapshot().exists.sum(axis=1).mean() == pytest.approx(13, abs=0.35)
    *_, now = snapshots(futures, baselines.CBBA(), 60)
    assert now.found[:, 6:].any()


def test_a_detection_fn_that_hides_objects_costs_no_tracks():
    def dark_at_first(sight):
        return np.broadcast_to((sight.time > 500)[:, None, None], sight.range.shape) * 1.0

    env = started(0, detection_fn=dark_at_first, clutter_rate=0, **LOSSY)
    history = list(snapshots(env, lambda _: [0, 1, 2], 140))
    assert all(now.confirmed[:, :6].all() for now in history)
    assert not any(now.detected[:, :3].any() for now in history[:95])
    assert any(now.detected[:, :3].any() for now in history[100:])


@pytest.mark.slow
@pytest.mark.thorough
def test_it_plays_with_burns_of_agents_and_of_objects():
    options = {"burn_size": 0.01, "keep_out": 60, "object_burns": [[500, 0, 0.1, 0.1, 0.1]]}
    cbba, dodge = catalog_env.evaluate(["cbba", "dodge"], 8, duration=3000, **options, **LOSSY)
    assert dodge["delta_v"].mean > 0
    assert dodge["keep_out_depth"].mean <= cbba["keep_out_depth"].mean
    assert max(cbba["missed_objects"].mean, dodge["missed_objects"].mean) < 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("policy", "options", "least"),
    [
        ("cbba", UNSURE, 0.95),
        ("acbba", LOSSY, 0.9),
        ("hysteresis", UNSURE | {"n_agents": 4, "network": "ring"}, 0.9),
        ("lookahead", LOSSY | {"share": "estimates"}, 0.9),
        ("cbba", PMB | {"clutter_rate": 20, "duration": 3000}, 0.75),
    ],
)
def test_the_baselines_find_what_there_is(policy, options, least):
    (result,) = catalog_env.evaluate(policy, 8, 2_000_000, **options)
    assert result["found"].mean >= least
    assert result["false_tracks"].mean < (2 if "clutter_rate" in options else 0.5)


@pytest.mark.slow
def test_tracks_behind_the_limb_are_kept_so_labels_are_worth_little():
    labelled, unlabelled = (
        catalog_env.evaluate("cbba", 16, 2_000_000, "inspector", **options)[0]["return"].mean
        for options in ({}, {"labelled": False, "tracker": "pmb"})
    )
    assert unlabelled / labelled < 1.15


@pytest.mark.slow
@pytest.mark.parametrize("tracker", ["gnn", pytest.param("pmb", marks=pytest.mark.thorough)])
def test_on_an_eccentric_orbit_the_search_stays_where_the_objects_are(tracker):
    options = {"labelled": False, "packet_loss": 0, "n_unknown": 6, "eccentricity": 0.3}
    envs = started_batch(32, scenario="formation", tracker=tracker, time_step=20, **options)
    *_, now = snapshots(envs, baselines.Idle(), envs.scenario.n_steps - 1)
    places = now.means[~(now.confirmed | now.tentative)]
    ours, true = (np.median(np.abs(x[..., 1])) for x in (places, now.object_states))
    assert ours == pytest.approx(true, rel=0.35)


def test_a_table_shows_what_was_found_and_warns_of_what_was_not():
    with pytest.warns(UserWarning, match="objects end with no track.*One camera gives no range"):
        results = catalog_env.evaluate("cbba", 2, n_agents=1, duration=600, **PMB)
    assert all(word in str(results) for word in ("found", "missed objects", "false tracks"))
    with pytest.warns(UserWarning, match="14 slots overflow.*Raise max_tracks"):
        catalog_env.evaluate("cbba", 4, max_tracks=14, duration=3000, **PMB)
    with pytest.warns(UserWarning, match="About 60% of episodes have no unknown object"):
        catalog_env.evaluate("cbba", 2, unknown_probability=0.05, duration=50, **PMB)


def test_false_alarms_against_the_earth_confirm_nothing():
    """Misses there do not count, so neither may detections. No object exists."""
    down = {"boresights": np.tile([-1.0, 0, 0], (3, 1))}
    envs = started_batch(8, 0, down, n_unknown=16, unknown_probability=0, clutter_rate=5, **PMB)
    for now in snapshots(envs, baselines.Idle(), 100):
        assert not (now.confirmed | now.tentative).any()
    assert now.clutter.any()
