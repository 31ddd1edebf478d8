"""IPPO with AgileRL, in an environment of its own. `python examples/agilerl_ippo.py [steps]`"""

import sys

from agilerl.algorithms import IPPO
from agilerl.training.train_multi_agent_on_policy import train_multi_agent_on_policy
from agilerl.utils.utils import make_multi_agent_vect_envs

import catalog_env

if __name__ == "__main__":
    envs = make_multi_agent_vect_envs(catalog_env.parallel_env, 2, info="flat")
    envs.reset(seed=10**6)
    agent = IPPO(
        [envs.single_observation_space(name) for name in envs.agents],
        [envs.single_action_space(name) for name in envs.agents],
        envs.agents,
        learn_step=500,
        gamma=0.97,
    )
    steps = int(sys.argv[1]) if sys.argv[1:] else 100_000
    (agent,), _ = train_multi_agent_on_policy(
        envs, "catalog", "IPPO", [agent], max_steps=steps, evo_steps=1000, wb=False, verbose=False
    )
    print(f"The team's return in the last test: {agent.fitness[-1]:.1f}")
    envs.close()
