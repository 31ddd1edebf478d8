"""The network, episodes and settings that catalog-train gives to PPO."""

from typing import Any

import numba
import torch
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.utils import ConstantSchedule
from stable_baselines3.common.vec_env import VecMonitor

from catalog_env._support.errors import InputError
from catalog_env.compiler import WIDTH, Array
from catalog_env.learning import run_folder
from catalog_env.learning.compiled_ppo import CompiledPPO
from catalog_env.learning.control_policy import ControlPolicy
from catalog_env.learning.cue_policy import CuePolicy
from catalog_env.learning.encoded_env import EncodedEnv, horizon_of
from catalog_env.learning.mixture import Mixture
from catalog_env.learning.sb3_policy import SetPolicy
from catalog_env.learning.training_env import FiniteHorizon, TrainingEnv
from catalog_env.model.costs.terms import effect_terms_of
from catalog_env.policies.neural.architecture import ENCODED_VERSION, Architecture
from catalog_env.policies.neural.checkpoints import NetworkPolicy, adapted
from catalog_env.policies.neural.compiled import PARTS
from catalog_env.scenario import Scenario
from catalog_env.scenario.subjects.lists import agents_differ

CREDIT = 10  # An advantage looks ahead by the horizon over this.
MIXED_CREDIT = 6  # The same, in a run on several scenarios.
# The gradient over several scenarios is noisier.
MIXED = {"learning_rate": 3e-3, "ent_coef": 0.01, "vf_coef": 2.0, "n_epochs": 1}
# Among more tracks than this, the whole entropy bonus would keep a new network choosing at random.
FEW_TRACKS = 30
GENTLER = 1 / 3  # The share of the learning rate and of the entropy bonus in fine-tuning.
# A turn is paid for at once and a look pays off late, so a network that plays well already drifts
# towards too few looks. Fine-tuning therefore looks further ahead, and shapes its rewards.
FINE_HORIZON = 100  # [steps]
FINE_SHAPING = {"excess_share": 0.5, "fuel_share": 0.75}


class Rollouts(RolloutBuffer):
    """A rollout buffer that skips SB3's transposition, since minibatches are shuffled anyway.

    Stored checkpoints name this module and this class, so neither can be renamed.
    """

    @staticmethod
    def swap_and_flatten(arr: Array) -> Array:
        """Merge the axes of steps and slots, without SB3's swap and the copy that it needs."""
        return arr.reshape(arr.shape[0] * arr.shape[1], -1)

    mixed: EncodedEnv | None = None  # The environment, if it has several scenarios.

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: Array) -> None:
        """Compute advantages as SB3 does, but in a mixture by each slot's horizon, normalised."""
        if self.mixed:
            horizons = self.mixed.horizons
            vars(self).update(gamma=1 - 1 / horizons, gae_lambda=1 - MIXED_CREDIT / horizons)
        super().compute_returns_and_advantage(last_values, dones)
        if self.mixed:
            self.mixed.normalise_advantages(self.advantages)

    def to_torch(self, array: Array, copy: bool = True) -> torch.Tensor:
        """Return a tensor that shares the array's memory, whatever `copy` says."""
        return torch.from_numpy(array)


def _compiled_settings(scenario: Scenario, farsighted: bool) -> dict[str, Any]:
    """Return PPO's settings for a compiled network, and the number of agent `slots` to train on.

    With `farsighted`, the horizon is at least `FINE_HORIZON` steps.
    """
    horizon = horizon_of(scenario)
    if farsighted:
        horizon = max(horizon, FINE_HORIZON)
    block_slots = scenario.n_agents * WIDTH
    slots = block_slots * max(1, min(512, 16_000 // scenario.n_tracks) // block_slots)
    return {
        "slots": slots,
        "n_steps": 50,
        "batch_size": min(1024, 2 * slots),
        "n_epochs": 2,
        "gamma": 1 - 1 / horizon,
        "gae_lambda": 1 - CREDIT / horizon,
        # A turn has many near twins, among which an entropy bonus only adds noise.
        "learning_rate": 6e-3 if scenario.action_mode == "target" else 3e-3,
        "ent_coef": 0.06 if scenario.action_mode == "target" else 0.01,
    }


def _set_settings(scenario: Scenario) -> dict[str, Any]:
    """Return PPO's settings, and the number of agent `slots`, for fine-tuning a set network."""
    slots = scenario.n_agents * max(1, 2048 // (scenario.n_agents * scenario.n_tracks))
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


def _make_envs(mixture: Mixture, record: dict[str, Any], made_for: dict[str, Any]) -> Any:
    """Return the vector environment to train in, for the network's format in a run's record."""
    scenario = mixture.bases[0]
    settings = record["settings"]
    n_worlds = settings["slots"] // scenario.n_agents
    if record["format_version"] == 1:
        return VecMonitor(FiniteHorizon(n_worlds, scenario))
    memory = record.setdefault("running", {})
    architecture = Architecture.of(made_for, made_for["n_tracks"])
    shaping = record.get("shaping", {}) | {"evades": architecture.evades}
    single_env = None
    if not mixture.varies:
        single_env = TrainingEnv(
            n_worlds, scenario, settings["gamma"], memory, _threads(), **shaping
        )
    if record["format_version"] >= ENCODED_VERSION:
        return EncodedEnv(mixture, architecture, single_env)
    return single_env


def _threads() -> int:
    """Return how many threads training uses: one for each part of a batch, if Numba allows."""
    return min(PARTS, numba.config.NUMBA_NUM_THREADS)


def _policy_class_for(mixture: Mixture, start: NetworkPolicy | None) -> tuple[Any, dict[str, Any]]:
    """Return the simplest SB3 policy class for these scenarios, and its `policy_kwargs`."""
    first = mixture.bases[0]
    width = {"width": start.made_for["width"]} if start else {}
    version = start.made_for["format_version"] if start else 0
    needs_format_3 = mixture.varies or bool(effect_terms_of(first)) or agents_differ(first)
    if version == 1 and needs_format_3:
        raise InputError(
            f"{start} is of format 1, which trains on one scenario with no burns or zone, "
            "with free links and with agents that are alike."
        )
    if version == 1:
        return SetPolicy, SetPolicy.options(first, **width)
    if needs_format_3 or version >= ENCODED_VERSION or first.action_mode != "target":
        return ControlPolicy, ControlPolicy.options_for(
            mixture.bases + mixture.samples, mixture.n_tracks, **width
        )
    return CuePolicy, CuePolicy.options(first, **width)


def new_model(mixture: Mixture, seed: int, start: NetworkPolicy | None) -> Any:
    """Return a PPO model with fresh weights, or with the network and weights of `start`."""
    scenario = mixture.bases[0]
    kind, options = _policy_class_for(mixture, start)
    made_for = options["made_for"]
    compiled = kind is not SetPolicy
    farsighted = bool(start) and scenario.action_mode == "target" and not mixture.varies
    settings = _compiled_settings(scenario, farsighted) if compiled else _set_settings(scenario)
    if mixture.varies:
        settings |= MIXED
    if start:
        settings |= {name: GENTLER * settings[name] for name in ("learning_rate", "ent_coef")}
    elif scenario.action_mode == "target" and not mixture.varies:
        settings["ent_coef"] *= min(1.0, FEW_TRACKS / scenario.n_tracks) ** 2
    record = run_folder.new_record(made_for["format_version"], mixture, seed, settings)
    if compiled and farsighted:
        record["shaping"] = dict(FINE_SHAPING)
    envs = _make_envs(mixture, record, made_for)
    if mixture.varies:
        settings |= {"slots": envs.num_envs, "batch_size": 2 * envs.num_envs}
    model: Any = CompiledPPO(
        kind,
        envs,
        policy_kwargs=options,
        rollout_buffer_class=Rollouts if compiled else None,
        seed=seed % 2**32,
        device="cpu",
        **{name: value for name, value in settings.items() if name != "slots"},
    )
    model.run_record = record
    _attach(model, envs)
    if start:
        record["started_from"] = str(start)
        weights = adapted(start, made_for).weights if compiled else start.weights
        for name, tensor in model.policy.state_dict().items():
            tensor.copy_(torch.as_tensor(weights.get(name.removeprefix("weights."), tensor)))
    return model


def _attach(model: Any, envs: Any) -> None:
    """Set a model's threads and, if scenarios vary, hand its rollout buffer the environment."""
    model.policy.threads = _threads()
    if "vary" in model.run_record:
        model.rollout_buffer.mixed = envs


def reconnect(model: Any, mixture: Mixture) -> None:
    """Give a model that was loaded from a checkpoint a new environment to go on training in."""
    envs = _make_envs(mixture, model.run_record, model.policy.made_for)
    model.set_env(envs)
    _attach(model, envs)


def anneal(model: Any, progress: float) -> None:
    """Lower a model's learning rate and entropy bonus linearly, for `progress` from 0 to 1.

    The entropy bonus ends at zero, so that the likeliest action is the one trained.
    """
    settings = model.run_record["settings"]
    model.lr_schedule = ConstantSchedule(settings["learning_rate"] * (1.02 - progress))
    model.ent_coef = settings["ent_coef"] * (1 - progress)
