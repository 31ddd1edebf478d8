"""The close clusters in some orbit files, each with a command that imports it."""

import os
import shlex
from collections.abc import Sequence
from typing import Any

import numpy as np

from catalog_env._support.errors import InputError
from catalog_env._support.files.numbers import exact, rounded_up
from catalog_env._support.warnings import warn
from catalog_env.missions.importing import FARTHEST, checked_distance, epoch_of, listed
from catalog_env.missions.nearness import groups, in_orbit, pairs_within, stay_near
from catalog_env.missions.roster import Located, Roster, states_of
from catalog_env.scenario.subjects.episode import MAX_OBJECTS

MOST_NAMED = 12


def _quoted(word: str) -> str:
    """For a POSIX shell. A file's name may hold bytes that are no text."""
    if word.isprintable():
        return shlex.quote(word)
    return "$'" + "".join(f"\\x{byte:02x}" for byte in os.fsencode(word)) + "'"


def _choice(roster: Roster, members: Sequence[Located], within: float) -> list[str]:
    """The options that make the first member that can be named an agent, and the rest objects."""
    places = states_of(members)[:, :3]
    for body in members:
        if (name := roster.unique_name(body.key)) is not None:
            distances = np.sort(np.linalg.norm(places - body.state[:3], axis=1))
            reach = max(within, float(rounded_up(distances[-1] + 0.01).replace(",", "")))
            if len(members) > MAX_OBJECTS:
                reach = distances[MAX_OBJECTS - 1]
            return ["--agent", name, "--within", exact(min(reach, FARTHEST)).replace(",", "")]
    return []


def close_clusters(files: Any, within: float, epoch: Any) -> str:
    """Return two lines for each, the largest first. The epoch is by default the median one."""
    within, roster = checked_distance(within), Roster(files := listed(files))
    own = sorted(map(roster.own_epoch, roster.bodies))
    when = epoch_of(epoch_of(own[len(own) // 2] if epoch is None else epoch))  # As it is printed.
    bodies = roster.locate_all(roster.bodies, when)
    if not bodies:
        raise InputError(roster.left_out[-1])
    states = states_of(bodies)
    pairs, orbiting = pairs_within(states, within), in_orbit(states)
    staying = orbiting[pairs[:, 0]] & orbiting[pairs[:, 1]]
    renumbered = orbiting.cumsum()[pairs[staying]] - 1
    staying[staying.copy()] = stay_near(states[orbiting], renumbered, within)
    clusters = sorted(groups(pairs[staying], len(bodies)), key=len, reverse=True)
    lines = [
        f"{len(clusters):,} cluster(s) within {exact(within)} m, among {len(bodies):,} bodies at "
        f"{when}:"
    ]
    paths = [f"./{path}" if path.startswith("-") else path for path in map(os.fspath, files)]
    for cluster in clusters:
        members = [bodies[k] for k in cluster]
        reach = np.linalg.norm(states[cluster, :3] - members[0].state[:3], axis=1).max()
        names = [
            r.label + (f" ({r.numbers[0]})" if r.name and r.numbers else "")
            for r in (body.record for body in members[:MOST_NAMED])
        ]
        choice = _choice(roster, members, within)
        command = ["catalog-env", "import", *paths, *choice, "--epoch", str(when)]
        lines += [
            f"{len(cluster):4} within {rounded_up(reach):>9} m of the first: "
            f"{', '.join(names)}{', ...' * (len(cluster) > MOST_NAMED)}",
            "     "
            + (" ".join(map(_quoted, command)) if choice else "None has a name of its own."),
        ]
    warn(roster.omissions())
    if len(passing := pairs[~staying]):
        example = " and ".join(bodies[k].record.label for k in passing[0])
        warn([f"Left out {len(passing):,} pair(s) that do not stay near, such as {example}."])
    return "\n".join(lines)
