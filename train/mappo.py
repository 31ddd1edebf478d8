"""MAPPO and IPPO (Yu et al. 2022) in one file, to read, copy and change.

    python train/mappo.py --scenario inspector-v1 --steps 2000000 --seed 0 --out runs/mappo
    python train/mappo.py --critic local --learning-rate 0.003 --out runs/ippo
    catalog-env score runs/mappo/model.pt --suite 2 --task inspector

All agents share one network, which reads the raw observation. They learn from the team's reward.
The same command goes on from where a run was stopped. `--help` lists the settings.
"""

import argparse
import itertools
import math
import sys
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np
import torch
from torch import Tensor, nn
from torch.distributions import Categorical, Normal
from torch.utils.tensorboard import SummaryWriter

import catalog_env

FIRST_SEED = 2**62  # Training episodes are far from those that are tuned on or scored.
HEADS = 4  # of the attention over tracks
CHECKPOINTS = 10  # that a run keeps, evenly spaced in steps
FORBIDDEN = -1e8  # The logit of a masked action.
RELUCTANCE = 6.0  # The first logit of making no burn. A few random burns spoil an episode.


def settings_from(arguments: list[str] | None = None) -> argparse.Namespace:
    """Return the run's settings, from the command line unless `arguments` are given."""
    parser = argparse.ArgumentParser(
        description=__doc__.splitlines()[0], formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    add = parser.add_argument
    add("--out", default="runs/mappo", help="the run's folder")
    add("--scenario", default="paper", help="a preset, as inspector-v1, or a scenario file")
    add("--steps", type=int, default=2_000_000, help="agent-steps to train for")
    add("--seed", type=int, default=0, help="of the network and its episodes")
    add("--device", default="cpu", help="torch's device, such as cuda")
    add("--critic", choices=["central", "local"], default="central", help="MAPPO, or IPPO")
    add("--gru", action="store_true", help="give each agent a memory")
    add("--width", type=int, default=32, help="of the layers for each track")
    add("--agents", type=int, default=48, help="about so many, over all worlds, play at once")
    add("--epochs", type=int, default=3, help="passes over each batch of episodes")
    add("--minibatch", type=int, default=512, help="agent-steps in an update")
    add("--chunk", type=int, default=10, help="steps through which the memory is trained")
    add("--learning-rate", type=float, default=1.5e-3, help="at first; it falls linearly to zero")
    add("--gamma", type=float, default=0.98, help="the discount")
    add("--gae-lambda", type=float, default=0.9, help="of the advantage estimate")
    add("--clip", type=float, default=0.2, help="PPO's limit on the change of a probability")
    add("--entropy", type=float, default=0.01, help="bonus at first; it falls linearly to zero")
    return parser.parse_args(arguments)


def layers(*sizes: int) -> nn.Sequential:
    """Return linear layers of these sizes, each followed by a ReLU."""
    pairs = itertools.pairwise(sizes)
    return nn.Sequential(*(part for pair in pairs for part in (nn.Linear(*pair), nn.ReLU())))


def repeatable_draw(distribution: Any, observations: Any, number: int) -> Tensor:
    """Return a normal's mean, or draw a choice with the observations' late digits as the dice.

    The likeliest choice would play badly. A policy that spreads its wish to turn over many tracks
    has coasting as its likeliest choice, and would never turn. `number` gives each part of an
    action dice of its own.
    """
    if isinstance(distribution, Normal):
        return distribution.mean
    dice = np.sum(observations, axis=-1, dtype=float) * 100 * math.pi ** (number + 1) % 1
    totals = distribution.probs.cumsum(dim=-1)
    return (totals <= torch.as_tensor(dice)[:, None] * totals[:, -1:]).sum(dim=-1)


class Actor(nn.Module):
    """One agent's policy. Every track passes through the same layers, and attention pools them."""

    def __init__(self, scenario: catalog_env.Scenario, width: int, gru: bool) -> None:
        super().__init__()
        self.layout = catalog_env.ObservationLayout.of(scenario)
        self.action_mode = scenario.action_mode
        own, tracks, teammates = self.layout.split_all(torch.zeros(self.layout.size))
        self.size = 2 * width  # of an agent's summary, which is also its memory
        self.embed_track = layers(tracks.shape[-1], width, width)
        self.embed_teammate = layers(teammates.shape[-1], width)
        self.attention = nn.Linear(width, HEADS)
        self.summarise = layers(len(own) + (HEADS + 1) * width, self.size)
        self.gru = nn.GRUCell(self.size, self.size) if gru else None
        self.to_tracks = nn.Linear(self.size, width)
        self.mix = nn.Linear(width, width)
        self.n_burns = (7 if self.action_mode == "target" else 3) if scenario.burn_size else 0
        # For each track, the logits of looking at it and of sending it.
        self.track_head = nn.Linear(width, 2)
        # The logits of coasting, of silence and of each burn, or else the mean of a vector action.
        self.own_head = nn.Linear(self.size, 3 + self.n_burns)
        self.log_std = nn.Parameter(torch.full((3 + self.n_burns,), -1.0))
        for head in (self.track_head, self.own_head):
            nn.init.orthogonal_(head.weight, 0.01)
            nn.init.zeros_(head.bias)
        if self.action_mode == "target" and self.n_burns:
            self.own_head.bias.data[3] = RELUCTANCE

    def forward(self, observations: Tensor, memory: Tensor) -> tuple[Tensor, Tensor]:
        """Return the tracks' embeddings (steps, …, T, width) and the summary (steps, …, size).

        `observations` are (steps, …, size), and `memory` is the summary before the first of them.
        """
        own, tracks, teammates = self.layout.split_all(observations)
        tracks = self.embed_track(tracks)
        pooled = self.attention(tracks).transpose(-1, -2).softmax(dim=-1) @ tracks
        team = self.embed_teammate(teammates).sum(dim=-2) / max(teammates.shape[-2], 1)
        summaries = self.summarise(torch.cat([own, pooled.flatten(-2), team], dim=-1))
        if self.gru is None:
            return tracks, summaries
        memories = [memory.flatten(0, -2)]
        for summary in summaries:
            memories.append(self.gru(summary.flatten(0, -2), memories[-1]))
        return tracks, torch.stack(memories[1:]).view_as(summaries)

    def distributions(self, tracks: Tensor, summaries: Tensor, masks: Any) -> list[Any]:
        """Return a distribution for each number of the action."""
        own = self.own_head(summaries)
        if self.action_mode != "target":
            pairs = zip(own.unbind(-1), self.log_std.exp(), strict=True)
            return [Normal(mean, std, validate_args=False) for mean, std in pairs]
        hidden = self.mix(tracks) + self.to_tracks(summaries).unsqueeze(-2)
        look, send = self.track_head(hidden.relu()).unbind(-1)
        parts = [torch.cat([look, own[..., :1]], dim=-1)]
        if self.n_burns:
            parts.append(own[..., 3:])
        if self.layout.news:
            parts.append(torch.cat([send, own[..., 1:2]], dim=-1))
        allowed = masks.split([part.shape[-1] for part in parts], dim=-1)
        return [
            Categorical(logits=part.where(mask, FORBIDDEN), validate_args=False)
            for part, mask in zip(parts, allowed, strict=True)
        ]

    @torch.no_grad()
    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Any = None,
    ) -> tuple[Any, Any]:
        """Return each row's action, and its memory. This is how `score` plays it."""
        memory = torch.zeros(len(observation), self.size) if state is None else state
        if episode_start is not None:
            memory = memory * torch.as_tensor(~episode_start)[:, None]
        tracks, summaries = self(torch.as_tensor(observation)[None], memory)
        masks = None if action_masks is None else torch.as_tensor(action_masks)
        parts = self.distributions(tracks[0], summaries[0], masks)
        if deterministic:
            actions = [repeatable_draw(part, observation, k) for k, part in enumerate(parts)]
        else:
            actions = [part.sample() for part in parts]
        return torch.stack(actions, dim=-1).squeeze(-1).numpy(), summaries[0]


class Critic(nn.Module):
    """A network for an agent's value. If central, it also reads the team and the true state."""

    def __init__(self, size: int, state_size: int, central: bool) -> None:
        super().__init__()
        self.embed_state = layers(state_size, size // 4) if central else None
        inputs = 2 * size + size // 4 if central else size
        self.value = nn.Sequential(layers(inputs, size), nn.Linear(size, 1))

    def forward(self, summaries: Tensor, states: Tensor) -> Tensor:
        """Return values (…, N), from summaries (…, N, size) and states (…, state size)."""
        if self.embed_state is not None:
            # The scale keeps a long state from drowning out the summaries.
            state = self.embed_state(states.clamp(-10, 10) / math.sqrt(states.shape[-1]))
            shared = torch.cat([summaries.mean(dim=-2), state], dim=-1).unsqueeze(-2)
            summaries = torch.cat([summaries, shared.expand(*summaries.shape[:-1], -1)], dim=-1)
        values: Tensor = self.value(summaries)
        return values.squeeze(-1)


@torch.no_grad()
def play(envs: Any, actor: Actor, critic: Critic, seed: int, device: str) -> dict[str, Tensor]:
    """Play one episode in each world, and return what happened, as tensors (steps, worlds, …)."""
    observations, _ = envs.reset(seed=seed)
    memory = torch.zeros(envs.num_envs, envs.n_agents, actor.size, device=device)
    playing = np.ones((envs.num_envs, envs.n_agents), bool)
    steps = []
    for _ in range(envs.scenario.n_steps):
        given = {"observations": observations, "states": envs.state(), "playing": playing}
        if actor.action_mode == "target":
            given["masks"] = envs.action_masks()
        step = {name: torch.as_tensor(values, device=device) for name, values in given.items()}
        tracks, summaries = actor(step["observations"][None], memory)
        parts = actor.distributions(tracks[0], summaries[0], step.get("masks"))
        actions = [part.sample() for part in parts]
        step["memory"], memory = memory, summaries[0]
        step["actions"] = torch.stack(actions, dim=-1)
        step["logs"] = torch.stack(
            [p.log_prob(a) for p, a in zip(parts, actions, strict=True)]
        ).sum(0)
        step["values"] = critic(memory, step["states"])
        chosen = step["actions"].cpu().numpy().reshape(envs.action_space.shape)
        observations, rewards, terminated, _, _ = envs.step(chosen)
        # A world whose agents have all failed starts again, but only its first episode counts.
        team_rewards = (rewards * playing).sum(axis=1)
        step["rewards"] = torch.as_tensor(team_rewards, dtype=torch.float32, device=device)
        playing = playing & ~terminated
        steps.append(step)
    return {name: torch.stack([step[name] for step in steps]) for name in steps[0]}


def advantages_of(rewards: Tensor, values: Tensor, playing: Tensor, settings: Any) -> Tensor:
    """Return generalised advantage estimates (steps, worlds, N) of the team's rewards.

    An observation has the time that is left, so nothing follows an episode's last step.
    """
    values = values * playing.any(dim=-1, keepdim=True)
    advantages = torch.zeros_like(values)
    next_value = next_advantage = torch.zeros_like(values[0])
    for t in reversed(range(len(values))):
        error = rewards[t, :, None] + settings.gamma * next_value - values[t]
        advantages[t] = error + settings.gamma * settings.gae_lambda * next_advantage
        next_value, next_advantage = values[t], advantages[t]
    return advantages


def loss_of(
    batch: dict[str, Tensor], actor: Actor, critic: Critic, clip: float, bonus: float
) -> Any:
    """Return PPO's loss on some chunks of episodes, which are tensors (chunk, count, …)."""
    tracks, summaries = actor(batch["observations"], batch["memory"][0])
    parts = actor.distributions(tracks, summaries, batch.get("masks"))
    actions = batch["actions"].unbind(-1)
    logs = sum(part.log_prob(action) for part, action in zip(parts, actions, strict=True))
    # The bonus is for the aim alone, so that it does not push an agent to burn at random.
    entropy = sum(part.entropy() for part in parts[: 1 if actor.action_mode == "target" else 3])
    advantages = batch["advantages"] - batch["advantages"].mean()
    advantages = advantages / (advantages.square().mean().sqrt() + 1e-8)
    ratios = (logs - batch["logs"]).exp()
    gains = torch.minimum(ratios * advantages, ratios.clamp(1 - clip, 1 + clip) * advantages)
    errors = critic(summaries, batch["states"]) - batch["returns"]
    return (0.5 * errors.square() - (gains + bonus * entropy) * batch["playing"]).mean()


def minibatches(episodes: dict[str, Tensor], settings: Any) -> Any:
    """Yield the episodes in shuffled chunks of successive steps, with each world's whole team."""
    n_steps, n_worlds, n_agents = episodes["playing"].shape
    chunk = min(settings.chunk, n_steps) if settings.gru else 1
    starts = torch.arange(0, n_steps, chunk).clamp(max=n_steps - chunk)
    places = torch.cartesian_prod(starts, torch.arange(n_worlds))
    count = max(1, round(len(places) * chunk * n_agents / settings.minibatch))
    for picked in places[torch.randperm(len(places))].chunk(count):
        times = picked[:, 0] + torch.arange(chunk)[:, None]
        yield {name: values[times, picked[:, 1]] for name, values in episodes.items()}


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
    return {"script": "mappo"} | own | scenario.model_dump()


def train(settings: argparse.Namespace) -> Path:
    """Train, or go on with the run in `settings.out`, and return the path of its policy."""
    scenario = catalog_env.load_scenario(settings.scenario)
    n_worlds = max(1, round(settings.agents / scenario.n_agents))
    envs = catalog_env.parallel_vec_env(n_worlds, scenario)
    torch.manual_seed(settings.seed)
    actor = Actor(scenario, settings.width, settings.gru)
    critic = Critic(actor.size, envs.state_layout.size, settings.critic == "central")
    networks = nn.ModuleList([actor, critic]).to(settings.device)
    optimiser = torch.optim.Adam(
        networks.parameters(), settings.learning_rate, eps=1e-5, fused=True
    )
    batch_steps = n_worlds * scenario.n_agents * scenario.n_steps
    n_batches = max(1, settings.steps // batch_steps)

    folder = Path(settings.out)
    fixed = fixed_settings(settings, scenario)
    done, usual_cost = 0, 0.0
    if (folder / "resume.pt").exists():
        saved = torch.load(folder / "resume.pt", settings.device, weights_only=False)
        for name, value in saved["settings"].items():
            if fixed.get(name) != value:
                raise SystemExit(f"{folder} has a run with {name}={value}. Choose another --out.")
        networks.load_state_dict(saved["networks"])
        optimiser.load_state_dict(saved["optimiser"])
        done, usual_cost = saved["done"], saved["usual_cost"]
    writer = SummaryWriter(folder / "tensorboard", purge_step=done * batch_steps + 1)
    print(f"{scenario.name}: {n_batches:,} batches of {batch_steps:,} agent-steps")

    while done < n_batches:
        seed = FIRST_SEED + settings.seed * 2**32 + done * n_worlds
        torch.manual_seed(seed)  # So that a resumed run is the same as one that never stopped.
        episodes = play(envs, actor, critic, seed, settings.device)
        # Rewards are divided by a running mean of the cost, so that values are near −1.
        cost = -episodes["rewards"].mean().item()
        usual_cost += (cost - usual_cost) * (0.2 if done else 1)
        rewards = episodes["rewards"] * (1 - settings.gamma) / max(usual_cost, 1e-12)
        advantages = advantages_of(rewards, episodes["values"], episodes["playing"], settings)
        episodes |= {"advantages": advantages, "returns": advantages + episodes["values"]}

        left = 1 - done / n_batches
        optimiser.param_groups[0]["lr"] = settings.learning_rate * left
        for _ in range(settings.epochs):
            for batch in minibatches(episodes, settings):
                loss = loss_of(batch, actor, critic, settings.clip, settings.entropy * left)
                optimiser.zero_grad()
                loss.backward()
                nn.utils.clip_grad_norm_(networks.parameters(), 0.5)
                optimiser.step()

        done += 1
        steps = done * batch_steps
        writer.add_scalar("return", -cost * scenario.n_steps, steps)
        writer.add_scalar("loss", loss.item(), steps)
        if (kept := done * CHECKPOINTS // n_batches) > (done - 1) * CHECKPOINTS // n_batches:
            planned = settings.steps * kept // CHECKPOINTS  # So that all tasks have the same names.
            save(actor, folder / "checkpoints" / f"steps-{planned}.pt")
            print(f"{steps:>12,} agent-steps   return {-cost * scenario.n_steps:.4g}", flush=True)
        progress = {"done": done, "usual_cost": usual_cost, "settings": fixed}
        weights = {"networks": networks.state_dict(), "optimiser": optimiser.state_dict()}
        save(progress | weights, folder / "resume.pt")
    writer.close()
    save(actor, folder / "model.pt")  # Only a run that has ended has one.
    return folder / "model.pt"


if __name__ == "__main__":
    torch.set_num_threads(1)  # The network is so small that more threads gain little.
    print(f"The policy is {train(settings_from())}.")
