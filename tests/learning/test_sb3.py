import runpy
from pathlib import Path

import gymnasium
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.vec_env import VecMonitor, VecNormalize

import catalog_env
from catalog_env import InputError, baselines
from catalog_env.learning import CatalogVecEnv, SetPolicy, export_weights
from tests.driving import ID, MODES, started

ROOT = Path(__file__).parents[2]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("mode", MODES)
def test_sb3s_checker_passes(mode):
    check_env(gymnasium.make(ID, action_mode=mode))


def test_each_slot_is_one_agent_of_the_parallel_environment():
    envs, env = VecMonitor(CatalogVecEnv(3, duration=40)), catalog_env.parallel_env(duration=40)
    assert envs.seed(10) == [10, 10, 11, 11, 12, 12]
    observations, (expected, _) = envs.reset(), env.reset(seed=11)
    policies, total = (baselines.Hysteresis(), baselines.Hysteresis()), 0
    while env.agents:
        np.testing.assert_array_equal(observations[2:4], list(expected.values()))
        observations, rewards, dones, infos = envs.step(policies[0](envs))
        expected, own_rewards, _, truncated, own_infos = env.step(policies[1](env))
        assert rewards[3] == np.float32(own_rewards["agent_1"])
        assert dones[3] == infos[3]["TimeLimit.truncated"] == truncated["agent_1"]
        total += own_rewards["agent_1"]
    np.testing.assert_array_equal(infos[3]["terminal_observation"], expected["agent_1"])
    assert infos[3]["metrics"] == own_infos["agent_1"]["metrics"]
    assert (infos[3]["episode"]["r"], infos[3]["episode"]["l"]) == (pytest.approx(total, 1e-5), 40)
    np.testing.assert_array_equal(observations[3], env.reset()[0]["agent_1"])


def test_vec_normalize_attributes_options_and_rendering_work():
    envs = VecNormalize(CatalogVecEnv(2, duration=2, render_mode="rgb_array"))
    envs.set_options({"boresights": [[0, 0, 1], [0, 1, 0]]})
    envs.reset()
    np.testing.assert_allclose(
        envs.env_method("snapshot", indices=3)[0].boresights[1], [0, 1, 0], atol=1e-15
    )
    envs.step(np.zeros(4, int))
    assert np.abs(envs.step(np.zeros(4, int))[3][0]["terminal_observation"]).max() <= envs.clip_obs
    assert envs.get_attr("render_mode", [0, 3]) == ["rgb_array"] * 2
    assert not envs.has_attr("absent")
    assert (len(envs.get_images()), envs.render().shape) == (4, (960, 1280, 3))
    with pytest.raises(InputError, match="shape"):
        envs.step(np.zeros(3, int))


def scrambled(mode, path):
    envs = CatalogVecEnv(1, action_mode=mode)
    model = PPO(SetPolicy, envs, policy_kwargs=SetPolicy.options(envs.scenario), seed=0)
    for weight in model.policy.weights.values():
        torch.nn.init.normal_(weight, std=0.2)
    model.save(path)
    return model


@pytest.mark.parametrize("mode", MODES)
def test_numpy_and_torch_choose_alike_and_plain_weights_need_no_pickle(mode, tmp_path):
    model, env = scrambled(mode, tmp_path / "m.zip"), started(action_mode=mode)
    export_weights(tmp_path / "m.zip", tmp_path / "m.npz")
    policy = catalog_env.load_policy(tmp_path / "m.npz")
    for _ in range(60):
        expected = model.predict(env.beliefs.observations[0], deterministic=True)[0]
        np.testing.assert_allclose(
            policy(env).clip(-1, 8 if mode == "target" else 1), expected.ravel(), atol=1e-5
        )
        env.step(baselines.Random()(env))
    assert (
        catalog_env.evaluate(tmp_path / "m.zip", 1, n_agents=3, n_objects=11)[0].action_mode == mode
    )


def test_permuting_the_objects_permutes_the_choice():
    objects, order = started(2).snapshot().object_states, np.random.default_rng(0).permutation(8)
    envs = [
        started(2, {"object_states": rows}, measurement_noise=False)
        for rows in (objects, objects[order])
    ]
    policy, chosen = baselines.PPO(), set()
    for _ in range(200):
        plain, permuted = policy(envs[0]), policy(envs[1])
        np.testing.assert_array_equal(np.append(order, 8)[permuted], plain)
        envs[0].step(plain)
        envs[1].step(permuted)
        chosen.update(plain)
    assert len(chosen) >= 8


def test_the_shipped_policy_is_small_and_holds_no_pickle():
    path = ROOT / "baselines/ppo.npz"
    assert path.stat().st_size < 10**6
    with np.load(path, allow_pickle=False) as stored:
        assert {stored[name].dtype.kind for name in stored} == {"f", "U"}


def test_a_damaged_or_unsuitable_checkpoint_is_named(tmp_path, monkeypatch):
    path, flat = tmp_path / "m.zip", tmp_path / "flat.zip"
    scrambled("torque", path)
    PPO("MlpPolicy", gymnasium.make(ID)).save(flat)
    with pytest.raises(InputError, match="made for action_mode=torque"):
        catalog_env.evaluate(path, action_mode="pointing")
    with pytest.raises(InputError, match="made for action_mode=target"):
        catalog_env.evaluate(flat, action_mode="torque")
    with pytest.raises(InputError, match="another observation layout"):
        catalog_env.evaluate(flat, n_objects=9)
    monkeypatch.setattr("catalog_env.policies.neural.set_network.LAYOUTS", {True: "changed"})
    with pytest.raises(InputError, match="another observation layout"):
        catalog_env.evaluate(path)
    path.write_bytes(path.read_bytes()[:-500])
    with pytest.raises(InputError, match=r"m\.zip is truncated"):
        catalog_env.evaluate(path)


@pytest.mark.parametrize(
    ("script", "steps", "saved"),
    [
        ("examples/sb3_mlp.py", 2048, "mlp.zip"),
        pytest.param(
            "examples/sb3_supersuit.py", 2048, "supersuit.zip", marks=pytest.mark.integration
        ),
        ("train/set_ppo.py", 25_600, "set_ppo.zip"),
        ("train/control_sac.py", 320, "control_sac.zip"),
    ],
)
def test_each_script_trains_and_its_model_is_evaluated(in_process, script, steps, saved):
    assert f"\n{saved} " in in_process(ROOT / script, steps).stdout


def test_the_script_with_subprocesses_trains_and_its_model_is_evaluated(python):
    done = python(ROOT / "examples/sb3_subprocesses.py", 2048, OMP_NUM_THREADS=1)
    assert "\nsubprocesses.zip " in done.stdout


def test_the_leading_recipe_trains_and_is_scored(in_process, tmp_path):
    done = in_process(ROOT / "examples/sb3_shared_policy.py", 8192)
    assert "shared_policy.zip" in done.stdout
    assert (tmp_path / "vecnormalize.pkl").exists()


@pytest.mark.slow
def test_the_recipe_trains_one_seat_beside_a_fixed_partner():
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples/beside_partners.py"))
    envs = example["BesidePartners"](CatalogVecEnv(2, n_agents=3), ["cbba", "cbba"], seat=1)
    envs.seed(5)
    envs.reset()
    for _ in range(200):
        infos = envs.step(np.full(2, 3))[3]
    expected = catalog_env.evaluate(
        catalog_env.Team(["cbba", lambda _: 3, "cbba"]), 2, 5, n_agents=3
    )
    returns = [info["metrics"]["return"] for info in infos]
    np.testing.assert_allclose(returns, expected[0]["return"].values)

    teams = [catalog_env.Team([example["train"](["cbba"], n).policy, "cbba"]) for n in (1, 50_000)]
    before, after = (entry["return"].mean for entry in catalog_env.evaluate(teams, 32))
    assert after > 0.6 * before
