"""What a hook's result must be. Each check returns it as float64, or says what is wrong."""

from typing import Any

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env._support.covariances import first_faulty_covariance
from catalog_env._support.errors import InputError, finite_array

MAX_ACCELERATION = 1e6  # [m/s²]
MAX_MEAN = 1e12  # [m] or [m/s]
LEAST_VARIANCE, MOST_VARIANCE = 1e-16, 1e3  # The bounds of `measurement_variance`.


def _numbers(what: str, result: Any, shape: tuple[int, ...]) -> Array:
    """Return a hook's result as a finite float64 array of this shape, or raise `InputError`."""
    if np.ma.is_masked(result):
        raise InputError(f"{what} has masked values. Fill them in.")
    return np.asarray(finite_array(what, result, shape), float)


def _within(values: Array, low: float, high: float, what: str) -> Array:
    """Return `values` if all are from `low` to `high`. Else raise, with the rule `what`."""
    if values.min() < low or values.max() > high:
        place = tuple(np.argwhere((values < low) | (values > high))[0].tolist())
        raise InputError(f"Its result holds {values[place]} at index {place}, but {what}.")
    return values


def accelerations(result: Any, shape: tuple[int, ...]) -> Array:
    """Check the result of `acceleration_fn` [m/s²], and return it as float64."""
    limit = MAX_ACCELERATION
    values = _numbers("Its result", result, shape)
    return _within(values, -limit, limit, f"the limit is {limit:g} m/s²")


def probabilities(result: Any, shape: tuple[int, ...]) -> Array:
    """Check the result of `detection_fn`, and return it as float64. Booleans will do."""
    if "bool" in str(getattr(result, "dtype", "")) and not np.ma.is_masked(result):
        result = np.asarray(result) * 1.0
    return _within(_numbers("Its result", result, shape), 0, 1, "a probability must be from 0 to 1")


def variances(result: Any, shape: tuple[int, ...]) -> Array:
    """Check the result of `variance_fn`, and return it as float64."""
    rule = f"a variance must be positive, from {LEAST_VARIANCE:g} to {MOST_VARIANCE:g}"
    return _within(_numbers("Its result", result, shape), LEAST_VARIANCE, MOST_VARIANCE, rule)


def estimates(result: Any, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """Check the result of `filter_fn`, and return its means and covariances as float64.

    `shape` is that of the means. Covariances must be symmetric and positive definite.
    """
    if not isinstance(result, tuple | list) or len(result) != 2:
        raise InputError(f"It returned a {type(result).__name__}, not (means, covariances).")
    means = _numbers("Its means", result[0], shape)
    _within(means, -MAX_MEAN, MAX_MEAN, f"the limit of a mean is {MAX_MEAN:g}")
    P = _numbers("Its covariances", result[1], (*shape, 6))
    if fault := first_faulty_covariance(P):
        (world, agent, track), what = fault
        raise InputError(
            f"Its covariance for world {world}, agent {agent}, track {track} is not {what}."
        )
    return means, (P + P.swapaxes(-1, -2)) / 2
