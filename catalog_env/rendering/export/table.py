"""An episode as a table, with a row for each moment, agent and track."""

import csv
import math
from collections.abc import Sequence
from typing import Any, TextIO

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env._support.files.results import spreadsheet_text
from catalog_env.rendering.episode import Episode, of_others
from catalog_env.rendering.export.names import given_names
from catalog_env.rendering.export.selection import Selection
from catalog_env.rendering.export.time_tags import utc_tags
from catalog_env.scenario import Scenario
from catalog_env.simulation.snapshot import Snapshot

STATE = ("x_m", "y_m", "z_m", "vx_m_per_s", "vy_m_per_s", "vz_m_per_s")
QUATERNION = ("qw", "qx", "qy", "qz")
NO_BODY = -1
ROWS_AT_ONCE = 10_000  # in writing a file, so that a long episode needs little memory


def _components(prefix: str, names: Sequence[str], vectors: Array) -> dict[str, Array]:
    """Return a column for each component along the last axis of `vectors`."""
    return {f"{prefix}_{name}": vectors[..., k] for k, name in enumerate(names)}


def _bodies_of_tracks(moments: Snapshot, scenario: Scenario) -> Array:
    """Return the body (M, N, T) that each track stands for, or NO_BODY.

    Agents are numbered after the objects. With no labels the body is the score's match.
    """
    shape = moments.entropies.shape
    if scenario.labelled:
        return np.broadcast_to(np.arange(scenario.n_tracks), shape)
    bodies = np.full(shape, NO_BODY)
    moment, agent, body = np.nonzero(moments.matches >= 0)
    bodies[moment, agent, moments.matches[moment, agent, body]] = body
    return bodies


def _statuses(moments: Snapshot, scenario: Scenario) -> Array:
    """Return what each slot (M, N, T) holds: "confirmed", "tentative", "empty" or "own".

    All of a failed agent's are "failed".
    """
    statuses = np.full(moments.entropies.shape, "empty", object)
    statuses[moments.tentative] = "tentative"
    statuses[moments.confirmed] = "confirmed"
    if scenario.labelled:
        statuses[:, ~of_others(scenario)] = "own"
    statuses[moments.failed] = "failed"
    return statuses


def _track_columns(moments: Snapshot, scenario: Scenario) -> dict[str, Array]:
    """Return the columns (M, N, T) of each track's body, its estimate, and the body's truth."""
    statuses = _statuses(moments, scenario)
    is_track = (statuses == "confirmed") | (statuses == "tentative")
    means = np.where(is_track[..., None], moments.means, np.nan)
    variances = np.where(is_track[..., None], moments.covariances.diagonal(0, -2, -1), np.nan)
    bodies = _bodies_of_tracks(moments, scenario)
    # NO_BODY picks the last entry of each: an empty name, and a state of NaN.
    names = np.array([*given_names(scenario).values(), ""], object)
    nowhere = np.full((len(means), 1, 6), np.nan)
    states = np.concatenate([moments.object_states, moments.agent_states, nowhere], axis=1)
    truths = states[np.arange(len(means))[:, None, None], bodies]
    return {
        "status": statuses,
        "body": bodies,
        "body_name": names[bodies],
        "targeted": moments.targets[..., None] == np.arange(scenario.n_tracks),
        "detected": moments.detected.astype(bool),
        "existence": np.where(is_track, moments.existence, np.nan),
        "entropy_nat": np.where(is_track, moments.entropies, np.nan),
        "position_error_m": np.linalg.norm((means - truths)[..., :3], axis=-1),
        **_components("estimate", STATE, means),
        **_components("sigma", STATE, np.sqrt(variances)),
        **_components("true", STATE, truths),
    }


def _measurement_columns(moments: Snapshot, scenario: Scenario) -> dict[str, Array]:
    """Return the columns (M, N, T) of the measurements. With no labels, none is a track's."""
    if not scenario.labelled:
        return {}
    columns = _components("measured", ("x", "y", "z"), moments.measurements)
    return columns | {"measured_variance_rad2": moments.variances}


def _agent_columns(moments: Snapshot) -> dict[str, Array]:
    """Return the columns (M, N, 1) of what is true of each agent, and what it believes."""
    columns = {
        **_components("agent", STATE, moments.agent_states),
        **_components("agent", QUATERNION, moments.attitudes),
        **_components("believed", STATE, moments.believed_states),
        **_components("believed", QUATERNION, moments.believed_attitudes),
        "fuel_n_m_s": moments.fuel,
        "delta_v_m_per_s": moments.delta_v,
    }
    return {name: values[..., None] for name, values in columns.items()}


def table_columns(episode: Episode, selection: Selection) -> dict[str, Array]:
    """Return the table's columns by name. Rows are in the order of moment, agent and track."""
    scenario = episode.scenario
    moments = episode.history[selection.steps]
    columns = {"step": selection.steps[:, None, None], "time_s": moments.time[:, None, None]}
    if scenario.epoch is not None:
        columns["utc"] = np.array(utc_tags(scenario.epoch, moments.time), object)[:, None, None]
    agent_names = list(given_names(scenario).values())[scenario.n_objects :]
    columns["agent"] = np.arange(scenario.n_agents)[:, None]
    columns["agent_name"] = np.array(agent_names, object)[:, None]
    columns["track"] = np.arange(scenario.n_tracks)
    columns["label"] = episode.labels[selection.steps]
    columns |= _track_columns(moments, scenario)
    columns |= _measurement_columns(moments, scenario)
    columns |= _agent_columns(moments)
    shape = moments.entropies.shape
    return {
        name: np.broadcast_to(values, shape)[:, selection.agents].ravel()
        for name, values in columns.items()
    }


def _cells(column: Array) -> list[Any]:
    """Return a column's cells for a CSV file: NaN is empty, and no text can run as a formula."""
    if column.dtype == object:
        return [spreadsheet_text(text) for text in column]
    return ["" if math.isnan(value) else value for value in column.tolist()]


def write_csv(file: TextIO, episode: Episode, selection: Selection) -> None:
    """Write the table to an open file, with all the digits of every number."""
    writer = csv.writer(file)
    rows_of_a_moment = episode.scenario.n_agents * episode.scenario.n_tracks
    moments_at_once = max(1, ROWS_AT_ONCE // rows_of_a_moment)
    for first in range(0, len(selection.steps), moments_at_once):
        steps = selection.steps[first : first + moments_at_once]
        columns = table_columns(episode, Selection(steps, selection.agents))
        if first == 0:
            writer.writerow(columns)
        writer.writerows(zip(*map(_cells, columns.values()), strict=True))
