"""The options that users pass to `reset`, checked before anything changes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env._support.errors import InputError, brief, did_you_mean
from catalog_env.scenario import Scenario
from catalog_env.scenario.first_catalog import catalog_lengths, checked_covariances, n_first_tracks
from catalog_env.scenario.subjects.orbit import state_rows

# The options of `reset`, each with the number of axes that it has for one world.
OPTIONS = {"agent_states": 2, "object_states": 2, "boresights": 2, "means": 2, "covariances": 3}


def checked_start(options: Any, scenario: Scenario, n_worlds: int | None) -> dict[str, Array]:
    """Return the start states and catalog in `options`. For a batch they may differ by world."""
    if options is None:
        return {}
    if not isinstance(options, Mapping):
        raise InputError(f"options is a {type(options).__name__}, but must be a dictionary.")
    shapes = {
        "agent_states": [(scenario.n_agents, 6)],
        "object_states": [(scenario.n_objects, 6)],
        "boresights": [(scenario.n_agents, 3)],
        "means": [(length, 6) for length in catalog_lengths(scenario) if length],
    }
    start = {}
    for name, value in options.items():
        if name == "options":  # PettingZoo's own API test passes this key.
            continue
        if name not in OPTIONS:
            hint = did_you_mean(name, OPTIONS) or f" The options are: {', '.join(OPTIONS)}."
            raise InputError(f"Unknown reset option {name!r}.{hint}")
        if value is None:
            continue
        if name == "covariances":
            start[name] = checked_covariances(name, value, scenario, n_worlds)
        else:
            batched = [] if n_worlds is None else [(n_worlds, *shape) for shape in shapes[name]]
            start[name] = state_rows(name, value, *shapes[name], *batched)
    if "means" in start:
        start["means"] = start["means"][..., : n_first_tracks(scenario), :]
    if "boresights" in start:
        lengths = np.linalg.norm(start["boresights"], axis=-1, keepdims=True)
        if not (lengths > 1e-100).all():
            raise InputError("boresights holds a zero vector, which has no direction.")
        start["boresights"] /= lengths
    return start


def start_of(start: Mapping[str, Array], worlds: Array) -> dict[str, Array]:
    """Return a checked start for the worlds of a mask alone. What is for all worlds stays."""
    return {
        name: rows[worlds] if rows.ndim > OPTIONS[name] else rows for name, rows in start.items()
    }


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
