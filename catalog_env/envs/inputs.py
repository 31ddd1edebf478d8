"""The options that users pass to `reset`, checked before anything changes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env._support.errors import InputError, brief, did_you_mean
from catalog_env.scenario import Scenario
from catalog_env.scenario.subjects.orbit import state_rows


def checked_start(options: Any, scenario: Scenario, n_worlds: int | None) -> dict[str, Array]:
    """Return the start states in `options`. For a batch they may differ by world."""
    if options is None:
        return {}
    if not isinstance(options, Mapping):
        raise InputError(f"options is a {type(options).__name__}, but must be a dictionary.")
    shapes = {
        "agent_states": (scenario.n_agents, 6),
        "object_states": (scenario.n_objects, 6),
        "boresights": (scenario.n_agents, 3),
    }
    start = {}
    for name, value in options.items():
        if name == "options":  # PettingZoo's own API test passes this key.
            continue
        if name not in shapes:
            hint = did_you_mean(name, shapes) or f" The options are: {', '.join(shapes)}."
            raise InputError(f"Unknown reset option {name!r}.{hint}")
        if value is not None:
            batched = [] if n_worlds is None else [(n_worlds, *shapes[name])]
            start[name] = state_rows(name, value, shapes[name], *batched)
    if "boresights" in start:
        lengths = np.linalg.norm(start["boresights"], axis=-1, keepdims=True)
        if not (lengths > 1e-100).all():
            raise InputError("boresights holds a zero vector, which has no direction.")
        start["boresights"] /= lengths
    return start


def split_reset_mask(options: Any, n_worlds: int) -> tuple[Array, Any]:
    """Return the mask of the worlds that a reset starts, and the reset's other options."""
    if not isinstance(options, Mapping) or "reset_mask" not in options:
        return np.ones(n_worlds, bool), options
    options = dict(options)
    worlds = np.asarray(options.pop("reset_mask"))
    if worlds.shape != (n_worlds,) or worlds.dtype != bool or not worlds.any():
        raise InputError(
            f"reset_mask is {brief(worlds)}, but must be {n_worlds} booleans, "
            "at least one of them true."
        )
    return worlds, options
