"""One flat network for every agent, by SuperSuit. `python examples/sb3_supersuit.py [steps]`"""

import sys

import supersuit
from stable_baselines3 import PPO

import catalog_env

envs = supersuit.pettingzoo_env_to_vec_env_v1(catalog_env.parallel_env())
envs = supersuit.concat_vec_envs_v1(envs, 4, num_cpus=0, base_class="stable_baselines3")
# Copy i gets the seed + i, so give further runs 2 * 10**6, and so on. Unseeded copies can all play
# the same episodes.
envs.venv.reset(seed=10**6)
model = PPO("MlpPolicy", envs, gamma=0.97, n_steps=256)
model.learn(int(sys.argv[1]) if sys.argv[1:] else 200_000)
model.save("supersuit.zip")
print(catalog_env.evaluate(["cbba", "supersuit.zip"], episodes=20))
