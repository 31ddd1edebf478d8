"""Moments in time, as people and orbit files write them."""

import datetime
import functools
import re
import warnings
from typing import NamedTuple

from catalog_env.errors import InputError, brief

DAY, JULIAN_2000 = 86_400, 2_451_544.5  # The Julian date at the start of the year 2000.
_START = datetime.datetime(2000, 1, 1)
_AHEAD_OF_TAI = {"TAI": 0.0, "TT": 32.184, "GPS": -19.0}
_FORM = re.compile(
    r"(\d{4})[-/](?:(\d{3})|(\d\d?)[-/](\d\d?))"
    r"(?:[T ]\s*(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d*)?))?)?\s*(?:Z|UTC|([+-])(\d\d):?(\d\d))?",
    re.IGNORECASE | re.ASCII,
)


@functools.lru_cache(maxsize=4096)
def _leap_seconds(day: int) -> float:
    """TAI − UTC on a day counted from 2000. ERFA's table is built in, and its last value stays."""
    import erfa

    date = _START + datetime.timedelta(day)
    with warnings.catch_warnings(action="ignore", category=erfa.ErfaWarning):
        return float(erfa.dat(date.year, date.month, date.day, 0.0))


class Epoch(NamedTuple):
    """Seconds from the start of 2000, by the calendar, on two clocks."""

    tai: float
    utc: float

    @classmethod
    def of_utc(cls, utc: float) -> "Epoch":
        return cls(utc + _leap_seconds(int(utc // DAY)), utc)

    def __str__(self) -> str:
        return f"{(_START + datetime.timedelta(seconds=self.utc)).isoformat()}Z"


def read_epoch(text: str, system: str = "UTC", name: str = "The epoch") -> Epoch:
    """Read 2026-03-29T12:00:00.5 or 2026-088T12:00:00, with or without a zone or a time of day."""
    if system != "UTC" and system not in _AHEAD_OF_TAI:
        raise InputError(f"TIME_SYSTEM is {brief(system)}, but must be UTC, TAI, TT or GPS.")
    try:
        if not (match := _FORM.fullmatch(text.strip())):
            raise ValueError
        year, ordinal, month, day, hour, minute, second, sign, *zone = match.groups("0")
        date = datetime.datetime(int(year), 1, 1) + datetime.timedelta(
            int(ordinal) - 1 if match[2] else 0
        )
        if not match[2]:
            date = date.replace(month=int(month), day=int(day))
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
    if system == "UTC":
        return Epoch(Epoch.of_utc(minute_began).tai + seconds, minute_began + seconds)
    tai = minute_began + seconds - _AHEAD_OF_TAI[system]
    nearly = tai - _leap_seconds(int(tai // DAY))
    return Epoch(tai, tai - _leap_seconds(int(nearly // DAY)))
