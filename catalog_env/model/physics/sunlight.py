"""The pressure of sunlight on a body that it pushes straight away from the Sun, as on a sphere.

    a = −ν·P·(1 AU/d)²·(Cr·A/m)·s

s is the unit vector to the Sun, d the Sun's distance, and P the pressure at 1 AU. ν is the share of
the Sun's disc that the Earth leaves free.
"""

from catalog_env.compiler import Lanes, formula
from catalog_env.compiler.functions import clip, maximum, where
from catalog_env.compiler.vectors import cross, norm, unit
from catalog_env.scenario.subjects.chief import EARTH_RADIUS

SOLAR_PRESSURE = 1361.0 / 299_792_458.0  # [N/m²] The solar constant over the speed of light.
SUN_RADIUS = 4.65e-3  # [rad] as seen from the Earth


@formula
def sunlight_acceleration(r: Lanes, unshaded: Lanes) -> Lanes:
    """Return sunlight's acceleration (3,) at the inertial position r [m/s²].

    `unshaded` (3,) is that acceleration in full sunlight. The penumbra lies on both sides of the
    cylinder of the Earth's shadow, and ν crosses it as a smooth cubic.
    """
    away = unit(unshaded)
    behind = r @ away
    half_width = SUN_RADIUS * maximum(behind, 1.0)
    edge = clip((norm(cross(r, away)) - EARTH_RADIUS) / half_width, -1.0, 1.0)
    return unshaded * where(behind > 0.0, 0.5 + 0.25 * edge * (3.0 - edge * edge), 1.0)
