"""A training run's folder, and the record of the run that its checkpoints carry."""

import json
import shutil
from importlib.metadata import version
from pathlib import Path
from typing import Any

from stable_baselines3 import PPO

from catalog_env.errors import InputError
from catalog_env.files.outputs import atomic, write_text
from catalog_env.policies.checkpoints import check_made_for, reading
from catalog_env.scenario import Scenario
from catalog_env.scenario.stored import jsonable

BEST, LAST, RECORD = "model.zip", "last.zip", "run.json"
RESULTS, CURVE, LOGS = "results.json", "curve.png", "tensorboard"
_FILES = (BEST, LAST, RECORD, RESULTS, CURVE, LOGS)


def new_record(
    format_version: int, scenario: Scenario, seed: int, settings: dict[str, Any]
) -> dict[str, Any]:
    """A run has the format version of its network."""
    packages = ("catalog-env", "stable-baselines3", "torch", "gymnasium", "numpy", "numba")
    return {
        "format_version": format_version,
        "scenario": jsonable(dict(scenario)),
        "seed": seed,
        "settings": settings,
        "versions": {name: version(name) for name in packages},
        "seconds": 0.0,
        "curve": [],
    }


def require_vacant(folder: Path) -> None:
    if found := [name for name in _FILES if (folder / name).exists()]:
        raise InputError(
            f"{folder} already holds a run ({found[0]}). Pass --resume to go on with it, "
            "--overwrite to replace it, or another --out."
        )


def vacate(folder: Path) -> None:
    """Remove a run's own files, and no others."""
    shutil.rmtree(folder / LOGS, ignore_errors=True)
    for name in _FILES:
        (folder / name).unlink(missing_ok=True)


def save(model: Any, folder: Path, best: bool) -> None:
    """The record travels inside each checkpoint, so a kill between two files loses nothing."""
    for name in (BEST, LAST) if best else (LAST,):
        with atomic(folder / name) as draft:
            model.save(draft)
    write_text(folder / RECORD, json.dumps(model.run_record, indent=1) + "\n")


def resume(folder: Path) -> Any:
    path = folder / LAST if (folder / LAST).exists() else folder / BEST
    if not path.exists():
        raise InputError(f"{folder} holds no run to resume.")
    with reading(path):
        model: Any = PPO.load(path, device="cpu")
        if not hasattr(model, "run_record"):
            raise InputError("it was not made by catalog-train.")
        check_made_for(model.policy_kwargs["made_for"])
    return model
