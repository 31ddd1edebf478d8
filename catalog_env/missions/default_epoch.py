"""The epoch of an import that is given none: the usual one, unless that leaves out a nearby body.

An ephemeris holds states only from its start to its end, and an OPM only up to its burns. So the
epoch moves, as little as it can, to a time at which the nearby bodies' files all hold a state.
"""

import contextlib
from collections.abc import Collection, Iterable, Sequence

import numpy as np

from catalog_env._support.errors import InputError
from catalog_env.missions.ephemerides import ROUNDING
from catalog_env.missions.nearness import in_orbit, pairs_within, stay_near
from catalog_env.missions.roster import Located, Roster, states_of
from catalog_env.scenario.epochs import Epoch


class _Search:
    """Finds a time that the files of nearby bodies cover, for a mission or a list of clusters.

    A body is near if it stays `within` [m] of the first of `agents`, or, with no agents, of any
    other body.
    """

    def __init__(self, roster: Roster, agents: Sequence[int], within: float) -> None:
        self.roster = roster
        self.agents = agents
        self.within = within

    def located(self, keys: Iterable[int], when: Epoch) -> dict[int, Located]:
        """Return, by key, those of some bodies that have a state at `when`."""
        found = {}
        for key in keys:
            with contextlib.suppress(InputError):
                found[key] = self.roster.locate(key, when)
        return found

    def may_cover(self, key: int, when: Epoch) -> bool:
        """Return False if a body has only ephemerides that miss `when`. No state is computed."""
        return any(
            record.span[0] == record.span[1] or record.seconds_from(when) <= ROUNDING
            for record in self.roster.bodies[key]
        )

    def edges(self, keys: Iterable[int], usual: Epoch) -> list[Epoch]:
        """Return when some bodies' ephemerides and OPMs begin or end, nearest to `usual` first."""
        records = (record for key in keys for record in self.roster.bodies[key])
        times = {time for record in records if not record.is_element_set for time in record.span}
        return sorted(times, key=lambda time: (abs(time.tai - usual.tai), time))

    def shared_time(self, keys: Collection[int], usual: Epoch) -> Epoch | None:
        """Return the time nearest to `usual` at which all these bodies have a state, or None."""
        for when in [usual, *self.edges(keys, usual)]:
            may_cover = all(self.may_cover(key, when) for key in keys)
            if may_cover and len(self.located(keys, when)) == len(keys):
                return when
        return None

    def near(self, located: dict[int, Located]) -> set[int]:
        """Return the keys of the `located` bodies that a mission or a cluster would hold."""
        states = states_of(list(located.values()))
        orbiting = in_orbit(states)
        keys = np.array(list(located), int)[orbiting]
        states = states[orbiting]
        if not len(states):
            return set()
        if not self.agents:
            pairs = pairs_within(states, self.within)
        elif self.agents[0] in keys:
            leader = keys.tolist().index(self.agents[0])
            distances = np.linalg.norm(states[:, :3] - states[leader, :3], axis=1)
            pairs = np.array([(leader, body) for body in np.flatnonzero(distances <= self.within)])
        else:
            return set()
        staying = pairs[stay_near(states, pairs, self.within)]
        return {*keys[staying.ravel()].tolist(), *self.agents}

    def missed(self, absent: Iterable[int], usual: Epoch) -> set[int]:
        """Return the bodies with no state at `usual` that are near when they have one.

        In a list of clusters, the bodies that they are near come with them.
        """
        found: set[int] = set()
        absent_by_time: dict[Epoch, list[int]] = {}
        for key in absent:
            if self.edges([key], usual) and (when := self.shared_time([*self.agents, key], usual)):
                absent_by_time.setdefault(when, []).append(key)
        for when, keys in absent_by_time.items():
            compared = [*self.agents, *keys] if self.agents else self.roster.bodies
            near = self.near(self.located(compared, when))
            if near.intersection(keys):
                found |= near
        return found

    def best_time(self, usual: Epoch) -> Epoch:
        """Return the time nearest to `usual` that holds the most nearby bodies.

        No body that is near at `usual` may be without a state then.
        """
        records = (record for own in self.roster.bodies.values() for record in own)
        if all(record.is_element_set for record in records):
            return usual
        present = self.located(self.roster.bodies, usual)
        missed = self.missed(self.roster.bodies.keys() - present.keys(), usual)
        if not missed:
            return usual
        kept = self.near(present)
        wanted = sorted(kept | missed)
        covered = {
            when: sum(self.may_cover(key, when) for key in wanted)
            for when in self.edges(wanted, usual)
        }
        best = usual
        most = len(kept)
        # The times that may hold most are tried first, so that few need any states.
        for when in sorted(covered, key=lambda time: -covered[time]):
            if covered[when] <= most:
                break
            located = self.located(wanted, when)
            count = len(self.near(located))
            if count > most and kept.issubset(located):
                best = when
                most = count
        return best


def mission_epoch(roster: Roster, agents: Sequence[int], within: float) -> Epoch:
    """Return the default epoch of a mission: its first agent's own, or the nearest better one."""
    search = _Search(roster, agents, within)
    own = roster.own_epoch(agents[0])
    shared = search.shared_time(agents, own)
    return search.best_time(shared) if shared else own


def listing_epoch(roster: Roster, within: float) -> Epoch:
    """Return the default epoch of a list of clusters: the median, or the nearest better one."""
    epochs = sorted(map(roster.own_epoch, roster.bodies))
    return _Search(roster, [], within).best_time(epochs[len(epochs) // 2])
