"""What each task is, as data. `python -m tests.tasks.frozen PRESET` pins one that has no file."""

import json
import sys
from pathlib import Path

import gymnasium
import numpy as np

import catalog_env
from catalog_env.benchmark.cards import SEED
from catalog_env.scenario.stored import jsonable
from catalog_env.scenario.tasks import ALL_TASKS


def path_of(task):
    return Path(__file__).with_name(f"{ALL_TASKS[task].gymnasium_id}.json")


def definition(task):
    return jsonable(dict(catalog_env.load_scenario(task))) | {
        "scored": [SEED, ALL_TASKS[task].episodes]
    }


def episodes(task):
    """Return a whole episode on a fixed rota, and the start of two under CBBA."""
    env = gymnasium.make(f"catalog_env:{ALL_TASKS[task].gymnasium_id}").unwrapped
    s, rewards = env.scenario, []
    env.reset(seed=SEED)
    for step in range(s.n_steps):
        action = (step // 12 + 3 * np.arange(s.n_agents)) % s.n_tracks
        if s.burn_size:
            action = np.column_stack([action, action % 7 * (step % 40 == 0)]).ravel()
        observation, reward, _, _, info = env.step(action)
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
