"""An episode as the replay's scripts take it. `episode.js` is the other side."""

import base64
import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env.rendering.custody import Custody
from catalog_env.rendering.episode import Curves, Episode, bodies_of
from catalog_env.rendering.events import Event
from catalog_env.rendering.naming import agent_colours, body_names
from catalog_env.scenario.subjects.chief import EARTH_RADIUS
from catalog_env.scenario.subjects.links import limits_links
from catalog_env.scenario.subjects.lists import each_agents
from catalog_env.simulation.obstacles import OBSTACLES

# The scenario's parameters that the scripts read.
SETTINGS = (
    "n_agents", "n_objects", "n_tracks", "n_unknown", "labelled", "keep_out",
    "entropy_threshold", "sun_exclusion_deg", "earth_exclusion_deg", "position_spread", "burn_size",
    "error_cutoff",
)  # fmt: skip
# The bits of `flags`, which are of a slot, and of `marks`, which are of a row of the timeline.
CONFIRMED, TENTATIVE, DETECTED, FALSE, SENT = 1, 2, 4, 8, 16
AIMED_AT, DETECTED_LATELY, SENT_LATELY, LOST, NOT_FOUND = 1, 2, 4, 8, 16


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


def _since_last(values: Array, steps: Array, join: np.ufunc = np.add) -> Array:
    """Return, for each frame, the sum or other `join` of `values` since the frame before.

    So a replay that leaves out steps hides no event.
    """
    return join.reduceat(values, np.r_[0, steps[:-1] + 1], axis=0)


def _listed(directions: Array) -> dict[str, Any]:
    """Pack the directions (frames, N, K, 3) that are not zero or NaN, end to end.

    `starts` says where the directions of each agent in each frame begin.
    """
    there = np.nan_to_num(directions).any(axis=-1)
    starts = np.r_[0, there.sum(axis=-1).cumsum()]
    return {"starts": _packed(starts, "int32"), "directions": _packed(directions[there])}


def _told_apart(names: list[str]) -> list[str]:
    """Return the bodies' names, with its number after each one that is not the only such name."""
    counts = Counter(names)
    return [f"{name} ({body})" if counts[name] > 1 else name for body, name in enumerate(names)]


def _sent(episode: Episode) -> Array:
    """Return the tracks (moments, N, T) that were sent, where only some can be; or else none."""
    return np.asarray(episode.history.sent & limits_links(episode.scenario))


def _timeline(episode: Episode, custody: Custody, steps: Array) -> Array:
    """Return the `marks` (frames, N, rows) of the timeline, which has a row for each tracked body.

    With no labels a last row stands for all the slots that hold no object.
    """
    history, scenario = episode.history, episode.scenario
    aimed_at = history.targets[..., None] == np.arange(scenario.n_tracks)
    by_slot = (
        AIMED_AT * aimed_at + DETECTED_LATELY * history.detected + SENT_LATELY * _sent(episode)
    )
    marks = np.take_along_axis(by_slot, custody.slots, axis=-1) * (custody.slots >= 0)
    marks += LOST * custody.lost
    if not scenario.labelled:
        marks += NOT_FOUND * ~custody.ever_held
        others = np.bitwise_or.reduce(by_slot * ~custody.has_object, axis=-1)
        marks = np.concatenate([marks, others[..., None]], axis=-1)
    lately = _since_last(marks, steps, np.bitwise_or) & (DETECTED_LATELY | SENT_LATELY)
    return np.asarray(marks[steps] | lately)


def _nearest(episode: Episode, steps: Array) -> dict[str, Any]:
    """Pack the body that came nearest each agent since the frame before, and how near [m]."""
    least = _since_last(episode.least_distances, steps, np.minimum)
    return {
        "nearest": _packed(least.argmin(axis=-1), "int32"),
        "leastDistances": _packed(least.min(axis=-1)),
    }


def _event_rows(episode: Episode, events: Sequence[Event]) -> list[list[Any]]:
    """Return each event as [step, time, kind, agent, body, value], with −1 for no agent or body."""
    return [
        [
            event.step,
            float(episode.history.time[event.step]),
            event.kind,
            -1 if event.agent is None else event.agent,
            -1 if event.body is None else event.body,
            None if math.isnan(event.value) else float(f"{event.value:.7g}"),
        ]
        for event in events
    ]


def episode_data(episode: Episode, events: Sequence[Event], steps: Array) -> dict[str, Any]:
    """Return what the replay's scripts need of an episode at these steps, ready for JSON."""
    scenario = episode.scenario
    whole = episode.history
    kept = episode.history[steps]
    curves = Curves.of(kept, scenario)
    custody = Custody.of(episode)
    # Where all agents hold the same catalog, only the first one's is stored.
    same_means = (kept.means == kept.means[:, :1]).all()
    shared = same_means and (kept.entropies == kept.entropies[:, :1]).all()
    own = np.s_[:, :1] if shared else np.s_[:]
    flags = CONFIRMED * kept.confirmed + TENTATIVE * kept.tentative + DETECTED * kept.detected
    flags += FALSE * custody.false_tracks[steps] + SENT * _sent(episode)[steps]
    burns = _since_last(np.concatenate([whole.object_burns, whole.burns], axis=1), steps)
    arrays = {
        "time": _packed(kept.time, "float64"),
        "bodies": _packed(bodies_of(kept), "float64"),
        "attitudes": _packed(kept.attitudes),
        "targets": _packed(kept.targets, "int32"),
        "hears": _packed(kept.hears, "uint8"),
        "failed": _packed(kept.failed, "uint8"),
        "flags": _packed(flags, "uint8"),
        "marks": _packed(_timeline(episode, custody, steps), "uint8"),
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
        arrays["matches"] = _packed(custody.slots[steps][own], "int32")
        arrays["existence"] = _packed(kept.existence[own], "short")
    if scenario.keep_out:
        arrays |= _nearest(episode, steps)
    if burns.any():
        arrays["burns"] = _packed(burns, "short")
    return {
        "events": _event_rows(episode, events),
        "terms": {name: _packed(costs[steps]) for name, costs in episode.costs.items()},
        "limitsLinks": limits_links(scenario),
        "hasOwnReward": "reward_fn" in episode.hooks,
        "names": _told_apart(body_names(scenario)),
        "colours": agent_colours(scenario.n_agents),
        "reasons": OBSTACLES,
        "earthRadius": EARTH_RADIUS,
        "cones": each_agents(scenario, "fov_deg").tolist(),
        "settings": {name: getattr(scenario, name) for name in SETTINGS},
        "arrays": arrays,
        "detections": _listed(kept.measurements),
        "clutter": _listed(kept.clutter),
    }
