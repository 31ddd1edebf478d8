"""What orbit files write where a body's name, number or designator is not known."""

import re

_NAME = re.compile(
    r"(OBJECT|OBJ|SAT|SATELLITE)?"
    r"(UNKNOWN|UNK|UNNAMED|UNIDENTIFIED|UNASSIGNED|UNDEFINED|UNSPECIFIED|UNCATALOGU?ED|NONAME"
    r"|NONE|NULL|NA|NOT(KNOWN|AVAILABLE|APPLICABLE|ASSIGNED|SPECIFIED)"
    r"|TB[ACD]|TOBE(ASSIGNED|ANNOUNCED|CONFIRMED|DETERMINED|DEFINED))+"
    r"(OBJECT|OBJ|SAT|SATELLITE)?"
)


def is_placeholder_name(name: str) -> bool:
    """Return whether a name only says that none is known, as UNKNOWN, n/a, TBD and ? do."""
    plain = re.sub(r"[\W_]", "", name.upper())
    if not plain:
        return bool(name) and name.isascii()
    return bool(_NAME.fullmatch(plain))


def is_placeholder_number(number: int) -> bool:
    """Return whether a catalog number is 0, or five or more nines."""
    return bool(re.fullmatch("0|9{5,}", str(number)))


def is_placeholder_designator(designator: str) -> bool:
    """Return whether a designator, written as 1998067A, is of a year's launch 000 or 999."""
    return designator[4:7] in ("000", "999")
