"""What suite 2's leaderboard is measured from: tuned rivals, stock PPO, and their scores.

It all takes hours, so each finished piece is kept in runs/leaderboard, or in tuned-2.json. Delete a
piece to measure it again.
"""

import time
from pathlib import Path

import numpy as np

import catalog_env
from catalog_env import Scores
from catalog_env.scenario.tasks import SUITES
from tools.figures.tuned import tuned_once

TASKS = SUITES[2]
KEPT, TUNED = Path("runs/leaderboard"), Path(__file__).with_name("tuned-2.json")
MINUTES, BLOCKS = 3, 8
FRESH_SEED = 2 * 10**12
BLIND = "greedy:teammate_target=0,teammate_angle=0,teammate_gain=0"
RIVALS = ("greedy", "blind", "lookahead", "cbba", "hysteresis", "round_robin", "glide")
LABELS = ("learned", *RIVALS, "stock PPO", "pilot", "idle")


def tuned(label: str, task: str) -> str:
    policy = "dodge" if (label, task) == ("cbba", "proximity") else label
    return tuned_once(TUNED, label, BLIND if label == "blind" else policy, task, suite=2)


def stock_ppo(task: str) -> Path:
    """SB3's PPO and MlpPolicy as in examples/sb3_shared_policy.py, for `learned`'s time."""
    if not (path := KEPT / f"ppo-{task}.zip").exists():
        import torch
        from stable_baselines3 import PPO
        from stable_baselines3.common.vec_env import VecNormalize

        from catalog_env.learning import CatalogVecEnv

        torch.set_num_threads(1)
        envs = VecNormalize(CatalogVecEnv(64, TASKS[task].preset), norm_obs=False, gamma=0.97)
        settings = {"n_steps": 64, "batch_size": 1024, "gamma": 0.97, "learning_rate": 1e-3}
        model = PPO("MlpPolicy", envs, seed=10**6, **settings)
        end = time.monotonic() + 60 * MINUTES
        while time.monotonic() < end:
            model.learn(1, reset_num_timesteps=False)
        model.save(path)
    return path


def _entry(label: str, task: str) -> object:
    if label == "learned":
        return [f"learned:run={run}" for run in range(3)]
    if label == "stock PPO":
        return f"{stock_ppo(task)}:vecnormalize=none"
    plays = label != "glide" or task != "breakup"
    return tuned(label, task) if label in RIVALS and plays else label


def scored(label: str, task: str) -> Path:
    if not (path := KEPT / f"{label}-{task}.json").exists():
        KEPT.mkdir(parents=True, exist_ok=True)
        catalog_env.score({label: {task: _entry(label, task)}}, task, suite=2).save(path)
    return path


def all_scores() -> Scores:
    return Scores.load([scored(label, task) for label in LABELS for task in TASKS])


def fresh_returns(task: str) -> np.ndarray:
    """The unit's and `learned`'s returns (2, BLOCKS, episodes), on seeds that no score uses."""
    if not (path := KEPT / f"blocks-{task}.npy").exists():
        about = TASKS[task]
        policies, count = [about.unit, "learned:run=0"], BLOCKS * about.episodes
        results = catalog_env.evaluate(policies, count, FRESH_SEED, about.preset)
        np.save(path, np.reshape([one["return"].values for one in results], (2, BLOCKS, -1)))
    return np.load(path)
