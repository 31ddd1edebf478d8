"""What a compiled network takes and gives, and so the shapes of its layers."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env.compiler.products import COLUMNS
from catalog_env.model.observation.layout import (
    APPROACH_SIZE,
    OWN_SIZE,
    SLOT_SIZE,
    TRACK_SIZE,
    ZONE_SIZE,
)
from catalog_env.policies.neural.constants import LIMITS, TRAITS
from catalog_env.policies.neural.features import OWN_FEATURES, TRACK_FEATURES
from catalog_env.policies.neural.set_network import is_labelled
from catalog_env.policies.neural.turns import PACES
from catalog_env.scenario.actions import BURNS

PLAIN_VERSION, FORMAT_VERSION = 2, 3


class Design(NamedTuple):
    """A plain network (format 2) only chooses targets, from the observation alone."""

    n_tracks: int
    labelled: bool = True
    plain: bool = True
    action_mode: str = "target"
    zone: bool = False
    burns: bool = False

    @classmethod
    def of(cls, made_for: Mapping[str, Any], n_tracks: int) -> "Design":
        plain = made_for["format_version"] == PLAIN_VERSION
        zone, burns = (not plain and bool(made_for[name]) for name in ("zone", "burns"))
        return cls(n_tracks, is_labelled(made_for), plain, made_for["action_mode"], zone, burns)

    @property
    def row_size(self) -> int:
        return TRACK_SIZE + SLOT_SIZE * (not self.labelled)

    @property
    def n_inputs(self) -> int:
        """The agent's and the tracks' parts of an observation, its zone's, and the constants."""
        rest = (ZONE_SIZE + self.n_tracks * APPROACH_SIZE) * self.zone + LIMITS + TRAITS
        return OWN_SIZE + self.n_tracks * self.row_size + rest * (not self.plain)

    @property
    def n_paces(self) -> int:
        return 1 if self.action_mode == "target" else PACES

    @property
    def choices(self) -> list[int]:
        """Each track's paces and then coasting; and the burns."""
        return [self.n_tracks * self.n_paces + 1, *[len(BURNS)] * self.burns]

    def _features(self) -> dict[str, dict[str, int]]:
        """The groups of features that the two first layers take, in order."""
        more = not self.plain
        track = {"track": TRACK_FEATURES, "slot": 8 * (not self.labelled), "course": 8 * more}
        own = {"own": OWN_FEATURES, "traits": TRAITS * more, "zone": 8 * self.zone}
        return {"embed": track | {"approach": 8 * self.zone}, "own": own}

    def layer_shapes(self, width: int) -> dict[str, tuple[int, int]]:
        """Each layer's (inputs, outputs). The last two have spare outputs, to fill a vector."""
        inputs = {name: sum(groups.values()) for name, groups in self._features().items()}
        return {
            "embed": (inputs["embed"], width),
            "pool": (width, 2 * width),
            "own": (inputs["own"], 2 * width),
            "context": (2 * width, width),
            "mix": (width, width),
            "deep": (2 * width, 2 * width),
            "head": (width, COLUMNS),
            "top": (2 * width, COLUMNS),
        }

    def layers(self, weights: Array, width: int) -> dict[str, Array]:
        """Views of one vector of all the weights."""
        layers, start = {}, 0
        for name, (inputs, outputs) in self.layer_shapes(width).items():
            layers[name] = weights[start : start + inputs * outputs].reshape(inputs, outputs)
            start += inputs * outputs
        return layers

    def adopted(self, weights: Array, width: int, before: "Design") -> Array:
        """Another design's weights for this one. What it did not take has no weight at first."""
        layers = before.layers(weights, width)
        for name, groups in self._features().items():
            sizes = before._features()[name]
            had = dict(
                zip(sizes, np.split(layers[name], np.cumsum([*sizes.values()])), strict=False)
            )
            parts = (
                np.resize(had[group], (size, layers[name].shape[1]))
                for group, size in groups.items()
            )
            layers[name] = np.vstack(list(parts))
        return np.concatenate([layer.ravel() for layer in layers.values()])
