"""The constants of an imported mission: `inspector`'s problem, made similar at the cluster's scale.

Directions do not change when all lengths are multiplied by k, nor relative orbits when all times
are multiplied by τ. So the same looks keep the same tracks.
"""

import math
from typing import Any

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env.scenario import load_scenario
from catalog_env.scenario.subjects.chief import Conic

LENGTH = 300.0  # [m] `inspector`'s scale.
SHORTEST = 10.0  # [m] The least scale that a cluster is given.
REACH = 20  # The camera's range, in the largest distance at the start.
LOAD = 4  # `inspector`'s objects for each agent. ε moves by 3 for each factor of e from that.
ALONE = 5.0  # Added to ε for a single agent, which has no baseline for range.


def scaled_constants(agents: Array, objects: Array, orbit: Conic) -> dict[str, Any]:
    """Return the `inspector` preset's parameters, scaled to a cluster's size and orbit.

    `agents` and `objects` are start states (n, 6) in the Hill frame. Lengths are multiplied by k,
    the median distance from an agent to an object over 300 m, and times by τ, the ratio of the
    orbits' periods.
    """
    base = load_scenario("inspector")
    distances = np.linalg.norm(agents[:, None, :3] - objects[:, :3], axis=-1).clip(SHORTEST)
    apart = distances[distances > SHORTEST] if distances.max() > SHORTEST else distances
    k = float(np.median(apart)) / LENGTH
    tau = base.mean_motion / orbit.mean_motion
    step = max(1, min(round(base.time_step * tau), int(0.5 / orbit.fastest)))
    eased = 3 * math.log(len(objects) / len(agents) / LOAD)
    if len(agents) == 1:
        eased += ALONE
    values = {
        "position_spread": k * LENGTH,
        "max_range": REACH * distances.max(),
        "initial_position_variance": base.initial_position_variance * k**2,
        "initial_velocity_variance": base.initial_velocity_variance * (k / tau) ** 2,
        "velocity_process_noise": base.velocity_process_noise * k**2 / tau**3,
        "entropy_threshold": base.entropy_threshold + 12 * math.log(k) - 6 * math.log(tau) + eased,
        "navigation_error": base.navigation_error * min(k, 1),
        "error_cutoff": base.error_cutoff * k,
        "error_weight": base.error_weight / (k * tau),
        "entropy_weight": base.entropy_weight / tau,
        "miss_memory": base.miss_memory * tau,
        "omniscience_window": base.omniscience_window * tau,
    }
    rounded = {name: float(f"{value:.3g}") for name, value in values.items()}
    duration = step * math.ceil(math.tau / orbit.mean_motion / step)
    # The truth coasts from the files' states, with no noise added.
    return rounded | {"time_step": step, "duration": duration, "object_acceleration": 0}
