"""The checks on a catalog that a user gives to start from, in a scenario or at a reset."""

from typing import Any

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env._support.covariances import first_faulty_covariance
from catalog_env._support.errors import InputError, brief, finite_array
from catalog_env.scenario.subjects.manoeuvres import Manoeuvres

LEAST_VARIANCE, MOST_VARIANCE = 1e-20, 1e14  # The bounds of `initial_position_variance`.


def body_name(scenario: Manoeuvres, body: int) -> str:
    """Return a body's name for a message. Objects are numbered first, and then agents."""
    kind, names, number = "object", scenario.object_names, body
    if body >= scenario.n_objects:
        kind, names, number = "agent", scenario.agent_names, body - scenario.n_objects
    return f"{kind} {number} ({names[number]})" if names else f"{kind} {number}"


def n_first_tracks(scenario: Manoeuvres) -> int:
    """Return how many tracks a catalog starts with: the known objects, and any teammates."""
    teammates = scenario.n_agents if scenario.track_teammates else 0
    return scenario.n_objects - scenario.n_unknown + teammates


def catalog_lengths(scenario: Manoeuvres) -> list[int]:
    """Return the numbers of rows that a first catalog may have: for each object, or each track."""
    return list(dict.fromkeys([scenario.n_objects, n_first_tracks(scenario)]))


def _depth(value: Any) -> int:
    """Return the number of axes of an array or of nested lists, going by their first items."""
    if isinstance(value, list | tuple):
        return 1 + _depth(value[0]) if value else 1
    return int(getattr(value, "ndim", 0))


def _one_for_each(name: str, value: Any, scenario: Manoeuvres, where: str = "") -> Array:
    """Return a list of 6×6 matrices as an array, or raise with the name of the body at fault."""
    if len(value) not in catalog_lengths(scenario):
        wanted = " or ".join(map(str, catalog_lengths(scenario)))
        raise InputError(
            f"{name} lists {len(value)} matrices{where}, but must be one 6×6 matrix, or {wanted}: "
            "one for each object. With other objects than a preset's, give your own, or none."
        )
    return np.array(
        [
            finite_array(f"{name} of {body_name(scenario, body)}{where}", matrix, (6, 6))
            for body, matrix in enumerate(value)
        ],
        float,
    )


def checked_covariances(
    name: str, value: Any, scenario: Manoeuvres, n_worlds: int | None = None
) -> Array:
    """Return a user's first covariances as (tracks, 6, 6), or raise `InputError`.

    `value` is one matrix for every track, or one for each object. With `n_worlds` it may also be
    such a list for each world, and the result then has a first axis of worlds.
    """
    depth = _depth(value)
    if depth == 2:
        matrices = finite_array(name, value, (6, 6)).astype(float)[None]
    elif depth == 3:
        matrices = _one_for_each(name, value, scenario)
    elif depth == 4 and len(value) == n_worlds and len(set(map(len, value))) == 1:
        each = enumerate(value)
        matrices = np.array([_one_for_each(name, v, scenario, f" in world {w}") for w, v in each])
    else:
        given = (
            f"has shape {tuple(value.shape)}" if hasattr(value, "shape") else f"is {brief(value)}"
        )
        raise InputError(f"{name} {given}, but must be one 6×6 matrix, or one for each object.")

    def subject(index: list[int]) -> str:
        """Return what a message calls the matrix at this index."""
        if depth == 2:
            return f"{name}, which is for every object,"
        world = f" in world {index[0]}" if depth == 4 else ""
        return f"{name} of {body_name(scenario, index[-1])}{world}"

    if fault := first_faulty_covariance(matrices):
        raise InputError(f"{subject(fault[0])} is not {fault[1]}, as a covariance must be.")
    variances = np.einsum("...aa->...a", matrices)
    for *index, axis in np.argwhere((variances < LEAST_VARIANCE) | (variances > MOST_VARIANCE)):
        raise InputError(
            f"{subject(index)} has a variance of {variances[*index, axis]:g}, but each must be "
            f"from {LEAST_VARIANCE:g} to {MOST_VARIANCE:g}. The units are m and m/s."
        )
    matrices = (matrices + matrices.swapaxes(-1, -2)) / 2
    if depth == 2:
        return np.broadcast_to(matrices, (n_first_tracks(scenario), 6, 6))
    return np.asarray(matrices[..., : n_first_tracks(scenario), :, :])
