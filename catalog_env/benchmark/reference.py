"""The episodes of a task's unit, played once and kept beside the compiled kernels.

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

from catalog_env._support.files.outputs import write_text
from catalog_env.compiler import WIDTH, cache
from catalog_env.compiler.fingerprints import fingerprint
from catalog_env.evaluation.episodes import Trial, play_batch
from catalog_env.evaluation.results.policy_results import PolicyResult
from catalog_env.evaluation.runner import result_of
from catalog_env.model.step import step_blocks
from catalog_env.policies.interface import all_parameters
from catalog_env.scenario.stored import jsonable


def _source() -> str:
    """A digest of all of our code, the baselines' included."""
    package, digest = Path(__file__).parents[1], hashlib.sha256()
    for folder in (package, package.with_name("baselines")):
        for path in sorted(folder.rglob("*.py")):
            with contextlib.suppress(OSError):
                digest.update(hashlib.sha256(path.read_bytes()).digest())
    return digest.hexdigest()


_IMPORTED = _source()


def _path(trial: Trial, episodes: int, seed: int) -> Path:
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
        (_IMPORTED, methods, str(trial.policy), jsonable(all_parameters(trial.policy))),
        (jsonable(dict(trial.scenario)), episodes, seed),
        [library.__version__ for library in (np, scipy, numba, llvmlite)],
        (platform.python_version(), platform.libc_ver(), processor, cache.settings()),
    )
    name = f"reference-{trial.scenario.name}-{hashlib.sha256(repr(key).encode()).hexdigest()[:32]}"
    return cache.folder() / name


def _seal(path: Path, text: str) -> str:
    return hashlib.sha256((path.name + text).encode()).hexdigest()


def kept(trial: Trial, episodes: int, seed: int, play: Callable[[], PolicyResult]) -> PolicyResult:
    """Return what `play` gives for these episodes, from the disk if it is there."""
    if _source() != _IMPORTED:  # Edited since the import, so what runs is some of each.
        return play()
    path = _path(trial, episodes, seed)
    with contextlib.suppress(OSError, UnicodeError):
        seal, _, text = path.read_text("utf-8").partition("\n")
        if seal == _seal(path, text):
            return result_of(trial, {k: np.array(v) for k, v in json.loads(text).items()})
    result = play()
    text = json.dumps({name: found.values.tolist() for name, found in result.metrics.items()})
    with contextlib.suppress(OSError):
        write_text(path, f"{_seal(path, text)}\n{text}")
    return result
