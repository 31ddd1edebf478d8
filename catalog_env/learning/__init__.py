"""Training, which needs the `train` extra.

`sb3_policy` makes the set network trainable, and `training` is what catalog-train runs. This lives
here, and not in `train`, because a user's own train.py hides that package.
"""

import importlib
from typing import Any

from catalog_env._support.errors import require_training_extra

__all__ = ["CatalogVecEnv", "SetPolicy", "export_weights", "train"]
_HOMES = {
    "CatalogVecEnv": "catalog_env.envs.sb3",
    "SetPolicy": "catalog_env.learning.sb3_policy",
    "export_weights": "catalog_env.policies.integrations.network_files",
    "train": "catalog_env.learning.training",
}


def __getattr__(name: str) -> Any:
    """Import a public name when it is first used, so that torch is not needed until then."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    require_training_extra(name)
    return getattr(importlib.import_module(_HOMES[name]), name)
