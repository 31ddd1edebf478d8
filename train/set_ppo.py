"""PPO on the torch network, to copy and change. `python train/set_ppo.py [steps]`"""

import sys

from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecMonitor

import catalog_env
from catalog_env.learning import CatalogVecEnv, SetPolicy


def main(steps: int) -> None:
    """Train PPO for so many agent-steps, save it, and print its results beside CBBA's."""
    envs = CatalogVecEnv(n_worlds=128, scenario="paper")
    model = PPO(
        SetPolicy,
        VecMonitor(envs),
        policy_kwargs=SetPolicy.options(envs.scenario, width=32),
        n_steps=100,
        batch_size=1280,
        n_epochs=3,
        gamma=0.97,
        gae_lambda=0.9,
        learning_rate=lambda left: 2e-3 * max(left, 0.02),
        seed=10**6,  # Far from the seeds that `evaluate` plays. Space runs as far apart.
        device="cpu",
        verbose=1,
    )
    model.learn(steps)
    model.save("set_ppo.zip")
    print(catalog_env.evaluate(["cbba", "set_ppo.zip"]))


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 3_000_000)
