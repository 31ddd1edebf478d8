"""SAC on raw torque, with a flat network. `python train/control_sac.py [steps]`"""

import sys

from stable_baselines3 import SAC
from stable_baselines3.common.vec_env import VecMonitor

import catalog_env
from catalog_env.learning import CatalogVecEnv


def main(steps: int) -> None:
    """Train SAC for so many agent-steps, save it, and print its results beside CBBA's."""
    envs = CatalogVecEnv(n_worlds=8, action_mode="torque")
    model = SAC(
        "MlpPolicy",
        VecMonitor(envs),
        gamma=0.97,
        buffer_size=200_000,
        replay_buffer_kwargs={"handle_timeout_termination": False},  # No cost follows the end.
        seed=10**6,  # For further runs, 2 * 10**6 and so on: world w starts on episode seed + w.
        verbose=1,
    )
    model.learn(steps)
    model.save("control_sac.zip")
    print(catalog_env.evaluate(["cbba", "control_sac.zip"], scenario=envs.scenario))


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 500_000)
