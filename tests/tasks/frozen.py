"""What each task is, as data. `python -m tests.tasks.frozen NAME` pins one that has no file."""

import json
import sys
from pathlib import Path

import gymnasium
import numpy as np

import catalog_env
from catalog_env.benchmark.cards import SEED
from catalog_env.scenario.stored import jsonable
from catalog_env.scenario.tasks import TASKS


def path_of(task):
    return Path(__file__).with_name(f"{TASKS[task].gymnasium_id}.json")


def definition(task):
    return jsonable(dict(catalog_env.load_scenario(task))) | {
        "scored": [SEED, TASKS[task].episodes]
    }


def episodes(task):
    """A whole episode on a fixed rota, and the start of one under CBBA, which defines the score."""
    env = gymnasium.make(f"catalog_env:{TASKS[task].gymnasium_id}").unwrapped
    s, rewards = env.scenario, []
    env.reset(seed=SEED)
    for step in range(s.n_steps):
        observation, reward, _, _, info = env.step(
            (step // 12 + 3 * np.arange(s.n_agents)) % s.n_tracks
        )
        rewards.append(reward)
    cbba = catalog_env.evaluate("cbba", 2, SEED, task, duration=100 * s.time_step)[0]
    return {
        "rewards": np.array(rewards)[:: s.n_steps // 20].tolist(),
        "observation": observation[:60].tolist(),
        "metrics": [
            info[name]
            for name in ("episode_fuel", "episode_gospa", "episode_nees", "episode_return")
        ],
        "cbba": cbba["return"].values.tolist(),
    }


if __name__ == "__main__":
    with open(path_of(sys.argv[1]), "x") as file:
        json.dump({"definition": definition(sys.argv[1]), "episodes": episodes(sys.argv[1])}, file)
        file.write("\n")
