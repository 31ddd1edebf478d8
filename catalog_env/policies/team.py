"""`Team`: a policy made of others, with one member for each agent's seat."""

import copy
import os
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env._support.errors import InputError, brief, finite_array
from catalog_env._support.files.neighbours import neighbours_of
from catalog_env.policies.interface import KNOWLEDGE, Policy, all_parameters, is_baseline
from catalog_env.policies.self_resetting import SelfResetting
from catalog_env.policies.single import load_single_policy
from catalog_env.scenario import Scenario
from catalog_env.scenario.actions import action_shape
from catalog_env.simulation.beliefs import Beliefs, whole_actions
from catalog_env.simulation.seats import SeatBeliefs

PREFIX = "team:"  # As text, a team is this and then its members, joined by "+".


class _Member(NamedTuple):
    """One of a team's policies, and the mask (N,) of the seats that it decides for."""

    policy: Policy
    seats: Array


def _identity(source: Any, policy: Policy) -> Any:
    """Return a value that is equal for two seats if they are one policy.

    Two of a user's objects may hold different weights under one name, so they count as one only if
    they hold nothing but their parameters.
    """
    if not is_baseline(policy) and isinstance(source, str | os.PathLike):
        return policy.name, all_parameters(policy)
    if is_baseline(policy) or vars(policy).keys() <= {"parameters", "name", "_maker", "_folder"}:
        return type(policy), all_parameters(policy)
    return id(source)


class Team(SelfResetting):
    """A policy with one member for each agent's seat.

    Seats with the same name and parameters are played as one policy, and so may talk to each other.
    A member decides only for its own seats, and knows the others only by what it hears of them.

    Args:
        members: One for each agent. Each is anything that `load_policy` takes.

    Example:
        print(catalog_env.evaluate(Team(["cbba", "cbba", "greedy"]), n_agents=3))
    """

    name = "team"

    def __init__(self, members: Sequence[Any]) -> None:
        if not isinstance(members, list | tuple) or not members:
            raise InputError(
                f"members is {brief(members)}, but must be a list with a policy for each agent."
            )
        loaded = [load_single_policy(member, {}) for member in members]
        if any(isinstance(policy, Team) for policy in loaded):
            raise InputError("A member of a Team cannot be a Team. List each seat's policy.")
        identities = list(map(_identity, members, loaded))
        firsts = np.array([identities.index(identity) for identity in identities])
        self._members = [_Member(copy.copy(loaded[i]), firsts == i) for i in np.unique(firsts)]
        self._label = PREFIX + "+".join(map(str, loaded))
        modes = {policy.action_mode: policy for policy in loaded if policy.action_mode}
        if len(modes) > 1:
            each = " and ".join(f"{policy} with {mode!r}" for mode, policy in modes.items())
            raise InputError(f"A Team's members must share one action_mode, but it has {each}.")
        self.action_mode = next(iter(modes), None)
        self.knowledge = _most([policy.knowledge for policy in loaded])
        self._takes_threads = all(policy._takes_threads for policy in loaded)

    @property
    def _policies(self) -> list[Policy]:
        """The team's distinct policies, in the order of their first seats."""
        return [member.policy for member in self._members]

    def _with_members(self, change: Callable[[Policy], Policy]) -> "Team":
        """Return a team in which each distinct policy is replaced by what `change` makes of it."""
        by_seat: list[Any] = [None] * len(self._members[0].seats)
        for policy, seats in self._members:
            changed = change(policy)
            by_seat = [changed if own else other for own, other in zip(seats, by_seat, strict=True)]
        return Team(by_seat)

    def __str__(self) -> str:
        return self._label

    __repr__ = __str__

    def __copy__(self) -> "Team":
        """Return a team of copies of the members, so that the two teams share no memory."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), _playing=None)
        twin._members = [_Member(copy.copy(policy), seats) for policy, seats in self._members]
        return twin

    def _require_size(self, scenario: Scenario) -> None:
        """Raise `InputError` unless the scenario has one agent for each seat."""
        n_seats = len(self._members[0].seats)
        if n_seats != scenario.n_agents:
            raise InputError(f"{self} has {n_seats} seat(s), but n_agents is {scenario.n_agents}.")

    def check(self, scenario: Scenario) -> None:
        """Raise `InputError` if the seats do not fit a scenario, or if a member cannot play it."""
        self._require_size(scenario)
        for policy in self._policies:
            with neighbours_of(policy._folder):
                policy.check(scenario)

    def _warn_about(self, scenario: Scenario) -> None:
        for policy in self._policies:
            policy._warn_about(scenario)

    def _check_wrappers(self, env: Any) -> None:
        for policy in self._policies:
            policy._check_wrappers(env)

    def _knowledge_in(self, scenario: Scenario, observation_fn: Any) -> str:
        return _most([policy._knowledge_in(scenario, observation_fn) for policy in self._policies])

    def _views_of(self, beliefs: Beliefs) -> list[Beliefs]:
        """Return what each member is shown of these beliefs."""
        return [
            beliefs if seats.all() else SeatBeliefs(beliefs, seats) for _, seats in self._members
        ]

    def _start(self, beliefs: Beliefs, worlds: Array) -> None:
        """Reset every member in these worlds."""
        self._require_size(beliefs.scenario)
        for policy, view in zip(self._policies, self._views_of(beliefs), strict=True):
            with neighbours_of(policy._folder):
                policy.reset(view, worlds)

    def act(self, beliefs: Beliefs) -> Array:
        """Return the whole team's actions, with each seat's from its own member."""
        self._follow(beliefs)
        scenario = beliefs.scenario
        shape = (beliefs.n_worlds, scenario.n_agents, *action_shape(scenario))
        parts = []
        for policy, view in zip(self._policies, self._views_of(beliefs), strict=True):
            with neighbours_of(policy._folder):
                chosen = whole_actions(policy.act(view), beliefs)
            parts.append(finite_array(f"{policy}'s action", chosen, shape))
        actions = np.empty(shape, np.result_type(*parts))
        for (_, seats), part in zip(self._members, parts, strict=True):
            actions[:, seats] = part[:, seats]
        return actions

    def _threats(self, beliefs: Beliefs) -> Array:
        threats = np.empty((beliefs.n_worlds, beliefs.scenario.n_agents), int)
        for member in self._members:
            threats[:, member.seats] = member.policy._threats(beliefs)[:, member.seats]
        return threats

    def statistics(self) -> dict[str, Array]:
        """Return the members' statistics. A name that several give ends with the first seat's."""
        each = [policy.statistics() for policy in self._policies]
        found = {}
        for (_, seats), own in zip(self._members, each, strict=True):
            for name, values in own.items():
                is_unique = sum(name in other for other in each) == 1
                found[name if is_unique else f"{name}_{seats.argmax()}"] = values
        return found


def _most(claims: list[Any]) -> str:
    """Return the most that any of these claims of `knowledge` allows. An unknown one is central."""
    known = [claim if claim in KNOWLEDGE else "central" for claim in claims]
    return str(max(known, key=KNOWLEDGE.index))
