"""QMIX (Rashid et al. 2018) in one file, to read, copy and change.

    python train/qmix.py --scenario inspector-v1 --steps 2000000 --seed 0 --out runs/qmix
    catalog-env score runs/qmix/model.pt --suite 2 --task inspector

All agents share one Q-network, which reads the raw observation. A mixer joins their values into the
team's, and rises with each. The targets are double Q-learning's, with TD(λ) along short chunks of
episodes. Where an action has several numbers, its value is the sum of a value for each.

The same command goes on from where a run was stopped, with an empty replay buffer. `--help` lists
the settings.
"""

import argparse
import copy
import itertools
import math
import sys
from collections import deque
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np
import torch
from torch import Tensor, nn
from torch.utils.tensorboard import SummaryWriter

import catalog_env

FIRST_SEED = 2**62  # Training episodes are far from those that are tuned on or scored.
HEADS = 4  # of the attention over tracks
CHECKPOINTS = 10  # that a run keeps, evenly spaced in steps
FORBIDDEN = -1e8  # The value of a masked action.
# A few random burns spoil an episode. So making none starts with an advantage, and they are rare.
RELUCTANCE, RANDOM_BURNS = 0.1, 0.015


def settings_from(arguments: list[str] | None = None) -> argparse.Namespace:
    """Return the run's settings, from the command line unless `arguments` are given."""
    parser = argparse.ArgumentParser(
        description=__doc__.splitlines()[0], formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    add = parser.add_argument
    add("--out", default="runs/qmix", help="the run's folder")
    add("--scenario", default="paper", help="a preset, as inspector-v1, or a scenario file")
    add("--steps", type=int, default=2_000_000, help="agent-steps to train for")
    add("--seed", type=int, default=0, help="of the network and its episodes")
    add("--device", default="cpu", help="torch's device, such as cuda")
    add("--gru", action="store_true", help="give each agent a memory")
    add("--width", type=int, default=32, help="of the layers for each track")
    add("--agents", type=int, default=32, help="about so many, over all worlds, play at once")
    add("--buffer", type=int, default=100_000, help="agent-steps that are kept for replay")
    add("--replays", type=float, default=2.0, help="times that a step is learned from, on average")
    add("--minibatch", type=int, default=512, help="agent-steps in an update")
    add("--chunk", type=int, default=12, help="successive steps that are replayed together")
    add("--learning-rate", type=float, default=1e-3, help="at first; it falls linearly to zero")
    add("--gamma", type=float, default=0.98, help="the discount")
    add("--td-lambda", type=float, default=0.8, help="of the targets")
    add("--target-rate", type=float, default=0.01, help="at which the target networks follow")
    add("--epsilon", type=float, default=0.02, help="the least chance of a random action")
    add("--exploration", type=float, default=0.1, help="share of the run in which it falls from 1")
    return parser.parse_args(arguments)


def layers(*sizes: int) -> nn.Sequential:
    """Return linear layers of these sizes, each followed by a ReLU."""
    pairs = itertools.pairwise(sizes)
    return nn.Sequential(*(part for pair in pairs for part in (nn.Linear(*pair), nn.ReLU())))


class QNetwork(nn.Module):
    """One agent's values. Every track passes through the same layers, and attention pools them."""

    action_mode = "target"

    def __init__(self, scenario: catalog_env.Scenario, width: int, gru: bool) -> None:
        super().__init__()
        self.layout = catalog_env.ObservationLayout.of(scenario)
        own, tracks, teammates = self.layout.split_all(torch.zeros(self.layout.size))
        self.size = 2 * width  # of an agent's summary, which is also its memory
        self.embed_track = layers(tracks.shape[-1], width, width)
        self.embed_teammate = layers(teammates.shape[-1], width)
        self.attention = nn.Linear(width, HEADS)
        self.summarise = layers(len(own) + (HEADS + 1) * width, self.size)
        self.gru = nn.GRUCell(self.size, self.size) if gru else None
        self.to_tracks = nn.Linear(self.size, width)
        self.mix = nn.Linear(width, width)
        self.n_burns = 7 if scenario.burn_size else 0
        # For each track, the advantages of looking at it and of sending it.
        self.track_head = nn.Linear(width, 2)
        # The value of the situation, and the advantages of coasting, of silence and of each burn.
        self.own_head = nn.Linear(self.size, 3 + self.n_burns)
        for head in (self.track_head, self.own_head):
            nn.init.orthogonal_(head.weight, 0.01)
            nn.init.zeros_(head.bias)
        if self.n_burns:
            self.own_head.bias.data[3] = RELUCTANCE

    def forward(self, observations: Tensor, masks: Tensor, memory: Tensor) -> tuple[Any, Tensor]:
        """Return the values (steps, …, choices) of each number of the action, and the summaries.

        `observations` are (steps, …, size), and `memory` is the summary before the first of them.
        """
        own, tracks, teammates = self.layout.split_all(observations)
        tracks = self.embed_track(tracks)
        pooled = self.attention(tracks).transpose(-1, -2).softmax(dim=-1) @ tracks
        team = self.embed_teammate(teammates).sum(dim=-2) / max(teammates.shape[-2], 1)
        summaries = self.summarise(torch.cat([own, pooled.flatten(-2), team], dim=-1))
        if self.gru is not None:
            memories = [memory.flatten(0, -2)]
            for summary in summaries:
                memories.append(self.gru(summary.flatten(0, -2), memories[-1]))
            summaries = torch.stack(memories[1:]).view_as(summaries)
        own = self.own_head(summaries)
        hidden = self.mix(tracks) + self.to_tracks(summaries).unsqueeze(-2)
        look, send = self.track_head(hidden.relu()).unbind(-1)
        parts = [torch.cat([look, own[..., 1:2]], dim=-1)]
        if self.n_burns:
            parts.append(own[..., 3:])
        if self.layout.news:
            parts.append(torch.cat([send, own[..., 2:3]], dim=-1))
        # As in a dueling network, advantages are centred, and the situation's value is added once.
        parts = [part - part.mean(dim=-1, keepdim=True) for part in parts]
        parts[0] = parts[0] + own[..., :1]
        allowed = masks.split([part.shape[-1] for part in parts], dim=-1)
        return [p.where(mask, FORBIDDEN) for p, mask in zip(parts, allowed, strict=True)], summaries

    @torch.no_grad()
    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Any = None,
    ) -> tuple[Any, Any]:
        """Return each row's best action, and its memory. This is how `score` plays it."""
        memory = torch.zeros(len(observation), self.size) if state is None else state
        if episode_start is not None:
            memory = memory * torch.as_tensor(~episode_start)[:, None]
        given = torch.as_tensor(observation)[None], torch.as_tensor(action_masks)[None]
        parts, summaries = self(*given, memory)
        return best_of(parts)[0].squeeze(-1).numpy(), summaries[0]


def best_of(parts: list[Tensor]) -> Tensor:
    """Return the actions (…, numbers) of highest value."""
    return torch.stack([part.argmax(dim=-1) for part in parts], dim=-1)


def value_of(parts: list[Tensor], actions: Tensor) -> Tensor:
    """Return each agent's value (…) for these actions (…, numbers)."""
    picked = [part.gather(-1, actions[..., k, None]) for k, part in enumerate(parts)]
    return torch.cat(picked, dim=-1).sum(dim=-1)


class Mixer(nn.Module):
    """The team's value: a network with positive weights, which the true state sets."""

    def __init__(self, n_agents: int, state_size: int, width: int) -> None:
        super().__init__()
        self.embed_state = layers(state_size, width)
        self.first = nn.Linear(width, (n_agents + 1) * width)
        self.second = nn.Linear(width, width + 1)

    def forward(self, values: Tensor, states: Tensor) -> Tensor:
        """Return the team's value (…), from the agents' (…, N) and states (…, state size)."""
        state = self.embed_state(states.clamp(-10, 10) / math.sqrt(states.shape[-1]))
        first = self.first(state).unflatten(-1, (values.shape[-1] + 1, -1))
        weighted = (values.unsqueeze(-1) * first[..., 1:, :].abs()).mean(dim=-2)
        hidden = nn.functional.elu(weighted + first[..., 0, :])
        second = self.second(state)
        mixed: Tensor = (hidden * second[..., 1:].abs()).sum(dim=-1) + second[..., 0]
        return mixed


@torch.no_grad()
def play(envs: Any, network: QNetwork, epsilon: float, seed: int, device: str) -> dict[str, Tensor]:
    """Play one ε-greedy episode in each world, and return it as tensors (steps, worlds, …)."""
    observations, _ = envs.reset(seed=seed)
    memory = torch.zeros(envs.num_envs, envs.n_agents, network.size, device=device)
    playing = np.ones((envs.num_envs, envs.n_agents), bool)
    steps = []
    for _ in range(envs.scenario.n_steps):
        given = {"observations": observations, "states": envs.state(), "playing": playing}
        given["masks"] = envs.action_masks()
        step = {name: torch.as_tensor(values, device=device) for name, values in given.items()}
        parts, summaries = network(step["observations"][None], step["masks"][None], memory)
        step["memory"], memory = memory, summaries[0]
        at_random = best_of([torch.rand_like(part) * (part > FORBIDDEN) for part in parts])[0]
        chances = torch.full((len(parts),), epsilon, device=device)
        if network.n_burns:
            chances[1] = min(epsilon, RANDOM_BURNS)
        explores = torch.rand(at_random.shape, device=device) < chances
        step["actions"] = torch.where(explores, at_random, best_of(parts)[0])
        chosen = step["actions"].cpu().numpy().reshape(envs.action_space.shape)
        observations, rewards, terminated, _, _ = envs.step(chosen)
        # A world whose agents have all failed starts again, but only its first episode counts.
        team_rewards = (rewards * playing).sum(axis=1)
        step["rewards"] = torch.as_tensor(team_rewards, dtype=torch.float32, device=device)
        playing = playing & ~terminated
        steps.append(step)
    # An observation has the time that is left, so nothing follows an episode's last step.
    steps.append(steps[-1] | {"playing": torch.zeros_like(steps[-1]["playing"])})
    return {name: torch.stack([step[name] for step in steps]) for name in steps[0]}


def sample(buffer: deque[dict[str, Tensor]], settings: Any) -> dict[str, Tensor]:
    """Return random chunks of successive steps, as tensors (chunk + 1, count, …)."""
    length, n_worlds, n_agents = buffer[0]["playing"].shape
    chunk = min(settings.chunk, length - 1)
    count = max(1, round(settings.minibatch / (chunk * n_agents)))
    # A chunk that would reach past either end is moved inside, so the ends are replayed too.
    starts = torch.randint(1 - chunk // 2, length - chunk // 2, (count,)).clamp(
        0, length - 1 - chunk
    )
    places = torch.randint(len(buffer), (count,)), starts, torch.randint(n_worlds, (count,))
    picks = torch.stack(places, dim=1).tolist()
    return {
        name: torch.stack([buffer[b][name][t : t + chunk + 1, w] for b, t, w in picks], dim=1)
        for name in buffer[0]
    }


def loss_of(batch: dict[str, Tensor], online: Any, target: Any, scale: float, settings: Any) -> Any:
    """Return the Huber loss of the team's values. Rewards are multiplied by `scale`."""
    given = batch["observations"], batch["masks"], batch["memory"][0]
    goes_on = batch["playing"].any(dim=-1)
    parts = online["agent"](*given)[0]
    values = online["mixer"](value_of(parts, batch["actions"]) * batch["playing"], batch["states"])
    with torch.no_grad():
        best = value_of(target["agent"](*given)[0], best_of(parts)) * batch["playing"]
        later = target["mixer"](best, batch["states"]) * goes_on
        returns = later.clone()
        for t in reversed(range(len(returns) - 1)):
            ahead = torch.lerp(later[t + 1], returns[t + 1], settings.td_lambda)
            returns[t] = (scale * batch["rewards"][t] + settings.gamma * ahead) * goes_on[t]
    return nn.functional.huber_loss((values * goes_on)[:-1], returns[:-1])


def save(thing: Any, path: Path) -> None:
    """Write a file whole or not at all. Classes go in by value, so it loads without this script."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(".draft")
    cloudpickle.register_pickle_by_value(sys.modules[__name__])
    torch.save(thing, draft, pickle_module=cloudpickle)
    draft.replace(path)


def fixed_settings(settings: argparse.Namespace, scenario: catalog_env.Scenario) -> dict[str, Any]:
    """Return what may not change when a run goes on, with all of the scenario's parameters."""
    own = {name: value for name, value in vars(settings).items() if name not in ("out", "device")}
    return {"script": "qmix"} | own | scenario.model_dump()


def train(settings: argparse.Namespace) -> Path:
    """Train, or go on with the run in `settings.out`, and return the path of its policy."""
    scenario = catalog_env.load_scenario(settings.scenario)
    if scenario.action_mode != "target":
        raise SystemExit(f"QMIX needs action_mode=target, not {scenario.action_mode}.")
    n_worlds = max(1, round(settings.agents / scenario.n_agents))
    envs = catalog_env.parallel_vec_env(n_worlds, scenario)
    torch.manual_seed(settings.seed)
    network = QNetwork(scenario, settings.width, settings.gru)
    mixer = Mixer(scenario.n_agents, envs.state_layout.size, settings.width)
    online = nn.ModuleDict({"agent": network, "mixer": mixer}).to(settings.device)
    target = copy.deepcopy(online)
    optimiser = torch.optim.Adam(online.parameters(), settings.learning_rate, eps=1e-5, fused=True)
    batch_steps = n_worlds * scenario.n_agents * scenario.n_steps
    n_batches = max(1, settings.steps // batch_steps)
    buffer: deque[dict[str, Tensor]] = deque(maxlen=max(1, settings.buffer // batch_steps))

    folder = Path(settings.out)
    fixed = fixed_settings(settings, scenario)
    lasting: dict[str, Any] = {"online": online, "target": target, "optimiser": optimiser}
    done, usual_cost = 0, 0.0
    if (folder / "resume.pt").exists():
        saved = torch.load(folder / "resume.pt", settings.device, weights_only=False)
        for name, value in saved["settings"].items():
            if fixed.get(name) != value:
                raise SystemExit(f"{folder} has a run with {name}={value}. Choose another --out.")
        for name, part in lasting.items():
            part.load_state_dict(saved[name])
        done, usual_cost = saved["done"], saved["usual_cost"]
    writer = SummaryWriter(folder / "tensorboard", purge_step=done * batch_steps + 1)
    print(f"{scenario.name}: {n_batches:,} batches of {batch_steps:,} agent-steps")

    while done < n_batches:
        seed = FIRST_SEED + settings.seed * 2**32 + done * n_worlds
        torch.manual_seed(seed)
        epsilon = max(1 - done / (n_batches * settings.exploration), settings.epsilon)
        buffer.append(play(envs, network, epsilon, seed, settings.device))
        # Rewards are divided by a running mean of the cost, so that values are near −1.
        cost = -buffer[-1]["rewards"][:-1].mean().item()
        usual_cost += (cost - usual_cost) * (1 / len(buffer) if done else 1)
        scale = (1 - settings.gamma) / max(usual_cost, 1e-12)

        optimiser.param_groups[0]["lr"] = settings.learning_rate * (1 - done / n_batches)
        for _ in range(math.ceil(settings.replays * batch_steps / settings.minibatch)):
            loss = loss_of(sample(buffer, settings), online, target, scale, settings)
            optimiser.zero_grad()
            loss.backward()
            nn.utils.clip_grad_norm_(online.parameters(), 0.5)
            optimiser.step()
            for follower, leader in zip(target.parameters(), online.parameters(), strict=True):
                follower.data.lerp_(leader.data, settings.target_rate)

        done += 1
        steps = done * batch_steps
        writer.add_scalar("return", -cost * scenario.n_steps, steps)
        writer.add_scalar("loss", loss.item(), steps)
        if (kept := done * CHECKPOINTS // n_batches) > (done - 1) * CHECKPOINTS // n_batches:
            planned = settings.steps * kept // CHECKPOINTS  # So that all tasks have the same names.
            save(network, folder / "checkpoints" / f"steps-{planned}.pt")
            print(f"{steps:>12,} agent-steps   return {-cost * scenario.n_steps:.4g}", flush=True)
        progress = {"done": done, "usual_cost": usual_cost, "settings": fixed}
        weights = {name: part.state_dict() for name, part in lasting.items()}
        save(progress | weights, folder / "resume.pt")
    writer.close()
    save(network, folder / "model.pt")  # Only a run that has ended has one.
    return folder / "model.pt"


if __name__ == "__main__":
    torch.set_num_threads(1)  # The network is so small that more threads gain little.
    print(f"The policy is {train(settings_from())}.")
