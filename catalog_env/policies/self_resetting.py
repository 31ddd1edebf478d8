"""A base for policies whose memory must fit their batch. Compiled code checks no index."""

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env._support.errors import InputError
from catalog_env.policies.episode_starts import episode_ids, starting_worlds
from catalog_env.policies.interface import Policy
from catalog_env.scenario import Scenario
from catalog_env.simulation.beliefs import Beliefs


class SelfResetting(Policy):
    """A policy that detects the start of an episode itself, so a wrapper need not call `reset`.

    A subclass makes its memory in `_start`, and begins `act` with `_follow`.
    """

    # The scenario and the `episode_ids` that the policy's memory belongs to.
    _playing: tuple[Scenario, Array] | None = None

    def _start(self, beliefs: Beliefs, worlds: Array) -> None:
        """Make the policy's memory anew in the worlds of a mask (W,), all true for a new batch."""
        raise NotImplementedError

    def _episodes_held(self, beliefs: Beliefs) -> Array | None:
        """Return the ids (W,) of the episodes in memory, or None if it does not fit this batch."""
        if self._playing is None or len(self._playing[1]) != beliefs.n_worlds:
            return None
        scenario, episodes = self._playing
        return episodes if scenario is beliefs.scenario or scenario == beliefs.scenario else None

    def reset(self, beliefs: Beliefs, worlds: Array) -> None:
        """Start anew in the worlds of a mask (W,), or in all if the memory is another batch's."""
        worlds = np.asarray(worlds, bool)
        held = self._episodes_held(beliefs)
        if held is None or worlds.all():
            worlds = np.ones(beliefs.n_worlds, bool)
            held = episode_ids(beliefs)
        elif worlds.shape != held.shape:
            raise InputError(f"worlds has shape {worlds.shape}, but must have shape {held.shape}.")
        self._playing = None  # Until its memory is whole again.
        self._start(beliefs, worlds)
        self._playing = beliefs.scenario, np.where(worlds, episode_ids(beliefs), held)

    def _follow(self, beliefs: Beliefs) -> None:
        """Reset the memory of each world that is in another episode than when it was last seen."""
        if not isinstance(beliefs, Beliefs):
            raise InputError(f"{self}.act takes Beliefs, not a {type(beliefs).__name__}.")
        held = self._episodes_held(beliefs)
        if held is episode_ids(beliefs):  # The usual case: no world has been reset.
            return
        starting = starting_worlds(beliefs, held)
        if starting.any():
            SelfResetting.reset(self, beliefs, starting)  # A subclass's own may skip this.
        self._playing = beliefs.scenario, episode_ids(beliefs)
