"""Clone CBBA into a small network, by DAgger. `python examples/clone_cbba.py [rounds]`"""

import sys

import gymnasium
import numpy as np
import torch

import catalog_env


class Student(torch.nn.Module):
    """A network that rates each track, beside a summary of all. The last logit coasts."""

    def __init__(self, layout):
        super().__init__()
        self.layout = layout
        self.encode = torch.nn.Sequential(torch.nn.LazyLinear(32), torch.nn.ReLU())
        self.rate = torch.nn.Sequential(
            torch.nn.Linear(64, 32), torch.nn.ReLU(), torch.nn.Linear(32, 1)
        )

    def forward(self, observations):
        tracks = self.encode(self.layout.split(observations)[1])
        summary = tracks.amax(dim=-2, keepdim=True).expand_as(tracks)
        logits = self.rate(torch.cat([tracks, summary], dim=-1))[..., 0]
        return torch.nn.functional.pad(logits, (0, 1))


def clone(rounds):
    torch.manual_seed(0)
    envs = gymnasium.make_vec("catalog_env:CatalogPaper-v0", 64)
    scenario, teacher = envs.unwrapped.scenario, catalog_env.baselines.CBBA()
    layout = catalog_env.ObservationLayout.of(scenario)
    student, seen, taught = Student(layout), [], []
    optimizer = torch.optim.Adam(student.parameters(), lr=1e-2)
    for k in range(rounds):
        observations, _ = envs.reset(seed=10**6 + k * envs.num_envs)
        for _ in range(scenario.n_steps):
            actions = teacher(envs)
            seen.append(torch.tensor(observations).reshape(-1, layout.size))
            taught.append(torch.tensor(actions, dtype=torch.long).ravel())
            if k:  # The student steers, and so is taught in the states that its mistakes lead to.
                actions = student(seen[-1]).argmax(dim=-1).numpy().reshape(np.shape(actions))
            observations, *_ = envs.step(actions)
        inputs, labels = torch.cat(seen), torch.cat(taught)
        for batch in torch.randint(len(inputs), (500, 256)):
            optimizer.zero_grad()
            torch.nn.functional.cross_entropy(student(inputs[batch]), labels[batch]).backward()
            optimizer.step()
    return student


if __name__ == "__main__":
    student = clone(int(sys.argv[1]) if sys.argv[1:] else 4)
    print(catalog_env.evaluate(["cbba", student], episodes=100))
