"""The metrics of an episode with no labels. Each is a mean over the catalogs."""

import math

import numpy as np

from catalog_env.compiler import Array, Store
from catalog_env.compiler.assignment import NONE
from catalog_env.model.physics.sensor import MIN_RANGE
from catalog_env.scenario import Scenario


def existing(s: Scenario, truth: Store) -> Array:
    """(W, O) Whether each object is there."""
    if s.labelled or s.tracker == "gnn":
        return np.ones((truth.n_worlds, s.n_objects), bool)
    return truth["exists"]


def _mean(values: Array, among: Array, otherwise: Array | float) -> Array:
    """Of `values` (W, C, O), over all catalogs and the objects `among` (W, O)."""
    total, count = (values.mean(axis=1) * among).sum(axis=1), among.sum(axis=1)
    return np.where(count > 0, total / count.clip(1), otherwise)


def tracking_metrics(
    s: Scenario, truth: Store, belief: Store, score: Store, agents: Array
) -> dict[str, Array]:
    """Return those (W,) that are read off the present matches. `agents` are their true states."""
    match, exists = score["match"], existing(s, truth)
    held, unknown = match != NONE, exists & (np.arange(s.n_objects) >= s.n_objects - s.n_unknown)
    slots = (*np.indices(match.shape)[:2], match)
    real = (truth["body"][:, None] - agents[:, :, None])[..., :3]
    estimated = (belief["mean"][slots] - belief["state"][:, :, None])[..., :3]
    angles = np.arctan2(
        np.linalg.norm(np.cross(real, estimated), axis=-1), (real * estimated).sum(axis=-1)
    )
    lost = exists[:, None] & (~held | (angles > math.radians(s.fov_deg / 2)))
    sigmas = np.sqrt(np.einsum("wcjaa->wcj", belief["covariance"][slots][..., :3, :3]))
    ranges = np.linalg.norm(real, axis=-1).mean(axis=1, keepdims=True).clip(MIN_RANGE)
    shares = np.where(held, sigmas / ranges, 0).sum(axis=2) / held.sum(axis=2).clip(1)
    confirmed = belief["confirmed"][..., : s.n_tracks]
    return {
        "lost_tracks": lost.sum(axis=(1, 2), dtype=float),
        "found": _mean(held, unknown, _mean(held, exists, 1.0) if s.tracker == "pmb" else 1.0),
        "false_tracks": (confirmed.sum(axis=2) - held.sum(axis=2) - score["wide_tracks"]).mean(
            axis=1
        ),
        "track_swaps": score["swaps"] / match.shape[1],
        "overflows": belief["overflows"].mean(axis=1),
        "relative_uncertainty": shares.mean(axis=1),
        "missed_objects": (exists[:, None] & ~held).sum(axis=2).mean(axis=1),
        "time_to_find": _mean(score["steps_to_find"] * s.time_step, unknown, 0.0),
    }
