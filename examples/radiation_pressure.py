"""Sunlight pushes the debris, and no filter knows it.

catalog-env evaluate cbba --scenario smallsat --model examples/radiation_pressure.py
"""

import numpy as np

PRESSURE = 4.56e-6  # [N/m²] of sunlight at the Earth's distance
REFLECTIVITY = 1.3
LEAST, MOST = 0.01, 1.0  # [m²/kg] area over mass, from a bolt to a piece of insulation


def acceleration_fn(bodies):
    """a = −P·Cr·(A/m)·ŝ in sunlight, less the chief's, since the Hill frame moves with that."""
    area_to_mass = np.geomspace(LEAST, MOST, bodies.states.shape[1]) - LEAST  # (O,)
    size = PRESSURE * REFLECTIVITY * area_to_mass * bodies.sunlit  # (W, O)
    return -size[..., None] * bodies.sun[:, None]
