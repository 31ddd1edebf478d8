"""The algorithms of the table from nothing: how each is run, and the settings that it tries."""

import contextlib
import functools
import io
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

import catalog_env
from catalog_env.learning import CatalogVecEnv, training
from train import mappo, qmix

Settings = dict[str, Any]


class Algorithm(NamedTuple):
    """A way to train, and the changes to its settings that are tried.

    `train(preset, steps, seed, folder, settings)` leaves ten files in the folder's `checkpoints`.
    `checkpoint` is their name as `score` takes it.
    """

    train: Callable[[str, int, int, Path, Settings], None]
    checkpoint: str
    candidates: list[Settings]


def _script(module: Any, preset: str, steps: int, seed: int, out: Path, settings: Settings) -> None:
    """Run one of the scripts in train/, which goes on with any run that the folder holds."""
    options = {"scenario": preset, "steps": steps, "seed": seed, "out": out} | settings
    with contextlib.redirect_stdout(io.StringIO()):
        module.train(module.settings_from([f"--{name}={value}" for name, value in options.items()]))


class Drawing(torch.nn.Module):
    """An SB3 policy that draws its choices as train/mappo.py does, which suits it better too."""

    def __init__(self, policy: Any) -> None:
        super().__init__()
        self.policy = policy

    @torch.no_grad()
    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, None]:
        found = self.policy.get_distribution(torch.as_tensor(observation)).distribution
        parts = found if isinstance(found, list) else [found]
        actions = [mappo.repeatable_draw(part, observation, k) for k, part in enumerate(parts)]
        return torch.stack(actions, dim=-1).squeeze(-1).numpy(), None


def _stock_ppo(preset: str, steps: int, seed: int, out: Path, settings: Settings) -> None:
    """Run SB3's PPO with its `MlpPolicy`, as in examples/sb3_shared_policy.py."""
    n_worlds = round(128 / catalog_env.load_scenario(preset).n_agents)
    envs = VecNormalize(CatalogVecEnv(n_worlds, preset), norm_obs=False, gamma=settings["gamma"])
    batch_size = 8 * envs.num_envs  # This is about 1,024, and divides a rollout.
    options = {"n_steps": 64, "batch_size": batch_size, "seed": 10**6 * (seed + 1), "device": "cpu"}
    model = PPO("MlpPolicy", envs, **options, **settings)
    for tenth in range(1, 11):
        planned = steps * tenth // 10
        model.learn(planned - model.num_timesteps, reset_num_timesteps=False)
        mappo.save(Drawing(model.policy), out / "checkpoints" / f"steps-{planned}.pt")


def _catalog_train(preset: str, steps: int, seed: int, out: Path, _: Settings) -> None:
    """Run catalog-train. Its validations are left out, since the last network is the one scored."""
    with mock.patch.object(training, "VALIDATIONS", (1,)):
        if (out / "last.zip").exists():
            training.train(out, resume=True, episodes=2)
        else:
            training.train(out, steps=steps, seed=seed, scenario=preset, episodes=2)


def _around(start: Settings, *changes: Settings) -> list[Settings]:
    """Return some settings, and then the same with each of these changes."""
    return [start | change for change in ({}, *changes)]


def _ppo_candidates(critic: str) -> list[Settings]:
    start = {"critic": critic, "learning-rate": 3e-3, "gamma": 0.98, "entropy": 0.01}
    rates = {"learning-rate": 1.5e-3}, {"learning-rate": 6e-3}
    return _around(start, *rates, {"gamma": 0.95}, {"entropy": 0.03})


ALGORITHMS = {
    "mappo": Algorithm(
        functools.partial(_script, mappo), "steps-{steps}.pt", _ppo_candidates("central")
    ),
    "ippo": Algorithm(
        functools.partial(_script, mappo), "steps-{steps}.pt", _ppo_candidates("local")
    ),
    "qmix": Algorithm(
        functools.partial(_script, qmix),
        "steps-{steps}.pt",
        _around(
            {"learning-rate": 1e-3, "gamma": 0.95, "td-lambda": 0.8, "exploration": 0.1},
            {"learning-rate": 3e-3},
            {"gamma": 0.98},
            {"td-lambda": 0.5},
            {"exploration": 0.3},
        ),
    ),
    "sb3": Algorithm(
        _stock_ppo,
        "steps-{steps}.pt",
        _around(
            {"learning_rate": 1e-3, "gamma": 0.97, "n_epochs": 4, "ent_coef": 0.0},
            {"learning_rate": 3e-3},
            {"gamma": 0.9},
            {"n_epochs": 10},
            {"ent_coef": 0.01},
        ),
    ),
    "catalog-train": Algorithm(_catalog_train, "steps-{steps}.npz", [{}]),
}
torch.set_num_threads(1)
