"""Burns and the keep-out zone through every adapter."""

import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.spaces import Box, MultiDiscrete
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test

import catalog_env
from catalog_env import InputError, ObservationLayout
from catalog_env.scenario.files import scenario_text
from tests.driving import ID, MODES, assert_identical, at_rest, started, started_batch

BURNING = {"burn_size": 0.1, "keep_out": 20, "duration": 12}


@pytest.mark.parametrize("mode", MODES)
def test_the_spaces_gain_a_burn_and_pass_the_checkers(mode):
    env = catalog_env.parallel_env(action_mode=mode, **BURNING)
    expected = MultiDiscrete([9, 7]) if mode == "target" else Box(-1, 1, (6,), np.float32)
    assert env.action_space("agent_0") == expected
    parallel_api_test(env)
    check_env(started(action_mode=mode, **BURNING), skip_render_check=True)


def test_the_team_s_action_is_each_agent_s_end_to_end():
    env = started(**BURNING)
    env.step([8, 2, 8, 5])
    assert env.snapshot().burns.tolist() == [[-0.1, 0, 0], [0, 0, 0.1]]
    env = started(action_mode="torque", **BURNING)
    env.step([0, 0, 0, 0.5, 0, -7, 0, 0, 0, 0, 1, 0])
    np.testing.assert_allclose(env.snapshot().burns, [[0.05, 0, -0.1], [0, 0.1, 0]])


def test_a_burn_past_the_budget_is_masked_and_does_nothing():
    env = catalog_env.parallel_env(delta_v_budget=0.3, action_mask=True, **BURNING)
    _, infos = env.reset(seed=0)
    for made in range(5):
        assert infos["agent_0"]["action_mask"][1].tolist() == [1] + [made < 3] * 6
        assert infos["agent_1"]["action_mask"][1].all()
        assert env.action_space("agent_0").sample(infos["agent_0"]["action_mask"])[1] < 7
        *_, infos = env.step({"agent_0": [8, 3], "agent_1": [8, 0]})
        assert env.snapshot().burns.any() == (made < 3)
    np.testing.assert_allclose(env.snapshot().delta_v, [0.3, 0])


def test_rewards_add_up_to_the_priced_metrics():
    prices = {"delta_v_weight": 3, "keep_out_weight": 0.7}
    start = {"agent_states": at_rest([0, 0, 0], [0, 15, 0])}
    env, total = started(start=start, **BURNING, **prices), 0
    for _ in range(12):
        _, reward, *_, info = env.step([8, 3, 1, 0])
        total += reward
    m = info["metrics"]
    assert m["delta_v"] == pytest.approx(1.2)
    assert m["keep_out_depth"] > 6
    cost = 0.01 * m["clipped_integral"] + 0.2 * m["fuel"] + 3.6 + 0.7 * m["keep_out_depth"]
    assert total == pytest.approx(m["return"]) == -cost


@pytest.mark.parametrize(
    ("mode", "action", "cause"),
    [
        ("target", [0, 1], "its aim and then its burn"),
        ("pointing", np.zeros(6), "its aim and then its burn"),
        ("target", [0, 7, 0, 0], "the burn 7"),
        ("target", [0, 0.5, 0, 0], "the burn 0.5"),
        ("target", [9, 0, 0, 0], "a target must be"),
        ("torque", [0] * 11 + [np.nan], "finite|NaN"),
    ],
)
def test_a_bad_action_leaves_the_episode_as_it_was(mode, action, cause):
    env = started(action_mode=mode, **BURNING)
    before = env.snapshot()
    with pytest.raises(InputError, match=cause):
        env.step(action)
    assert_identical(before, env.snapshot())


@pytest.mark.parametrize("value", [-1, np.nan, np.inf])
@pytest.mark.parametrize(
    "name",
    [
        "burn_size",
        "burn_error",
        "delta_v_weight",
        "keep_out_weight",
        "object_burn_rate",
        "object_burn_size",
        "expected_burn_rate",
    ],
)
def test_a_bad_size_is_refused_by_name(name, value):
    with pytest.raises(InputError, match=name):
        catalog_env.load_scenario(**{name: value})


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ([200, 0, 1, 0, 0], "outside the episode"),
        ([-1, 0, 1, 0, 0], "outside the episode"),
        ([5, 8, 1, 0, 0], "on object 8"),
        ([5, 0.5, 1, 0, 0], "on object 0.5"),
        ([5, 0, 1, 0], "has 4 numbers"),
        ([5, 0, np.nan, 0, 0], "object_burns"),
    ],
)
def test_a_bad_scripted_burn_is_refused(row, cause):
    with pytest.raises(InputError, match=cause):
        catalog_env.load_scenario(object_burns=[[1, 0, 0, 0, 1], row])


@pytest.mark.parametrize("name", ["delta_v_weight", "keep_out_weight", "object_burn_rate"])
def test_a_price_on_what_is_off_draws_a_warning(name):
    with pytest.warns(UserWarning, match=f"{name}=0.5 has no effect"):
        catalog_env.parallel_env(**{name: 0.5})


def test_the_observation_shows_a_pass_as_the_closed_form_has_it():
    """Along z a body oscillates freely, so from rest it is at the plane a quarter orbit later."""
    start = {"agent_states": at_rest([0, 0, 0]), "object_states": at_rest([0, 30, 100])}
    env = gymnasium.make(ID, n_agents=1, n_objects=1, delta_v_budget=0.4, **BURNING)
    layout = ObservationLayout.of(env.unwrapped.scenario)
    view = layout.view(env.reset(seed=0, options=start)[0])
    assert view["tracks"]["miss_distance"] == pytest.approx(30 / 50)
    assert view["tracks"]["miss_time"] == pytest.approx(1)
    np.testing.assert_allclose(view["tracks"]["miss_direction"], [[0, 1, 0]], atol=1e-6)
    assert layout.view(env.step([1, 1])[0])["own"]["delta_v_left"] == pytest.approx(0.75)


def test_copies_clones_and_rollouts_keep_what_was_spent():
    envs = started_batch(3, burn_error=0.1, delta_v_budget=0.2, **BURNING)
    actions = np.tile([8, 1, 8, 0], (3, 1))
    envs.step(actions)
    copy, state, futures = (
        pickle.loads(pickle.dumps(envs)),
        envs.clone_state(),
        envs.beliefs.rollouts(3, 0),
    )
    for _ in range(3):
        for one in (envs, copy, futures):
            one.step(actions)
    assert_identical(envs.snapshot(), copy.snapshot())
    np.testing.assert_allclose(futures.snapshot().delta_v, [[0.2, 0]] * 3)
    envs.restore_state(state)
    for _ in range(3):
        envs.step(actions)
    assert_identical(envs.snapshot(), copy.snapshot())


def test_a_scenario_file_keeps_the_script(tmp_path):
    scenario = catalog_env.load_scenario("proximity", object_burns=[[10.5, 3, 0.1, 0, -0.2]])
    (path := tmp_path / "mine.toml").write_text(scenario_text(scenario), "utf-8")
    assert catalog_env.load_scenario(path) == scenario
