"""Reading a network's outputs as actions. Their shape says whether they are logits."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env._support.errors import InputError
from catalog_env.scenario import Scenario
from catalog_env.scenario.actions import BURNS
from catalog_env.simulation.hooks.copying import is_a


def as_arrays(returned: Any) -> list[Array]:
    """Every array in what a network returned. A distribution stands for its most likely action."""
    if isinstance(returned, Mapping):
        returned = list(returned.values())
    if isinstance(returned, list | tuple) and not all(map(np.isscalar, returned)):
        return [array for part in returned if part is not None for array in as_arrays(part)]
    if is_a(returned, "torch", "Distribution"):
        returned = returned.mode
    if is_a(returned, "torch", "Tensor"):
        returned = returned.detach().cpu()
        returned = (returned.double() if returned.is_floating_point() else returned).numpy()
    return [np.asarray(returned)]


def _shapes(agents: int, size: int) -> set[tuple[int, ...]]:
    """The forms of `size` numbers for each of so many agents."""
    return {(agents * size,), (agents, size), *([()] if agents * size == 1 else [])}


def _likeliest(logits: Array) -> Array:
    if np.isnan(logits).any():
        raise InputError("Its logits hold NaN.")
    return np.asarray(logits.argmax(axis=-1))


def actions_from(outputs: list[Array], agents: int, scenario: Scenario, mode_given: bool) -> Array:
    """Return actions (rows, agents) or (rows, agents, 3), from outputs with a first axis of rows.

    Beside them there may be single numbers, such as a value or a log-probability.
    """
    found: list[Array] = []
    choices, targets = scenario.n_tracks + 1, scenario.action_mode == "target"
    burns = bool(scenario.burn_size)
    for output in outputs:
        shape, whole = output.shape[1:], output.dtype.kind in "iu"
        if not targets and shape in _shapes(agents, 3):
            found.append(output.reshape(-1, agents, 3))
        elif (
            burns
            and shape in _shapes(agents, 2 if targets else 6)
            and (whole or choices != 2 or not targets)
        ):
            found.append(output.reshape(len(output), agents, -1))
        elif burns and targets and shape in _shapes(agents, choices + len(BURNS)):
            parts = np.split(output.reshape(len(output), agents, -1), [choices], axis=-1)
            found.append(np.stack([_likeliest(part) for part in parts], axis=-1))
        elif targets and shape in _shapes(agents, choices):
            if choices == 3 and not mode_given:
                raise InputError(
                    "Its three outputs could be the logits of two tracks and coasting, or a "
                    "vector. Give action_mode."
                )
            found.append(_likeliest(output.reshape(-1, agents, choices)))
        elif targets and shape in _shapes(agents, 1) and (whole or len(outputs) == 1):
            found.append(output.reshape(-1, agents))
        elif shape not in ((), (1,)):
            found = []
            break
    if len(found) == 1:
        return found[0]
    gave = " and ".join(str(output.shape[1:]) for output in outputs) or "nothing"
    wanted = f"{choices} logits or one target" if targets else "three numbers"
    if burns:
        wanted += f", or {choices + len(BURNS) if targets else 6} with its burn,"
    hint = " Return only that." if len(outputs) > 1 else ""
    if targets and any(output.shape[1:] in _shapes(agents, 3) for output in outputs):
        hint = " If it points or applies torque, give action_mode."
    raise InputError(
        f"For one observation its network gives shape {gave}, but action_mode="
        f"{scenario.action_mode} needs {wanted} for each agent.{hint}"
    )
