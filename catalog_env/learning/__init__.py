"""Learned policies.

`set_network` is the network, which runs on NumPy alone, and `checkpoints` loads it as a policy.
With the `train` extra, `sb3_policy` makes it trainable and `training` is what catalog-train runs.
This lives here, and not in `train`, because a user's own train.py hides that package.
"""

import importlib.util
from typing import Any

from catalog_env.errors import InputError

__all__ = ["CatalogVecEnv", "SetPolicy", "export_weights", "train"]
_HOMES = {
    "CatalogVecEnv": "catalog_env.envs.sb3",
    "SetPolicy": "catalog_env.learning.sb3_policy",
    "export_weights": "catalog_env.learning.checkpoints",
    "train": "catalog_env.learning.training",
}


def require_training_extra(what: str) -> None:
    for module in ("stable_baselines3", "torch", "tensorboard"):
        if importlib.util.find_spec(module) is None:
            raise InputError(
                f'{what} needs {module}. In the catalog-env folder, run: pip install ".[train]"'
            )


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    require_training_extra(name)
    return getattr(importlib.import_module(_HOMES[name]), name)
