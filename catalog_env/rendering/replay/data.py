"""An episode as the replay's scripts take it. `episode.js` is the other side."""

import base64
from typing import Any

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env.rendering.episode import Curves, Episode, bodies_of
from catalog_env.rendering.naming import agent_colours, body_names, legible
from catalog_env.scenario.subjects.chief import EARTH_RADIUS
from catalog_env.scenario.subjects.lists import each_agents
from catalog_env.simulation.obstacles import OBSTACLES

# The scenario's parameters that the scripts read.
SETTINGS = (
    "n_agents", "n_objects", "n_tracks", "n_unknown", "labelled", "keep_out",
    "entropy_threshold", "sun_exclusion_deg", "earth_exclusion_deg", "position_spread", "burn_size",
)  # fmt: skip
# The bits of a track's `flags`.
CONFIRMED, TENTATIVE, DETECTED, DETECTED_LATELY = 1, 2, 4, 8


def _packed(values: Array, kind: str = "float32") -> dict[str, Any]:
    """Return an array as JSON can hold it: its kind, its shape, and its bytes in base64.

    A "short" number is the upper half of a float32, which is good to three digits.
    """
    with np.errstate(over="ignore"):
        raw = np.asarray(values).astype(
            np.dtype(kind.replace("short", "float32")).newbyteorder("<")
        )
    if kind == "short":
        raw = ((raw.view("<u4") + 0x8000) >> 16).astype("<u2")
    return {"kind": kind, "shape": raw.shape, "bytes": base64.b64encode(raw.tobytes()).decode()}


def _roots(covariances: Array) -> Array:
    """Return the lower triangles (…, 6) of the Cholesky factors of the positions' covariances.

    Rounding a factor cannot spoil the covariance that it gives.
    """
    positions = covariances[..., :3, :3]
    jitter = np.einsum("...aa->...", positions)[..., None, None] * 1e-12 * np.eye(3)
    return np.linalg.cholesky(positions + jitter)[..., *np.tril_indices(3)]


def _since_last(values: Array, steps: Array) -> Array:
    """Return the sum of `values` over the steps since the frame before, for each frame.

    So a replay that leaves out steps hides no event.
    """
    return np.add.reduceat(values, np.r_[0, steps[:-1] + 1], axis=0)


def _listed(directions: Array) -> dict[str, Any]:
    """Pack the directions (frames, N, K, 3) that are not zero or NaN, end to end.

    `starts` says where the directions of each agent in each frame begin.
    """
    there = np.nan_to_num(directions).any(axis=-1)
    starts = np.r_[0, there.sum(axis=-1).cumsum()]
    return {"starts": _packed(starts, "int32"), "directions": _packed(directions[there])}


def episode_data(episode: Episode, steps: Array) -> dict[str, Any]:
    """Return what the replay's scripts need of an episode at these steps, ready for JSON."""
    scenario = episode.scenario
    whole = episode.history
    kept = episode.history[steps]
    curves = Curves.of(kept, scenario)
    # Where all agents hold the same catalog, only the first one's is stored.
    same_means = (kept.means == kept.means[:, :1]).all()
    shared = same_means and (kept.entropies == kept.entropies[:, :1]).all()
    own = np.s_[:, :1] if shared else np.s_[:]
    flags = CONFIRMED * kept.confirmed + TENTATIVE * kept.tentative + DETECTED * kept.detected
    flags += DETECTED_LATELY * (_since_last(whole.detected.astype(np.int32), steps) > 0)
    burns = _since_last(np.concatenate([whole.object_burns, whole.burns], axis=1), steps)
    arrays = {
        "time": _packed(kept.time, "float64"),
        "bodies": _packed(bodies_of(kept), "float64"),
        "attitudes": _packed(kept.attitudes),
        "targets": _packed(kept.targets, "int32"),
        "hears": _packed(kept.hears, "uint8"),
        "failed": _packed(kept.failed, "uint8"),
        "flags": _packed(flags, "uint8"),
        "obstacles": _packed(episode.obstacles[steps], "uint8"),
        "skies": _packed(episode.skies[steps]),
        "means": _packed(kept.means[own][..., :3]),
        "roots": _packed(_roots(kept.covariances[own]), "short"),
        "entropies": _packed(kept.entropies[own]),
        "errors": _packed(curves.errors),
        "found": _packed(curves.found, "int32"),
        "fuel": _packed(kept.fuel),
        "deltaV": _packed(kept.delta_v),
        "costs": _packed(0.0 - episode.returns[steps], "float64"),
    }
    if not scenario.labelled:
        arrays["matches"] = _packed(kept.matches[own], "int32")
        arrays["existence"] = _packed(kept.existence[own], "short")
    if burns.any():
        arrays["burns"] = _packed(burns, "short")
    return {
        "policy": legible(episode.policy),
        "scenario": legible(scenario.name),
        "seed": str(episode.seed),
        "names": body_names(scenario),
        "colours": agent_colours(scenario.n_agents),
        "reasons": OBSTACLES,
        "earthRadius": EARTH_RADIUS,
        "cones": each_agents(scenario, "fov_deg").tolist(),
        "settings": {name: getattr(scenario, name) for name in SETTINGS},
        "arrays": arrays,
        "detections": _listed(kept.measurements),
        "clutter": _listed(kept.clutter),
    }
