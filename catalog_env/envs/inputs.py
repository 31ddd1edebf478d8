"""The options that users pass to `reset`, checked before anything changes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from catalog_env.compiler import Array
from catalog_env.errors import InputError, did_you_mean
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
