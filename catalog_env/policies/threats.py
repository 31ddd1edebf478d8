"""The neighbour that an agent has most reason to burn for, for the events of a recording."""

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env.simulation.beliefs import Beliefs

SIGMAS = 2.0


def predicted_threats(beliefs: Beliefs) -> Array:
    """Return the neighbour (W, N) that each agent expects soonest in its keep-out zone, or −1.

    The neighbours are the tracks, and then the agents. One is expected in the zone if its predicted
    miss distance, less 2σ, is under the zone's radius. The scenario must have a zone.
    """
    approaches = beliefs.internals.store["approach"]
    distances = np.linalg.norm(approaches[..., :3], axis=-1)
    sigmas, times = approaches[..., 3], approaches[..., 4]
    radius = beliefs.scenario.keep_out
    is_threat = (distances < radius) | ((times > 0) & (distances - SIGMAS * sigmas < radius))
    soonest = np.where(is_threat, times, np.inf).argmin(axis=-1)
    return np.where(is_threat.any(axis=-1), soonest, -1)
