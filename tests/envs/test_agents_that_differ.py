"""Lists of cameras and limits, with one value for each agent."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import catalog_env
from catalog_env import InputError, ObservationLayout, Scenario
from tests.driving import assert_identical, at_rest, snapshots, started

LIMITED = {"max_range": 400, "max_rate_deg": 20, "max_torque": 0.5, "detection_probability": 0.9}
DIFFERENT = {
    "n_agents": 3,
    "n_objects": 5,
    "fov_deg": [6, 40, 15],
    "measurement_variance": [1e-6, 4e-4, 1e-5],
    "detection_probability": [1, 0.6, 0.9],
    "max_range": [1e4, 300, 400],
    "max_rate_deg": [40, 8, 25],
    "max_torque": [1, 0.1, 0.4],
    "brightness_range": 1e4,
    "duration": 40,
}


@pytest.mark.parametrize("name", ["cbba", "greedy"])
def test_lists_of_equal_values_give_the_plain_episode(name):
    plain = LIMITED | {"fov_deg": 12, "measurement_variance": 1e-5}
    listed = {key: [value] * 2 for key, value in plain.items()} | {"brightness_range": [500] * 8}
    envs = started(3, **plain, brightness_range=500), started(3, **listed)
    assert envs[0].observation_space == envs[1].observation_space
    flights = [snapshots(env, catalog_env.load_policy(name), 60) for env in envs]
    for first, second in zip(*flights, strict=True):
        assert_identical(first, second)
    assert_array_equal(envs[0].beliefs.observations, envs[1].beliefs.observations)


def test_the_observation_shows_an_agents_own_values_and_its_teammates():
    env = started(**DIFFERENT)
    seen = env.beliefs.observations[0]
    view = ObservationLayout.of(env.scenario).view(seen)
    assert_allclose(10 * 10 ** view["own"]["fov"], [6, 40, 15], rtol=1e-5)
    assert_allclose(10 * 10 ** view["teammates"]["fov"], [[40, 15], [6, 15], [6, 40]], rtol=1e-5)
    assert_allclose(1e-4 * 1e4 ** view["own"]["noise"], [1e-6, 4e-4, 1e-5], rtol=1e-5)
    assert_allclose(view["own"]["detection_probability"], [1, 0.6, 0.9])
    assert_allclose(view["own"]["max_range"], [1e4 / 10_100, 0.75, 0.8])
    assert_allclose(view["own"]["max_torque"], np.array([1, 0.1, 0.4]) / [2.25, 1.35, 1.65])
    assert seen.ravel() in env.observation_space


def test_a_track_is_in_view_and_in_reach_by_each_agents_own_camera():
    start = {
        "agent_states": at_rest(*[[0, 0, z] for z in (0, 0.01, 0.02)]),
        "boresights": [[1, 0, 0]] * 3,
        "object_states": at_rest([100, 20, 0], [350, 0, 0], [50, 5, 0], [0, 9, 0], [9, 0, 90]),
    }
    env = started(0, start, **DIFFERENT | {"sun_phase_deg": 180})
    tracks = ObservationLayout.of(env.scenario).view(env.beliefs.observations[0])["tracks"]
    assert tracks["in_view"][:, :3].tolist() == [[0, 1, 0], [1, 1, 1], [0, 1, 1]]
    assert tracks["visible"][:, 1].tolist() == [1, 0, 1]


@pytest.mark.filterwarnings("ignore:.*was trained on")
@pytest.mark.parametrize(
    "name", ["cbba", "hysteresis", "lookahead", "glide", "learned:task=general", "pilot"]
)
def test_an_agent_that_hears_no_one_plays_as_in_a_team_that_is_all_like_it(name):
    policy = catalog_env.load_policy(name)
    options = DIFFERENT | {
        "network": "none",
        "entropy_threshold": -3,
        "action_mode": policy.action_mode,
    }
    own = {key: value[1] for key, value in options.items() if isinstance(value, list)}
    mixed, alike = (
        list(snapshots(started(5, **given), policy))[-1] for given in (options, options | own)
    )
    assert mixed.fuel[1] > 0
    assert_allclose(mixed.boresights[1], alike.boresights[1], atol=1e-9)
    assert not np.allclose(mixed.boresights[0], alike.boresights[0], atol=1e-3)


def test_mpc_plans_within_each_agents_own_limits():
    options = DIFFERENT | {"controller": "mpc", "network": "none", "duration": 12}

    def last_boresights(**changes):
        env = started(5, **options | changes)
        return list(snapshots(env, lambda _: np.array([0, 1, 2])))[-1].boresights

    for i in range(3):
        own = {key: value[i] for key, value in options.items() if isinstance(value, list)}
        assert_allclose(last_boresights()[i], last_boresights(**own)[i], atol=1e-9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fov_deg": [5, 10, 20]}, "fov_deg has 3 value.*2 agents"),
        ({"max_torque": [1]}, "max_torque has 1 value.*2 agents"),
        ({"max_range": []}, "max_range has 0 value"),
        ({"brightness_range": [1, 2]}, "brightness_range has 2 value.*8 objects"),
        ({"brightness_range": [9] * 8, "track_teammates": True}, "10 objects and tracked agents"),
        ({"brightness_range": [9, 8] * 4, "labelled": False}, "brightness_range.*labelled=true"),
        ({"fov_deg": [5, 400]}, r"fov_deg is \[5, 400\], but each must be above 0 and at most 360"),
        ({"fov_deg": [5, "wide"]}, "fov_deg is .*must hold finite numbers"),
        ({"fov_deg": [5, float("nan")]}, "fov_deg is .*must hold finite numbers"),
        (
            {"max_torque": [9, 1e-3], "max_rate_deg": 90, "inertia": [1, 2, 3]},
            "max_torque is 0.001 for agent 1",
        ),
    ],
)
def test_a_bad_list_is_refused_by_name(options, message):
    with pytest.raises(InputError, match=message):
        Scenario(**options)
