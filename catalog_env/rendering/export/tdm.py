"""The measured lines of sight as a Tracking Data Message (CCSDS 503.0)."""

from collections.abc import Iterator

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env.rendering.episode import Episode
from catalog_env.rendering.export import kvn
from catalog_env.rendering.export.inertial import FRAME
from catalog_env.rendering.export.names import agent_id, body_ids
from catalog_env.rendering.export.selection import Selection

DECIMALS = 12  # of a degree
COMMENTS = (
    "Right ascension and declination of participant 2, as measured by participant 1.",
    "Directions are geometric and instantaneous: apply neither light time nor aberration.",
    "They include the camera's noise, and any error in the attitude that the agent believed.",
)


def detections(episode: Episode, steps: Array, agent: int) -> Array:
    """Return a mask (steps, K) of the entries of an agent's frames that hold a measurement."""
    return np.asarray(np.isfinite(episode.history.measurements[steps, agent, :, 0]))


def _series(
    episode: Episode, context: kvn.Context, steps: Array, agent: int
) -> Iterator[tuple[str, Array, int]]:
    """Yield each series of an agent's measurements: its target, its steps and its frames' entry.

    With no labels nothing says that two detections are of one object, so each is a series alone.
    """
    measured = detections(episode, steps, agent)
    if episode.scenario.labelled:
        identifiers = body_ids(episode.scenario)
        for body in np.flatnonzero(measured.any(axis=0)).tolist():
            yield context.names[identifiers[body]], steps[measured[:, body]], body
    else:
        for row, entry in np.argwhere(measured).tolist():
            yield "UNKNOWN", steps[row : row + 1], entry


def _right_ascension_and_declination(directions: Array) -> Array:
    """Return the two angles (M, 2) [°] of inertial vectors (M, 3) of any length."""
    x, y, z = directions.T
    # Rounded before it is wrapped, since the standard does not allow 360.
    right_ascension = np.degrees(np.arctan2(y, x)).round(DECIMALS) % 360
    return np.column_stack([right_ascension, np.degrees(np.arctan2(z, np.hypot(x, y)))])


def _noise_comment(variances: Array) -> str:
    """Return a comment on the camera's σ, for which the standard has no keyword."""
    least, most = (f"{np.degrees(np.sqrt(v)):.4g}" for v in (variances.min(), variances.max()))
    sigma = least if least == most else f"{least} to {most}"
    return f"The camera's sigma is {sigma} deg on each axis across the line of sight."


def tdm_lines(episode: Episode, selection: Selection) -> Iterator[str]:
    """Yield the TDM, with a segment for each selected agent and each body that it measured."""
    history = episode.history
    context = kvn.Context.of(episode)
    yield from kvn.header("TDM", episode, COMMENTS)
    for agent in selection.agents:
        for target, steps, entry in _series(episode, context, selection.steps, agent):
            fields = {
                "TIME_SYSTEM": "UTC",
                "START_TIME": context.tags[steps[0]],
                "STOP_TIME": context.tags[steps[-1]],
                "PARTICIPANT_1": context.names[agent_id(agent)],
                "PARTICIPANT_2": target,
                "MODE": "SEQUENTIAL",
                "PATH": "2,1",  # Light goes from the target to the camera.
                "TIMETAG_REF": "RECEIVE",
                "ANGLE_TYPE": "RADEC",
                "REFERENCE_FRAME": FRAME,
            }
            yield from kvn.metadata(
                fields, [_noise_comment(history.variances[steps, agent, entry])]
            )
            lines = context.frames.at(steps).directions(history.measurements[steps, agent, entry])
            angles = _right_ascension_and_declination(lines)
            yield "DATA_START"
            for step, (right_ascension, declination) in zip(steps, angles, strict=True):
                yield f"ANGLE_1 = {context.tags[step]} {right_ascension:.{DECIMALS}f}"
                yield f"ANGLE_2 = {context.tags[step]} {declination:.{DECIMALS}f}"
            yield "DATA_STOP"
