"""A training run's folder, and the record of the run that its checkpoints carry."""

import copy
import io
import json
import shutil
from importlib.metadata import version
from pathlib import Path
from typing import Any

from catalog_env._support.errors import InputError
from catalog_env._support.files.outputs import atomic, write_text
from catalog_env.learning.compiled_ppo import CompiledPPO
from catalog_env.learning.encoded_env import EncodedEnv, encoded_spaces
from catalog_env.learning.mixture import Mixture
from catalog_env.policies.integrations.network_files import write_weights
from catalog_env.policies.neural.architecture import ENCODED_VERSION, Architecture
from catalog_env.policies.neural.checkpoints import network_of
from catalog_env.policies.neural.formats import check_made_for, reading
from catalog_env.scenario.stored import jsonable

BEST = "model.zip"
LAST = "last.zip"
RECORD = "run.json"
RESULTS = "results.json"
CURVE = "curve.png"
LOGS = "tensorboard"
CHECKPOINTS = "checkpoints"
_FILES = (CURVE, RESULTS, RECORD, LAST, BEST)  # In the order in which they are removed.


def new_record(
    format_version: int, mixture: Mixture, seed: int, settings: dict[str, Any]
) -> dict[str, Any]:
    """Return the record of a new run, as run.json holds it. Its format version is its network's."""
    packages = ("catalog-env", "stable-baselines3", "torch", "gymnasium", "numpy", "numba")
    first, *others = (jsonable(dict(base)) for base in mixture.bases)
    return {
        "format_version": format_version,
        "scenario": first,
        **({"other_scenarios": others, "vary": jsonable(mixture.vary)} if mixture.varies else {}),
        "seed": seed,
        "settings": settings,
        "versions": {name: version(name) for name in packages},
        "seconds": 0.0,
        "curve": [],
    }


def require_vacant(folder: Path) -> None:
    """Raise `InputError` if a folder already holds a training run.

    Logs alone are no run: they hold nothing to resume, and a new run only adds to them.
    """
    if found := [name for name in reversed(_FILES) if (folder / name).exists()]:
        resumable = "--resume to go on with it, " if found[0] in (BEST, LAST) else ""
        raise InputError(
            f"{folder} already holds a run ({found[0]}). Pass {resumable}"
            "--overwrite to replace it, or another --out."
        )


def vacate(folder: Path) -> None:
    """Remove a run's own files, and no others. Until the last has gone, it can be resumed."""
    shutil.rmtree(folder / LOGS, ignore_errors=True)
    for path in (folder / CHECKPOINTS).glob("steps-*.npz"):
        path.unlink()
    for name in _FILES:
        (folder / name).unlink(missing_ok=True)


def save(model: Any, folder: Path, best: bool) -> None:
    """Write a run's latest checkpoint and its record, and with `best` its model.zip too.

    The record travels inside each checkpoint, so a failure between two files loses nothing.
    """
    checkpoint = io.BytesIO()  # Written by torch itself, a full disk would be no OSError.
    if isinstance(model.env, EncodedEnv):
        model = copy.copy(model)
        model.observation_space, model.action_space = model.env.ordinary_spaces
    model.save(checkpoint)
    for name in (BEST, LAST) if best else (LAST,):
        with atomic(folder / name) as draft:
            draft.write_bytes(checkpoint.getvalue())
    write_text(folder / RECORD, json.dumps(model.run_record, indent=1) + "\n")


def keep_weights(model: Any, folder: Path, steps: int) -> None:
    """Write the network as it is now into the run's checkpoints, named for these agent-steps."""
    (folder / CHECKPOINTS).mkdir(exist_ok=True)
    network = network_of(model.policy.state_dict(), model.policy.made_for)
    write_weights(network, folder / CHECKPOINTS / f"steps-{steps}.npz")


def _load(path: Path) -> Any:
    """Return the PPO model in a checkpoint of catalog-train, with the spaces that it trains in."""
    with reading(path):
        model: Any = CompiledPPO.load(path, device="cpu")
        if not hasattr(model, "run_record"):
            raise InputError("it was not made by catalog-train.")
        made_for = model.policy_kwargs["made_for"]
        check_made_for(made_for)
        if made_for["format_version"] >= ENCODED_VERSION:
            architecture = Architecture.of(made_for, made_for["n_tracks"])
            names = "observation_space", "action_space"
            encoded = dict(zip(names, encoded_spaces(architecture), strict=True))
            model = CompiledPPO.load(path, device="cpu", custom_objects=encoded)
    return model


def resume(folder: Path) -> Any:
    """Return the model in the newer of a folder's two checkpoints, to go on training it.

    The newer is model.zip, and not last.zip, if a save stopped between the two.
    """
    models = [_load(folder / name) for name in (LAST, BEST) if (folder / name).exists()]
    if not models:
        raise InputError(f"{folder} holds no run to resume. Start one without --resume.")
    return max(models, key=lambda model: model.num_timesteps)
