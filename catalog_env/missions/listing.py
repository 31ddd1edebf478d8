"""The close clusters in some orbit files, each with a command that imports it."""

import os
import shlex
from collections.abc import Sequence
from typing import Any

import numpy as np

from catalog_env._support.errors import InputError
from catalog_env._support.files.numbers import exact, rounded_up
from catalog_env._support.warnings import warn
from catalog_env.missions.default_epoch import listing_epoch
from catalog_env.missions.importing import FARTHEST, as_list, checked_distance, epoch_of
from catalog_env.missions.nearness import groups, in_orbit, pairs_within, stay_near
from catalog_env.missions.roster import Located, Roster, states_of
from catalog_env.scenario.subjects.episode import MAX_OBJECTS

MOST_NAMED = 12


def _quoted(word: str) -> str:
    """Quote a word for a POSIX shell, even a file's name that holds bytes which are no text."""
    if word.isprintable():
        return shlex.quote(word)
    return "$'" + "".join(f"\\x{byte:02x}" for byte in os.fsencode(word)) + "'"


def _import_options(roster: Roster, members: Sequence[Located], within: float) -> list[str]:
    """Return the --agent and --within options that import a cluster, or [] if there are none.

    The agent is the first member that can be named without ambiguity, and the rest are objects.
    """
    places = states_of(members)[:, :3]
    for body in members:
        name = roster.unique_name(body.key)
        if name is not None:
            distances = np.sort(np.linalg.norm(places - body.state[:3], axis=1))
            reach = max(within, float(rounded_up(distances[-1] + 0.01).replace(",", "")))
            if len(members) > MAX_OBJECTS:
                reach = distances[MAX_OBJECTS - 1]
            return ["--agent", name, "--within", exact(min(reach, FARTHEST)).replace(",", "")]
    return []


def _member_names(members: Sequence[Located]) -> str:
    """Return the names and catalog numbers of a cluster's first MOST_NAMED members, on one line."""
    names = []
    for _, record, _ in members[:MOST_NAMED]:
        if record.name and record.numbers:
            names.append(f"{record.label} ({record.numbers[0]})")
        else:
            names.append(record.label)
    if len(members) > MOST_NAMED:
        names.append("...")
    return ", ".join(names)


def close_clusters(files: Any, within: float, epoch: Any, covariances: bool = False) -> str:
    """Return a listing of the close clusters in orbit files, the largest first.

    Each cluster has a line of its members, and a command that imports it. `within` is in metres,
    and `epoch` is by default the median of the bodies' own, or the nearest time that their files
    cover. With `covariances`, each command asks for them.
    """
    within = checked_distance(within)
    files = as_list(files)
    roster = Roster(files)
    if epoch is None:
        epoch = listing_epoch(roster, within)
    when = epoch_of(epoch_of(epoch))  # Read twice, so that it is rounded as it is printed.
    bodies = roster.locate_all(roster.bodies, when)
    if not bodies:
        raise InputError(roster.left_out[-1])
    states = states_of(bodies)
    pairs = pairs_within(states, within)
    orbiting = in_orbit(states)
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
        members = [bodies[index] for index in cluster]
        reach = np.linalg.norm(states[cluster, :3] - members[0].state[:3], axis=1).max()
        options = _import_options(roster, members, within)
        command = ["catalog-env", "import", *paths, *options, "--epoch", str(when)]
        if covariances:
            command.append("--covariances")
        lines.append(
            f"{len(cluster):4} within {rounded_up(reach):>9} m of the first: "
            f"{_member_names(members)}"
        )
        if options:
            lines.append("     " + " ".join(map(_quoted, command)))
        else:
            lines.append("     None has a name of its own.")
    warn(roster.omission_warnings())
    passing = pairs[~staying]
    if len(passing):
        example = " and ".join(bodies[index].record.label for index in passing[0])
        warn([f"Left out {len(passing):,} pair(s) that do not stay near, such as {example}."])
    return "\n".join(lines)
