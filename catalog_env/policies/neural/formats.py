"""What a checkpoint of ours says that it was made for, and the weights that it must then hold."""

import contextlib
import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env._support.errors import InputError
from catalog_env._support.files.text import check_format_version
from catalog_env.policies.neural import set_network
from catalog_env.policies.neural.architecture import FORMAT_VERSION, Architecture

# The modules that stored checkpoints name in their pickles.
OUR_HOMES = tuple(f"catalog_env.learning.{kind}_policy" for kind in ("sb3", "cue", "control"))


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
    """Raise `InputError` if a checkpoint's format, layout or action mode is unknown here."""
    check_format_version(made_for["format_version"], FORMAT_VERSION)
    if made_for["layout"] not in set_network.LAYOUTS.values():
        raise InputError("it was made for another observation layout than this environment's.")
    if made_for["action_mode"] not in ("target", "pointing", "torque"):
        raise InputError(f"it names an unknown action_mode, {made_for['action_mode']!r}.")


def is_compiled(made_for: Mapping[str, Any]) -> bool:
    """Return whether a checkpoint holds the compiled network, and not format 1's set network."""
    return bool(made_for["format_version"] != set_network.FORMAT_VERSION)


def weight_shapes(made_for: Mapping[str, Any]) -> dict[str, tuple[int, ...]]:
    """Return the shape of each array that a checkpoint must hold, by name.

    Raise `InputError` if `made_for` describes no valid network.
    """
    if not is_compiled(made_for):
        layers = set_network.layer_shapes(made_for).items()
        matrices = {f"{name}_weight": shape for name, shape in layers}
        return matrices | {f"{name}_bias": shape[:1] for name, shape in layers}
    width = made_for["width"]
    architecture = Architecture.of(made_for, 1)
    if type(width) is not int or width <= 0 or width % 16:
        raise InputError("its network must have a multiple of 16 as its width.")
    if architecture.plain and architecture.action_mode != "target":
        raise InputError("a network of format 2 must choose targets.")
    layers = architecture.layer_shapes(width).items()
    return {"layers": (sum(inputs * outputs for _, (inputs, outputs) in layers),)}


def read_weights(path: Path) -> tuple[dict[str, Array], dict[str, Any]]:
    """Return the weights in an .npz file by name, and the file's `made_for` description."""
    with np.load(path, allow_pickle=False) as stored:
        weights = dict(stored)
    return weights, json.loads(str(weights.pop("made_for")))
