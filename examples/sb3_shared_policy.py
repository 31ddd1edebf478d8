"""One flat network, shared by every agent. `python examples/sb3_shared_policy.py [steps] [run]`"""

import sys

from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

import catalog_env
from catalog_env.learning import CatalogVecEnv

steps = int(sys.argv[1]) if sys.argv[1:] else 3_000_000
run = int(sys.argv[2]) if sys.argv[2:] else 0
envs = VecNormalize(CatalogVecEnv(64), norm_obs=False, gamma=0.97)
seed = 10**6 * (run + 1)  # World w starts on episode seed + w, so runs need seeds far apart.
model = PPO(
    "MlpPolicy", envs, n_steps=64, batch_size=1024, gamma=0.97, learning_rate=1e-3, seed=seed
)
model.learn(steps)
model.save("shared_policy.zip")
envs.save("vecnormalize.pkl")
print(catalog_env.score("shared_policy.zip", tasks="paper"))
