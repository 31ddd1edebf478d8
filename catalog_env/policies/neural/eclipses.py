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


def _full_reserve(scenario: Scenario, length: float) -> float:
    """Return the reserve [nat] at the start of an eclipse of this length [s]."""
    return RESERVE * min(3 * length * scenario.mean_motion / math.tau, 1)


def reserve_now(scenario: Scenario, sky: Array) -> float:
    """Return what `reserves` gives for a run with no end, from the present `sky` (4,)."""
    x, y, _, radius = sky
    edge = math.sqrt(1 - min(EARTH_RADIUS / radius, 1) ** 2)
    eccentric = conic(scenario).eccentricity > MAX_ECCENTRICITY
    if not scenario.earth_shadow or eccentric or math.hypot(x, y) <= edge:
        return 0.0
    arc = 2 * math.acos(edge / math.hypot(x, y))  # of the orbit that is dark [rad]
    size = _full_reserve(scenario, arc / scenario.mean_motion)
    to_dawn = (math.atan2(y, x) - math.pi + arc / 2) % math.tau
    return size * (to_dawn / arc if to_dawn < arc else math.exp((arc - to_dawn) / (BUILD_UP * arc)))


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
        size = _full_reserve(scenario, length)
        out[dawn:dusk] = size * np.exp((times[dawn:dusk] - times[dusk]) / (BUILD_UP * length))
        out[dusk:end] = size * np.linspace(1, 0, end - dusk)
        dawn = end
    return out
