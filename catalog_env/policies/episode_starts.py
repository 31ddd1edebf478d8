"""Detecting the worlds of a batch in which a policy must start afresh."""

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env.simulation.beliefs import Beliefs


def episode_ids(beliefs: Beliefs) -> Array:
    """Return a number (W,) for each world's episode, which changes whenever that world is reset.

    A reset replaces the array and never writes to it, so a caller may keep it without a copy.
    """
    return beliefs.internals.episodes


def starting_worlds(
    beliefs: Beliefs, last_episodes: Array | None, last_steps: Array | None = None
) -> Array:
    """Return a mask (W,) of the worlds whose episode has started since a policy last saw them.

    Args:
        beliefs: The batch as it is now.
        last_episodes: The `episode_ids` that the policy last saw. With None, the batch is new to
            the policy, and every world starts.
        last_steps: The steps that the policy last saw. If they are given, a world also starts when
            it is at step 0, or has gone back in time, as it does after `restore_state`.
    """
    if last_episodes is None:
        return np.ones(beliefs.n_worlds, bool)
    starting: Array = episode_ids(beliefs) != last_episodes
    if last_steps is not None:
        steps = beliefs.step
        starting |= (steps == 0) | (steps < last_steps)
    return starting
