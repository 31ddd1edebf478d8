"""One flat network for the whole team, on one world. `python examples/sb3_mlp.py [steps]`

This shows the interface, but learns very slowly. Start from sb3_shared_policy.py instead.
"""

import sys

import gymnasium
from stable_baselines3 import PPO

import catalog_env

model = PPO(
    "MlpPolicy", gymnasium.make("catalog_env:CatalogMaintenance-v0"), gamma=0.97, seed=10**6
)
model.learn(int(sys.argv[1]) if sys.argv[1:] else 200_000)
model.save("mlp.zip")
print(catalog_env.evaluate(["cbba", "mlp.zip"], episodes=20))
