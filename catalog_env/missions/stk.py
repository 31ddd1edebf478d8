"""STK's ephemeris files (.e), read as an OEM's segment. The body takes the file's name."""

import re
import warnings
from collections.abc import Iterator, Mapping

from catalog_env._support.errors import InputError, brief
from catalog_env.missions.ccsds_fields import number_of
from catalog_env.missions.ephemerides import Line, ephemeris, state_in
from catalog_env.missions.orbit_record import Record
from catalog_env.model.physics.frames import frame_named
from catalog_env.scenario.epochs import DAY, Epoch, read_epoch

STK_OPENING = re.compile(r"^[ \t]*(stk\.v\.\d|BEGIN[ \t]+Ephemeris\b)", re.I | re.MULTILINE)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATE = re.compile(rf"(\d\d?)\s+({'|'.join(_MONTHS)})\s+(\d{{4}})\s+(\S+)(?:\s+UTCG?)?", re.I)
# The spaces inside a time whose fields are padded, as in 18: 5: 7.5 or 2000- 6- 7T 8: 5: 7.5.
_PADDING = re.compile(r"(?<=\d)\s+(?=:)|(?<=:)\s+(?=[\d.])|(?<=\d[-T])\s+(?=\d)")
_TIME_OF_DAY = re.compile(r"(?<=[T ])(\d\d?):(\d\d?)(?::(\d\d?|(?=\.\d)))?(?![\d:])")
_DAY_OF_YEAR = re.compile(r"(?<=^\d{4}-)\d\d?(?=T)")
_METRES = {"Meters": 1.0, "m": 1.0, "Kilometers": 1e3, "km": 1e3, "Feet": 0.3048, "ft": 0.3048}
_METRES |= {"KiloFeet": 304.8, "NauticalMiles": 1852.0, "StatuteMiles": 1609.344}
_SECONDS = {"EpSec": 1, "EpMin": 60, "EpHr": 3600, "EpDay": DAY}
_CLOCKS = {"UTCG": "UTC", "ISO-YMD": "UTC", "ISO-YD": "UTC", "TAIG": "TAI", "GPSG": "GPS"}
_CLOCKS |= {"TDTG": "TT", "TDBG": "TDB"}
_TABLE = re.compile("ephemeris(eci|ecf)?timeposvel(acc)?")


def _iso(text: str) -> str:
    """Rewrite a time of STK's for `read_epoch`: 12 Jan 2007 8:5:7.5 as 2007-1-12T08:05:07.5."""
    if date := _DATE.fullmatch(text):
        text = f"{date[3]}-{_MONTHS.index(date[2].lower()) + 1}-{date[1]}T{date[4]}"
    if time := _TIME_OF_DAY.search(text):
        filled = ":".join(part.zfill(2) for part in time.groups() if part is not None)
        text = text[: time.start()] + filled + text[time.end() :]
    return _DAY_OF_YEAR.sub(lambda day: day[0].zfill(3), text)


def _choice(header: Mapping[str, str], key: str, known: list[str]) -> str:
    """Return which of `known` a header's keyword is set to, in any case, or raise if none.

    The first of `known` is STK's default.
    """
    given = header.get(key.lower(), known[0])
    for name in known:
        if name.lower() == given.lower():
            return name
    raise InputError(f"{key} is {brief(given)}, but must be one of {', '.join(known)}.")


def _split(text: str) -> tuple[dict[str, str], str, list[tuple[int, list[str]]]]:
    """Return an STK file's keywords, the name of its table of states, and its numbered rows."""
    header: dict[str, str] = {}
    rows = []
    table = ""
    section = ""  # The part of the file that is being skipped, if any.
    ended = False
    for number, line in enumerate(text.split("\n"), start=1):
        cells = _PADDING.sub("", line.partition("#")[0]).replace('"', " ").split()
        if not cells:
            continue
        key = cells[0].lower()
        value = " ".join(cells[1:])
        if key in ("begin", "end") and value.lower() == "ephemeris":
            if key == "begin" and table:
                raise InputError(
                    f"line {number} begins a second ephemeris. Give each its own file."
                )
            ended = key == "end"
            section = "end" if ended else ""
        elif key in ("begin", "end"):
            section = value if key == "begin" else ""
        elif not value and re.match("ephemeris|covariancetime|stateerrortransition", key):
            section = "" if key.startswith("ephemeris") else key
            if not section and table:
                raise InputError(f"line {number} begins a second table of states.")
            if not section:
                table = cells[0]
        elif section:
            continue
        elif table and not key.isalpha():
            rows.append((number, cells))
        elif header.setdefault(key, value) != value:
            raise InputError(f"line {number} gives {brief(cells[0])} a second value.")
    if not _TABLE.fullmatch(table.lower()):
        raise InputError(
            f"it is an STK file with {brief(table) if table else 'no ephemeris'}, but only "
            "EphemerisTimePosVel and EphemerisTimePosVelAcc are read."
        )
    if not ended:
        raise InputError("it has no END Ephemeris. Was it cut short?")
    return header, table.lower(), rows


def _lines(header: Mapping[str, str], rows: list[tuple[int, list[str]]]) -> Iterator[Line]:
    """Yield the place, time and state [m, m/s] of each row of an STK table of states."""
    metres = _METRES[_choice(header, "DistanceUnit", list(_METRES))]
    form = _choice(header, "TimeFormat", [*_SECONDS, *_CLOCKS])
    _choice(header, "TimeScale", ["TAI"])
    if form in _SECONDS:
        start = read_epoch(_iso(header.get("scenarioepoch", "")), name="ScenarioEpoch")
    width = 4 if form.endswith("G") else 1
    for number, cells in rows:
        place = f"line {number}"
        name = f"the time on {place}"
        written = " ".join(cells[:width])
        state = state_in(cells[width:], place) * metres
        if form in _CLOCKS:
            yield place, read_epoch(_iso(written), _CLOCKS[form], name), state
            continue
        elapsed = number_of({name: written}, name, {"": _SECONDS[form]})
        if abs(elapsed) > 1e10:
            raise InputError(f"{name} is centuries from ScenarioEpoch.")
        yield place, Epoch.of_tai(start.tai + elapsed), state


def stk_ephemeris(file: str, text: str) -> Iterator[Record]:
    """Yield the records of an STK ephemeris file, whose body is named after the file."""
    header, table, rows = _split(text)
    frame = header.get("coordinatesystem") or ("J2000" if "eci" in table else "Fixed")
    if not header.get("coordinatesystem") and "ec" not in table:
        warnings.warn(f"{file} has no CoordinateSystem, so it is read as Fixed.", stacklevel=1)
    frame = "ICRF" if frame.lower() == "inertial" else frame
    dated = header.get("coordinatesystemepoch", "") if frame.lower().endswith("ofepoch") else ""
    fields = {
        "OBJECT_NAME": re.sub(r"(?i)(?<=.)(\.e|\.txt)*(\.gz)?$", "", file),
        "CENTER_NAME": header.get("centralbody", ""),
        "TIME_SYSTEM": "UTC",
        "REF_FRAME": frame,
        "REF_FRAME_EPOCH": _iso(dated),
    }
    if fields["CENTER_NAME"].lower() in ("", "earth"):  # Else the record names its centre.
        frame_named(frame, bool(dated), "CoordinateSystem")
    yield from ephemeris(fields, file, _lines(header, rows))
