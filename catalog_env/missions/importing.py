"""A scenario of the bodies near an agent."""

import math
import os
from collections.abc import Iterable, Iterator, Sequence
from itertools import compress
from typing import Any

import numpy as np

from catalog_env._support.errors import InputError
from catalog_env._support.files.numbers import exact, rounded_up
from catalog_env._support.settings import Settings, parameter
from catalog_env._support.warnings import warn
from catalog_env.missions.flight import Flight
from catalog_env.missions.identity import ONE_PLACE, doubles
from catalog_env.missions.nearness import groups, in_orbit, pairs_within, stay_near
from catalog_env.missions.roster import Located, Roster, complaint, first_few, states_of
from catalog_env.missions.scaling import SHORTEST, scaled
from catalog_env.missions.script import Script
from catalog_env.model.physics.gravity import relative
from catalog_env.scenario import Scenario, load_scenario
from catalog_env.scenario.epochs import Epoch, read_epoch
from catalog_env.scenario.subjects.chief import conic_through

FARTHEST = 1e7  # [m]
NO_ORBIT = "it is on no closed orbit above the Earth. It may have decayed, or have the wrong frame."


class _Request(Settings):
    within: float = parameter(..., "The distance [m].", gt=0, le=FARTHEST)


def checked_distance(within: Any) -> float:
    return _Request(within=within).within


def listed(one_or_more: Any) -> list[Any]:
    single = isinstance(one_or_more, str | os.PathLike) or not isinstance(one_or_more, Iterable)
    return [one_or_more] if single else list(one_or_more)


def epoch_of(given: Any) -> Epoch:
    return read_epoch(
        given.isoformat() if hasattr(given, "isoformat") else str(given), name="epoch"
    )


def _doubts(bodies: Sequence[Located], epoch: Epoch, duration: float) -> Iterator[str]:
    for _, record, _ in bodies:
        yield from (complaint(record, doubt) for doubt in record.doubts_at(epoch, duration))
    for group in groups(pairs_within(states_of(bodies), ONE_PLACE), len(bodies)):
        names = " and ".join(bodies[k].record.label for k in group)
        yield (
            f"{names} are at one place, as docked craft that share one element set are. An agent "
            "cannot see what it is docked to."
        )
    frames = {body.record.frame for body in bodies}
    if "ITRF" in frames and len(frames) > 1:
        yield (
            "ITRF is mixed with other frames. With no data on the Earth's rotation, they may be "
            "500 m apart in a low orbit, and 3 km at GEO."
        )


def _objects(leader: Located, others: Sequence[Located], within: float) -> list[Located]:
    """Those that start `within` of the leader and stay near it, the nearest first."""
    distances = np.linalg.norm(states_of(others)[:, :3] - leader.state[:3], axis=1)
    near = [others[k] for k in distances.argsort(kind="stable") if distances[k] <= within]
    orbits = in_orbit(states_of(near))
    causes = [(body, NO_ORBIT) for body in compress(near, ~orbits)]
    near = list(compress(near, orbits))
    pairs = np.array([(0, k + 1) for k in range(len(near))], int).reshape(-1, 2)
    stays = stay_near(states_of([leader, *near]), pairs, within)
    for body in compress(near, ~stays):
        speed = rounded_up(math.dist(body.state[3:], leader.state[3:]))
        causes += [
            (body, f"it passes {leader.record.label} at {speed} m/s and does not stay near.")
        ]
    left_out = (f"Left out {complaint(body.record, cause)}" for body, cause in causes)
    warn(first_few(left_out, "Left out {} more bodies that do not stay near."))
    if stays.any():
        return list(compress(near, stays))
    verb, hint = "is", ""
    if causes:
        verb, hint = "stays", f" {complaint(causes[0][0].record, causes[0][1])}"
    elif others:
        hint = (
            f" The nearest is {others[distances.argmin()].record.label}, at "
            f"{rounded_up(distances.min())} m. Distances change with the epoch: `catalog-env "
            "import` with no agent prints a command for each cluster."
        )
    raise InputError(
        f"No other body {verb} within {exact(within)} m of {leader.record.label}, and a mission "
        f"needs one.{hint}"
    )


def mission_of(files: Any, agents: Any, within: float, epoch: Any) -> Scenario:
    within, roster = checked_distance(within), Roster(listed(files))
    keys = [roster.find(agent) for agent in listed(agents)]
    if not keys or len(set(keys)) < len(keys):
        raise InputError("agents must name at least one body, and none twice.")
    when = epoch_of(roster.own_epoch(keys[0]) if epoch is None else epoch)
    team = [roster.locate(key, when) for key in keys]
    for agent in compress(team, ~in_orbit(states_of(team))):
        raise InputError(complaint(agent.record, NO_ORBIT))
    others = roster.locate_all((k for k in roster.bodies if k not in keys), when)
    warn(roster.omissions())
    for agent in team:
        warn(first_few(roster.passed_over(agent), "{} more of an agent's records are faulty."))
        warn(roster.rivals(agent, when))
    (_, leader, chief), objects = team[0], _objects(team[0], others, within)
    orbit, everyone = conic_through(chief), team + objects
    given: dict[str, Any] = {}
    for kind, bodies in (("agent", team), ("object", objects)):
        given[f"{kind}_states"] = np.array([relative(body.state, chief) for body in bodies], float)
        given[f"{kind}_names"] = [body.record.label for body in bodies]
    mission = load_scenario(
        "inspector",
        name=leader.label,
        dynamics="j2",
        chief_state=chief,
        epoch=str(when),
        **given,
        **scaled(given["agent_states"], given["object_states"], orbit),
    )
    far = [
        f"{record.label} is an agent, but is {rounded_up(distance)} m from {leader.label}."
        for _, record, state in team
        if (distance := float(np.linalg.norm(state[:3] - chief[:3]))) > 10 * within
    ]
    close = [
        f"{body.record.label} starts {rounded_up(distance)} m from {agent.record.label}. Under "
        f"{SHORTEST:g} m an object is no point to a camera, and its track is likely to diverge."
        for agent in team
        for body in objects
        if ONE_PLACE < (distance := math.dist(agent.state[:3], body.state[:3])) < SHORTEST
    ]
    warn(first_few(close, "{} more objects start that close."))
    script = Script(mission, roster, everyone, when)
    flight = Flight(script, roster)
    mixed = [
        *(doubt for body in objects for doubt in roster.rivals(body, when)),
        *doubles(body.record for body in everyone),
    ]
    warn(first_few(mixed, "{} more bodies may be mistaken for one another."))
    warn([*_doubts(everyone, when, mission.duration), *far, *script.doubts(), *flight.doubts()])
    sources = [f"{r.label}: {r.place}, of {r.span[0]}" for _, r, _ in everyone]
    sources += [*script.notes, flight.note()]
    return mission.replace(sources=sources, **script.parameters())._as_preset()
