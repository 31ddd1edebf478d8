"""Reading the fields of a CCSDS message: names, catalog numbers, and values with units."""

import math
import re
from collections.abc import Callable, Iterator, Mapping

from catalog_env._support.errors import InputError, brief
from catalog_env.missions.orbit_record import Record
from catalog_env.missions.placeholders import is_placeholder_name

Fields = Mapping[str, str]  # By their CCSDS names.
_NUMBER = re.compile(
    r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[ed][+-]?\d+)?)\s*(?:\[(.*)\])?", re.I | re.ASCII
)
_ALPHA_5 = "ABCDEFGHJKLMNPQRSTUVWXYZ"


def tidy_name(name: str) -> str:
    """Return a body's name with single spaces, and no colour codes or control characters."""
    return " ".join(re.sub(r"\x1b\[[0-9;]*m|[\x00-\x1f\x7f]", " ", name).split())


def catalog_number(text: str) -> int | None:
    """Read a catalog number, as 25544, a spreadsheet's 25544.0 or Alpha-5's E8493, or give None."""
    text = text.strip().upper()
    if whole := re.fullmatch(r"([0-9]{1,18})([.,]00?)?", text):  # 25.000 may mean thousands.
        return int(whole[1])
    if re.fullmatch(f"[{_ALPHA_5}][0-9]{{4}}", text):
        return (10 + _ALPHA_5.index(text[0])) * 10_000 + int(text[1:])
    return None


def designator(text: str) -> str:
    """Return an international designator as 1998067A, or "" if `text` is not one.

    It may be written as 98067A, 1998-067A or 1998-067-A.
    """
    match = re.fullmatch(r"(\d\d)?(\d\d)-?(\d{3})-?([A-Z]{1,3})", text.strip().upper())
    if not match:
        return ""
    century, year, launch, piece = match.groups()
    if not century:
        century = "19" if year >= "57" else "20"
    return f"{century}{year}{launch}{piece}"


def record_from_fields(fields: Fields, place: str, fill: Callable[[Record], None]) -> Record:
    """Return a record with the identity in a CCSDS message's fields, completed by `fill`.

    An InputError, from the fields or from `fill`, becomes the record's `fault`.
    """
    identity = fields.get("OBJECT_ID", "")
    number = catalog_number(fields.get("NORAD_CAT_ID") or identity)
    name = tidy_name(fields.get("OBJECT_NAME", "")) or ("" if number else tidy_name(identity))
    record = Record(place, name, (number,) if number else (), designator(identity))
    is_standard_id = bool(record.designator) or catalog_number(identity) is not None
    if is_placeholder_name(name) and not (is_standard_id or is_placeholder_name(identity)):
        record.own_id = tidy_name(identity)
    try:
        if not record.label:
            raise InputError("it has no OBJECT_NAME or NORAD_CAT_ID.")
        centre = fields.get("CENTER_NAME") or "EARTH"
        if centre.upper() != "EARTH":
            raise InputError(
                f"CENTER_NAME is {brief(centre)}, but only orbits about the Earth can be used."
            )
        fill(record)
    except InputError as error:
        record.fault = str(error)
    return record


def clock_warnings(fields: Fields) -> Iterator[str]:
    """Yield a warning if a message's times are in UT1, which is read as UTC."""
    if fields.get("TIME_SYSTEM", "").upper() == "UT1":
        yield "its clock is UT1, which is taken for UTC. It may be 0.9 s of flight from its place."


def text_of(fields: Fields, key: str) -> str:
    """Return the text of a field that is required, or raise if it is missing or empty."""
    if not fields.get(key):
        raise InputError(f"it has no {key}.")
    return fields[key]


def number_of(fields: Fields, key: str, units: Mapping[str, float]) -> float:
    """Return a required field's number, times the factor that `units` gives for its unit.

    The unit may follow the value in brackets. The first of `units` is the standard's, and is
    assumed.
    """
    text = text_of(fields, key)
    match = _NUMBER.fullmatch(text)
    value = float(match[1].lower().replace("d", "e")) if match else math.nan
    if not match or not math.isfinite(value):
        raise InputError(f"{key} is {brief(text)}, which is not a finite number.")
    unit = (match[2] or "").replace(" ", "").lower() or next(iter(units))
    if unit not in units:
        raise InputError(f"{key} is in {brief(match[2])}, but must be in {' or '.join(units)}.")
    return value * units[unit]
