"""Train one policy for all agents with RLlib. Needs `pip install "ray[rllib]" torch`.

python examples/rllib_shared_policy.py [--iterations 20] [--ray HOST:PORT]
"""

import argparse

from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.env.wrappers.pettingzoo_env import ParallelPettingZooEnv
from ray.tune.registry import register_env

import catalog_env

parser = argparse.ArgumentParser()
parser.add_argument("--iterations", type=int, default=20)
parser.add_argument("--ray", metavar="ADDRESS", help="a cluster; without it, this machine")
arguments = parser.parse_args()

with catalog_env.cluster(workers=1 if arguments.ray else 2, address=arguments.ray):
    register_env("catalog", lambda _: ParallelPettingZooEnv(catalog_env.parallel_env()))
    algorithm = (
        PPOConfig()
        .environment("catalog")
        .multi_agent(policies={"shared"}, policy_mapping_fn=lambda *_, **__: "shared")
        .env_runners(num_env_runners=1)
        .training(gamma=0.97, lambda_=0.9, lr=1e-3, num_epochs=3, train_batch_size_per_learner=2000)
        .debugging(seed=10**6)
        .build_algo()
    )
    for iteration in range(arguments.iterations):
        result = algorithm.train()
        mean, learner = result["env_runners"]["episode_return_mean"], result["learners"]["shared"]
        print(f"iteration {iteration}: return {mean:.1f}, policy entropy {learner['entropy']:.4f}")
    algorithm.stop()
