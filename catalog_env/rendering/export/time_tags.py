"""The times of an episode's moments on the UTC clock, with its leap seconds."""

import datetime
import warnings

import erfa
import numpy as np

from catalog_env._support.arrays import Array
from catalog_env.scenario.epochs import DAY


def utc_tags(epoch: str, elapsed: Array) -> list[str]:
    """Return the UTC time, as 2026-03-29T12:00:00.000000, at each of `elapsed` [s] after `epoch`.

    The seconds are counted in TAI, so a moment within a leap second reads 23:59:60. The tags have
    nine decimals if six would round any of them, since in low orbit a microsecond is 8 mm.
    """
    start = datetime.datetime.fromisoformat(epoch)
    second = start.second + start.microsecond / 1e6
    days, rest = np.divmod(elapsed, DAY)  # Kept apart, so that a long episode loses no digits.
    # ERFA warns of years beyond its table of leap seconds, whose last value then holds.
    with warnings.catch_warnings(action="ignore", category=erfa.ErfaWarning):
        day, fraction = erfa.utctai(*erfa.dtf2d("UTC", *start.timetuple()[:5], second))
        utc = erfa.taiutc(day + days, fraction + rest / DAY)
        years, months, dates, clocks = erfa.d2dtf("UTC", 9, *utc)
    tags = []
    for year, month, date, clock in zip(years, months, dates, clocks.tolist(), strict=True):
        hour, minute, whole, nanoseconds = clock
        tags.append(
            f"{year}-{month:02}-{date:02}T{hour:02}:{minute:02}:{whole:02}.{nanoseconds:09}"
        )
    if all(tag.endswith("000") for tag in tags):
        return [tag[:-3] for tag in tags]
    return tags
