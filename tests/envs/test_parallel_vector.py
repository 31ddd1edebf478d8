"""`parallel_vec_env` gives what separate PettingZoo environments give, as arrays."""

import copy

import gymnasium
import numpy as np
import pytest
from gymnasium.error import ResetNeeded

import catalog_env
from catalog_env import InputError, parallel_vec_env
from tests.driving import ID

PRICES = {
    "clipped_integral": "entropy_weight",
    "fuel": "fuel_weight",
    "gospa": "error_weight",
    "delta_v": "delta_v_weight",
    "keep_out_depth": "keep_out_weight",
    "sun_time": "sun_weight",
}
SUNNY = {"scenario": "inspector-v1", "fov_deg": 120}
CASES = {
    "paper": {},
    "one agent": {"n_agents": 1},
    "lossy ring": {"n_agents": 5, "network": "ring", "packet_loss": 0.3},
    "torque": {"action_mode": "torque"},
    "inspector": {"scenario": "inspector", "suite": 2},
    "custody": {"scenario": "custody"},
    "breakup": {"scenario": "breakup", "suite": 2},
    "proximity": {"scenario": "proximity"},
}


def stacked(by_agent):
    return np.array(list(by_agent.values()))


@pytest.mark.parametrize("options", CASES.values(), ids=CASES)
def test_a_world_plays_two_episodes_as_a_parallel_environment_does(options):
    envs = parallel_vec_env(3, max_cycles=6, **options)
    env = catalog_env.parallel_env(max_cycles=6, **options)
    envs.action_space.seed(0)
    observations, info = envs.reset(seed=10)
    expected, _ = env.reset(seed=11)
    assert info["seed"].tolist() == [10, 11, 12]
    for step in range(12):
        assert observations in envs.observation_space
        np.testing.assert_array_equal(observations[1], stacked(expected))
        np.testing.assert_array_equal(envs.state()[1].clip(-10, 10), env.state())
        if envs.scenario.action_mode == "target":
            np.testing.assert_array_equal(envs.action_masks()[1].ravel(), env.action_masks())
            np.testing.assert_array_equal(envs.action_masks(), envs.beliefs.action_masks)
        actions = envs.action_space.sample()
        observations, rewards, terminated, truncated, info = envs.step(actions)
        expected, *others, infos = env.step(dict(zip(env.agents, actions[1], strict=True)))
        for ours, theirs in zip((rewards, terminated, truncated), others, strict=True):
            assert ours.shape == (3, envs.n_agents)
            np.testing.assert_array_equal(ours[1], stacked(theirs))
        for name in infos["agent_0"].keys() - {"metrics"}:
            assert info["costs"][name][1].tolist() == [own[name] for own in infos.values()]
        assert ("final_obs" in info) == (step % 6 == 5)
        if "final_obs" in info:
            np.testing.assert_array_equal(info["final_obs"][1], stacked(expected))
            np.testing.assert_array_equal(info["final_state"][1].clip(-10, 10), env.state())
            assert {k: v[1] for k, v in info["metrics"].items()} == infos["agent_0"]["metrics"]
            expected, infos = env.reset()
            assert info["seed"][1] == infos["agent_0"]["seed"] != info["final_seed"][1]


@pytest.mark.parametrize(
    ("options", "further"),
    [({}, []), (SUNNY, ["sun_time"]), (CASES["proximity"], ["delta_v", "keep_out_depth"])],
)
def test_the_costs_make_up_the_reward_and_the_metrics(options, further):
    envs = parallel_vec_env(16, **options)
    scenario, totals = envs.scenario, dict.fromkeys([*list(PRICES)[:3], *further], 0.0)
    envs.reset(seed=0)
    envs.action_space.seed(0)
    for step in range(scenario.n_steps):
        if step % 10 == 0:
            actions = envs.action_space.sample()
        _, rewards, *_, info = envs.step(actions)
        assert list(info["costs"]) == list(totals)
        priced = sum(getattr(scenario, PRICES[name]) * cost for name, cost in info["costs"].items())
        np.testing.assert_allclose(rewards, -priced, atol=1e-12)
        totals = {name: totals[name] + info["costs"][name].sum(axis=1) for name in totals}
    totals["gospa"] /= scenario.n_agents * scenario.duration
    for name, total in totals.items():
        assert total.any(), name
        np.testing.assert_allclose(total, info["metrics"][name], atol=1e-12, err_msg=name)


@pytest.mark.parametrize("layout", ["nested", "flat"])
@pytest.mark.parametrize("options", [SUNNY, CASES["proximity"]])
def test_the_other_adapters_infos_have_the_same_costs(options, layout):
    from catalog_env.learning import CatalogVecEnv

    options = options | {"info": layout}
    envs, slots = parallel_vec_env(1, **options), CatalogVecEnv(1, **options)
    team, vector = gymnasium.make(ID, **options), gymnasium.make_vec(ID, 1, **options)
    for env in (envs, team, vector):
        env.reset(seed=3)
    slots.seed(3)
    slots.reset()
    envs.action_space.seed(0)
    seen = set()
    for _ in range(envs.scenario.n_steps):
        actions = envs.action_space.sample()
        costs = envs.step(actions)[4]["costs"]
        summed = team.step(actions.ravel())[4], vector.step(actions.reshape(1, -1))[4]
        by_slot = slots.step(actions[0])[3]
        for name in list(costs)[3:]:
            assert [info[name] for info in by_slot] == costs[name][0].tolist()
            for info in summed:
                np.testing.assert_allclose(info[name], costs[name].sum(), rtol=1e-12)
            seen |= {name} if costs[name].any() else set()
    assert seen


def test_a_reward_function_that_names_costs_can_rebuild_the_reward():
    scenario = catalog_env.load_scenario("proximity")

    def rebuilt(clipped_integral, fuel, beliefs, costs):
        return -sum(getattr(scenario, PRICES[name]) * cost for name, cost in costs.items())

    own = catalog_env.evaluate(["cbba", "dodge"], 8, scenario=scenario, reward_fn=rebuilt)
    usual = catalog_env.evaluate(["cbba", "dodge"], 8, scenario=scenario)
    for ours, theirs in zip(own, usual, strict=True):
        np.testing.assert_allclose(ours["return"].values, theirs["return"].values)


@pytest.mark.parametrize(
    ("scenario", "price"), [("proximity", "keep_out_weight"), ("inspector-v1", "sun_weight")]
)
def test_a_reward_function_that_erases_a_price_draws_a_warning(scenario, price):
    with pytest.warns(UserWarning, match=f"leave out .*{price}="):
        parallel_vec_env(1, scenario, reward_fn=lambda costs, fuel, beliefs: -costs - fuel)


def test_the_state_is_named_and_not_clipped():
    envs = parallel_vec_env(2)
    far = np.tile([0.0, 50 * envs.scenario.position_spread, 0, 0, 0, 0], (8, 1))
    envs.reset(seed=0, options={"object_states": far})
    parts = envs.state_layout.view(envs.state())
    assert envs.state()[0] in envs.state_space
    assert {name: part.shape[1:] for name, part in parts.items()} == envs.state_layout.shapes
    assert (parts["object_states"][..., 1] == 50).all()
    assert (parts["time_left"] == 1).all()
    np.testing.assert_allclose(parts["boresights"], envs.beliefs.boresights, atol=1e-7)


def test_worlds_that_end_apart_restart_apart_and_a_cut_episode_has_no_metrics():
    envs, idle = parallel_vec_env(2, max_cycles=3), np.zeros((2, 2), int)
    envs.reset(seed=0)
    envs.step(idle)
    envs.reset(options={"reset_mask": np.array([False, True])})
    envs.set_scenario(fuel_weight=1)
    envs.step(idle)
    observations, _, _, truncated, info = envs.step(idle)
    assert truncated.tolist() == [[True, True], [False, False]]
    assert (info["metrics"]["return"] != 0).tolist() == [True, False]
    np.testing.assert_array_equal(info["final_obs"][1], observations[1])
    assert envs.step(idle)[3].tolist() == [[False, False], [True, True]]

    cut = parallel_vec_env(2, max_episode_steps=1)
    cut.reset(seed=0)
    assert cut.step(idle)[4].keys() == {"costs", "seed", "final_obs", "final_state", "final_seed"}


def test_a_flat_info_keeps_its_keys():
    envs = parallel_vec_env(2, "proximity", info="flat", action_mask=True, max_cycles=2)
    first = envs.reset(seed=0)[1]
    middle, last = (envs.step(np.zeros(envs.action_space.shape))[4] for _ in range(2))
    assert first.keys() == middle.keys() == {key for key in last if not key.startswith("final_")}
    assert last["episode_return"].all()
    assert not middle["episode_return"].any()


def test_bad_calls_change_nothing_and_a_copy_goes_on_alike():
    envs, actions = parallel_vec_env(2), np.ones((2, 2), int)
    with pytest.raises(ResetNeeded):
        envs.step(actions)
    envs.reset(seed=0)
    twin = copy.deepcopy(envs)
    for bad, message in ((actions.ravel(), r"must have shape \(2, 2\)"), (9 * actions, "holds 9")):
        with pytest.raises(InputError, match=message):
            envs.step(bad)
    np.testing.assert_equal(envs.step(actions), twin.step(actions))
