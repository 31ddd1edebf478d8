"""The agents' true attitudes as an Attitude Ephemeris Message (CCSDS 504.0)."""

from collections.abc import Iterator

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env.rendering.episode import Episode
from catalog_env.rendering.export import kvn
from catalog_env.rendering.export.inertial import FRAME
from catalog_env.rendering.export.names import agent_id
from catalog_env.rendering.export.selection import Selection

COMMENTS = (
    "True attitudes. The camera looks along +X of SC_BODY_1.",
    "A line has Q1 Q2 Q3 QC, the rotation that takes the axes of frame A onto those of frame B.",
)


def _without_sign_jumps(quaternions: Array) -> Array:
    """Return the same rotations (M, 4), each with the sign that is nearer to the one before.

    A reader that interpolates the components would otherwise turn the long way round.
    """
    overlaps = np.sum(quaternions[1:] * quaternions[:-1], axis=1)
    signs = np.cumprod(np.where(overlaps < 0, -1.0, 1.0))
    return np.asarray(quaternions * np.append(1.0, signs)[:, None])


def aem_lines(episode: Episode, selection: Selection) -> Iterator[str]:
    """Yield the AEM, with a segment for each selected agent."""
    context = kvn.Context.of(episode)
    steps = selection.steps
    frames = context.frames.at(steps)
    yield from kvn.header("AEM", episode, COMMENTS)
    for agent in selection.agents:
        fields = {
            "OBJECT_NAME": context.names[agent_id(agent)],
            "OBJECT_ID": agent_id(agent),
            "CENTER_NAME": "EARTH",
            "REF_FRAME_A": FRAME,
            "REF_FRAME_B": "SC_BODY_1",
            "TIME_SYSTEM": "UTC",
            "START_TIME": context.tags[steps[0]],
            "STOP_TIME": context.tags[steps[-1]],
            "ATTITUDE_TYPE": "QUATERNION",
        }
        yield from kvn.metadata(fields)
        quaternions = frames.quaternions(episode.history.attitudes[steps, agent])
        yield "DATA_START"
        for step, quaternion in zip(steps, _without_sign_jumps(quaternions), strict=True):
            yield f"{context.tags[step]} {kvn.numbers(quaternion.tolist())}"
        yield "DATA_STOP"
