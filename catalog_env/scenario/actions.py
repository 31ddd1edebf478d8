"""The form of an action in each mode."""

from typing import Any, get_args

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env._support.errors import InputError, finite_array
from catalog_env.scenario.parameters import Scenario
from catalog_env.scenario.subjects.links import chooses_sends

MODES = get_args(Scenario.model_fields["action_mode"].annotation)
BURNS = ("none", "+x", "-x", "+y", "-y", "+z", "-z")  # In target mode, an action's second number.


def aim_shape(scenario: Scenario) -> tuple[int, ...]:
    """Return the shape of an agent's aim, which is the part of its action that turns it."""
    return () if scenario.action_mode == "target" else (3,)


def choices(scenario: Scenario) -> list[int]:
    """Return how many values each number of one agent's action can take, in target mode.

    The numbers are its target, then any burn, and then any track to send.
    """
    counts = [scenario.n_tracks + 1]
    if scenario.burn_size:
        counts.append(len(BURNS))
    if chooses_sends(scenario):
        counts.append(scenario.n_tracks + 1)
    return counts


def split_by_choice(values: Array, scenario: Scenario) -> list[Array]:
    """Split masks or logits along their last axis, into a part for each number of an action."""
    return np.split(values, np.cumsum(choices(scenario))[:-1], axis=-1)


def action_shapes(scenario: Scenario) -> list[tuple[int, ...]]:
    """Return each shape that a policy's action for one agent may have, from the whole to the aim.

    A policy may leave out the track to send, or that and the burn.
    """
    if scenario.action_mode != "target":
        return [(6,), (3,)] if scenario.burn_size else [(3,)]
    return [*((size,) for size in range(len(choices(scenario)), 1, -1)), ()]


def action_shape(scenario: Scenario) -> tuple[int, ...]:
    """Return the shape of one agent's whole action: its aim, any burn, and any track to send."""
    return action_shapes(scenario)[0]


def coasting(scenario: Scenario) -> Array:
    """Return the aim with which an agent coasts: no target, or a zero vector."""
    return np.array(scenario.n_tracks) if scenario.action_mode == "target" else np.zeros(3)


def completed(actions: Any, lead: tuple[int, ...], scenario: Scenario, sends: Any) -> Any:
    """Return a policy's `actions` with the parts that it left out.

    A missing burn is none, and a missing track to send is taken from `sends`. That has the shape
    `lead`, which comes before one agent's action. It is read only if agents choose what to send.
    """
    if not (scenario.burn_size or chooses_sends(scenario)):
        return actions
    shapes = [lead + shape for shape in action_shapes(scenario)]
    array = finite_array("Its action", actions, *shapes)
    if array.shape == shapes[0]:
        return array
    given = array.reshape(*lead, -1)
    whole = np.zeros(shapes[0], np.promote_types(given.dtype, int))
    whole[..., : given.shape[-1]] = given
    if chooses_sends(scenario):
        whole[..., -1] = sends
    return whole


def aims_of(actions: Array, scenario: Scenario) -> Array:
    """Return the aims of these whole actions, without their burns or tracks to send."""
    if action_shape(scenario) == aim_shape(scenario):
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
        hints = []
        if scenario.burn_size:
            hints.append("With burn_size, each agent's action has its aim and then its burn.")
        if chooses_sends(scenario):
            hints.append('With send_rule="action", its action ends with the track to send.')
        if hints and "shape" in str(error):
            raise InputError(" ".join([str(error), *hints])) from None
        raise
    if scenario.action_mode == "target":
        targets = array
        last = scenario.n_tracks
        if scenario.burn_size or chooses_sends(scenario):
            targets, *others = array.reshape(-1, *action_shape(scenario)).T
        if scenario.burn_size and (wrong := wrong_choice(others[0], len(BURNS) - 1)) is not None:
            raise InputError(
                f"{name} holds the burn {wrong}, but a burn is a whole number from 0 to 6: "
                f"{', '.join(BURNS)}."
            )
        if chooses_sends(scenario) and (wrong := wrong_choice(others[-1], last)) is not None:
            raise InputError(
                f"{name} holds {wrong} as the track to send, but that must be a whole number from "
                f"0 to {last - 1}, or {last} for silence."
            )
        wrong = wrong_choice(targets, last)
        if wrong is not None:
            raise InputError(
                f"{name} holds {wrong}, but a target must be a whole number from 0 to {last - 1}, "
                f"or {last} to coast."
            )
    return array.astype(np.float64, order="C")
