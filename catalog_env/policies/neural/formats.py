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
from catalog_env.policies.neural import design, set_network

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
    check_format_version(made_for["format_version"], design.FORMAT_VERSION)
    if made_for["layout"] not in set_network.LAYOUTS.values():
        raise InputError("it was made for another observation layout than this environment's.")
    if made_for["action_mode"] not in ("target", "pointing", "torque"):
        raise InputError(f"it names an unknown action_mode, {made_for['action_mode']!r}.")


def weight_shapes(made_for: Mapping[str, Any]) -> dict[str, tuple[int, ...]]:
    if made_for["format_version"] == set_network.FORMAT_VERSION:
        layers = set_network.layer_shapes(made_for).items()
        return {f"{k}_weight": s for k, s in layers} | {f"{k}_bias": s[:1] for k, s in layers}
    width, shape = made_for["width"], design.Design.of(made_for, 1)
    if type(width) is not int or width <= 0 or width % 16:
        raise InputError("its network must have a multiple of 16 as its width.")
    if shape.plain and shape.action_mode != "target":
        raise InputError("a network of format 2 must choose targets.")
    layers = shape.layer_shapes(width).items()
    return {"layers": (sum(inputs * outputs for _, (inputs, outputs) in layers),)}


def read_weights(path: Path) -> tuple[dict[str, Array], dict[str, Any]]:
    with np.load(path, allow_pickle=False) as stored:
        weights = dict(stored)
    return weights, json.loads(str(weights.pop("made_for")))
