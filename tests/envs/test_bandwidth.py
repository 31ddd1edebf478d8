"""Messages that hold only some tracks, and the action that chooses one."""

import gymnasium
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pettingzoo.test import parallel_api_test

import catalog_env
from catalog_env import InputError, ObservationLayout, Scenario
from catalog_env.policies.loading import installed_policies
from tests.driving import snapshots, started

CHOOSING = {"link_capacity": 1, "message_weight": 0.02, "send_rule": "action", "duration": 60}


@pytest.mark.parametrize("rule", ["information", "newest", "round_robin", "action"])
@pytest.mark.parametrize("links", [{}, {"network": "line", "packet_loss": 0.3}])
def test_a_capacity_for_all_tracks_gives_the_plain_episode(rule, links):
    options = {"n_agents": 3, "initial_error": True} | links
    envs = started(1, **options), started(1, **options, link_capacity=8, send_rule=rule)
    flights = [snapshots(env, catalog_env.load_policy("cbba"), 80) for env in envs]
    for plain, limited in zip(*flights, strict=True):
        assert_array_equal(limited.targets, plain.targets)
        assert_allclose(limited.means, plain.means, atol=1e-9)
        assert_allclose(limited.covariances, plain.covariances, atol=1e-9)
        assert limited.sent.all()


@pytest.mark.parametrize("estimator", ["ekf", "adaptive"])
def test_nothing_that_an_agent_sees_depends_on_a_track_that_was_not_sent(estimator):
    # Agent 0 sees everything, and agent 1 nothing. Object 3 burns in only one of the two worlds.
    options = CHOOSING | {"fov_deg": [360, 1e-3], "estimator": estimator}
    if estimator == "adaptive":
        options |= {"object_burn_size": 1, "expected_burn_rate": 0.01}
    envs = [started(0, **options, object_burns=[[2, 3, dv, 0, 0]]) for dv in (0, 1)]
    for step in range(41):
        track = 3 if step == 40 else step % 3
        first, second = (env.step([8, track, 8, 8])[0].reshape(2, -1) for env in envs)
        assert np.array_equal(first[1], second[1]) == (step < 40)
    assert not np.array_equal(first[0], second[0])


def test_each_track_that_is_sent_is_counted_and_priced_once():
    options = CHOOSING | {"n_agents": 3, "entropy_weight": 0}
    envs = catalog_env.parallel_vec_env(1, **options)
    envs.reset(seed=0)
    for _ in range(60):
        _, rewards, _, _, info = envs.step(np.array([[[8, 2], [8, 8], [8, 5]]]))
        assert info["costs"]["tracks_sent"].tolist() == [[1, 0, 1]]
        assert rewards.tolist() == [[-0.02, 0, -0.02]]
    assert info["metrics"]["tracks_sent"] == 120


def test_information_is_silent_where_it_has_no_news_or_the_price_is_too_high():
    def sent(policy, price):
        return catalog_env.evaluate(policy, 4, message_weight=price)[0]["tracks_sent"].mean

    assert sent("idle", 1e-6) == sent("cbba", 1e3) == 0
    assert sent("cbba", 0.001) > sent("cbba", 0.1) > 0


def test_information_relays_news_along_a_line():
    options = {"n_agents": 4, "network": "line", "fov_deg": [360] + [1e-3] * 3, "n_objects": 1}
    env = started(0, **options, message_weight=0.01, entropy_threshold=-20)
    last = list(snapshots(env, catalog_env.load_policy("idle"), 30))[-1]
    assert not last.detected[1:].any()
    assert env.beliefs.since_seen[0, 3, 0] <= 8


def test_the_news_feature_is_the_entropy_that_teammates_lack():
    env = started(0, **CHOOSING, fov_deg=[360, 1e-3])
    for step in range(20):
        seen = env.step([8, step % 5, 8, 8])[0].reshape(2, -1)
    news = ObservationLayout.of(env.scenario).view(seen)["tracks"]["news"]
    entropies = env.beliefs.entropies[0]
    assert_allclose(10 * news[0], entropies[1] - entropies[0], atol=0.02)
    assert news[0, 7] > 0.5


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", [*installed_policies(), lambda observation: 2])
def test_a_policy_that_names_no_track_to_send_plays_with_information(name):
    asked, ruled = (
        catalog_env.evaluate(name, 2, **CHOOSING | {"send_rule": rule})[0]
        for rule in ("action", "information")
    )
    for metric in ("return", "tracks_sent"):
        assert_array_equal(asked[metric].values, ruled[metric].values)


def test_with_burns_the_track_to_send_comes_last():
    options = CHOOSING | {"burn_size": 0.1}
    whole, without = (
        catalog_env.evaluate(lambda _, action=action: action, 1, **options)[0]
        for action in ([8, 1, 4], [8, 1])
    )
    assert whole["delta_v"].mean == without["delta_v"].mean == pytest.approx(12)
    assert (whole["tracks_sent"].mean, without["tracks_sent"].mean) == (120, 0)
    env = gymnasium.make("CatalogTuple-v0", **options, action_mask=True)
    assert env.reset(seed=0)[1]["action_mask"].shape == (2 * 9 * 7 * 9,)
    env.step((3 + 9 * 2 + 63 * 5, 8 + 63 * 8))
    now = env.unwrapped.snapshot()
    assert now.targets.tolist() == [3, 8]
    assert_allclose(now.burns, [[-0.1, 0, 0], [0, 0, 0]])
    assert np.argwhere(now.sent).tolist() == [[0, 5]]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("preset", ["relay", "mixed"])
def test_the_presets_have_ids_and_pass_the_checkers(preset):
    env = gymnasium.make(f"Catalog{preset.title()}-v0").unwrapped
    assert env.scenario == catalog_env.load_scenario(preset)
    gymnasium.utils.env_checker.check_env(env, skip_render_check=True)
    parallel_api_test(catalog_env.parallel_env(preset, action_mask=True), 30)


def test_catalogs_in_relay_mostly_disagree():
    flight = catalog_env.record("greedy", scenario="relay", seed=0)
    assert (np.abs(flight.entropies[:, 0] - flight.entropies[:, 1]) < 0.1).mean() < 0.6


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"link_capacity": 0}, "link_capacity is 0, but must be at least 1"),
        ({"link_capacity": 1.5}, "link_capacity is 1.5, but must be a whole number"),
        ({"message_weight": -1}, "message_weight is -1"),
        ({"send_rule": "newst"}, "Did you mean 'newest'"),
        ({"link_capacity": 1, "labelled": False}, "link_capacity needs labelled=true"),
        ({"message_weight": 1, "share": "measurements"}, "message_weight counts the estimates"),
    ],
)
def test_bad_settings_are_refused_by_name(options, message):
    with pytest.raises(InputError, match=message):
        Scenario(**options)


def test_a_bad_send_and_a_filter_fn_are_refused():
    env = started(**CHOOSING)
    with pytest.raises(InputError, match="9 as the track to send"):
        env.step([0, 9, 0, 0])
    with pytest.raises(InputError, match="ends with the track to send"):
        env.step([0, 0])
    with pytest.raises(InputError, match=r"filter_fn .* link_capacity"):
        started(**CHOOSING, filter_fn=lambda prior, frames: (prior.means, prior.covariances))
