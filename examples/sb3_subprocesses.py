"""SB3's own vector environment, in subprocesses. `python examples/sb3_subprocesses.py [steps]`"""

import sys

from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv

import catalog_env

if __name__ == "__main__":
    # Copy i gets the seed + i, so give further runs 2 * 10**6, and so on.
    envs = make_vec_env("catalog_env:CatalogMaintenance-v0", 2, 10**6, vec_env_cls=SubprocVecEnv)
    model = PPO("MlpPolicy", envs, gamma=0.97, n_steps=1024)
    model.learn(int(sys.argv[1]) if sys.argv[1:] else 200_000)
    model.save("subprocesses.zip")
    envs.close()
    print(catalog_env.evaluate(["cbba", "subprocesses.zip"], episodes=20))
