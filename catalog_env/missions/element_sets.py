"""Mean elements for SGP4: two-line sets, and the fields of an OMM.

The `sgp4` package reads whatever stands in a column, so each line is checked before it gets there.
"""

import math
import re
from collections.abc import Iterator

import numpy as np
from sgp4.api import SGP4_ERRORS, WGS72, Satrec

from catalog_env.compiler import Array
from catalog_env.errors import InputError, brief
from catalog_env.missions.records import (
    Fields,
    Record,
    catalog_number,
    described,
    designator,
    number_of,
    text_of,
    tidy,
)
from catalog_env.scenario.epochs import DAY, JULIAN_2000, Epoch, read_epoch

STALE = 3 * DAY  # A set drifts by a kilometre or more a day.
_ANGLE, _POWER = r"(?=.{3}\.) *\d*\.\d{4}", r"[ +-][ \d]{4}\d[ +0-]\d"
_LAYOUTS = {
    "1": re.compile(
        rf"1 [ \dA-Z][ \d]{{3}}\d[A-Z ] .{{8}} \d\d(?=.{{3}}\.) *\d+\.\d{{8}} [ +0-]\.\d{{8}} "
        rf"{_POWER} {_POWER} [ \d] [ \d]{{4}}\d?",
        re.ASCII,
    ),
    "2": re.compile(
        rf"2 [ \dA-Z][ \d]{{3}}\d {_ANGLE} {_ANGLE} \d{{7}} {_ANGLE} {_ANGLE} [ \d]\d\.\d{{8}}"
        r"[ \d]{5}\d?",
        re.ASCII,
    ),
}
ELEMENT_LINE = re.compile(r"([12])\s+([\dA-Z]\d{0,4})[A-Z]?\s.{30}")
_ON_THE_WAY = np.geomspace(0.002, 1, 25).tolist()
_DEGREES = {"deg": math.pi / 180, "rad": 1.0}


def _check(line: str, number: int) -> None:
    if not _LAYOUTS[line[0]].fullmatch(line.ljust(68)):
        raise InputError(
            f"line {number} does not have the format's columns: it has {len(line)} characters, "
            "where 69 are usual. Were its spaces collapsed, or a character changed?"
        )
    total = sum(digit * line.count(str(digit), 0, 68) for digit in range(1, 10))
    if len(line) == 69 and int(line[68]) != (expected := (total + line.count("-")) % 10):
        raise InputError(
            f"line {number} has the checksum {line[68]}, but its digits give {expected}."
        )


def _attach(record: Record, elements: Satrec, epoch: Epoch) -> None:
    def state_at(when: Epoch) -> Array:
        minutes = (when.utc - epoch.utc) / 60
        # Long after a decay SGP4 gives states again, so look on the way there too.
        for share in _ON_THE_WAY if abs(minutes) > 1440 else (1,):
            status, r, v = elements.sgp4_tsince(share * minutes)
            if status:
                break
        if status or not math.isfinite(sum(r)):
            cause = SGP4_ERRORS.get(status, "its elements are impossible")
            raise InputError(
                f"SGP4 has no state for it at {when}, so it may have decayed: {cause}."
            )
        return np.array(r + v) * 1e3

    def doubts_at(when: Epoch, duration: float) -> Iterator[str]:
        if (age := record.seconds_from(when)) > STALE:
            yield f"its element set is stale: {age / DAY:.1f} days from the epoch."

    record.span, record.state_at, record.doubts_at = (epoch, epoch), state_at, doubts_at


def _two_line_set(file: str, name: str, lines: list[tuple[int, str]]) -> Record:
    found = (catalog_number(ELEMENT_LINE.match(line)[2]) for _, line in lines)  # type: ignore[index]
    numbers = tuple(dict.fromkeys(number for number in found if number is not None))
    record = Record(f"{file}, line {lines[0][0]}", tidy(name.removeprefix("0 ")), numbers)
    try:
        if len(lines) == 1:
            raise InputError(f"its line {3 - int(lines[0][1][0])} is missing.")
        for number, line in lines:
            _check(line, number)
        if len(numbers) != 1:
            raise InputError(
                f"its lines are of two different satellites, {' and '.join(map(str, numbers))}."
            )
        (_, first), (_, second) = lines
        if first[62] == "4":
            raise InputError("it is for SGP4-XP, which SGP4 would misread.")
    except InputError as error:
        record.fault = str(error)
        return record
    elements = Satrec.twoline2rv(first.ljust(68), second.ljust(68))
    record.designator = designator(first[9:17])
    _attach(
        record,
        elements,
        Epoch.of_utc((elements.jdsatepoch - JULIAN_2000) * DAY + elements.jdsatepochF * DAY),
    )
    return record


def two_line_sets(file: str, text: str) -> Iterator[Record]:
    name = ""
    held: list[tuple[int, str]] = []
    for number, raw in enumerate(text.split("\n"), start=1):
        if not (line := raw.strip()) or line.startswith("#"):
            continue
        match = ELEMENT_LINE.match(line)
        if held and not (match and match[1] == "2"):
            yield _two_line_set(file, name, held)
            name, held = "", []
        if not match:
            name = line
            continue
        held.append((number, line))
        if match[1] == "2":
            yield _two_line_set(file, name, held)
            name, held = "", []
    if held:
        yield _two_line_set(file, name, held)


def mean_elements(fields: Fields, place: str) -> Record:
    def fill(record: Record) -> None:
        theory = (fields.get("MEAN_ELEMENT_THEORY") or "SGP4").upper()
        if theory not in ("SGP4", "SGP/SGP4", "SDP4", "TLE") or fields.get("EPHEMERIS_TYPE") == "4":
            raise InputError(
                f"its elements are not for plain SGP4 (MEAN_ELEMENT_THEORY {brief(theory)})."
            )
        if (frame := fields.get("REF_FRAME") or "TEME").upper() != "TEME":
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
        drag, elements = number_of(fields, "BSTAR", {"1/er": 1}), Satrec()
        days = epoch.utc / DAY + 18_263  # from 31 December 1949
        elements.sgp4init(WGS72, "i", 0, days, drag, 0.0, 0.0, eccentricity, *angles, rate, node)
        _attach(record, elements, epoch)

    return described(fields, place, fill)
