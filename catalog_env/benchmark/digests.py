"""What tells one training run from another on any machine, so that a merge counts it once."""

import hashlib
import os
from typing import Any

from catalog_env.evaluation.patterns import split_settings
from catalog_env.policies.interface import Policy
from catalog_env.policies.loading import is_baseline

BASELINES_RELEASE = "0.3.0"  # The last release in which a baseline's play changed.


def _file_digest(path: str) -> str:
    """Return the SHA-256 checksum of a file, in hexadecimal."""
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def digest_of(source: Any, policy: Policy) -> str:
    """Return text that identifies a baseline or a file of weights, or "" for any other policy.

    A Python file may read anything, and so has no digest.
    """
    if not isinstance(source, str | os.PathLike):
        return ""
    path, settings = split_settings(os.fspath(source).strip())
    if not os.path.isfile(path) or path.lower().endswith(".py"):
        return f"{policy} of {BASELINES_RELEASE}" if is_baseline(policy) else ""
    digest = _file_digest(path)
    weights = f"{path}.data"  # Where torch puts an ONNX network's weights.
    if os.path.isfile(weights):
        digest = hashlib.sha256((digest + _file_digest(weights)).encode()).hexdigest()
    return f"sha256:{digest[:32]}{settings}"
