"""The form of an action in each mode."""

from typing import Any, get_args

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env._support.errors import InputError, finite_array
from catalog_env.scenario.parameters import Scenario

MODES = get_args(Scenario.model_fields["action_mode"].annotation)
BURNS = ("none", "+x", "-x", "+y", "-y", "+z", "-z")  # In target mode, an action's second number.


def aim_shape(scenario: Scenario) -> tuple[int, ...]:
    """Return the shape of an agent's aim, which is the part of its action that turns it."""
    return () if scenario.action_mode == "target" else (3,)


def action_shape(scenario: Scenario) -> tuple[int, ...]:
    """Return the shape of one agent's action: its aim, and then its burn if it can make one."""
    if scenario.burn_size:
        return (2,) if scenario.action_mode == "target" else (6,)
    return aim_shape(scenario)


def choices(scenario: Scenario) -> list[int]:
    """Return how many values each number of one agent's action can take, in target mode."""
    counts = [scenario.n_tracks + 1]
    if scenario.burn_size:
        counts.append(len(BURNS))
    return counts


def with_burns(actions: Any, lead: tuple[int, ...], scenario: Scenario) -> Any:
    """Return `actions` with zero burns appended, if the scenario has burns and they lack them.

    So a policy that returns no burns makes none. `lead` is the shape before one agent's action.
    """
    if not scenario.burn_size:
        return actions
    array = finite_array(
        "Its action", actions, lead + action_shape(scenario), lead + aim_shape(scenario)
    )
    if array.shape == lead + action_shape(scenario):
        return array
    aims = array.reshape(*lead, -1)
    return np.concatenate([aims, np.zeros_like(aims)], axis=-1)


def aims_of(actions: Array, scenario: Scenario) -> Array:
    """Return the aims of these actions, without their burns: the inverse of `with_burns`."""
    if not scenario.burn_size:
        return actions
    return actions[..., 0] if scenario.action_mode == "target" else actions[..., :3]


def wrong_choice(array: Array, last: int) -> Any:
    """Return the first number in `array` that is not a whole one from 0 to `last`, or None."""
    fractional = array.dtype.kind == "f" and (array % 1).any()
    # These take a third of the time of min and max, which counts in a fast step.
    if fractional or array.item(array.argmin()) < 0 or array.item(array.argmax()) > last:
        return array[(array < 0) | (array > last) | (array % 1 != 0)][0]
    return None


def checked_actions(name: str, actions: Any, shape: tuple[int, ...], scenario: Scenario) -> Array:
    """Check the shape and values of `actions`, and return them as a float64 copy, or raise.

    Continuous actions may be out of bounds, since the kernel clips them. `name` is for errors.
    """
    try:
        array = finite_array(name, actions, shape)
    except InputError as error:
        if scenario.burn_size and "shape" in str(error):
            raise InputError(
                f"{error} With burn_size, each agent's burn follows its aim."
            ) from None
        raise
    if scenario.action_mode == "target":
        targets = array
        last = scenario.n_tracks
        if scenario.burn_size:
            targets, burns = array.reshape(-1, 2).T
            wrong = wrong_choice(burns, len(BURNS) - 1)
            if wrong is not None:
                raise InputError(
                    f"{name} holds the burn {wrong}, but a burn is a whole number from 0 to 6: "
                    f"{', '.join(BURNS)}."
                )
        wrong = wrong_choice(targets, last)
        if wrong is not None:
            raise InputError(
                f"{name} holds {wrong}, but a target must be a whole number from 0 to {last - 1}, "
                f"or {last} to coast."
            )
    return array.astype(np.float64, order="C")
