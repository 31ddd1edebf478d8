"""Sunlight's pressure on real orbits. `physics.sunlight` has the force.

The chief and the agents have the scenario's `area_to_mass`, and so has every track in a filter.
Each object truly has its own, drawn log-normally. The filter adds process noise for the difference.
"""

import math

from catalog_env.compiler import Block, Field, routine
from catalog_env.compiler.functions import exp
from catalog_env.model.effects.declaration import Effect
from catalog_env.model.physics import noise
from catalog_env.model.physics.sun import sun_distance
from catalog_env.model.physics.sunlight import SOLAR_PRESSURE
from catalog_env.scenario import Scenario


def nominal_acceleration(scenario: Scenario) -> float:
    """Return the chief's acceleration in full sunlight [m/s²], or 0 if the effect is off."""
    if scenario.dynamics == "cwh" or scenario.area_to_mass is None:
        return 0.0
    return SOLAR_PRESSURE * scenario.area_to_mass / sun_distance(scenario) ** 2


def pressure_noise(scenario: Scenario) -> float:
    """Return the process noise on each axis [m²/s³] that stands in for objects' unknown pressure.

    This white noise spreads a velocity as far in an episode as that steady push would.
    """
    variance = nominal_acceleration(scenario) ** 2 * math.expm1(scenario.area_to_mass_spread**2)
    return variance * scenario.duration


EFFECT = Effect(
    switch="has_pressure",
    is_on=nominal_acceleration,
    truth={"pressure": Field("objects")},  # An object's, as a multiple of the chief's.
    belief={"sunlight": Field(shape=(3,))},  # The chief's inertial acceleration by it, unshaded.
    constants=lambda scenario: {"sunlight_acceleration": nominal_acceleration(scenario)},
)


@routine
def draw_pressures(truth: Block, model: Block) -> None:
    """Draw each object's area-to-mass ratio for an episode, as a multiple of the chief's."""
    for j in range(model.n_objects):
        normal = noise.normal(noise.key(truth.seed, noise.PRESSURE, 0, 0, j))
        truth.pressure[j] = exp(normal * model.area_to_mass_spread)
