"""The episodes of a task's reference policy, played once and cached beside the compiled kernels.

A file is named for all that its numbers depend on, so there is no index and nothing to expire. One
that is missing, damaged or cannot be written costs playing them again, and nothing else.

A program can replace any function of the model, and no file shows that. So the name also has what
this process makes of the first few episodes.
"""

import contextlib
import hashlib
import json
import platform
import warnings
from collections.abc import Callable
from pathlib import Path

import llvmlite.binding
import numba
import numpy as np
import scipy

from catalog_env.compiler import WIDTH, cache
from catalog_env.compiler.fingerprints import fingerprint
from catalog_env.evaluation.episodes import Trial, play_batch
from catalog_env.evaluation.results.policy_results import PolicyResult
from catalog_env.evaluation.runner import result_of
from catalog_env.model.step import step_blocks
from catalog_env.policies.interface import all_parameters
from catalog_env.scenario.stored import jsonable


def _source_digest() -> str:
    """Return a checksum of all of this package's source files, and the baselines'."""
    package = Path(__file__).parents[1]
    digest = hashlib.sha256()
    for folder in (package, package.with_name("baselines")):
        for path in sorted(folder.rglob("*.py")):
            with contextlib.suppress(OSError):
                digest.update(hashlib.sha256(path.read_bytes()).digest())
    return digest.hexdigest()


_DIGEST_AT_IMPORT = _source_digest()


def _cache_name(trial: Trial, episodes: int, seed: int) -> str:
    """Return the cache file's name for these episodes, from all that their numbers depend on."""
    # Where each method comes from, since a program may have replaced one.
    methods = [
        (name, member.__code__.co_filename, member.__code__.co_code)
        for kind in type(trial.policy).__mro__
        for name, member in vars(kind).items()
        if hasattr(member, "__code__")
    ]
    processor = (
        llvmlite.binding.get_host_cpu_name(),
        llvmlite.binding.get_host_cpu_features().flatten(),
    )
    with warnings.catch_warnings(action="ignore"):
        first = play_batch(trial, range(seed, seed + WIDTH))
    key = (
        {name: values.tolist() for name, values in first.items()},
        fingerprint(step_blocks.py_func).digest,  # type: ignore[attr-defined]
        (_DIGEST_AT_IMPORT, methods, str(trial.policy), jsonable(all_parameters(trial.policy))),
        (jsonable(dict(trial.scenario)), episodes, seed),
        [library.__version__ for library in (np, scipy, numba, llvmlite)],
        (platform.python_version(), platform.libc_ver(), processor, cache.settings()),
    )
    return f"reference-{trial.scenario.name}-{hashlib.sha256(repr(key).encode()).hexdigest()[:32]}"


def cached_result(
    trial: Trial, episodes: int, seed: int, play: Callable[[], PolicyResult]
) -> PolicyResult:
    """Return what `play` gives for these episodes, from the disk if it is there."""
    # If the source was edited since the import, what runs is some of each version.
    if _source_digest() != _DIGEST_AT_IMPORT:
        return play()
    name = _cache_name(trial, episodes, seed)
    payload = cache.read_sealed(name)
    if payload is not None:
        stored = json.loads(payload)
        return result_of(trial, {metric: np.array(values) for metric, values in stored.items()})
    result = play()
    stored = {metric: estimate.values.tolist() for metric, estimate in result.metrics.items()}
    cache.write_sealed(name, json.dumps(stored).encode())
    return result
