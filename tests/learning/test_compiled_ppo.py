"""The compiled update of PPO, against Stable-Baselines3's own through torch's autograd."""

import numpy as np
import pytest
import torch
from stable_baselines3 import PPO

import catalog_env
from catalog_env.learning import recipes
from catalog_env.learning.compiled_ppo import LOGGED
from catalog_env.learning.mixture import Mixture


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes", [{}, {"action_mode": "torque", "n_agents": 3}, {"scenario": "proximity"}], ids=str
)
def test_an_update_is_that_of_stable_baselines3(changes):
    changes = dict(changes)
    scenario = catalog_env.load_scenario(changes.pop("scenario", "paper"), **changes)
    model = recipes.new_model(Mixture([scenario], {}), 0, None)
    model.batch_size = 3001  # No whole number of tiles, and a shorter last minibatch.
    callback = model._setup_learn(1)[1]
    model.collect_rollouts(model.env, callback, model.rollout_buffer, model.n_steps)
    model.rollout_buffer.log_probs += np.random.default_rng(0).normal(0, 0.2, model.n_envs)
    weights = model.policy.weights["layers"]
    # Adam would make a full step of a gradient's rounding error.
    model.policy.optimizer = torch.optim.SGD([weights])
    start, outcomes = weights.detach().clone(), []
    for train in (type(model).train, PPO.train):
        weights.data.copy_(start)
        np.random.seed(1)
        train(model)
        outcomes.append(((weights.detach() - start).numpy(), dict(model.logger.name_to_value)))
    (ours, our_log), (theirs, their_log) = outcomes
    # Rounding can put a sample on the other side of the clip.
    assert np.linalg.norm(ours - theirs) < 5e-3 * np.linalg.norm(theirs)
    assert 0.1 < their_log["train/clip_fraction"] < 0.9
    for name in (*LOGGED[:3], "clip_fraction", "loss", "explained_variance"):
        assert our_log[f"train/{name}"] == pytest.approx(their_log[f"train/{name}"], rel=2e-3)
