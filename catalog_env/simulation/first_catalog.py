"""Putting a user's own means and covariances into the catalogs of new episodes."""

from collections.abc import Mapping

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env._support.warnings import warn
from catalog_env.compiler import Store
from catalog_env.scenario import Scenario
from catalog_env.scenario.first_catalog import checked_covariances

UNRELATED = 30.0  # σ of position, past which a mean cannot be an estimate of its object
UNRELATED_MEANS = (
    "The means given to reset are far from the objects, which were drawn at random. means sets "
    "only what the agents believe: give object_states too."
)


def catalog_of_scenario(scenario: Scenario) -> dict[str, Array]:
    """Return the reset option `covariances` that a scenario's `initial_covariances` stands for."""
    if scenario.initial_covariances is None:
        return {}
    given = checked_covariances("initial_covariances", scenario.initial_covariances, scenario)
    return {"covariances": given}


def place_catalog(belief: Store, start: Mapping[str, Array]) -> tuple[int, int]:
    """Write the `means` and `covariances` of `start` into the first tracks of the first catalog.

    Return how many of each there were.
    """
    counts = []
    for option, field, axis in (("means", "mean", -2), ("covariances", "covariance", -3)):
        count = start[option].shape[axis] if option in start else 0
        if count:
            whole = belief[field]
            whole[:, 0, :count] = start[option]
            belief[field] = whole
        counts.append(count)
    return counts[0], counts[1]


def warn_of_unrelated_means(scenario: Scenario, truth: Store, belief: Store, count: int) -> None:
    """Warn if most of the first `count` means, which a user gave, are far from their objects."""
    count = min(count, scenario.n_objects)
    errors = belief["mean"][:, 0, :count, :3] - truth["body"][:, :count, :3]
    variances = np.einsum("wjaa->wj", belief["covariance"][:, 0, :count, :3, :3])
    if count and np.median((errors**2).sum(axis=-1) / variances) > UNRELATED**2 / 3:
        warn([UNRELATED_MEANS])
