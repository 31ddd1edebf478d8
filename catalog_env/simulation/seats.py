"""The beliefs that one member of a mixed team is shown: those of its own seats."""

from collections.abc import Callable
from typing import Any

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env._support.errors import InputError
from catalog_env.simulation.beliefs import Beliefs

# The attributes of `Beliefs` that have no axis of agents.
_OF_THE_WORLD = ("scenario", "n_worlds", "step", "seed", "seats")


class SeatBeliefs(Beliefs):
    """A team's `Beliefs`, in which the agents outside `seats` are strangers.

    Arrays keep their shapes. A stranger's row repeats that of the first seat, so it holds sound
    numbers and tells nothing. It sees no track, and its target, boresight and state are as the
    first seat last heard them.
    """

    def __init__(self, whole: Beliefs, seats: Array) -> None:
        vars(self).update(vars(whole))
        self._whole = whole
        self._seats = seats
        self._first = int(seats.argmax())

    @property
    def seats(self) -> Array:
        """(N,) The agents that this member decides for."""
        return self._seats.copy()

    def _of_whole_team(self, read: Callable[[Beliefs], Any]) -> Any:
        """Return what `read` makes of the whole team's beliefs, without the strangers' rows."""
        rows = np.where(self._seats, np.arange(len(self._seats)), self._first)
        return np.asarray(read(self._whole))[:, rows]

    def _with_strangers(self, values: Array, theirs: Any) -> Array:
        """Return `values` (W, N, …), with `theirs` in the strangers' rows."""
        is_own = self._seats.reshape(-1, *[1] * (values.ndim - 2))
        return np.where(is_own, values, theirs)

    @property
    def visible(self) -> Array:
        return self._with_strangers(self._whole.visible, False)

    @property
    def targets(self) -> Array:
        return self._with_strangers(self._whole.targets, self._whole.heard_targets[:, self._first])

    @property
    def boresights(self) -> Array:
        heard = self._whole.heard_boresights[:, self._first]
        return self._with_strangers(self._whole.boresights, heard)

    @property
    def agent_states(self) -> Array:
        store, states = self.internals.store, self._whole.agent_states
        # A state that neither drifts nor burns is known for ever from one message.
        heard = store["heard_state"][:, self._first] if store.has("heard_state") else states
        ever_heard = np.isfinite(self._whole.heard_ages[:, self._first, :, None])
        return self._with_strangers(states, np.where(ever_heard, heard, states[:, [self._first]]))

    @property
    def action_masks(self) -> Array:
        return np.asarray(vars(Beliefs)["action_masks"].fget(self))

    def rollouts(self, n: int, seed: int, world: int = 0, agent: int = 0) -> Any:
        if agent not in np.flatnonzero(self._seats):
            raise InputError(
                f"agent is {agent}, but this member's seats are {np.flatnonzero(self._seats)}. "
                "Rollouts start from what one of those knows."
            )
        return self._whole.rollouts(n, seed, world, agent)


def _without_strangers(name: str) -> property:
    """Return a property that reads one array of the team's beliefs, for a member's seats."""
    return property(lambda self: self._of_whole_team(lambda whole: getattr(whole, name)))


# Every other array is hidden in the same way, and so is any that `Beliefs` gains.
for _name, _attribute in vars(Beliefs).items():
    if isinstance(_attribute, property) and _name not in (*_OF_THE_WORLD, *vars(SeatBeliefs)):
        setattr(SeatBeliefs, _name, _without_strangers(_name))
