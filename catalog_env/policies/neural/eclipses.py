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
WARNING = 0.7  # It builds up over this share of the eclipse's length.
ROUND = 0.05  # Beyond this eccentricity, a circular orbit's eclipses are no guide.


def reserves(s: Scenario) -> Array:
    """[nat] at each step from 0 to the last. Only darkness within the episode counts."""
    times, out = np.arange(s.n_steps + 1) * s.time_step, np.zeros(s.n_steps + 1)
    if not s.earth_shadow or conic(s).eccentricity > ROUND:
        return out
    (phase, beta), sine = sun_angles(s), min(EARTH_RADIUS / orbit_radius(s), 1)
    dark = np.cos(phase - s.mean_motion * times) * math.cos(beta) < -math.sqrt(1 - sine * sine)
    edges, dawn = np.flatnonzero(np.diff(dark, prepend=False, append=False)), 0
    for dusk, end in edges.reshape(-1, 2):
        length = (end - dusk) * s.time_step
        size = RESERVE * min(3 * length * s.mean_motion / math.tau, 1)
        out[dawn:dusk] = size * np.exp((times[dawn:dusk] - times[dusk]) / (WARNING * length))
        out[dusk:end], dawn = size * np.linspace(1, 0, end - dusk), end
    return out
