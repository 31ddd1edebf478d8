"""Moments in time, as people and orbit files write them."""

import datetime
import functools
import re
import warnings
from typing import NamedTuple

from catalog_env._support.errors import InputError, brief

DAY = 86_400  # [s]
JULIAN_2000 = 2_451_544.5  # The Julian date at the start of the year 2000.
_START = datetime.datetime(2000, 1, 1)
_AHEAD_OF_UTC = {"UTC": 0, "UT1": 0, "GLONASS": 3 * 3600}  # UT1 is within 0.9 s of UTC.
_AHEAD_OF_TAI = {"TAI": 0.0, "GPS": -19.0, "GALILEO": -19.0, "NAVIC": -19.0, "BEIDOU": -33.0}
_AHEAD_OF_TAI |= dict.fromkeys(("TT", "TDT", "TDB", "TCB", "TCG"), 32.184)  # once turned into TT
_FORM = re.compile(
    r"(\d{4})[-/](?:(\d{3})|(\d\d?)[-/](\d\d?))"
    r"(?:[T ]\s*(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d*)?))?)?\s*(?:Z|UTC|([+-])(\d\d):?(\d\d))?",
    re.IGNORECASE | re.ASCII,
)


@functools.lru_cache(maxsize=4096)
def _leap_seconds(day: int) -> float:
    """Return TAI − UTC [s] on a day counted from 2000.

    ERFA's table is built in, and its last value holds for all later days.
    """
    import erfa

    date = _START + datetime.timedelta(day)
    with warnings.catch_warnings(action="ignore", category=erfa.ErfaWarning):
        return float(erfa.dat(date.year, date.month, date.day, 0.0))


class Epoch(NamedTuple):
    """A moment, as calendar seconds from the start of 2000 on both the TAI and the UTC clock."""

    tai: float
    utc: float

    @classmethod
    def of_utc(cls, utc: float) -> "Epoch":
        """Return the moment at which UTC shows this many seconds from the start of 2000."""
        return cls(utc + _leap_seconds(int(utc // DAY)), utc)

    @classmethod
    def of_tai(cls, tai: float) -> "Epoch":
        """Return the moment at which TAI shows this many seconds from the start of 2000."""
        nearly = tai - _leap_seconds(int(tai // DAY))
        return cls(tai, tai - _leap_seconds(int(nearly // DAY)))

    def __str__(self) -> str:
        return f"{(_START + datetime.timedelta(seconds=self.utc)).isoformat()}Z"


def _ahead_of_tt(system: str, seconds: float) -> float:
    """Return how far TDB, TCB or TCG is ahead of TT [s] when it shows `seconds`. Others give 0."""
    import erfa

    if system not in ("TDB", "TCB", "TCG"):
        return 0.0
    day, rest = divmod(seconds, DAY)
    shown = JULIAN_2000 + day, rest / DAY
    date = shown
    if system == "TCG":
        date = erfa.tcgtt(*shown)
    elif system == "TCB":
        date = erfa.tcbtdb(*shown)
    periodic = 0.0 if system == "TCG" else erfa.dtdb(*date, 0.0, 0.0, 0.0, 0.0)
    return float((shown[0] - date[0] + (shown[1] - date[1])) * DAY + periodic)


def read_epoch(text: str, system: str = "UTC", name: str = "The epoch") -> Epoch:
    """Read a time like 2026-03-29T12:00:00.5 or 2026-088T12:00:00, on the clock `system`.

    The zone and the time of day may be left out. `name` is what an error calls the value.
    """
    known = [*_AHEAD_OF_UTC, *_AHEAD_OF_TAI]
    if system not in known:
        raise InputError(f"TIME_SYSTEM is {brief(system)}, but must be one of {', '.join(known)}.")
    try:
        if not (match := _FORM.fullmatch(text.strip())):
            raise ValueError
        year, ordinal, month, day, hour, minute, second, sign, *zone = match.groups("0")
        if match[2]:  # The day of the year is given.
            date = datetime.datetime(int(year), 1, 1) + datetime.timedelta(int(ordinal) - 1)
        else:
            date = datetime.datetime(int(year), int(month), int(day))
        seconds = float(second.replace(",", "."))
        if date.year != int(year) or not 1950 <= date.year < 2200 or seconds >= 61:
            raise ValueError
        date = date.replace(hour=int(hour), minute=int(minute))
    except (ValueError, OverflowError):
        raise InputError(
            f"{name} is {brief(text)}, but must be a time like 2026-03-29T12:00:00, "
            "from 1950 to 2199."
        ) from None
    east = (int(zone[0]) * 3600 + int(zone[1]) * 60) * (-1 if sign == "-" else 1)
    minute_began = (date - _START).total_seconds() - east
    if system in _AHEAD_OF_UTC:
        minute_began -= _AHEAD_OF_UTC[system]
        return Epoch(Epoch.of_utc(minute_began).tai + seconds, minute_began + seconds)
    shown = minute_began + seconds
    return Epoch.of_tai(shown - _ahead_of_tt(system, shown) - _AHEAD_OF_TAI[system])
