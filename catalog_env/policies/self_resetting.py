"""A base for policies whose memory must fit their batch. Compiled code checks no index."""

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env._support.errors import InputError
from catalog_env.policies.episode_starts import episode_ids, starting_worlds
from catalog_env.policies.interface import Policy
from catalog_env.scenario import Scenario
from catalog_env.simulation.beliefs import Beliefs


class SelfResetting(Policy):
    """It sees for itself when an episode starts, so a policy that wraps it need not say so.

    A subclass makes its memory in `_start`, and begins `act` with `_follow`.
    """

    _playing: tuple[Scenario, Array] | None = None  # What its memory is of.

    def _start(self, beliefs: Beliefs, worlds: Array) -> None:
        """Start anew in these worlds. They are all of them if the batch is new."""
        raise NotImplementedError

    def _episodes_held(self, beliefs: Beliefs) -> Array | None:
        """The episodes that its memory is of, or None if that memory does not fit these beliefs."""
        if self._playing is None or len(self._playing[1]) != beliefs.n_worlds:
            return None
        scenario, episodes = self._playing
        return episodes if scenario is beliefs.scenario or scenario == beliefs.scenario else None

    def reset(self, beliefs: Beliefs, worlds: Array) -> None:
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
        if not isinstance(beliefs, Beliefs):
            raise InputError(f"{self}.act takes Beliefs, not a {type(beliefs).__name__}.")
        held = self._episodes_held(beliefs)
        if held is episode_ids(beliefs):  # The usual case: no world has been reset.
            return
        starting = starting_worlds(beliefs, held)
        if starting.any():
            SelfResetting.reset(self, beliefs, starting)  # A subclass's own may skip this.
        self._playing = beliefs.scenario, episode_ids(beliefs)
