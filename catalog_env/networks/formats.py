"""What a checkpoint of ours says that it was made for, and the weights that it must then hold."""

import contextlib
import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from catalog_env.compiler import Array
from catalog_env.errors import InputError
from catalog_env.files.text import check_format_version
from catalog_env.networks import compiled, set_network

# The modules that stored checkpoints name in their pickles.
OUR_HOMES = ("catalog_env.learning.sb3_policy", "catalog_env.learning.cue_policy")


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
    check_format_version(made_for["format_version"], compiled.FORMAT_VERSION)
    if made_for["layout"] not in set_network.LAYOUTS.values():
        raise InputError("it was made for another observation layout than this environment's.")
    if made_for["action_mode"] not in ("target", "pointing", "torque"):
        raise InputError(f"it names an unknown action_mode, {made_for['action_mode']!r}.")


def weight_shapes(made_for: Mapping[str, Any]) -> dict[str, tuple[int, ...]]:
    if made_for["format_version"] == set_network.FORMAT_VERSION:
        layers = set_network.layer_shapes(made_for).items()
        return {f"{k}_weight": s for k, s in layers} | {f"{k}_bias": s[:1] for k, s in layers}
    width = made_for["width"]
    if type(width) is not int or width <= 0 or width % 16 or made_for["action_mode"] != "target":
        raise InputError("its network must choose targets, and have a multiple of 16 as its width.")
    layers = compiled.layer_shapes(width, set_network.is_labelled(made_for)).items()
    return {"layers": (sum(inputs * outputs for _, (inputs, outputs) in layers),)}


def read_weights(path: Path) -> tuple[dict[str, Array], dict[str, Any]]:
    with np.load(path, allow_pickle=False) as stored:
        weights = dict(stored)
    return weights, json.loads(str(weights.pop("made_for")))
