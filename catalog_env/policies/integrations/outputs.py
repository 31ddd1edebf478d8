"""Reading a network's outputs as actions. Their shape says whether they are logits."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env._support.errors import InputError
from catalog_env.scenario import Scenario
from catalog_env.scenario.actions import BURNS
from catalog_env.scenario.subjects.links import chooses_sends
from catalog_env.simulation.hooks.copying import is_a


def as_arrays(returned: Any) -> list[Array]:
    """Return every array in what a network returned. A distribution gives its likeliest action."""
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


def _shapes(n_agents: int, size: int) -> set[tuple[int, ...]]:
    """Return the shapes that an output may have, if it holds `size` numbers for each agent."""
    shapes: set[tuple[int, ...]] = {(n_agents * size,), (n_agents, size)}
    if n_agents * size == 1:
        shapes.add(())
    return shapes


def _likeliest(logits: Array) -> Array:
    """Return the index of the largest logit along the last axis, or raise if any is NaN."""
    if np.isnan(logits).any():
        raise InputError("Its logits hold NaN.")
    return np.asarray(logits.argmax(axis=-1))


def actions_from(
    outputs: list[Array], n_agents: int, scenario: Scenario, mode_given: bool
) -> Array:
    """Return actions (rows, n_agents) or (rows, n_agents, 3), read from a network's outputs.

    Each output has a first axis of rows. Beside the actions or logits there may be single numbers,
    such as a value or a log-probability. `mode_given` says that the user chose the action mode.
    """
    found: list[Array] = []
    n_choices = scenario.n_tracks + 1
    takes_targets = scenario.action_mode == "target"
    burns = bool(scenario.burn_size)
    for output in outputs:
        shape = output.shape[1:]
        is_integer = output.dtype.kind in "iu"
        if not takes_targets and shape in _shapes(n_agents, 3):
            found.append(output.reshape(-1, n_agents, 3))
        elif (
            burns
            and shape in _shapes(n_agents, 2 if takes_targets else 6)
            and (is_integer or n_choices != 2 or not takes_targets)
        ):
            found.append(output.reshape(len(output), n_agents, -1))
        elif burns and takes_targets and shape in _shapes(n_agents, n_choices + len(BURNS)):
            parts = np.split(output.reshape(len(output), n_agents, -1), [n_choices], axis=-1)
            found.append(np.stack([_likeliest(part) for part in parts], axis=-1))
        elif takes_targets and shape in _shapes(n_agents, n_choices):
            if n_choices == 3 and not mode_given:
                raise InputError(
                    "Its three outputs could be the logits of two tracks and coasting, or a "
                    "vector. Give action_mode."
                )
            found.append(_likeliest(output.reshape(-1, n_agents, n_choices)))
        elif takes_targets and shape in _shapes(n_agents, 1) and (is_integer or len(outputs) == 1):
            found.append(output.reshape(-1, n_agents))
        elif shape not in ((), (1,)):
            found = []
            break
    if len(found) == 1:
        return found[0]
    gave = " and ".join(str(output.shape[1:]) for output in outputs) or "nothing"
    wanted = f"{n_choices} logits or one target" if takes_targets else "three numbers"
    if burns:
        wanted += f", or {n_choices + len(BURNS) if takes_targets else 6} with its burn,"
    if chooses_sends(scenario):  # The shapes are too many to tell apart.
        wanted += " (only an object with predict can also choose what to send)"
    hint = " Return only that." if len(outputs) > 1 else ""
    if takes_targets and any(output.shape[1:] in _shapes(n_agents, 3) for output in outputs):
        hint = " If it points or applies torque, give action_mode."
    raise InputError(
        f"For one observation its network gives shape {gave}, but action_mode="
        f"{scenario.action_mode} needs {wanted} for each agent.{hint}"
    )
