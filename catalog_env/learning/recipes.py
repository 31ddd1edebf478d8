"""The network, episodes and settings that catalog-train gives to PPO."""

from typing import Any

import numba
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.utils import ConstantSchedule
from stable_baselines3.common.vec_env import VecMonitor

from catalog_env.compiler import WIDTH, Array
from catalog_env.learning import run_folder
from catalog_env.learning.cue_policy import CuePolicy
from catalog_env.learning.sb3_policy import SetPolicy
from catalog_env.learning.training_env import FiniteHorizon, TrainingEnv
from catalog_env.networks.compiled import PARTS
from catalog_env.policies.checkpoints import NetworkPolicy
from catalog_env.scenario import Scenario

GENTLER = 1 / 3  # The share of the learning rate and of the entropy bonus in fine-tuning.


class Rollouts(RolloutBuffer):
    """It copies less. Samples are shuffled anyway, so their order does not matter."""

    @staticmethod
    def swap_and_flatten(arr: Array) -> Array:
        return arr.reshape(arr.shape[0] * arr.shape[1], -1)

    def to_torch(self, array: Array, copy: bool = True) -> torch.Tensor:
        return torch.from_numpy(array)


def _compiled_settings(s: Scenario) -> dict[str, Any]:
    """For choosing targets. The horizon is a quarter of an episode, from 50 to 200 steps."""
    horizon = min(max(s.n_steps / 4, 50), 200)
    slots = s.n_agents * WIDTH * max(1, min(512, 16_000 // s.n_tracks) // (s.n_agents * WIDTH))
    return {
        "slots": slots,
        "n_steps": 50,
        "batch_size": min(1024, 2 * slots),
        "n_epochs": 2,
        "gamma": 1 - 1 / horizon,
        "gae_lambda": 1 - 10 / horizon,
        "learning_rate": 6e-3,
        "ent_coef": 0.06,
    }


def _set_settings(s: Scenario) -> dict[str, Any]:
    """For the set network, which has the vector actions."""
    slots = s.n_agents * max(1, 2048 // (s.n_agents * s.n_tracks))
    return {
        "slots": slots,
        "n_steps": 100,
        "batch_size": 5 * slots,
        "n_epochs": 3,
        "gamma": 0.97,
        "gae_lambda": 0.9,
        "learning_rate": 2e-3,
        "ent_coef": 0.0,
    }


def _envs(scenario: Scenario, record: dict[str, Any]) -> Any:
    n_worlds = record["settings"]["slots"] // scenario.n_agents
    if record["format_version"] == 1:
        return VecMonitor(FiniteHorizon(n_worlds, scenario))
    gamma, memory = record["settings"]["gamma"], record.setdefault("running", {})
    return TrainingEnv(n_worlds, scenario, gamma, memory, _threads())


def _threads() -> int:
    return min(PARTS, numba.config.NUMBA_NUM_THREADS)


def new_model(scenario: Scenario, seed: int, start: NetworkPolicy | None) -> Any:
    """A model with fresh weights, or with the network and weights of `start`."""
    compiled = start._compiled if start else scenario.action_mode == "target"
    kind: Any = CuePolicy if compiled else SetPolicy
    settings = _compiled_settings(scenario) if compiled else _set_settings(scenario)
    options = kind.options(scenario, start.made_for["width"]) if start else kind.options(scenario)
    if start:
        settings |= {name: GENTLER * settings[name] for name in ("learning_rate", "ent_coef")}
    record = run_folder.new_record(options["made_for"]["format_version"], scenario, seed, settings)
    model: Any = PPO(
        kind,
        _envs(scenario, record),
        policy_kwargs=options,
        rollout_buffer_class=Rollouts if compiled else None,
        seed=seed % 2**32,
        device="cpu",
        **{name: value for name, value in settings.items() if name != "slots"},
    )
    model.run_record, model.policy.threads = record, _threads()
    if start:
        record["started_from"] = str(start)
        for name, tensor in model.policy.state_dict().items():
            tensor.copy_(torch.as_tensor(start.weights.get(name.removeprefix("weights."), tensor)))
    return model


def reconnect(model: Any, scenario: Scenario) -> None:
    """Give a loaded model its episodes again."""
    model.set_env(_envs(scenario, model.run_record))
    model.policy.threads = _threads()


def anneal(model: Any, progress: float) -> None:
    """The entropy bonus ends at zero, so that the likeliest action is the one trained."""
    settings = model.run_record["settings"]
    model.lr_schedule = ConstantSchedule(settings["learning_rate"] * (1.02 - progress))
    model.ent_coef = settings["ent_coef"] * (1 - progress)
