"""Reading the fields of a CCSDS message: names, catalog numbers, and values with units."""

import math
import re
from collections.abc import Callable, Iterator, Mapping

from catalog_env._support.errors import InputError, brief
from catalog_env.missions.orbit_record import Record

Fields = Mapping[str, str]  # By their CCSDS names.
_NUMBER = re.compile(
    r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[ed][+-]?\d+)?)\s*(?:\[(.*)\])?", re.I | re.ASCII
)
_ALPHA_5 = "ABCDEFGHJKLMNPQRSTUVWXYZ"


def tidy(name: str) -> str:
    return " ".join(re.sub(r"\x1b\[[0-9;]*m|[\x00-\x1f\x7f]", " ", name).split())


def catalog_number(text: str) -> int | None:
    """Read 25544, a spreadsheet's 25544.0, or Alpha-5's E8493."""
    text = text.strip().upper()
    if whole := re.fullmatch(r"([0-9]{1,18})([.,]00?)?", text):  # 25.000 may mean thousands.
        return int(whole[1])
    if re.fullmatch(f"[{_ALPHA_5}][0-9]{{4}}", text):
        return (10 + _ALPHA_5.index(text[0])) * 10_000 + int(text[1:])
    return None


def designator(text: str) -> str:
    """Make one form of 98067A, 1998-067A and 1998-067-A."""
    if not (match := re.fullmatch(r"(\d\d)?(\d\d)-?(\d{3})-?([A-Z]{1,3})", text.strip().upper())):
        return ""
    return (match[1] or ("19" if match[2] >= "57" else "20")) + "".join(match.groups()[1:])


def described(fields: Fields, place: str, fill: Callable[[Record], None]) -> Record:
    """Return the record of a CCSDS message, with `fill`'s complaint as its fault if it has one."""
    identity = fields.get("OBJECT_ID", "")
    number = catalog_number(fields.get("NORAD_CAT_ID") or identity)
    name = tidy(fields.get("OBJECT_NAME", "")) or ("" if number else tidy(identity))
    record = Record(place, name, (number,) if number else (), designator(identity))
    try:
        if not record.label:
            raise InputError("it has no OBJECT_NAME or NORAD_CAT_ID.")
        if (centre := fields.get("CENTER_NAME") or "EARTH").upper() != "EARTH":
            raise InputError(
                f"CENTER_NAME is {brief(centre)}, but only orbits about the Earth can be used."
            )
        fill(record)
    except InputError as error:
        record.fault = str(error)
    return record


def clock_doubts(fields: Fields) -> Iterator[str]:
    if fields.get("TIME_SYSTEM", "").upper() == "UT1":
        yield "its clock is UT1, which is taken for UTC. It may be 0.9 s of flight from its place."


def text_of(fields: Fields, key: str) -> str:
    if not fields.get(key):
        raise InputError(f"it has no {key}.")
    return fields[key]


def number_of(fields: Fields, key: str, units: Mapping[str, float]) -> float:
    """Read a value, with perhaps its unit in brackets. The first of `units` is the standard's."""
    match = _NUMBER.fullmatch(text := text_of(fields, key))
    if not match or not math.isfinite(value := float(match[1].lower().replace("d", "e"))):
        raise InputError(f"{key} is {brief(text)}, which is not a finite number.")
    unit = (match[2] or "").replace(" ", "").lower() or next(iter(units))
    if unit not in units:
        raise InputError(f"{key} is in {brief(match[2])}, but must be in {' or '.join(units)}.")
    return value * units[unit]
