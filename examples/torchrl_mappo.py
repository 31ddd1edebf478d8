"""MAPPO with TorchRL: one actor for every agent, and a central critic on `state()`.

python examples/torchrl_mappo.py [minutes]
"""

import sys
import time

import torch
from tensordict.nn import TensorDictModule
from torchrl.envs.libs.pettingzoo import PettingZooWrapper
from torchrl.modules import MLP, ProbabilisticActor
from torchrl.objectives import ClipPPOLoss
from torchrl.objectives.value import GAE

import catalog_env

ACTION, REWARD, VALUE = (("agent", key) for key in ("action", "reward", "state_value"))
layout = catalog_env.ObservationLayout()
rows = MLP(out_features=1, num_cells=[32, 32], in_features=sum(f.size for f in layout.TRACK))


def logits(observations):
    """Every track is scored by the same small network. The last action, to coast, gets −3."""
    return torch.nn.functional.pad(
        5 * rows(layout.split(observations)[1])[..., 0], (0, 1), value=-3
    )


torch.manual_seed(0)
raw = catalog_env.parallel_env(info="flat", team_reward=True)
env = PettingZooWrapper(raw, categorical_actions=True, return_state=True)
env.reset(seed=10**6)  # Later episodes follow from this one, far from those that `evaluate` plays.
scores = TensorDictModule(logits, [("agent", "observation")], [("agent", "logits")])
scores.rows = rows  # so that its weights are the actor's
actor = ProbabilisticActor(
    scores,
    in_keys={"logits": ("agent", "logits")},
    out_keys=[ACTION],
    distribution_class=torch.distributions.Categorical,
    return_log_prob=True,
)
central = MLP(in_features=raw.state_space.shape[0], out_features=(2, 1), num_cells=[128, 128])
critic = TensorDictModule(central, ["state"], [VALUE])
keys = {
    "reward": REWARD,
    "value": VALUE,
    "done": ("agent", "done"),
    "terminated": ("agent", "terminated"),
}
advantage = GAE(gamma=0.97, lmbda=0.9, value_network=critic)
advantage.set_keys(**keys)
loss = ClipPPOLoss(actor, critic, entropy_bonus=False, normalize_advantage=True, functional=False)
loss.set_keys(action=ACTION, **keys)
optimizer = torch.optim.Adam(loss.parameters(), 2e-3)

began, budget = time.monotonic(), 60 * float(sys.argv[1] if sys.argv[1:] else 10)
while (left := 1 - (time.monotonic() - began) / budget) > 0:
    optimizer.param_groups[0]["lr"] = 2e-3 * left
    with torch.no_grad():
        steps = advantage(env.rollout(1000, actor, break_when_any_done=False))
    for _ in range(4):
        for chosen in torch.randperm(len(steps)).chunk(4):
            losses = loss(steps[chosen])
            optimizer.zero_grad()
            (losses["loss_objective"] + losses["loss_critic"]).backward()
            optimizer.step()


class Mappo(catalog_env.Policy):
    def act(self, beliefs):
        return logits(torch.from_numpy(beliefs.observations)).argmax(-1).numpy()


print(catalog_env.evaluate(["cbba", Mappo()], episodes=200))
