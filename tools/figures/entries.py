"""Measure rows of suite 2's leaderboard, and publish them: `python -m tools.figures.entries ROW…`.

It all takes hours. So tuned policies are kept in baselines/tuned-2.json, and each finished piece of
a row in runs/leaderboard. Delete a piece to measure it again.
"""

import json
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
from catalog_env.baselines.tuned_rivals import TUNED

import catalog_env
from catalog_env import Scores
from catalog_env._support.files.outputs import write_text
from catalog_env.benchmark.scores import LEADERBOARD
from catalog_env.scenario.tasks import SUITES
from tools.figures.tuned import tuned_once

TASKS = SUITES[2]
KEPT = Path("runs/leaderboard")
MINUTES, BLOCKS = 3, 8
FRESH_SEED = 2 * 10**12
BLIND = "greedy:teammate_target=0,teammate_angle=0,teammate_gain=0"
RIVALS = ("greedy", "lookahead", "cbba", "hysteresis", "round_robin", "glide")
# Each row's label. None is the plain name of a baseline that plays otherwise here, since a user's
# own row of that name would be merged with it.
LABELS = {"learned": "learned, all runs", "greedy_all": "greedy, all weights"}
LABELS |= {name: f"{name}, tuned" for name in RIVALS} | {"blind": "greedy, tuned blind"}
LABELS |= {"stock": "stock PPO", "pilot": "pilot, avoiding", "idle": "idle"}


def tuned(row: str, task: str) -> str:
    if row == "greedy_all":
        start = tuned("greedy", task)
        return tuned_once(TUNED, row, start, task, suite=2, over="all", trials=960)
    policy = BLIND if row == "blind" else row
    if task == "proximity" and row not in ("greedy", "blind"):
        policy = "dodge" if row == "cbba" else f"{row}:avoid=true"
    return tuned_once(TUNED, row, policy, task, suite=2)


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


def _entry(row: str, task: str) -> object:
    if row == "learned":
        return [f"learned:run={run}" for run in range(3)]
    if row == "stock":
        return f"{stock_ppo(task)}:vecnormalize=none"
    if row == "pilot":  # It was not trained there, so it takes the rule as tuned for `learned`.
        rule = ":avoid=true,sigmas=0.897,lead=0.843,patience=4.56"
        return row + rule if task == "proximity" else row
    if row == "idle" or (row, task) == ("glide", "breakup"):
        return row
    return tuned(row, task)


def scored(row: str, task: str) -> Path:
    if not (path := KEPT / f"{row}-{task}.json").exists():
        KEPT.mkdir(parents=True, exist_ok=True)
        catalog_env.score({LABELS[row]: {task: _entry(row, task)}}, task, suite=2).save(path)
    return path


def _slim(entry: Any) -> Any:
    """A score file's document, in which only the returns are by episode."""
    if isinstance(entry, list):
        return list(map(_slim, entry))
    if not isinstance(entry, dict):
        return entry
    kept = {key: _slim(value) for key, value in entry.items() if key != "values"}
    for summary in kept["tasks"].values() if "runs" in kept else ():
        summary.pop("returns", None)  # It follows from the runs.
    return kept


def publish(rows: list[str]) -> None:
    """Put these rows in the leaderboard that the package ships, and keep its other rows."""
    parts: list[Any] = [scored(row, task) for row in rows for task in TASKS]
    board = catalog_env.leaderboard()
    if others := {card.policy for card in board} - {LABELS[row] for row in rows}:
        parts.append(board.select(*others))
    scores = Scores.load(parts)
    labels = [card.policy for card in scores]
    scores = scores.select(*(label for label in LABELS.values() if label in labels))
    write_text(LEADERBOARD, json.dumps(_slim(scores.to_dict()), separators=(",", ":")) + "\n")


def fresh_returns(task: str) -> np.ndarray:
    """The unit's and `learned`'s returns (2, BLOCKS, episodes), on seeds that no score uses."""
    if not (path := KEPT / f"blocks-{task}.npy").exists():
        about = TASKS[task]
        policies, count = [about.unit, "learned:run=0"], BLOCKS * about.episodes
        results = catalog_env.evaluate(policies, count, FRESH_SEED, about.preset)
        KEPT.mkdir(parents=True, exist_ok=True)
        np.save(path, np.reshape([one["return"].values for one in results], (2, BLOCKS, -1)))
    return np.load(path)


if __name__ == "__main__":
    if not sys.argv[1:] or not set(sys.argv[1:]) <= LABELS.keys():
        sys.exit(f"Name some rows, among: {' '.join(LABELS)}.")
    publish(sys.argv[1:])
