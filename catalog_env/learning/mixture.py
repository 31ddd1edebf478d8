"""Scenarios to train on: some bases, and ranges for their parameters."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from catalog_env._support.errors import InputError, did_you_mean
from catalog_env._support.files.ranges import Range
from catalog_env.scenario import Scenario

TRIES = 100  # Invalid draws before the ranges are refused.
TRIALS = 24  # Draws from each base before a run starts.
COUNTS = ("n_agents", "n_objects", "max_tracks")
FIXED = ("action_mode", "labelled", "name")


def _range(name: str, given: Any, fields: Mapping[str, Any]) -> Range:
    """Return the `Range` given for a parameter, or raise `InputError` if that cannot vary."""
    if name not in fields:
        raise InputError(f"Unknown parameter {name!r} to vary.{did_you_mean(name, fields)}")
    if name in FIXED:
        raise InputError(f"{name} cannot vary within a run.")
    return Range.of(name, given)


def _value(within: Range, share: float, base: Scenario) -> Any:
    """Return a parameter's value at the quantile `share` of its range, for a base scenario."""
    whole = type(base).model_fields[within.name].annotation in (int, int | None)
    return within.at(share, getattr(base, within.name), whole)


class Mixture:
    """The scenarios that a run trains on: base scenarios, and ranges for their parameters.

    `vary` has a `Range` for each name, as text or as a list of choices. `samples` are trial draws,
    and `n_tracks` is the most tracks among them.
    """

    def __init__(self, bases: Sequence[Scenario], vary: Mapping[str, Any]) -> None:
        self.bases = list(bases)
        self.vary = dict(vary)
        for name in FIXED[:2]:
            if len({getattr(base, name) for base in bases}) > 1:
                raise InputError(f"The scenarios of one run must have the same {name}.")
        self.ranges = [_range(*item, type(bases[0]).model_fields) for item in vary.items()]
        self.varies = len(bases) > 1 or bool(vary)
        rng = np.random.default_rng(0)
        self.samples = [
            self.drawn(base, rng) for base in bases for _ in range(TRIALS if vary else 1)
        ]
        if vary:  # The largest scenarios too, since they size the network's inputs.
            self.samples += [self.drawn(base, rng, dict.fromkeys(COUNTS, 1.0)) for base in bases]
        self.n_tracks = max(sample.n_tracks for sample in self.samples)

    def drawn(
        self,
        base: Scenario,
        rng: np.random.Generator,
        shares: Mapping[str, float] = {},
        most: float = math.inf,
    ) -> Scenario:
        """Return a random valid scenario from `base` and the ranges, with at `most` so many tracks.

        `shares` fixes the quantiles of some parameters. Raise `InputError` if `TRIES` draws all
        fail.
        """
        cause = f"it has over {most} tracks."
        for _ in range(TRIES):
            changes = {
                within.name: _value(within, shares.get(within.name, rng.random()), base)
                for within in self.ranges
            }
            try:
                scenario = base.replace(**changes)._as_preset()
                if scenario.n_tracks <= most:
                    return scenario
            except InputError as error:
                cause = str(error)
        raise InputError(f"The ranges give no valid scenario from {base.name}: {cause}")
