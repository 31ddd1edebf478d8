"""Mean elements for SGP4: two-line sets, and the fields of an OMM.

The `sgp4` package reads whatever stands in a column, so each line is checked before it gets there.
"""

import math
import re
from collections.abc import Iterator

import numpy as np
from sgp4.api import SGP4_ERRORS, WGS72, Satrec

from catalog_env._support.arrays import Array
from catalog_env._support.errors import InputError, brief
from catalog_env.missions.ccsds_fields import (
    Fields,
    catalog_number,
    clock_warnings,
    designator,
    number_of,
    record_from_fields,
    text_of,
    tidy_name,
)
from catalog_env.missions.covariance_fields import covariance_in
from catalog_env.missions.orbit_record import Record
from catalog_env.scenario.epochs import DAY, JULIAN_2000, Epoch, read_epoch

STALE = 3 * DAY  # A set drifts by a kilometre or more a day.
_ANGLE = r"(?=.{3}\.) *\d*\.\d{4}"
_TINY = r"[ +\d-]\d{4}-[1-9]\d"  # An exponent of two digits pushes the rest a column left.
_POWER = rf"(?:[ +-][ \d]{{4}}\d[ +0-]\d|{_TINY})"
_NUMBER = r"[ \dA-Z][ \d]{3}\d"
_COLUMNS = {
    "1": {
        "catalog number": rf"1 {_NUMBER}[A-Z ] ",
        "designator": ".{8} ",
        "epoch": r"\d\d(?=.{3}\.) *\d+\.\d{8} ",
        "mean motion's first derivative": r"[ +0-]\.\d{8} ",
        "mean motion's second derivative": f"{_POWER} ",
        "B*": f"{_POWER} ",
        "ephemeris type": r"[ \d] ",
        "set's number and checksum": r"[ \d]{4}\d?$",
    },
    "2": {
        "catalog number": f"2 {_NUMBER} ",
        "inclination": f"{_ANGLE} ",
        "ascending node": f"{_ANGLE} ",
        "eccentricity": r"\d{7} ",
        "argument of perigee": f"{_ANGLE} ",
        "mean anomaly": f"{_ANGLE} ",
        "mean motion": r"[ \d]\d\.\d{8}",
        "revolution number and checksum": r"[ \d]{5}\d?$",
    },
}
_LAYOUTS = {key: re.compile("".join(own.values()), re.ASCII) for key, own in _COLUMNS.items()}
_OTHER_THEORIES = {1: "SGP", 3: "PPT3", 4: "SGP4-XP", 5: "SDP8", 6: "special perturbations"}
ELEMENT_LINE = re.compile(r"([12])\s+([\dA-Z]\d{0,4})[A-Z]?\s.{30}")
_ON_THE_WAY = np.geomspace(0.002, 1, 25).tolist()  # Shares of a long flight, checked for decay.
_DEGREES = {"deg": math.pi / 180, "rad": 1.0}


def _check_ephemeris_type(text: str) -> None:
    """Raise unless an ephemeris type says that the elements are for plain SGP4."""
    kind = catalog_number(text or "0")
    if kind not in (0, 2) and text.upper() not in ("SGP4", "SGP/SGP4", "SDP4"):
        theory = _OTHER_THEORIES.get(kind or 0, "an unknown theory")
        raise InputError(
            f"its EPHEMERIS_TYPE is {brief(text)}, so its elements are for {theory}, "
            "not for plain SGP4 (0 or 2), which would misread them."
        )


def _without_extras(line: str) -> str:
    """Return a TLE line without the columns that some programs add after a space.

    Those may be the times to fly the set for.
    """
    end = next((column for column in (68, 69) if line[column : column + 1].isspace()), len(line))
    return line[:end] if _LAYOUTS[line[0]].fullmatch(line[:end]) else line


def _with_short_exponent(power: str) -> str:
    """Rewrite a TLE number that has a two-digit exponent, such as 87000-10, as 08700-9.

    The `sgp4` package would read the first as 0.87.
    """
    if not re.fullmatch(_TINY, power):
        return power
    value = float(f"0.{power[:5].lstrip(' +-')}e{power[5:]}")
    return f"{'-' if power[0] == '-' else ' '}{round(value * 1e14):05}-9"


def _check_line(line: str, number: int) -> None:
    """Raise if a TLE line, at line `number` of its file, has a wrong column or checksum."""
    padded = line.ljust(68)
    if not _LAYOUTS[line[0]].fullmatch(padded):
        column = 0
        for name, pattern in _COLUMNS[line[0]].items():
            if not (match := re.match(pattern, padded[column:], re.ASCII)):
                length = ""
                if len(line) != 69:
                    length = f", and it has {len(line)} characters where 69 are usual"
                raise InputError(
                    f"line {number} does not have the format's columns: the {name} cannot be read "
                    f"from column {column + 1}{length}. "
                    "Were its spaces collapsed, or a character changed?"
                )
            column += match.end()
    total = sum(digit * line.count(str(digit), 0, 68) for digit in range(1, 10))
    expected = (total + line.count("-")) % 10
    if len(line) == 69 and int(line[68]) != expected:
        raise InputError(
            f"line {number} has the checksum {line[68]}, but its digits give {expected}."
        )


def _propagate_by_sgp4(record: Record, elements: Satrec, epoch: Epoch, fields: Fields) -> None:
    """Give `record` its span, states and warnings, from SGP4 `elements` that hold at `epoch`."""

    def state_at(when: Epoch) -> Array:
        """Return SGP4's state (6,) [m, m/s] in TEME at `when`, or raise if it has decayed."""
        minutes = (when.utc - epoch.utc) / 60
        # Long after a decay SGP4 gives states again, so look on the way there too.
        shares = _ON_THE_WAY if abs(minutes) > 1440 else [1]
        for share in shares:
            status, position, velocity = elements.sgp4_tsince(share * minutes)
            if status:
                break
        if status or not math.isfinite(sum(position)):
            cause = SGP4_ERRORS.get(status, "its elements are impossible")
            raise InputError(
                f"SGP4 has no state for it at {when}, so it may have decayed: {cause}."
            )
        return np.array(position + velocity) * 1e3

    def warnings_at(when: Epoch, duration: float) -> Iterator[str]:
        """Yield warnings if the element set's clock is UT1, or if it is stale at `when`."""
        yield from clock_warnings(fields)
        if (age := record.seconds_from(when)) > STALE:
            yield f"its element set is stale: {age / DAY:.1f} days from the epoch."

    record.span = (epoch, epoch)
    record.is_element_set = True
    record.covariances = lambda: covariance_in(fields, record.place)
    record.state_at = state_at
    record.warnings_at = warnings_at


def _two_line_set(file: str, name: str, lines: list[tuple[int, str]]) -> Record:
    """Return the record of one TLE from its numbered lines, with a fault if they are wrong."""
    found = (catalog_number(ELEMENT_LINE.match(line)[2]) for _, line in lines)  # type: ignore[index]
    numbers = tuple(dict.fromkeys(number for number in found if number is not None))
    record = Record(f"{file}, line {lines[0][0]}", tidy_name(name.removeprefix("0 ")), numbers)
    try:
        if len(lines) == 1:
            raise InputError(f"its line {3 - int(lines[0][1][0])} is missing.")
        for number, line in lines:
            _check_line(line, number)
        if len(numbers) != 1:
            raise InputError(
                f"its lines are of two different satellites, {' and '.join(map(str, numbers))}."
            )
        (_, first), (_, second) = lines
        _check_ephemeris_type(first[62].strip())
    except InputError as error:
        record.fault = str(error)
        return record
    powers = (_with_short_exponent(first[column : column + 8]) for column in (44, 53))
    first = first[:44] + " ".join(powers) + first[61:]
    elements = Satrec.twoline2rv(first.ljust(68), second.ljust(68))
    record.designator = designator(first[9:17])
    _propagate_by_sgp4(
        record,
        elements,
        Epoch.of_utc((elements.jdsatepoch - JULIAN_2000) * DAY + elements.jdsatepochF * DAY),
        {},
    )
    return record


def two_line_sets(file: str, text: str) -> Iterator[Record]:
    """Yield a record for each TLE in a file's text, named by the line above it if there is one."""
    name = ""
    held: list[tuple[int, str]] = []
    for number, raw in enumerate(text.split("\n"), start=1):
        if not (line := raw.strip()) or line.startswith("#"):
            continue
        match = ELEMENT_LINE.match(line)
        if held and not (match and match[1] == "2"):
            yield _two_line_set(file, name, held)
            name = ""
            held = []
        if not match:
            name = line
            continue
        held.append((number, _without_extras(line)))
        if match[1] == "2":
            yield _two_line_set(file, name, held)
            name = ""
            held = []
    if held:
        yield _two_line_set(file, name, held)


def mean_elements(fields: Fields, place: str) -> Record:
    """Return the record of an OMM from its fields. `place` says where it is in its file."""

    def fill(record: Record) -> None:
        """Check the OMM's fields, and make the record propagate them by SGP4."""
        theory = (fields.get("MEAN_ELEMENT_THEORY") or "SGP4").upper()
        if theory not in ("SGP4", "SGP/SGP4", "SDP4", "TLE"):
            raise InputError(
                f"its elements are not for plain SGP4 (MEAN_ELEMENT_THEORY {brief(theory)})."
            )
        _check_ephemeris_type(fields.get("EPHEMERIS_TYPE", ""))
        frame = fields.get("REF_FRAME") or "TEME"
        if frame.upper() != "TEME":
            raise InputError(f"REF_FRAME is {brief(frame)}, but SGP4's elements are in TEME.")
        epoch = read_epoch(
            text_of(fields, "EPOCH"), (fields.get("TIME_SYSTEM") or "UTC").upper(), "EPOCH"
        )
        rate = number_of(fields, "MEAN_MOTION", {"rev/day": math.tau / 1440})
        eccentricity = number_of(fields, "ECCENTRICITY", {"n/a": 1})
        if not (0 < rate < 0.1 and 0 <= eccentricity < 1):
            raise InputError("its MEAN_MOTION and ECCENTRICITY are not those of a closed orbit.")
        keys = "ARG_OF_PERICENTER", "INCLINATION", "MEAN_ANOMALY", "RA_OF_ASC_NODE"
        *angles, node = (number_of(fields, key, _DEGREES) for key in keys)
        drag = number_of(fields, "BSTAR", {"1/er": 1})
        elements = Satrec()
        days = epoch.utc / DAY + 18_263  # from 31 December 1949
        elements.sgp4init(WGS72, "i", 0, days, drag, 0.0, 0.0, eccentricity, *angles, rate, node)
        _propagate_by_sgp4(record, elements, epoch, fields)

    return record_from_fields(fields, place, fill)
