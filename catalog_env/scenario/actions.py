"""The form of an action in each mode."""

from typing import Any

import numpy as np

from catalog_env.compiler import Array
from catalog_env.errors import InputError, finite_array
from catalog_env.scenario.parameters import Scenario


def action_shape(scenario: Scenario) -> tuple[int, ...]:
    """The shape of one agent's action."""
    return () if scenario.action_mode == "target" else (3,)


def checked_actions(name: str, actions: Any, shape: tuple[int, ...], scenario: Scenario) -> Array:
    """Return a float64 copy of `actions`. The kernel clips continuous ones to their bounds."""
    array = finite_array(name, actions, shape)
    if scenario.action_mode == "target":
        last = scenario.n_tracks
        fractional = array.dtype.kind == "f" and (array % 1).any()
        # These take a third of the time of min and max, which counts in a fast step.
        if fractional or array.item(array.argmin()) < 0 or array.item(array.argmax()) > last:
            wrong = array[(array < 0) | (array > last) | (array % 1 != 0)][0]
            raise InputError(
                f"{name} holds {wrong}, but a target must be a whole number from 0 to {last - 1}, "
                f"or {last} to coast."
            )
    return array.astype(np.float64, order="C")
