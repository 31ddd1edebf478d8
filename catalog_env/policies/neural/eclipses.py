"""What a network of format 3 is told of the next eclipse, which any agent can predict.

No track can be seen in it, so each should go in well under ε. That pays off too late for training
to find. So as an eclipse nears, the network is shown each track's margin raised by a reserve.
"""

import math

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env.model.physics.orbits import orbit_radius
from catalog_env.model.physics.sun import sun_angles
from catalog_env.scenario import Scenario
from catalog_env.scenario.subjects.chief import EARTH_RADIUS, conic

RESERVE = 12.0  # [nat] before an eclipse of a third of an orbit
BUILD_UP = 0.7  # The reserve builds up over this share of the eclipse's length.
MAX_ECCENTRICITY = 0.05  # Beyond this eccentricity, a circular orbit's eclipses are no guide.


def reserves(scenario: Scenario) -> Array:
    """Return the entropy [nat] to add to each track's margin at each step, from 0 to the last.

    The reserve builds up before an eclipse, and runs down to zero during it. Only darkness within
    the episode counts.
    """
    times = np.arange(scenario.n_steps + 1) * scenario.time_step
    out = np.zeros(scenario.n_steps + 1)
    if not scenario.earth_shadow or conic(scenario).eccentricity > MAX_ECCENTRICITY:
        return out
    phase, beta = sun_angles(scenario)
    sine = min(EARTH_RADIUS / orbit_radius(scenario), 1)
    dark = np.cos(phase - scenario.mean_motion * times) * math.cos(beta) < -math.sqrt(
        1 - sine * sine
    )
    edges = np.flatnonzero(np.diff(dark, prepend=False, append=False))
    dawn = 0
    for dusk, end in edges.reshape(-1, 2):
        length = (end - dusk) * scenario.time_step
        size = RESERVE * min(3 * length * scenario.mean_motion / math.tau, 1)
        out[dawn:dusk] = size * np.exp((times[dawn:dusk] - times[dusk]) / (BUILD_UP * length))
        out[dusk:end] = size * np.linspace(1, 0, end - dusk)
        dawn = end
    return out
