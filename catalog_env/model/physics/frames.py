"""Frames about the Earth, by ERFA's built-in models. Nothing is downloaded.

So UT1 is taken for UTC and the pole does not wander, which turns ITRF by up to 0.9 s of the day.
"""

import re

import erfa
import numpy as np

from catalog_env._support.arrays import Array
from catalog_env._support.errors import InputError, brief
from catalog_env.model.physics.gravity import EARTH_SPIN
from catalog_env.scenario.epochs import DAY, JULIAN_2000, Epoch

# Each frame, with a pattern for its names once their spaces, hyphens and underscores are gone.
# Frames that turn with the Earth differ by the pole's wander alone, so all are taken for ITRF.
_NAMES = {
    "EME2000": "EME2000|EMEJ2000|J2000|J2K|MEME2000",
    "GCRF": r"[GI]CR[FS]\d?",
    "TEME": "TEME(OFDATE|OFEPOCH)?",
    "TOD": "TO[DE](EARTH)?|TRUEOF(DATE|EPOCH)",
    "MOD": "MO[DE](EARTH)?|MEANOF(DATE|EPOCH)",
    "CIRS": "CIR[FS]",
    "J2000_ECLIPTIC": "J2000ECLIPTIC|ECLIPJ2000",
    "ITRF": r"ITR[FS]\d*|TDR|GRC|GTOD|EFG|PEF|TIR[FS]|ECEF|WGS84|FIXED(EARTH)?",
}
FRAMES = tuple(_NAMES)


def frame_named(name: str, dated: bool = False, key: str = "REF_FRAME") -> str:
    """Return the one of `FRAMES` that an orbit file's name for a frame means, or raise.

    `dated` is whether the file gives the frame an epoch of its own. `key` names the field in
    errors.
    """
    plain = re.sub("[-_ ]", "", name.upper())
    for frame, names in _NAMES.items():
        if re.fullmatch(names, plain):
            if re.search("OFEPOCH|^[MT]OE", plain) and not dated:
                raise InputError(f"{key} is {brief(name)}, but the frame's epoch is not given.")
            return frame
    raise InputError(f"{key} is {brief(name)}, but must be one of {', '.join(FRAMES)}.")


def terrestrial_time(epoch: Epoch) -> tuple[float, float]:
    """Return an epoch in Terrestrial Time, as the two-part Julian date that ERFA takes."""
    return JULIAN_2000, (epoch.tai + 32.184) / DAY


def from_gcrf(frame: str, epoch: Epoch) -> Array:
    """Return the rotation matrix (3, 3) from GCRF into `frame`, as that frame is at `epoch`."""
    tt = terrestrial_time(epoch)
    ut = (JULIAN_2000, epoch.utc / DAY)
    if frame in ("GCRF", "EME2000"):
        return np.eye(3) if frame == "GCRF" else np.asarray(erfa.bp06(*tt)[0])
    if frame == "J2000_ECLIPTIC":
        return np.asarray(erfa.rx(erfa.obl80(erfa.DJ00, 0.0), erfa.bp06(*tt)[0]))
    if frame in ("MOD", "CIRS"):
        return np.asarray((erfa.pmat06 if frame == "MOD" else erfa.c2i06a)(*tt))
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
