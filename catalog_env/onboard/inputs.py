"""The checks on what a caller gives `Onboard`. Each returns an array as the kernels take it."""

import math
from typing import Any

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env._support.errors import InputError, brief, finite_array
from catalog_env.model.physics.attitude import boresight
from catalog_env.scenario import Scenario
from catalog_env.scenario.first_catalog import checked_covariances, n_first_tracks
from catalog_env.scenario.subjects.failures import can_fail
from catalog_env.scenario.subjects.lists import each_agents
from catalog_env.scenario.subjects.orbit import MAX_STATE, state_rows
from catalog_env.simulation.hooks.checks import LEAST_VARIANCE, MOST_VARIANCE

QUATERNION_SLACK = 1e-3  # by which a quaternion's length may differ from 1
DIRECTION_SLACK = 0.01  # The same for a direction, beside SIGMAS times its noise.
SIGMAS = 8


def own_rows(scenario: Scenario, agent_states: Any, attitudes: Any, rates: Any) -> Array:
    """Return each agent's state, attitude and rate side by side, as (1, N, 13)."""
    count = scenario.n_agents
    given = (("agent_states", agent_states, 6), ("attitudes", attitudes, 4), ("rates", rates, 3))
    parts = [part for _, part, size in given if _is_plain(part, (count, size))]
    own = np.concatenate(parts, axis=1) if len(parts) == 3 else None
    if own is None or not np.abs(own).max() <= MAX_STATE:  # The slower checks name the cause.
        own = np.hstack([state_rows(name, part, (count, size)) for name, part, size in given])
    for agent, quaternion in enumerate(own[:, 6:10].tolist()):
        if abs(math.hypot(*quaternion) - 1) > QUATERNION_SLACK:
            raise InputError(
                f"attitudes has a quaternion of length {math.hypot(*quaternion):.4g} for agent "
                f"{agent}, but each must be a unit one, (w, x, y, z)."
            )
    return np.ascontiguousarray(own)[None]


def _is_plain(value: Any, shape: tuple[int, ...]) -> bool:
    """Return whether a value is already a float64 array of this shape."""
    return type(value) is np.ndarray and value.dtype == np.float64 and value.shape == shape


def _numbers_or_nan(name: str, value: Any) -> Array:
    """Return a value as a new or unchanged C-ordered float64 array, in which NaN is allowed."""
    if np.ma.is_masked(value):
        raise InputError(f"{name} has masked values. Fill them with NaN.")
    try:
        array = np.asarray(value)
    except (ValueError, TypeError, RuntimeError):
        array = np.asarray(None)
    if array.dtype.kind not in "iuf":
        raise InputError(f"{name} is {brief(value)}, but must be an array of numbers.")
    return np.require(array, float, ["C", "W"])


def _variances_of(scenario: Scenario, variances: Any, detected: Array) -> Array:
    """Return the variance (N, K) of each measurement, given one for all, one each, or none."""
    usual = np.array(scenario.measurement_variance).reshape(-1, 1)
    if variances is None:
        return np.full(detected.shape, usual)
    given = _numbers_or_nan("variances", variances)
    if given.shape not in ((), detected.shape):
        raise InputError(
            f"variances has shape {given.shape}, but must be one number, or have shape "
            f"{detected.shape}: one for each row of measurements."
        )
    given = np.where(detected, given, usual)
    for agent, row in np.argwhere(~((given >= LEAST_VARIANCE) & (given <= MOST_VARIANCE))):
        raise InputError(
            f"variances holds {given[agent, row]:g} for agent {agent}'s measurement {row}, but "
            f"must be from {LEAST_VARIANCE:g} to {MOST_VARIANCE:g} rad²."
        )
    return given


def frames(scenario: Scenario, measurements: Any, variances: Any, most: int) -> tuple[Array, Array]:
    """Return each camera's lines of sight (N, K, 3) and their variances (N, K).

    With no labels K is free, but a frame may hold no more than `most` detections.
    """
    lines = _numbers_or_nan("measurements", measurements)
    if lines.shape == (scenario.n_agents, 0):  # Empty lists have no last axis.
        lines = lines.reshape(scenario.n_agents, 0, 3)
    rows = scenario.n_tracks if scenario.labelled else "any number"
    if (
        lines.ndim != 3
        or lines.shape[::2] != (scenario.n_agents, 3)
        or (scenario.labelled and lines.shape[1] != rows)
    ):
        raise InputError(
            f"measurements has shape {lines.shape}, but must have shape ({scenario.n_agents}, "
            f"{rows}, 3), with NaN where there is no measurement."
        )
    lengths = np.sqrt(np.einsum("ika,ika->ik", lines, lines))
    detected = lengths == lengths
    if np.count_nonzero(lines == lines) != 3 * np.count_nonzero(detected):
        agent, row = np.argwhere(~detected & ~np.isnan(lines).all(axis=-1))[0]
        raise InputError(f"measurements has NaN in only a part of agent {agent}'s row {row}.")
    noise = _variances_of(scenario, variances, detected)
    # Noise is added to a unit vector, which is then not scaled back.
    slack = DIRECTION_SLACK + SIGMAS * np.sqrt(noise)
    if np.count_nonzero(wrong := np.abs(lengths - 1) > slack):
        agent, row = np.argwhere(wrong)[0]
        raise InputError(
            f"measurements has a direction of length {lengths[agent, row]:.4g} in agent {agent}'s "
            f"row {row}, but each must be a unit vector, or NaN where there is none."
        )
    if not scenario.labelled and (counts := detected.sum(axis=1)).max() > most:
        raise InputError(
            f"measurements has {counts.max()} detections for agent {counts.argmax()}, but this "
            f"scenario's frames hold {most}. Raise clutter_rate or n_objects."
        )
    return lines, noise


def stray_line_warnings(scenario: Scenario, own: Array, lines: Array, noise: Array) -> list[str]:
    """Return a warning if some line of sight is one that its camera could not have measured."""
    own_error = math.radians(scenario.attitude_error_deg + scenario.attitude_bias_deg)
    cones = each_agents(scenario, "fov_deg")
    for agent, row in zip(*np.nonzero(lines[..., 0] == lines[..., 0]), strict=True):
        line = lines[agent, row]
        along = boresight(own[0, agent, 6:10]) @ line / (math.hypot(*line) or 1)
        angle = math.acos(min(max(along, -1), 1))
        # Twice the half-angle leaves room for the corners of a square image.
        limit = math.radians(cones[agent] + 1) + SIGMAS * (noise[agent, row] ** 0.5 + own_error)
        if angle > limit:
            return [
                f"measurements has a line {math.degrees(angle):.0f}° off agent {agent}'s "
                f"boresight, but fov_deg is {cones[agent]:g}. Lines are in the Hill frame, and "
                "attitudes are (w, x, y, z) from body axes to that frame, with the camera on +x."
            ]
    return []


def detections(scenario: Scenario, detected: Any) -> Array:
    """Return which tracks each agent's own camera detected, as booleans (N, T)."""
    shape = (scenario.n_agents, scenario.n_tracks)
    flags = np.asarray(detected)
    if flags.shape != shape or flags.dtype.kind != "b":
        raise InputError(f"detected is {brief(detected)}, but must be booleans of shape {shape}.")
    return flags


def failures(scenario: Scenario, failed: Any, before: Array) -> Array:
    """Return which agents (N,) a caller says have failed, given those that had `before`."""
    flags = np.asarray(failed)
    if flags.shape != (scenario.n_agents,) or flags.dtype.kind != "b":
        raise InputError(f"failed is {brief(failed)}, but must be {scenario.n_agents} booleans.")
    if flags.any() and not can_fail(scenario):
        raise InputError("failed names an agent, but none can fail here. Set agent_failures=[].")
    for agent in np.flatnonzero(before & ~flags):
        raise InputError(f"failed leaves out agent {agent}, but an agent that has failed stays so.")
    return flags


def unless_failed(given: Any, last: Array, failed: Array) -> Any:
    """Return a caller's rows, with the `last` ones for failed agents, which may send no data."""
    if not failed.any() or np.shape(given) != last.shape:
        return given
    return np.where(failed[:, None], last, given)


def catalogs(scenario: Scenario, means: Any, covariances: Any) -> tuple[Array, Array]:
    """Return the tracks' means and covariances, as (1 or N, tracks, 6) and (…, 6, 6).

    With no labels only the known objects have tracks, and the rows of other slots are not read.
    """
    count = n_first_tracks(scenario)
    lengths = dict.fromkeys([scenario.n_tracks, count])
    if not scenario.labelled:
        lengths[scenario.n_objects] = None
    shapes = [(*lead, length) for length in lengths for lead in ((), (scenario.n_agents,))]
    x = _numbers_or_nan("means", means)
    P = _numbers_or_nan("covariances", covariances)
    if P.shape == (6, 6):
        P = np.broadcast_to(P, (count, 6, 6))
    for name, given, tail in (("means", x, (6,)), ("covariances", P, (6, 6))):
        if given.shape not in [shape + tail for shape in shapes]:
            raise InputError(
                f"{name} has shape {given.shape}, but must have shape {shapes[0] + tail} for one "
                f"catalog, or {shapes[1] + tail} for one for each agent."
            )
    x = (x if x.ndim == 3 else x[None])[:, :count]
    P = (P if P.ndim == 4 else P[None])[:, :count]
    if not count:
        return x, P
    state_rows("means", finite_array("means", x), x.shape)
    names = ["covariances"] if len(P) == 1 else [f"agent {i}'s covariances" for i in range(len(P))]
    return x, np.array(
        [checked_covariances(*pair, scenario) for pair in zip(names, P, strict=True)]
    )
