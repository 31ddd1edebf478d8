"""Any SB3 model is played as its own `predict` plays it."""

import random

import gymnasium
import numpy as np
import pytest
import sb3_contrib
import stable_baselines3 as sb3
import torch
from stable_baselines3.sac.policies import SACPolicy

import catalog_env
from catalog_env import InputError
from catalog_env.learning import CatalogVecEnv, SetPolicy, export_weights, train
from tests.driving import ID
from tests.test_stored_formats import STORED

SMALL = {"buffer_size": 10}


def subclasses():
    """Made in a function, so that a zip holds them by value, as it does a script's."""

    class Mine(SACPolicy):
        pass

    class Contrary(SetPolicy):
        def _predict(self, observation, deterministic=False):
            return 8 - super()._predict(observation, deterministic)

    return Mine, Contrary


MINE, CONTRARY = subclasses()
SET = SetPolicy.options(catalog_env.Scenario())
MODELS = {
    "recurrent": ("target", sb3_contrib.RecurrentPPO, "MlpLstmPolicy", {}),
    "maskable": ("target", sb3_contrib.MaskablePPO, "MlpPolicy", {}),
    "trpo": ("target", sb3_contrib.TRPO, "MlpPolicy", {}),
    "qrdqn": ("target", sb3_contrib.QRDQN, "MlpPolicy", SMALL),
    "dqn": ("target", sb3.DQN, "MlpPolicy", SMALL),
    "set subclass": ("target", sb3.PPO, CONTRARY, {"policy_kwargs": SET}),
    "set with rmsprop": ("target", sb3.A2C, SetPolicy, {"policy_kwargs": dict(SET)}),
    "sac subclass": ("pointing", sb3.SAC, MINE, SMALL),
    "tqc": ("pointing", sb3_contrib.TQC, "MlpPolicy", SMALL),
    "crossq": ("pointing", sb3_contrib.CrossQ, "MlpPolicy", SMALL),
    "td3": ("pointing", sb3.TD3, "MlpPolicy", SMALL),
    "ars": ("pointing", sb3_contrib.ARS, "MlpPolicy", {"zero_policy": False}),
    "gsde": ("pointing", sb3.PPO, "MlpPolicy", {"use_sde": True}),
}


def generators():
    return random.getstate(), np.random.get_state(), torch.get_rng_state().numpy()


@pytest.mark.parametrize("name", MODELS)
def test_a_model_scores_what_its_own_predict_does_and_loading_draws_no_random_numbers(
    name, tmp_path
):
    mode, algorithm, policy, keywords = MODELS[name]
    options = {"action_mode": mode, "duration": 25, "sun_exclusion_deg": 70}
    envs = CatalogVecEnv(1, **options)
    model = algorithm(policy, envs, seed=1, **keywords)
    model.save(tmp_path / "m.zip")
    (tmp_path / "m.zip").rename(tmp_path / "M.ZIP")
    envs.seed(1)
    seen, hidden = envs.reset(), None
    for _ in range(25):
        masks = {"action_masks": envs.action_masks()} if name == "maskable" else {}
        actions, hidden = model.predict(seen, hidden, deterministic=True, **masks)
        seen, _, _, infos = envs.step(actions)
    before = generators()
    result = catalog_env.evaluate(tmp_path / "M.ZIP", 2, **options)[0]
    assert result["fuel"].values[1] == pytest.approx(infos[0]["metrics"]["fuel"], rel=1e-3)
    np.testing.assert_equal(generators(), before)


def test_training_and_an_unseeded_vector_env_draw_no_global_random_numbers(tmp_path):
    before = generators()
    CatalogVecEnv(1).seed()
    train(tmp_path, steps=1, episodes=2, duration=5, n_objects=64)
    np.testing.assert_equal(generators(), before)


def test_a_model_gets_the_observation_function_of_its_evaluation(tmp_path):
    def flipped(beliefs):
        return -beliefs.observations

    env = gymnasium.make(ID, observation_fn=flipped, duration=20)
    model = sb3.PPO("MlpPolicy", env, seed=0)
    model.save(tmp_path / "m.zip")
    seen, _ = env.reset(seed=0)
    for _ in range(20):
        seen, *_, info = env.step(model.predict(seen, deterministic=True)[0])
    result = catalog_env.evaluate(tmp_path / "m.zip", 1, duration=20, observation_fn=flipped)
    assert result[0]["fuel"].mean == info["metrics"]["fuel"]


def test_nan_in_any_weight_is_refused(tmp_path):
    export_weights(STORED / "run-1/model.zip", tmp_path / "W.NPZ")
    with np.load(tmp_path / "W.NPZ") as stored:
        weights = dict(stored)
    weights["mix_bias"][3] = np.nan
    np.savez(tmp_path / "w.npz", **weights)
    with pytest.raises(InputError, match="mix_bias holds NaN"):
        catalog_env.load_policy(tmp_path / "w.npz")
    model = sb3.PPO("MlpPolicy", gymnasium.make(ID))
    model.policy.action_net.bias.data[0] = np.nan
    model.save(tmp_path / "m.zip")
    with pytest.raises(InputError, match=r"action_net\.bias holds NaN"):
        catalog_env.load_policy(tmp_path / "m.zip")
