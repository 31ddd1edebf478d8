"""Files of trained networks, told apart by what they hold, and live networks."""

import json
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from catalog_env._support.errors import InputError, require_training_extra
from catalog_env._support.files.outputs import PathLike, atomic, check_output
from catalog_env.policies.integrations import runtimes
from catalog_env.policies.integrations.normalisation import (
    FIND,
    exported_statistics,
    given_statistics,
    warn_of_raw_inputs,
)
from catalog_env.policies.integrations.trained import TrainedPolicy
from catalog_env.policies.interface import Policy
from catalog_env.policies.neural import checkpoints, formats
from catalog_env.policies.neural.checkpoints import NetworkPolicy
from catalog_env.policies.predicting import PredictPolicy, has_predict
from catalog_env.simulation.hooks.copying import is_a

SUFFIXES = (".zip", ".npz", ".pt", ".pth", ".pt2", ".pkl", ".ts", ".jit", ".onnx")


def is_network(source: Any) -> bool:
    """Return whether an object is a neural network: torch's, ONNX's, or one with `predict`."""
    kinds = ("torch", "Module"), ("torch", "ExportedProgram"), ("onnxruntime", "InferenceSession")
    return has_predict(source) or any(is_a(source, *kind) for kind in kinds)


def live_network(source: Any, vecnormalize: Any = FIND) -> Policy:
    """Return the policy that plays a neural network which is in memory, and not in a file."""
    if any(is_a(source, "stable_baselines3", name) for name in ("BaseAlgorithm", "BaseModel")):
        from catalog_env.policies.integrations.sb3_loading import live_model

        return live_model(source, vecnormalize)
    statistics = given_statistics(vecnormalize)
    if vecnormalize == FIND:
        warn_of_raw_inputs(source)
    if has_predict(source):
        return PredictPolicy(source, statistics.normalised if statistics else None)
    return TrainedPolicy(runtimes.runtime_of(source), statistics)


def _read_zip(path: Path, archive: zipfile.ZipFile, vecnormalize: Any) -> Policy:
    """Return the policy in a Stable-Baselines3 zip, as our own `NetworkPolicy` where it can be."""
    data = json.loads(archive.read("data"))
    require_training_extra("Reading it")
    import torch

    # Our own classes, and no subclass of them, are known without unpickling anything.
    module = data["policy_class"]["__module__"]
    made_for = data["policy_kwargs"].get("made_for")
    ours = module in formats.OUR_HOMES and isinstance(made_for, dict)
    raw = data.get("_last_original_obs") is None and not given_statistics(vecnormalize)
    if ours and raw and "inf" not in data["observation_space"]["low"]:
        state = torch.load(archive.open("policy.pth"), "cpu", weights_only=True)
        return checkpoints.network_of(state, made_for)
    from catalog_env.policies.integrations.sb3_loading import read_model

    return read_model(path, module, vecnormalize)


def _read_pickled(path: Path, vecnormalize: Any) -> Policy:
    """Return the policy in a `torch.save` file: a whole module, or a Stable-Baselines3 policy."""
    import torch

    try:
        saved = torch.load(path, "cpu", weights_only=False)
    except (ImportError, AttributeError) as error:
        raise InputError(f"it needs a class that cannot be imported here ({error}).") from None
    if is_network(saved):
        exported_statistics(path, vecnormalize)
        return live_network(saved, vecnormalize)
    if isinstance(saved, Mapping) and saved.keys() == {"state_dict", "data"}:
        from catalog_env.policies.integrations.sb3_loading import saved_policy

        return saved_policy(saved, path, vecnormalize)
    raise InputError(
        "it holds weights, but not the network that they belong to. Load them into your module "
        "and give that, or save it by torch.export or torch.jit."
    )


def _read(path: Path, vecnormalize: Any) -> Policy:
    """Return the policy in a network's file, whose format is told from its suffix and contents."""
    if path.suffix.lower() in (".json", ".csv"):
        raise InputError(
            "it is no policy. If it holds scores to join, use catalog-env score --merge."
        )
    if path.suffix.lower() == ".onnx":
        return TrainedPolicy(runtimes.Onnx.read(str(path)), exported_statistics(path, vecnormalize))
    if path.suffix.lower() == ".npz":
        if vecnormalize != FIND and given_statistics(vecnormalize):
            raise InputError("plain weights take the standard observations, not normalised ones.")
        return NetworkPolicy(*formats.read_weights(path))
    with zipfile.ZipFile(path) as archive:
        names = {name.partition("/")[2] for name in archive.namelist()}
        if not names & {"archive_format", "constants.pkl", "data.pkl"}:
            return _read_zip(path, archive, vecnormalize)
    runtimes.require("torch", "train")
    if not names & {"archive_format", "constants.pkl"}:
        return _read_pickled(path, vecnormalize)
    kind = runtimes.Exported if "archive_format" in names else runtimes.TorchScript
    return TrainedPolicy(kind.read(path.read_bytes()), exported_statistics(path, vecnormalize))


def load_checkpoint(path: PathLike, vecnormalize: Any = FIND) -> Policy:
    """Return the policy in a network's file. Any failure is an `InputError` that names the file."""
    with formats.reading(Path(path)):
        return _read(Path(path), vecnormalize)


def export_weights(model: PathLike, out: PathLike) -> None:
    """Save one of our networks as plain weights, which need no torch and no pickle.

    Args:
        model: A checkpoint of `catalog-train`, or of a `SetPolicy`.
        out: The .npz file to write.

    Example:
        export_weights("runs/a/model.zip", "mine.npz")
    """
    out = check_output(out, (".npz",))
    policy = load_checkpoint(model)
    if not isinstance(policy, NetworkPolicy):
        raise InputError(f"{model} does not hold a SetPolicy on the standard observations.")
    write_weights(policy, out)


def write_weights(policy: NetworkPolicy, out: Path) -> None:
    """Write a network's weights and its description to an .npz file, whole or not at all."""
    arrays: dict[str, Any] = {
        name: values.astype(np.float32) for name, values in policy.weights.items()
    }
    with atomic(out) as draft, open(draft, "wb") as file:
        np.savez_compressed(file, made_for=json.dumps(policy.made_for), **arrays)
