"""Train a recurrent, masked actor on `parallel_vec_env`, and score it through its `predict`.

    python examples/recurrent_actor.py [TASK] [ITERATIONS]

The algorithm is REINFORCE, with the mean over worlds as its baseline. It is here for its length,
and is far weaker than PPO.
"""

import sys

import numpy as np
import torch
from torch import nn

import catalog_env

WIDTH, DISCOUNT = 32, 0.95


class Actor(nn.Module):
    """Scores each track from its own features and from the agent's memory."""

    def __init__(self, scenario):
        super().__init__()
        self.layout = catalog_env.ObservationLayout.of(scenario)
        own, tracks, _ = self.layout.split_all(torch.zeros(self.layout.size))
        self.encoder = nn.Sequential(nn.Linear(tracks.shape[-1], WIDTH), nn.Tanh())
        self.memory = nn.GRUCell(len(own) + WIDTH, WIDTH)
        self.query = nn.Linear(WIDTH, WIDTH)
        self.choices = [scenario.n_tracks + 1, 7] if scenario.burn_size else [scenario.n_tracks + 1]
        # The logits of coasting, and then of each burn.
        self.other_logits = nn.Linear(WIDTH, sum(self.choices) - scenario.n_tracks)

    def forward(self, observations, hidden, masks):
        """Return the logits of each part of the action, and the next hidden state."""
        own, tracks, _ = self.layout.split_all(observations)
        encoded = self.encoder(tracks)
        hidden = self.memory(torch.cat([own, encoded.mean(dim=1)], dim=1), hidden)
        track_logits = (encoded * self.query(hidden)[:, None]).sum(dim=2)
        logits = torch.cat([track_logits, self.other_logits(hidden)], dim=1)
        logits = logits.masked_fill(~masks, -1e9)
        return logits.split(self.choices, dim=1), hidden

    @torch.no_grad()
    def predict(
        self, observation, state=None, episode_start=None, deterministic=True, action_masks=None
    ):
        hidden = torch.zeros(len(observation), WIDTH) if state is None else state
        hidden = hidden * torch.as_tensor(~episode_start)[:, None]
        parts, hidden = self(torch.as_tensor(observation), hidden, torch.as_tensor(action_masks))
        actions = torch.stack([logits.argmax(dim=1) for logits in parts], dim=1)
        return actions.squeeze(1).numpy(), hidden


def train(task, iterations, n_worlds=64, **options):
    """Return an actor that has played one episode of each world in each iteration."""
    envs = catalog_env.parallel_vec_env(n_worlds, task, suite=2, **options)
    actor = Actor(envs.scenario)
    optimiser = torch.optim.Adam(actor.parameters(), lr=1e-2)
    observations, _ = envs.reset(seed=10**6)
    for _ in range(iterations):
        hidden, log_probabilities, team_rewards = None, [], []
        for _ in range(envs.scenario.n_steps):
            rows = torch.as_tensor(observations).flatten(0, 1)
            parts, hidden = actor(rows, hidden, torch.as_tensor(envs.action_masks()).flatten(0, 1))
            choices = [torch.distributions.Categorical(logits=logits) for logits in parts]
            actions = [choice.sample() for choice in choices]
            chosen = sum(choice.log_prob(a) for choice, a in zip(choices, actions, strict=True))
            log_probabilities.append(chosen.reshape(n_worlds, -1).sum(dim=1))
            joined = torch.stack(actions, dim=1).reshape(envs.action_space.shape)
            observations, rewards, *_ = envs.step(joined.numpy())
            team_rewards.append(rewards.sum(axis=1))
        returns = np.array(team_rewards)
        for step in reversed(range(len(returns) - 1)):
            returns[step] += DISCOUNT * returns[step + 1]
        advantages = (returns - returns.mean(axis=1, keepdims=True)) / (returns.std() + 1e-9)
        optimiser.zero_grad()
        (-torch.stack(log_probabilities) * torch.as_tensor(advantages)).mean().backward()
        optimiser.step()
    return actor


if __name__ == "__main__":
    task = sys.argv[1] if len(sys.argv) > 1 else "paper"
    torch.manual_seed(0)
    actor = train(task, int(sys.argv[2]) if len(sys.argv) > 2 else 100)
    print(catalog_env.score({"mine": actor, "cbba": "cbba"}, task, suite=2))
