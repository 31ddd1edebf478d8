"""The metrics of an episode with no labels. Each is a mean over the catalogs.

A failed agent's catalog is left out. If all have failed, the team holds no track.
"""

import numpy as np

from catalog_env.compiler import Array, Store
from catalog_env.compiler.assignment import NONE
from catalog_env.model.physics.sensor import MIN_RANGE
from catalog_env.scenario import Scenario
from catalog_env.scenario.subjects.lists import each_agents


def existing(scenario: Scenario, truth: Store) -> Array:
    """Return whether each object (W, O) is really there."""
    if scenario.labelled or scenario.tracker == "gnn":
        return np.ones((truth.n_worlds, scenario.n_objects), bool)
    return truth["exists"]


def _mean(values: Array, among: Array, otherwise: Array | float) -> Array:
    """Return each world's mean of `values` (W, O), over the objects `among` (W, O).

    A world with no such object gets `otherwise`.
    """
    total, count = (values * among).sum(axis=1), among.sum(axis=1)
    return np.where(count > 0, total / count.clip(1), otherwise)


def tracking_metrics(
    scenario: Scenario, truth: Store, belief: Store, score: Store, agents: Array
) -> dict[str, Array]:
    """Return the metrics (W,) that follow from the present matches of tracks with objects.

    `agents` are the agents' true states.
    """
    match, exists = score["match"], existing(scenario, truth)
    working = ~belief["failed"] if belief.has("failed") else np.ones(match.shape[:2], bool)
    counted = working | ~working.any(axis=1, keepdims=True)

    def over_catalogs(values: Array) -> Array:
        """Return the mean of values (W, C, …) over the catalogs that count."""
        return np.asarray(np.mean(values.T, axis=-2, where=counted.T).T)

    held = (match != NONE) & working[..., None]
    unknown = exists & (np.arange(scenario.n_objects) >= scenario.n_objects - scenario.n_unknown)
    slots = (*np.indices(match.shape)[:2], match)
    real = (truth["body"][:, None] - agents[:, :, None])[..., :3]
    estimated = (belief["mean"][slots] - belief["state"][:, :, None])[..., :3]
    angles = np.arctan2(
        np.linalg.norm(np.cross(real, estimated), axis=-1), (real * estimated).sum(axis=-1)
    )
    half_angles = np.radians(each_agents(scenario, "fov_deg") / 2)[:, None]
    lost = exists[:, None] & (~held | (angles > half_angles)) & working[..., None]
    sigmas = np.sqrt(np.einsum("wcjaa->wcj", belief["covariance"][slots][..., :3, :3]))
    ranges = np.linalg.norm(real, axis=-1).mean(axis=1, keepdims=True).clip(MIN_RANGE)
    shares = np.where(held, sigmas / ranges, 0).sum(axis=2) / held.sum(axis=2).clip(1)
    confirmed = belief["confirmed"][..., : scenario.n_tracks]
    false = (confirmed.sum(axis=2) - held.sum(axis=2) - score["wide_tracks"]) * working
    share_held = over_catalogs(held)
    with_none_unknown = _mean(share_held, exists, 1.0) if scenario.tracker == "pmb" else 1.0
    times_to_find = over_catalogs(score["steps_to_find"] * scenario.time_step)
    return {
        "lost_tracks": lost.sum(axis=(1, 2), dtype=float),
        "found": _mean(share_held, unknown, with_none_unknown),
        "false_tracks": over_catalogs(false),
        "track_swaps": score["swaps"] / match.shape[1],
        "overflows": over_catalogs(belief["overflows"]),
        "relative_uncertainty": over_catalogs(shares),
        "missed_objects": over_catalogs((exists[:, None] & ~held).sum(axis=2)),
        "time_to_find": _mean(times_to_find, unknown, 0.0),
    }
