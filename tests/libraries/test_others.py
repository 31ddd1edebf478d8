"""Minari, sb3-contrib and SuperSuit."""

import gymnasium
import numpy as np
import pytest
from sb3_contrib import MaskablePPO, RecurrentPPO
from sb3_contrib.common.maskable.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecMonitor

import catalog_env
from catalog_env import baselines
from catalog_env.learning import CatalogVecEnv
from tests.driving import ID


@pytest.mark.filterwarnings("ignore:.*set to None", "ignore:.*requirements")
@pytest.mark.integration
def test_minari_records_and_reloads_cbbas_play(tmp_path, monkeypatch):
    import minari

    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    env = minari.DataCollector(gymnasium.make(ID, info="flat", duration=40), record_infos=True)
    policy = baselines.CBBA()
    for seed in (2**64 - 1, None, None):  # For no seed, Minari draws one of 64 bits.
        env.reset(seed=seed)
        for _ in range(40):
            env.step(policy(env))
    env.create_dataset("catalog/cbba-v0", algorithm_name="cbba")
    dataset = minari.load_dataset("catalog/cbba-v0")
    assert dataset.total_steps == 120
    for episode in dataset:
        seed = int(episode.infos["seed"][0])
        expected = catalog_env.evaluate("cbba", 1, seed, duration=40)[0]["return"].mean
        assert episode.infos["episode_return"][-1] == expected
        assert episode.rewards.sum() == pytest.approx(expected)
        first = dataset.recover_environment().reset(seed=seed)[0]
        np.testing.assert_array_equal(first, episode.observations[0])


@pytest.mark.parametrize("adapter", ["team", "agents"])
def test_maskable_ppo_trains_and_never_takes_its_own_entry(adapter, tmp_path):
    options = {"duration": 16, "track_teammates": True, "n_objects": 1}
    env = (
        gymnasium.make(ID, **options)
        if adapter == "team"
        else VecMonitor(CatalogVecEnv(2, **options))
    )
    model = MaskablePPO("MlpPolicy", env, n_steps=64, n_epochs=1, seed=0).learn(64)
    actions = model.rollout_buffer.actions.reshape(-1, 2) if adapter == "team" else None
    if actions is None:
        actions = model.rollout_buffer.actions.reshape(2, 2, 64).transpose(0, 2, 1).reshape(-1, 2)
    assert (set(actions[:, 0]), set(actions[:, 1])) == ({0, 2, 3}, {0, 1, 3})
    model.save(tmp_path / "m.zip")
    model.get_env().seed(5)
    slots = model.n_envs
    theirs = evaluate_policy(model, model.get_env(), slots, return_episode_rewards=True)[0]
    ours = catalog_env.evaluate(tmp_path / "m.zip", max(1, slots // 2), 5, **options)[0]["return"]
    assert ours.values.sum() == pytest.approx(sum(theirs), rel=1e-4)


def test_recurrent_ppo_trains_and_starts_each_episode_with_no_memory(tmp_path):
    keywords = {"n_steps": 32, "n_epochs": 1, "policy_kwargs": {"lstm_hidden_size": 16}, "seed": 0}
    model = RecurrentPPO("MlpLstmPolicy", CatalogVecEnv(2, duration=16), **keywords).learn(128)
    model.save(tmp_path / "m.zip")
    envs, policy = CatalogVecEnv(2, duration=16), catalog_env.load_policy(tmp_path / "m.zip")
    envs.reset()
    for step in range(21):
        if step == 5:
            envs.env_method("reset", seed=9, indices=[2])
        infos = envs.step(policy(envs))[3]
    alone = catalog_env.evaluate(policy, 1, 9, duration=16)[0]
    assert infos[2]["metrics"]["fuel"] == pytest.approx(alone["fuel"].mean)


@pytest.mark.parametrize("reset_first", [False, True])
@pytest.mark.integration
def test_supersuits_copies_differ_or_say_that_they_do_not(reset_first, recwarn):
    import supersuit

    env = catalog_env.parallel_env()
    if reset_first:
        env.reset()
    one = supersuit.pettingzoo_env_to_vec_env_v1(env)
    unseeded, seeded = (supersuit.concat_vec_envs_v1(one, 4, base_class="gymnasium") for _ in "ab")
    assert (
        len(np.unique(seeded.reset(seed=0)[0], axis=0))
        == len(np.unique(seeded.reset()[0], axis=0))
        == 8
    )
    assert not [warning for warning in recwarn if "copy" in str(warning.message)]
    assert len(np.unique(unseeded.reset()[0], axis=0)) == (2 if reset_first else 8)
    assert any("same episodes" in str(warning.message) for warning in recwarn) == reset_first
