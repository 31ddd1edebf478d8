"""A scenario of the bodies near an agent, and a list of the clusters to choose from."""

import os
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from scipy.sparse import coo_array, csgraph
from scipy.spatial import KDTree

from catalog_env.errors import InputError
from catalog_env.files.numbers import exact, rounded_up
from catalog_env.missions.roster import Located, Roster, complaint
from catalog_env.missions.scaling import scaled
from catalog_env.physics.gravity import relative
from catalog_env.scenario import Scenario, load_scenario
from catalog_env.scenario.epochs import Epoch, read_epoch
from catalog_env.scenario.subjects.chief import EARTH_RADIUS, conic_through
from catalog_env.settings import Settings, parameter
from catalog_env.simulation.warnings import warn

DOCKED = 1.0  # [m]
MAX_PAIRS = 5_000_000


class _Request(Settings):
    within: float = parameter(..., "The distance [m].", gt=0, le=1e7)


def _listed(one_or_more: Any) -> list[Any]:
    single = isinstance(one_or_more, str | os.PathLike) or not isinstance(one_or_more, Iterable)
    return [one_or_more] if single else list(one_or_more)


def _epoch(given: Any) -> Epoch:
    return read_epoch(
        given.isoformat() if hasattr(given, "isoformat") else str(given), name="epoch"
    )


def _places(bodies: Sequence[Located]) -> Any:
    return np.array([state[:3] for _, state in bodies]).reshape(-1, 3)


def _doubts(bodies: Sequence[Located], epoch: Epoch, duration: float) -> Iterator[str]:
    for record, _ in bodies:
        yield from (complaint(record, doubt) for doubt in record.doubts_at(epoch, duration))
    for group in _groups(bodies, DOCKED):
        names = " and ".join(bodies[k][0].label for k in group)
        yield (
            f"{names} are at one place, as docked craft that share one element set are. An agent "
            "cannot see what it is docked to."
        )
    frames = {record.frame for record, _ in bodies}
    if "ITRF" in frames and len(frames) > 1:
        yield (
            "ITRF is mixed with other frames. With no data on the Earth's rotation, they may be "
            "500 m apart in a low orbit, and 3 km at GEO."
        )


def _groups(bodies: Sequence[Located], within: float) -> list[list[int]]:
    """The sets of two or more that are joined by distances of at most `within`."""
    tree = KDTree(_places(bodies))
    if tree.count_neighbors(tree, within) > 2 * MAX_PAIRS:
        raise InputError(
            f"Over {MAX_PAIRS:,} pairs of bodies are within {exact(within)} m. "
            "Give a shorter distance."
        )
    pairs = tree.query_pairs(within, output_type="ndarray")
    graph = coo_array((np.ones(len(pairs)), pairs.T.astype(np.int32)), shape=(len(bodies),) * 2)
    groups: dict[int, list[int]] = {}
    for k, label in enumerate(csgraph.connected_components(graph, directed=False)[1]):
        groups.setdefault(label, []).append(k)
    return [group for group in groups.values() if len(group) > 1]


def close_clusters(files: Any, within: float, epoch: Any) -> str:
    """Return a line for each cluster, the largest first. The epoch is by default the median one."""
    within, roster = _Request(within=within).within, Roster(_listed(files))
    own = sorted(map(roster.own_epoch, roster.bodies))
    when = own[len(own) // 2] if epoch is None else _epoch(epoch)
    bodies = roster.locate_all(roster.bodies, when)
    if not bodies:
        raise InputError(roster.left_out[-1])
    groups = sorted(_groups(bodies, within), key=len, reverse=True)
    lines = [
        f"{len(groups):,} cluster(s) within {exact(within)} m, among {len(bodies):,} bodies at "
        f"{when}:"
    ]
    for group in groups:
        members = [bodies[k] for k in group]
        reach = np.linalg.norm(_places(members) - members[0][1][:3], axis=1).max()
        names = [
            r.label + (f" ({r.numbers[0]})" if r.name and r.numbers else "") for r, _ in members
        ]
        lines.append(
            f"{len(group):4} over {rounded_up(reach):>9} m: "
            f"{', '.join(names[:12])}{', ...' * (len(group) > 12)}"
        )
    warn(roster.omissions())
    return "\n".join(lines)


def mission_of(files: Any, agents: Any, within: float, epoch: Any) -> Scenario:
    within, roster = _Request(within=within).within, Roster(_listed(files))
    keys = [roster.find(agent) for agent in _listed(agents)]
    if not keys or len(set(keys)) < len(keys):
        raise InputError("agents must name at least one body, and none twice.")
    when = _epoch(roster.own_epoch(keys[0]) if epoch is None else epoch)
    team = [roster.locate(key, when) for key in keys]
    (leader, chief), others = (
        team[0],
        roster.locate_all((k for k in roster.bodies if k not in keys), when),
    )
    orbit = conic_through(chief)
    if orbit.perigee < EARTH_RADIUS or orbit.eccentricity > 0.999:
        raise InputError(
            complaint(leader, "it is on no closed orbit above the Earth, so it may have decayed.")
        )
    distances = np.linalg.norm(_places(others) - chief[:3], axis=1)
    objects = [others[k] for k in distances.argsort(kind="stable") if distances[k] <= within]
    warn(roster.omissions())
    if not objects:
        nearest = (
            f" The nearest is {others[distances.argmin()][0].label}, at "
            f"{rounded_up(distances.min())} m."
            if others
            else ""
        )
        raise InputError(
            f"No other body is within {exact(within)} m of {leader.label}, and a mission needs "
            f"one.{nearest}"
        )
    given: dict[str, Any] = {}
    for kind, bodies in (("agent", team), ("object", objects)):
        given[f"{kind}_states"] = np.array([relative(state, chief) for _, state in bodies], float)
        given[f"{kind}_names"] = [record.label for record, _ in bodies]
    mission = load_scenario(
        "inspector",
        name=leader.label,
        dynamics="j2",
        chief_state=chief,
        epoch=str(when),
        sources=[
            f"{record.label}: {record.place}, of {record.span[0]}" for record, _ in team + objects
        ],
        **given,
        **scaled(given["agent_states"], given["object_states"], orbit),
    )
    far = [
        f"{record.label} is an agent, but is {rounded_up(distance)} m from {leader.label}."
        for record, state in team
        if (distance := float(np.linalg.norm(state[:3] - chief[:3]))) > 10 * within
    ]
    warn([*_doubts(team + objects, when, mission.duration), *far])
    return mission._as_preset()
