"""Flat infos, masks, changes of scenario and seeds, on every adapter."""

import gymnasium
import numpy as np
import pytest
import torch

import catalog_env
from catalog_env import InputError, baselines
from catalog_env.learning import CatalogVecEnv
from tests.driving import ID, assert_identical, started, started_batch

ADAPTERS = {
    "parallel": catalog_env.parallel_env,
    "aec": catalog_env.env,
    "single": lambda **options: gymnasium.make(ID, **options),
    "vector": lambda **options: gymnasium.make_vec(ID, 1, **options),
    "sb3": lambda **options: CatalogVecEnv(1, **options),
}
adapters = pytest.mark.parametrize("adapter", ADAPTERS)


def episode(adapter, env, seed=None, midway=lambda: None):
    """Play round robin to the end. Return the first agent's or world's info at each moment."""

    def first(info):
        if adapter == "vector":
            return {k: v[0] for k, v in info.items() if k[0] != "_" and k != "metrics"}
        return info if adapter == "single" else info[0 if adapter == "sb3" else "agent_0"]

    if adapter == "sb3":
        if seed is not None:
            env.seed(seed)
        env.reset()
        infos = [env.reset_infos[0]]
    else:
        outcome = env.reset(seed=seed)
        infos = [first(env.infos if adapter == "aec" else outcome[1])]
    policy = baselines.RoundRobin()
    for step in range(env.unwrapped.scenario.n_steps):
        if step == 2:
            midway()
        for _ in range(1 + (adapter == "aec")):
            outcome = env.step(policy(env))
        infos.append(first(env.infos if adapter == "aec" else outcome[-1]))
    sb3s_own = ("TimeLimit.truncated", "terminal_observation")
    return [{k: v for k, v in info.items() if k not in sb3s_own} for info in infos]


def expected(seed, **options):
    return catalog_env.evaluate("round_robin", 1, seed, duration=6, **options)[0]


@adapters
def test_flat_infos_have_the_same_numeric_keys_and_metrics_only_at_the_end(adapter):
    *earlier, last = episode(adapter, ADAPTERS[adapter](info="flat", duration=6), 3)
    for info in earlier:
        assert {k: type(v) for k, v in info.items()} == {k: type(v) for k, v in last.items()}
        assert info["seed"] == 3
        assert not any(value for key, value in info.items() if key.startswith("episode_"))
    assert all(isinstance(value, int | float | np.number) for value in last.values())
    for name, estimate in expected(3).metrics.items():
        assert last[f"episode_{name}"] == estimate.mean


@adapters
def test_masks_hide_what_is_predicted_invisible_and_ones_own_entry(adapter):
    env = ADAPTERS[adapter](action_mask=True, track_teammates=True, max_range=130, duration=6)
    mask = episode(adapter, env, 3)[0]["action_mask"][:11]
    now = started(3, track_teammates=True).snapshot()
    ranges = np.linalg.norm(now.means[0, :, :3] - now.agent_states[0, :3], axis=1)
    np.testing.assert_array_equal(mask, [*(ranges > 0) & (ranges <= 130), True])
    assert 1 < mask.sum() < 10
    assert env.unwrapped.action_masks().size == 22
    with pytest.raises(InputError, match="need action_mode='target'"):
        ADAPTERS[adapter](action_mask=True, action_mode="torque")


@adapters
def test_a_change_of_scenario_holds_from_the_next_episode_on(adapter):
    env = ADAPTERS[adapter](info="flat", duration=6)
    changes = {"fuel_weight": 100, "network": "none"}
    during = episode(adapter, env, 3, lambda: env.unwrapped.set_scenario(**changes))
    assert during[-1]["episode_return"] == expected(3)["return"].mean
    for refused in ({"n_objects": 9}, {"action_mode": "torque"}, {"n_agents": 3}, {"fov_deg": -1}):
        with pytest.raises(InputError, match=next(iter(refused))):
            env.unwrapped.set_scenario(kp=0.5, **refused)
    assert episode(adapter, env, 4)[-1]["episode_return"] == expected(4, **changes)["return"].mean


@adapters
def test_any_seed_plays_and_a_generator_that_is_set_chooses_the_episodes(adapter):
    env = ADAPTERS[adapter](duration=1)
    seeds = [
        episode(adapter, env, seed)[0]["seed"] for seed in (2**63 - 1, 2**63, 2**64, 10**40, 2**64)
    ]
    assert (seeds[0], len(set(seeds)), seeds[2]) == (2**63 - 1, 4, seeds[4])
    assert env.unwrapped.np_random.random() == np.random.default_rng(2**64).random()
    drawn = []
    for number in (1, 2, 1):
        env.unwrapped.np_random = np.random.default_rng(number)
        drawn.append([episode(adapter, env)[0]["seed"] for _ in range(2)])
    assert drawn[0] == drawn[2]
    assert len({*drawn[0], *drawn[1]}) == 4


def test_a_batch_may_straddle_the_largest_small_seed():
    batch = started_batch(3, 2**63 - 2).snapshot()
    assert_identical(batch[2], started(2**63).snapshot())
    assert (
        expected(2**63)["fuel"].mean
        == catalog_env.evaluate("round_robin", 3, 2**63 - 2, duration=6)[0]["fuel"].values[2]
    )


def test_sb3s_methods_act_on_the_slots_that_they_are_given():
    envs = CatalogVecEnv(3, duration=4)
    envs.seed(0)
    envs.reset()
    envs.step(np.zeros(6, int))
    envs.set_attr("fuel_weight", 100)
    ((seen, info),) = envs.env_method("reset", seed=7, indices=[3])
    np.testing.assert_array_equal(seen, catalog_env.parallel_env().reset(seed=7)[0]["agent_1"])
    assert (info, envs.get_attr("fuel_weight", 0)) == ({"seed": 7}, [100])
    assert [now.time for now in envs.env_method("snapshot", indices=[0, 2, -1])] == [1, 0, 1]
    assert np.shape(envs.env_method("action_masks", indices=[1, 4])) == (2, 9)
    for ending, prices in (
        ([], (0.2, 100)),
        ([], (0.2, 100)),
        ([0, 1, 4, 5], (0.2, 100)),
        ([2, 3], (100, 100)),
    ):
        _, rewards, dones, infos = envs.step(np.zeros(6, int))
        assert (
            np.flatnonzero(dones).tolist()
            == [k for k, i in enumerate(infos) if "metrics" in i]
            == ending
        )
        assert [-rewards[k] / infos[k]["fuel"] for k in (0, 2)] == pytest.approx(prices)
    for call in (
        lambda: envs.env_method("set_scenario", kp=1, indices=0),
        lambda: envs.set_attr("kp", 1, [0]),
    ):
        with pytest.raises(InputError, match="for all of them"):
            call()
    with pytest.raises(InputError, match="An index is 6"):
        envs.env_method("reset", indices=6)


def test_an_unknown_keyword_is_a_type_error_too_and_a_tensor_is_told_to_detach():
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'") as refusal:
        gymnasium.make(ID, frameskip=1)
    assert isinstance(refusal.value, InputError)
    env, action = started(action_mode="torque"), torch.zeros(6, requires_grad=True)
    for given in (action, list(action)):
        with pytest.raises(InputError, match="detach"):
            env.step(given)
    assert env.step(action.detach())[4]["fuel"] == 0


def comparable(info, world):
    """One world's share of a vector environment's info."""
    return {
        name: comparable(value, world) if isinstance(value, dict) else value[world]
        for name, value in info.items()
        if not name.startswith("_") and info[f"_{name}"][world]
    }


@pytest.mark.parametrize("adapter", ["vector", "sb3"])
@pytest.mark.parametrize("backwards", [False, True])
@pytest.mark.parametrize(
    "change",
    [({"error_weight": 0.0}, {"error_weight": 0.1}), ({"controller": "pd"}, {"controller": "mpc"})],
)
def test_each_world_has_the_info_of_its_own_scenario(adapter, backwards, change):
    before, after = change[::-1] if backwards else change
    sizes = {"n_agents": 1, "duration": 3}
    envs = (
        CatalogVecEnv(2, **sizes, **before)
        if adapter == "sb3"
        else started_batch(2, **sizes, **before)
    )
    if adapter == "sb3":
        envs.seed(0)
        envs.reset()
    envs.set_scenario(**after)
    if adapter == "sb3":
        envs.env_method("reset", seed=1, indices=[1])
    else:
        envs.reset(seed=0, options={"reset_mask": np.array([False, True])})
    alone = started(0, **sizes, **before), started(1, **sizes, **after)
    for _ in range(3):
        infos = envs.step(np.zeros(2 if adapter == "sb3" else (2, 1), int))[-1]
        for world, env in enumerate(alone):
            own = infos[world] if adapter == "sb3" else comparable(infos, world)
            for theirs in ("TimeLimit.truncated", "terminal_observation"):
                own.pop(theirs, None)
            assert own == env.step([0])[-1]
