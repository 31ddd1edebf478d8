"""Train one seat beside fixed partners. `python examples/beside_partners.py [steps]`"""

import sys

from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecEnvWrapper, VecNormalize

import catalog_env
from catalog_env.learning import CatalogVecEnv, SetPolicy


class BesidePartners(VecEnvWrapper):
    """Shows the learner one seat of each world. The `partners` play the other seats, in order."""

    def __init__(self, envs, partners, seat=0):
        super().__init__(envs)
        n_agents = envs.scenario.n_agents
        self.slots = slice(seat, None, n_agents)  # Slot w·N + i is agent i of world w.
        self.num_envs = envs.num_envs // n_agents
        # `idle` holds the learner's seat, which the partners then take for a stranger's.
        self.team = catalog_env.Team([*partners[:seat], "idle", *partners[seat:]])

    def reset(self):
        return self.venv.reset()[self.slots]

    def step_async(self, actions):
        whole = self.team(self.venv)
        whole[self.slots] = actions
        self.venv.step_async(whole)

    def step_wait(self):
        return tuple(part[self.slots] for part in self.venv.step_wait())


def train(partners, steps):
    """Return a model for seat 0, trained on the team's reward."""
    envs = CatalogVecEnv(64, n_agents=1 + len(partners), team_reward=True)
    model = PPO(
        SetPolicy,
        VecNormalize(BesidePartners(envs, partners), norm_obs=False, gamma=0.97),
        policy_kwargs=SetPolicy.options(envs.scenario),
        n_steps=50,
        batch_size=400,
        n_epochs=3,
        gamma=0.97,
        learning_rate=3e-3,
        seed=10**6,
    )
    return model.learn(steps)


if __name__ == "__main__":
    model = train(["cbba"], int(sys.argv[1]) if sys.argv[1:] else 300_000)
    teams = [catalog_env.Team([first, "cbba"]) for first in ("hysteresis", "cbba", model.policy)]
    print(catalog_env.evaluate(teams))
