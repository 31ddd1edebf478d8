"""Reading the covariances in a CCSDS message: their times, their 21 numbers and their frames.

Nothing here runs unless covariances are asked for, so a faulty one troubles no other import.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env._support.covariances import first_faulty_covariance
from catalog_env._support.errors import InputError, brief
from catalog_env.missions.ccsds_fields import Fields, number_of, text_of
from catalog_env.missions.local_frames import LOCAL_FRAMES, from_local
from catalog_env.missions.orbit_record import WrittenCovariance
from catalog_env.model.physics.frames import FRAMES, frame_named, to_teme
from catalog_env.scenario.epochs import Epoch, read_epoch

LARGEST_ENTRY = 1e30  # in SI units
_AXES = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
# The row and column of each entry of the lower triangle, from CX_X to CZ_DOT_Z_DOT.
_ENTRIES = {
    f"C{_AXES[row]}_{_AXES[column]}": (row, column) for row in range(6) for column in range(row + 1)
}


def _units(speeds: int) -> dict[str, float]:
    """Return the factor to SI of each unit for an entry that pairs 0, 1 or 2 velocities."""
    units = {}
    for length, factor in (("km", 1e6), ("m", 1.0)):
        for squared in ("**2", "^2", "2", "²"):
            units[length + squared + ("", "/s", f"/s{squared}")[speeds]] = factor
    return units


def covariance_in(fields: Fields, place: str) -> list[WrittenCovariance]:
    """Return the covariance among a message's fields as a list, which is empty if it has none."""
    if any(fields.get(key, "").partition("[")[0].strip() for key in _ENTRIES):
        return [WrittenCovariance(place, fields)]
    return []


def kvn_covariances(
    file: str, metadata: Fields, lines: Iterable[tuple[int, str]]
) -> list[WrittenCovariance]:
    """Split the numbered lines of an OEM's COVARIANCE_START blocks into their covariances."""
    found: list[tuple[str, Fields, Sequence[tuple[int, str]]]] = []
    fields: dict[str, str] = {}
    rows: list[tuple[int, str]] = []
    for number, line in lines:
        key, equals, value = (part.strip() for part in line.partition("="))
        key = key.upper()
        if not found or (equals and (rows or key in fields)):
            fields = {}
            rows = []
            found.append((f"{file}, line {number}", fields, rows))
        if equals:
            fields[key] = value
        else:
            rows.append((number, line))
    return [WrittenCovariance(place, {**metadata, **own}, rows) for place, own, rows in found]


def _time(fields: Fields, key: str) -> Epoch:
    """Read the time in a required field, on the message's clock. An OMM need not name one."""
    return read_epoch(text_of(fields, key), (fields.get("TIME_SYSTEM") or "UTC").upper(), key)


def time_of(covariance: WrittenCovariance) -> Epoch:
    """Return the time at which a covariance holds."""
    return _time(covariance.fields, "EPOCH")


def _triangle(rows: Sequence[tuple[int, str]]) -> Fields:
    """Return the numbered lines of a lower triangle as the fields CX_X to CZ_DOT_Z_DOT."""
    cells = [line.split() for _, line in rows]
    lengths = [len(row) for row in cells]
    if lengths not in ([1, 2, 3, 4, 5, 6], [len(_ENTRIES)]):
        listed = ", ".join(map(str, lengths[:12]))
        raise InputError(
            f"its rows from line {rows[0][0]} have {listed} numbers, but those of a lower triangle "
            "have 1, 2, 3, 4, 5 and 6."
        )
    return dict(zip(_ENTRIES, (cell for row in cells for cell in row), strict=True))


def matrix_of(covariance: WrittenCovariance) -> Array:
    """Return a covariance (6, 6) [m, m/s] in its own frame, or raise if it is not one."""
    fields = _triangle(covariance.rows) if covariance.rows else covariance.fields
    matrix = np.zeros((6, 6))
    for key, (row, column) in _ENTRIES.items():
        value = number_of(fields, key, _units(row // 3 + column // 3))
        if abs(value) > LARGEST_ENTRY:
            raise InputError(f"{key} is {brief(fields[key])}, which is beyond any orbit.")
        if row == column and value < 1 / LARGEST_ENTRY:
            raise InputError(f"it is not positive definite, since {key} is {brief(fields[key])}.")
        matrix[row, column] = matrix[column, row] = value
    if first_faulty_covariance(matrix[None]):
        raise InputError(
            "it is not positive definite. Are its numbers out of order, or were their digits cut?"
        )
    return matrix


def teme_from_own_frame(covariance: WrittenCovariance, state: Array, epoch: Epoch) -> Array:
    """Return the matrix (6, 6) that turns offsets in a covariance's frame into TEME of `epoch`.

    `state` is the body's at the covariance's time, in TEME of `epoch`.
    """
    fields = covariance.fields
    states_frame = fields.get("REF_FRAME") or "TEME"  # An OMM need not name it.
    name = (fields.get("COV_REF_FRAME") or states_frame).upper()
    local = name.removesuffix("_ROTATING").removesuffix("_INERTIAL")
    if local in LOCAL_FRAMES:
        return from_local(local, state, rotating=name.endswith("_ROTATING"))
    try:
        frame = frame_named(name, dated=True)
    except InputError:
        known = ", ".join((*FRAMES, *LOCAL_FRAMES))
        raise InputError(f"COV_REF_FRAME is {brief(name)}, but must be one of {known}.") from None
    dated = bool(fields.get("REF_FRAME_EPOCH")) and frame == frame_named(states_frame, dated=True)
    frame_named(name, dated, "COV_REF_FRAME")  # Refuses a frame of an epoch that is not given.
    when = _time(fields, "REF_FRAME_EPOCH" if dated and frame != "ITRF" else "EPOCH")
    return np.column_stack([to_teme(offset, frame, when, epoch) for offset in np.eye(6)])
