"""A policy network over the set of tracks. The same code runs on torch to learn, and on NumPy.

Every track's row passes through the same layers, beside a summary (mean and maximum) of all rows.
So permuting the tracks permutes the choice, and no weight depends on the number of tracks.
Teammates enter through each row's `teammate_*` features, so none depends on their number either.
"""

import functools
import hashlib
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env.model.observation.layout import (
    OWN,
    SLOT,
    TEAMMATE,
    TRACK,
    Feature,
    ObservationLayout,
    columns,
)

FORMAT_VERSION = 1
_OWN, _TRACK = columns(OWN), columns(TRACK)
_SCALES = {"margin": 2.0, "margin_rate": 2.0, "angle": 4.0, "turn_rate": 3.0, "teammate_angle": 4.0}


def _layout_hash(features: tuple[Feature, ...]) -> str:
    """Return a short hash that changes with any feature's name, size, bounds or place."""
    return hashlib.sha256(repr([feature[:4] for feature in features]).encode()).hexdigest()[:12]


# The hash of the observation's layout, by whether detections are labelled.
LAYOUTS = {
    True: _layout_hash(OWN + TRACK + TEAMMATE),
    False: _layout_hash(OWN + TRACK + SLOT + TEAMMATE),
}


def is_labelled(made_for: Mapping[str, Any]) -> bool:
    """Return whether a checkpoint was made for the observations of labelled detections."""
    return bool(made_for["layout"] == LAYOUTS[True])


@functools.cache
def _scalars(labelled: bool) -> tuple[list[int], Array]:
    """Return the columns and scales of a track's scalar features, which no rotation changes."""
    places = columns(TRACK if labelled else TRACK + SLOT)
    names = [name for name, place in places.items() if isinstance(place, int)]
    return [places[name] for name in names], np.array([_SCALES.get(name, 1.0) for name in names])


class Operations(NamedTuple):
    """The array operations that NumPy and torch spell differently. `xp` is the library itself."""

    xp: Any
    linear: Callable[..., Any]
    relu: Callable[..., Any]
    constant: Callable[..., Any]


NUMPY = Operations(np, lambda x, weight, bias: x @ weight.T + bias, lambda x: x.clip(0), np.asarray)


def layer_shapes(made_for: Mapping[str, Any]) -> dict[str, tuple[int, int]]:
    """Return the (outputs, inputs) of each layer of the set network, by name."""
    width = made_for["width"]
    return {
        "embed": (width, len(_scalars(is_labelled(made_for))[0])),
        "row": (width, width),
        "summary": (2 * width, 2 * width + 2),
        "context": (width, 2 * width),
        "mix": (width, width),
        "track_head": (3, width),
        "own_head": (3, 2 * width),
        "critic": (2 * width, 2 * width),
        "value": (1, 2 * width),
    }


def forward(
    ops: Operations,
    weights: Mapping[str, Any],
    observations: Any,
    layout: ObservationLayout,
    action_mode: str,
) -> tuple[Any, Any]:
    """Run the set network on observations (B, size), with NumPy's or torch's operations.

    Return logits (B, T + 1), or the mean action (B, 3), and the value (B, 1).
    """
    xp = ops.xp
    relu = ops.relu

    def layer(name: str, x: Any) -> Any:
        """Apply the linear layer of this name to `x`."""
        return ops.linear(x, weights[f"{name}_weight"], weights[f"{name}_bias"])

    own, tracks, _ = layout.split(observations)
    rate = own[:, _OWN["rate"]]
    speed = xp.sqrt((rate * rate).sum(axis=-1, keepdims=True))
    places, scales = _scalars(layout.labelled)
    rows = relu(layer("row", relu(layer("embed", tracks[..., places] * ops.constant(scales)))))
    pooled = [rows.mean(axis=1), xp.amax(rows, axis=1), own[:, _OWN["time_left"], None], 3 * speed]
    summary = relu(layer("summary", xp.concatenate(pooled, axis=-1)))
    value = layer("value", relu(layer("critic", summary)))
    by_track = layer("track_head", relu(layer("mix", rows) + layer("context", summary)[:, None]))
    overall = layer("own_head", summary)
    logits = by_track[..., 0] - 1000 * (1 - tracks[..., _TRACK["visible"]])
    if action_mode == "target":
        # A look takes several steps, so exploration starts out inclined to keep the target.
        logits = logits + (3 + overall[:, 1:2]) * tracks[..., _TRACK["my_target"]]
        return xp.concatenate([logits, overall[:, :1] - 1], axis=-1), value

    # A vector action is a mixture of directions that the observation gives.
    logits = logits - 10 * tracks[..., _TRACK["angle"]]
    attention = xp.exp(logits - xp.amax(logits, axis=1, keepdims=True))
    attention = (attention / attention.sum(axis=1, keepdims=True))[..., None]
    direction = tracks[..., _TRACK["direction"]]
    if action_mode == "pointing":
        boresight = own[:, None, _OWN["boresight"]]
        aims = direction + by_track[..., 1:2] * (direction - boresight)
        return (attention * aims).sum(axis=1), value
    axis = xp.stack([0 * direction[..., 0], -direction[..., 2], direction[..., 1]], axis=-1)
    turns = (0.3 + by_track[..., 1:2]) * axis - (0.6 + by_track[..., 2:3]) * rate[:, None]
    return (attention * turns).sum(axis=1), value
