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
from catalog_env.missions.comparison import Comparison
from catalog_env.missions.covariances import FirstCovariances
from catalog_env.missions.default_epoch import mission_epoch
from catalog_env.missions.identity import duplicate_warnings
from catalog_env.missions.nearness import groups, in_orbit, pairs_within, stay_near
from catalog_env.missions.orbit_record import ONE_PLACE
from catalog_env.missions.roster import Located, Roster, first_few, record_message, states_of
from catalog_env.missions.scaling import SHORTEST, scaled_constants
from catalog_env.missions.scripted_burns import ScriptedBurns
from catalog_env.model.physics.gravity import relative
from catalog_env.model.physics.orbits import orbit_radius
from catalog_env.scenario import Scenario, load_scenario
from catalog_env.scenario.epochs import Epoch, read_epoch
from catalog_env.scenario.subjects.chief import conic_through
from catalog_env.simulation.shared_transition import needs_own_transitions, transition_warnings

FARTHEST = 1e7  # [m]
NEAR = 1e-3  # of the orbit's radius, within which the chief's transition matrix does for an import
QUIET = 1e-10  # [m²/s³] The process noise of a well-modelled low orbit.
NO_ORBIT = "it is on no closed orbit above the Earth. It may have decayed, or have the wrong frame."


class _Request(Settings):
    """An import's options, declared as parameters so that they are checked like them."""

    within: float = parameter(..., "The distance [m].", gt=0, le=FARTHEST)
    covariances: bool = parameter(False, "Whether the files' covariances are used.")


def checked_distance(within: Any) -> float:
    """Return `within` [m], or raise unless it is a number above 0 and at most FARTHEST."""
    return _Request(within=within).within


def as_list(one_or_more: Any) -> list[Any]:
    """Return a list of the given files or agents, which may be a single one."""
    single = isinstance(one_or_more, str | os.PathLike) or not isinstance(one_or_more, Iterable)
    return [one_or_more] if single else list(one_or_more)


def epoch_of(given: Any) -> Epoch:
    """Return the UTC epoch that a user gave as text, a date, a datetime or an Epoch."""
    return read_epoch(
        given.isoformat() if hasattr(given, "isoformat") else str(given), name="epoch"
    )


def _start_warnings(bodies: Sequence[Located], epoch: Epoch, duration: float) -> Iterator[str]:
    """Yield warnings about the start states: each record's own, docked craft, and mixed frames."""
    for _, record, _ in bodies:
        yield from (
            record_message(record, warning) for warning in record.warnings_at(epoch, duration)
        )
    for group in groups(pairs_within(states_of(bodies), ONE_PLACE), len(bodies)):
        names = " and ".join(bodies[index].record.label for index in group)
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
    """Return the bodies that start `within` [m] of the leader and stay near, the nearest first.

    Warn of those that are left out, and raise if none remains.
    """
    distances = np.linalg.norm(states_of(others)[:, :3] - leader.state[:3], axis=1)
    near = [
        others[index] for index in distances.argsort(kind="stable") if distances[index] <= within
    ]
    orbits = in_orbit(states_of(near))
    causes = [(body, NO_ORBIT) for body in compress(near, ~orbits)]
    near = list(compress(near, orbits))
    pairs = np.array([(0, index + 1) for index in range(len(near))], int).reshape(-1, 2)
    stays = stay_near(states_of([leader, *near]), pairs, within)
    for body in compress(near, ~stays):
        speed = rounded_up(math.dist(body.state[3:], leader.state[3:]))
        causes += [
            (body, f"it passes {leader.record.label} at {speed} m/s and does not stay near.")
        ]
    left_out = (f"Left out {record_message(body.record, cause)}" for body, cause in causes)
    warn(first_few(left_out, "Left out {} more bodies that do not stay near."))
    if stays.any():
        return list(compress(near, stays))
    verb = "stays" if causes else "is"
    hint = ""
    if causes:
        hint = f" {record_message(causes[0][0].record, causes[0][1])}"
    elif others:
        hint = (
            f" The nearest is {others[distances.argmin()].record.label}, at "
            f"{rounded_up(distances.min())} m. Distances change with the epoch: `catalog-env "
            "import` with no agent prints a command for each cluster."
        )
    raise InputError(
        f"No other body {verb} within {exact(within)} m of {leader.record.label}, and a mission "
        f"needs one. An agent does not count, so of a pair make only one an agent.{hint}"
    )


def _far_agent_warnings(team: Sequence[Located], within: float) -> Iterator[str]:
    """Yield a warning for each agent that starts over ten times `within` [m] from the first."""
    leader = team[0]
    for agent in team:
        distance = float(np.linalg.norm(agent.state[:3] - leader.state[:3]))
        if distance > 10 * within:
            yield (
                f"{agent.record.label} is an agent, but is {rounded_up(distance)} m from "
                f"{leader.record.label}."
            )


def _close_object_warnings(team: Sequence[Located], objects: Sequence[Located]) -> Iterator[str]:
    """Yield a warning for each object that starts too near an agent to be tracked as a point."""
    for agent in team:
        for body in objects:
            distance = math.dist(agent.state[:3], body.state[:3])
            if ONE_PLACE < distance < SHORTEST:
                yield (
                    f"{body.record.label} starts {rounded_up(distance)} m from "
                    f"{agent.record.label}. Under {SHORTEST:g} m an object is no point to a "
                    "camera, and its track is likely to diverge."
                )


def _far_track_warnings(mission: Scenario) -> Iterator[str]:
    """Yield a warning if the objects are too far away for the default `filter_dynamics`."""
    yield from transition_warnings(mission)
    farthest = np.linalg.norm(np.array(mission.object_states)[:, :3], axis=1).max()
    if needs_own_transitions(mission) or farthest < NEAR * orbit_radius(mission):
        return
    noise = min(mission.velocity_process_noise, QUIET)
    if needs_own_transitions(
        mission.replace(velocity_process_noise=noise, duration=15 * mission.duration)
    ):
        yield (
            'At these distances filter_dynamics="matched" holds only under the import\'s large '
            'velocity_process_noise. Set filter_dynamics="per_track" before you lower that.'
        )


def mission_of(files: Any, agents: Any, within: float, epoch: Any, covariances: bool) -> Scenario:
    """Build the scenario that `import_mission` returns, and warn of what may be wrong with it."""
    request = _Request(within=within, covariances=covariances)
    within = request.within
    roster = Roster(as_list(files))
    keys = [roster.find(agent) for agent in as_list(agents)]
    if not keys or len(set(keys)) < len(keys):
        raise InputError("agents must name at least one body, and none twice.")
    when = epoch_of(mission_epoch(roster, keys, within) if epoch is None else epoch)
    team = [roster.locate(key, when) for key in keys]
    for agent in compress(team, ~in_orbit(states_of(team))):
        raise InputError(record_message(agent.record, NO_ORBIT))
    others = roster.locate_all((key for key in roster.bodies if key not in keys), when)
    warn(roster.omission_warnings())
    for agent in team:
        warn(
            first_few(
                roster.faulty_record_warnings(agent), "{} more of an agent's records are faulty."
            )
        )
        warn(roster.conflict_warnings(agent, when))
    _, leader, chief = team[0]
    objects = _objects(team[0], others, within)
    orbit = conic_through(chief)
    everyone = team + objects
    roster.tell_apart(everyone)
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
        **scaled_constants(given["agent_states"], given["object_states"], orbit),
    )
    far = list(_far_agent_warnings(team, within))
    warn(first_few(_close_object_warnings(team, objects), "{} more objects start that close."))
    burns = ScriptedBurns(mission, roster, everyone, when)
    comparison = Comparison(burns, roster)
    mixed = [
        *(warning for body in objects for warning in roster.conflict_warnings(body, when)),
        *duplicate_warnings(body.record for body in everyone),
    ]
    warn(first_few(mixed, "{} more bodies may be mistaken for one another."))
    warn(
        [
            *_start_warnings(everyone, when, mission.duration),
            *far,
            *burns.warnings(),
            *comparison.warnings(),
        ]
    )
    sources = [f"{record.label}: {record.place}, of {record.span[0]}" for _, record, _ in everyone]
    changes = burns.parameters()
    if request.covariances:
        first = FirstCovariances(mission, roster, objects, when)
        warn(first.warnings())
        sources += first.notes
        changes["initial_covariances"] = np.array(first.matrices)
    sources += [*burns.notes, comparison.note()]
    mission = mission.replace(sources=sources, **changes)._as_preset()
    warn(_far_track_warnings(mission))
    return mission
