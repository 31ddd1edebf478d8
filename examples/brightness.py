"""An object is faint when it is far or lit from behind: it is often missed, and poorly measured.

catalog-env evaluate cbba --scenario smallsat --model examples/brightness.py
"""

import numpy as np
from scipy.special import ndtr

SNR_AT_1_KM = 40.0  # of a fully lit object
THRESHOLD = 5.0  # The signal-to-noise ratio at which half of the frames detect it.
BLUR, FLOOR = 5e-3, 5e-4  # [rad] The width of an image, and the best that its centre is known.


def signal_to_noise(sight):
    """Return a diffuse sphere's SNR, by its phase function (sin φ + (π − φ)·cos φ)/π."""
    phase = sight.phase_angle
    lit = (np.sin(phase) + (np.pi - phase) * np.cos(phase)) / np.pi
    return SNR_AT_1_KM * lit * (1000 / np.maximum(sight.range, 1.0)) ** 2


def detection_fn(sight):
    return ndtr(signal_to_noise(sight) - THRESHOLD)


def variance_fn(sight):
    return FLOOR**2 + (BLUR / np.maximum(signal_to_noise(sight), 1.0)) ** 2
