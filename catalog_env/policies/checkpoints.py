"""Trained networks as policies: plain weights (.npz), and Stable-Baselines3's model.zip."""

import contextlib
import json
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from catalog_env.compiler import Array
from catalog_env.errors import InputError, require_training_extra
from catalog_env.files.outputs import PathLike, atomic, check_output
from catalog_env.files.text import check_format_version
from catalog_env.observation.layout import ObservationLayout
from catalog_env.policies import set_network
from catalog_env.policies.interface import Policy
from catalog_env.scenario import Scenario
from catalog_env.scenario.actions import action_shape
from catalog_env.simulation.beliefs import Beliefs


@contextlib.contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn whatever a damaged checkpoint raises, deep in zip, torch or NumPy, into one error."""
    if not path.is_file():
        raise InputError(f"{path}: no such checkpoint.")
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except Exception as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"{path} is truncated, damaged or not a checkpoint ({cause}).") from error


def check_made_for(made_for: Mapping[str, Any]) -> None:
    check_format_version(made_for["format_version"], set_network.FORMAT_VERSION)
    if made_for["layout"] != set_network.LAYOUT:
        raise InputError("it was made for another observation layout than this environment's.")


class NetworkPolicy(Policy):
    """The set network's most likely action, for any number of agents and tracks."""

    def __init__(self, weights: Mapping[str, Array], made_for: Mapping[str, Any]) -> None:
        check_made_for(made_for)
        self.made_for, self.action_mode = dict(made_for), made_for["action_mode"]
        # In double precision, so that how episodes are batched does not tip a choice.
        self.weights = {name: np.array(values, float) for name, values in weights.items()}
        for name, shape in set_network.layer_shapes(made_for["width"]).items():
            weight, bias = self.weights[f"{name}_weight"], self.weights[f"{name}_bias"]
            if (weight.shape, bias.shape) != (shape, shape[:1]) or not np.isfinite(weight).all():
                raise InputError(f"its layer {name} has the wrong shape, or holds NaN.")

    def check(self, scenario: Scenario) -> None:
        if "action_mode" in scenario.model_fields_set and scenario.action_mode != self.action_mode:
            raise InputError(
                f"{self} was made for action_mode={self.action_mode}, but the scenario sets "
                f"action_mode={scenario.action_mode}."
            )

    def act(self, beliefs: Beliefs) -> Array:
        observations, scenario = beliefs.observations, beliefs.scenario
        flat = observations.reshape(-1, observations.shape[-1]).astype(float)
        output, _ = set_network.forward(
            set_network.NUMPY,
            self.weights,
            flat,
            ObservationLayout.of(scenario),
            scenario.action_mode,
        )
        output = output.reshape(*observations.shape[:2], -1)
        return output.argmax(axis=-1) if self.action_mode == "target" else output


class ModelPolicy(Policy):
    """Any other SB3 model, trained for one agent or for the team, on this scenario's sizes."""

    def __init__(self, model: Any) -> None:
        self.model = model
        self.action_mode = None if hasattr(model.action_space, "low") else "target"

    def check(self, scenario: Scenario) -> None:
        if (self.action_mode == "target") != (scenario.action_mode == "target"):
            wanted = self.action_mode or "pointing or action_mode=torque"
            raise InputError(f"{self} was made for action_mode={wanted}. Set the scenario's so.")
        size, trained = ObservationLayout.of(scenario).size, self.model.observation_space.shape
        if trained not in ((size,), (size * scenario.n_agents,)):
            raise InputError(
                f"{self} was made for another observation layout: it takes shape {trained}, but "
                f"this scenario gives {size} numbers for each of {scenario.n_agents} agents."
            )

    def reset(self, beliefs: Beliefs, worlds: Array) -> None:
        self.check(beliefs.scenario)

    def act(self, beliefs: Beliefs) -> Array:
        observations = beliefs.observations
        flat = observations.reshape(-1, *self.model.observation_space.shape)
        actions: Array = self.model.predict(flat, deterministic=True)[0]
        return actions.reshape(*observations.shape[:2], *action_shape(beliefs.scenario))


def network_of(state: Mapping[str, Any], made_for: Mapping[str, Any]) -> NetworkPolicy:
    """Copy a `SetPolicy`'s torch state."""
    named = {name.removeprefix("weights."): tensor.cpu().numpy() for name, tensor in state.items()}
    return NetworkPolicy(named, made_for)


def read_weights(path: Path) -> tuple[dict[str, Array], dict[str, Any]]:
    with np.load(path, allow_pickle=False) as stored:
        weights = dict(stored)
    return weights, json.loads(str(weights.pop("made_for")))


def _read_model(path: Path) -> Policy:
    with zipfile.ZipFile(path) as archive:
        data = json.loads(archive.read("data"))
        require_training_extra("Reading it")
        import stable_baselines3
        import torch

        if made_for := data["policy_kwargs"].get("made_for"):
            state = torch.load(archive.open("policy.pth"), "cpu", weights_only=True)
            return network_of(state, made_for)
    family = data["policy_class"]["__module__"].removeprefix("stable_baselines3.").partition(".")[0]
    algorithm = getattr(
        stable_baselines3, family.upper() if family in ("sac", "td3", "dqn") else "PPO"
    )
    return ModelPolicy(algorithm.load(path, device="cpu"))


def load_checkpoint(path: PathLike) -> Policy:
    path = Path(path)
    with reading(path):
        return NetworkPolicy(*read_weights(path)) if path.suffix == ".npz" else _read_model(path)


def export_weights(model: PathLike, out: PathLike) -> None:
    """Save a `SetPolicy` checkpoint as plain weights (.npz), which need no torch and no pickle."""
    out, policy = check_output(out, (".npz",)), load_checkpoint(model)
    if not isinstance(policy, NetworkPolicy):
        raise InputError(f"{model} does not hold a SetPolicy.")
    arrays: dict[str, Any] = {k: values.astype(np.float32) for k, values in policy.weights.items()}
    with atomic(out) as draft:
        np.savez_compressed(draft, made_for=json.dumps(policy.made_for), **arrays)
