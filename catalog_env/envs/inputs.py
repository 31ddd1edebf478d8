"""Checks of what users pass to `reset` and `step`. They run before anything changes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from catalog_env.arrays import Array
from catalog_env.errors import InputError, did_you_mean, finite_array, whole_number
from catalog_env.noise import MAX_SEED
from catalog_env.scenario import Scenario
from catalog_env.scenario.parameters import state_rows


def action_shape(scenario: Scenario) -> tuple[int, ...]:
    """The shape of one agent's action."""
    return () if scenario.action_mode == "target" else (3,)


def checked_actions(name: str, actions: Any, shape: tuple[int, ...], scenario: Scenario) -> Array:
    """Return a float64 copy of `actions`. The kernel clips continuous ones to their bounds."""
    array = finite_array(name, actions, shape)
    if scenario.action_mode == "target":
        last = scenario.n_tracks
        fractional = array.dtype.kind == "f" and (array % 1).any()
        if fractional or array.min() < 0 or array.max() > last:
            wrong = array[(array < 0) | (array > last) | (array % 1 != 0)][0]
            raise InputError(
                f"{name} holds {wrong}, but a target must be a whole number from 0 to {last - 1}, "
                f"or {last} to coast."
            )
    return array.astype(np.float64, order="C")


def checked_seed(seed: Any, count: int = 1) -> int:
    """Check the first of `count` consecutive seeds."""
    return whole_number("seed", seed, 0, MAX_SEED - count + 1)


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
