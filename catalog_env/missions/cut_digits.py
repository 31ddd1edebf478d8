"""Signs that a spreadsheet has cut digits from a table of element sets.

A spreadsheet saves what it shows. In low orbit a second of the epoch is 7.6 km, and a hundredth of
a degree is 1.2 km.
"""

import re
import warnings
from collections.abc import Iterator, Sequence

from catalog_env._support.errors import brief
from catalog_env.missions.ccsds_fields import Fields
from catalog_env.missions.orbit_record import Record

Rows = Sequence[tuple[Record, Fields]]
_TICK = 864e-6  # [s] Published epochs are whole numbers of 1e-8 days.
_ANGLES = "INCLINATION", "RA_OF_ASC_NODE", "ARG_OF_PERICENTER", "MEAN_ANOMALY"
# The decimals that are published, and the fewest that keep a body within some tens of metres.
_DECIMALS = {"MEAN_MOTION": (8, 6), "ECCENTRICITY": (7, 6)} | dict.fromkeys(_ANGLES, (4, 4))
_SECONDS = re.compile(r":\d\d:(\d\d)(?:[.,](\d*))?")
# 3/4/2026 12:10, the bare minutes and seconds 10:07.3, or a count of days.
_AS_SHOWN = re.compile(r"\d\d?[-/. ]\w{1,3}[-/. ]\d{2,4}\b.*|[\d:]+:\d\d(\.\d+)?|\d{5}(\.\d+)?")
_ADVICE = "Use the file as it was downloaded, or have the spreadsheet import its columns as text."


def _decimals(text: str) -> int:
    """Count a number's decimals, but not a float's own noise: 97.60000000000001 has one."""
    match = re.match(r"[+-]?\d*\.?(\d*)(?:[ed]([+-]?\d{1,3}))?", text, re.IGNORECASE)
    if not match:
        return 0
    digits = match[1]
    if len(digits) > 11:
        digits = re.sub(r"(0{6,}|9{6,})\d{1,2}$", "", digits)
    return len(digits) - int(match[2] or 0)


def _is_measured(fields: Fields) -> bool:
    """Return whether an element set has any value with all its digits, as made-up sets do not."""
    return bool(re.search(r":\d\d[.,]0*[1-9]", fields["EPOCH"])) or any(
        _decimals(fields[key].rstrip("0")) >= usual for key, (usual, _) in _DECIMALS.items()
    )


def _lost_from_epoch(record: Record, fields: Fields) -> str:
    """Return the part of an element set's epoch that seems cut off, such as "seconds", or ""."""
    text = fields["EPOCH"]
    match = _SECONDS.search(text)
    if not match:
        return "seconds" if ":" in text else "time of day"
    if len(match[2] or "") >= 3:
        return ""
    ticks = record.span[0].utc % 86_400 / _TICK
    exact = abs(ticks - round(ticks)) < 1e-3
    if re.search(r"\dT", text, re.IGNORECASE):  # A spreadsheet writes a space there.
        whole = exact or not (int(match[1]) or match[2])
    else:
        whole = exact and not _is_measured(fields)
    return "" if whole else "fraction of a second"


def _short_columns(table: Sequence[Fields]) -> Iterator[str]:
    """Yield a phrase for each column of elements whose decimals seem to have been cut.

    Made-up elements are round too, so a short column needs one more sign: zeros which pad it to a
    fixed width, or too many round values beside full ones.
    """
    columns = {key: {fields[key] for fields in table} for key in _DECIMALS}
    widths = {key: {_decimals(cell) for cell in cells} for key, cells in columns.items()}
    measured = any(map(_is_measured, table))
    for key, (usual, enough) in _DECIMALS.items():
        most = max(widths[key])
        if most >= enough:
            continue
        padded = len(widths[key]) == 1 and any(
            re.search(r"\.\d+0(E|$)", cell) for cell in columns[key]
        )
        if padded or (measured and (usual - most) * len(columns[key]) >= 4):
            yield f"{key} has at most {most} decimals where {usual} are usual"


def warn_of_cut_digits(file: str, rows: Rows) -> None:
    """Warn, once for a file of element sets, if a spreadsheet seems to have cut their digits.

    A record whose epoch can no longer be read gets that cause added to its fault.
    """
    for record, fields in rows:
        if record.fault.startswith("EPOCH") and _AS_SHOWN.fullmatch(fields["EPOCH"]):
            record.fault += f" A spreadsheet may have rewritten it, and cut its seconds. {_ADVICE}"
    sound = [(record, fields) for record, fields in rows if not record.fault]
    if not sound:
        return
    signs = list(_short_columns([fields for _, fields in sound]))
    losses = ((fields["EPOCH"], _lost_from_epoch(record, fields)) for record, fields in sound)
    if cut := [(text, lost) for text, lost in losses if lost]:
        text, lost = cut[0]
        signs.insert(0, f"{len(cut):,} of its epochs are short ({brief(text)} has lost its {lost})")
    if signs:
        warnings.warn(
            f"{file}: {'; '.join(signs)}. A spreadsheet may have cut the digits, which can move "
            f"bodies by kilometres. {_ADVICE}",
            stacklevel=1,
        )
