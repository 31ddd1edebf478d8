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
from catalog_env.policies.neural.constants import N_LIMITS, N_SCENARIO_FEATURES
from catalog_env.policies.neural.features import OWN_FEATURES, TRACK_FEATURES
from catalog_env.policies.neural.set_network import is_labelled
from catalog_env.policies.neural.turns import N_SLEW_RATES
from catalog_env.scenario.actions import BURNS

PLAIN_VERSION = 2  # The format of a network that only chooses targets.
ENCODED_VERSION = 3  # This format also has vector actions, burns and the zone.
FORMAT_VERSION = 4  # The newest format, of a network that chooses what to send, or that evades.


class Architecture(NamedTuple):
    """The inputs and choices of a compiled network, from which its layers' shapes follow.

    A `plain` network (format 2) only chooses targets, from the observation alone. With `zone` a
    network sees the keep-out zone, with `burns` it chooses burns too, and with `sends` the track to
    send. One that `evades` has both a zone and burns. It sees what each burn would do to a miss,
    and the teammate that will pass nearest.
    """

    n_tracks: int
    labelled: bool = True
    plain: bool = True
    action_mode: str = "target"
    zone: bool = False
    burns: bool = False
    sends: bool = False
    evades: bool = False

    @classmethod
    def of(cls, made_for: Mapping[str, Any], n_tracks: int) -> "Architecture":
        """Return the architecture that a checkpoint's `made_for` describes, for so many tracks."""
        plain = made_for["format_version"] == PLAIN_VERSION
        zone, burns = (not plain and bool(made_for[name]) for name in ("zone", "burns"))
        labelled = is_labelled(made_for)
        is_newest = made_for["format_version"] == FORMAT_VERSION
        sends = is_newest and labelled and bool(made_for.get("sends", True))
        evades = is_newest and zone and burns
        return cls(n_tracks, labelled, plain, made_for["action_mode"], zone, burns, sends, evades)

    @property
    def row_size(self) -> int:
        """The number of inputs for each track. What to send takes the place of a slot's."""
        return TRACK_SIZE if self.labelled and not self.sends else TRACK_SIZE + SLOT_SIZE

    @property
    def n_inputs(self) -> int:
        """The size of an input: the agent's part, the tracks', the zone's and the constants."""
        size = OWN_SIZE + self.n_tracks * self.row_size
        if self.plain:
            return size
        if self.zone:
            size += ZONE_SIZE + (self.n_tracks + self.evades) * APPROACH_SIZE
        return size + N_LIMITS + N_SCENARIO_FEATURES

    @property
    def n_slew_rates(self) -> int:
        """The number of ways to turn to each track, which is 1 where actions are targets."""
        return 1 if self.action_mode == "target" else N_SLEW_RATES

    @property
    def choices(self) -> list[int]:
        """The number of choices in each head of the network.

        The first head has each track's slew rates, and then coasting. Any head for the burns
        follows, and then any for the tracks to send and silence.
        """
        counts = [self.n_tracks * self.n_slew_rates + 1]
        if self.burns:
            counts.append(len(BURNS))
        if self.sends:
            counts.append(self.n_tracks + 1)
        return counts

    def _features(self) -> dict[str, dict[str, int]]:
        """Return the size of each group of features, in order, for the two input layers."""
        per_track = {
            "track": TRACK_FEATURES,
            "slot": 0 if self.labelled else 8,
            "news": 8 if self.sends else 0,
            "course": 0 if self.plain else 8,
            "approach": 8 if self.zone else 0,
            "evasion": 8 if self.evades else 0,
        }
        per_agent = {
            "own": OWN_FEATURES,
            "scenario": 0 if self.plain else N_SCENARIO_FEATURES,
            "zone": 8 if self.zone else 0,
            "teammate": 16 if self.evades else 0,
        }
        return {"embed": per_track, "own": per_agent}

    def layer_shapes(self, width: int) -> dict[str, tuple[int, int]]:
        """Return each layer's (inputs, outputs), by name.

        The last two layers have spare outputs, to fill a processor's vector.
        """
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
        """Return each layer's matrix by name, as a view of the one vector of all the weights."""
        layers = {}
        start = 0
        for name, (inputs, outputs) in self.layer_shapes(width).items():
            layers[name] = weights[start : start + inputs * outputs].reshape(inputs, outputs)
            start += inputs * outputs
        return layers

    def adopted(self, weights: Array, width: int, before: "Architecture") -> Array:
        """Convert weights from the architecture `before` to this one, and return the new vector.

        Features that the old network did not take get weights of zero.
        """
        layers = before.layers(weights, width)
        for name, groups in self._features().items():
            old_sizes = before._features()[name]
            old_rows = np.split(layers[name], np.cumsum([*old_sizes.values()]))
            by_group = dict(zip(old_sizes, old_rows, strict=False))
            n_outputs = layers[name].shape[1]
            # Resizing a group that had no rows fills it with zeros.
            parts = [
                np.resize(by_group[group], (size, n_outputs)) for group, size in groups.items()
            ]
            layers[name] = np.vstack(parts)
        return np.concatenate([layer.ravel() for layer in layers.values()])
