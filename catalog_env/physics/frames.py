"""Frames about the Earth, by ERFA's built-in models. Nothing is downloaded.

So UT1 is taken for UTC and the pole does not wander, which turns ITRF by up to 0.9 s of the day.
"""

import re

import erfa
import numpy as np

from catalog_env.compiler import Array
from catalog_env.errors import InputError, brief
from catalog_env.physics.gravity import EARTH_SPIN
from catalog_env.scenario.epochs import DAY, JULIAN_2000, Epoch

_OTHER_NAMES = {"J2000": "EME2000", "ICRF": "GCRF"}
FRAMES = ("EME2000", "GCRF", "TEME", "TOD", "ITRF")


def frame_named(name: str) -> str:
    frame = re.sub(r"^ITRF[-_ ]?\d*$", "ITRF", _OTHER_NAMES.get(name.upper(), name.upper()))
    if frame not in FRAMES:
        raise InputError(f"REF_FRAME is {brief(name)}, but must be one of {', '.join(FRAMES)}.")
    return frame


def terrestrial_time(epoch: Epoch) -> tuple[float, float]:
    return JULIAN_2000, (epoch.tai + 32.184) / DAY


def from_gcrf(frame: str, epoch: Epoch) -> Array:
    """The rotation (3, 3) into a frame of date."""
    tt, ut = terrestrial_time(epoch), (JULIAN_2000, epoch.utc / DAY)
    if frame in ("GCRF", "EME2000"):
        return np.eye(3) if frame == "GCRF" else np.asarray(erfa.bp06(*tt)[0])
    true = erfa.pnm06a(*tt)
    sidereal = erfa.gst06(*ut, *tt, true)
    angle = {"TOD": 0.0, "ITRF": sidereal, "TEME": sidereal - erfa.gmst82(*ut)}[frame]
    return np.asarray(erfa.rz(angle, true))


def to_teme(state: Array, frame: str, when: Epoch, epoch: Epoch) -> Array:
    """Turn a state (6,) in the `frame` of `when` into TEME of `epoch`."""
    r, v = state.reshape(2, 3)
    if frame == "ITRF":
        v = v + np.cross([0, 0, EARTH_SPIN], r)
    return np.ravel([r, v] @ from_gcrf(frame, when) @ from_gcrf("TEME", epoch).T)
