"""Telling an orbit file's format by its content, and splitting it into records."""

import csv
import json
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from xml.etree import ElementTree

from catalog_env._support.errors import InputError, brief
from catalog_env._support.files.tables import Table, has_open_quote, read_table
from catalog_env._support.files.text import read_text
from catalog_env.missions.ccsds_fields import Fields
from catalog_env.missions.covariance_fields import covariance_in, kvn_covariances
from catalog_env.missions.cut_digits import warn_of_cut_digits
from catalog_env.missions.element_sets import ELEMENT_LINE, mean_elements, two_line_sets
from catalog_env.missions.ephemerides import ephemeris, kvn_lines, orbit_parameters, xml_lines
from catalog_env.missions.orbit_record import Record, WrittenCovariance
from catalog_env.missions.stk import STK_OPENING, stk_ephemeris

MAX_BYTES = 100 * 10**6
_VERSION = re.compile(r"^[ \t]*CCSDS_(\w{3})_VERS[ \t]*=", re.MULTILINE | re.IGNORECASE)
_OMM_COLUMNS = {"mean_motion", "eccentricity"}  # The headings that show a table to be of OMMs.
_CONJUNCTION = re.compile(r"\b(CCSDS_CDM_VERS|CDM_ID|MISS_DISTANCE|TCA)\b", re.IGNORECASE)


def _not_read(kind: str) -> str:
    """Return the end of the error for a kind of CCSDS message that is not supported."""
    what = "conjunction message (CDM)" if kind == "CDM" else f"CCSDS {brief(kind)}"
    return f"a {what}, which is not read. Give the bodies' orbits as TLE, OMM, OEM or OPM."


def _from_json(file: str, text: str) -> Iterator[Record]:
    """Return a record for each OMM in a JSON file, which holds one object or a list of them."""
    document = json.loads(text, parse_int=str, parse_float=str, parse_constant=str)
    rows = []
    entries = document if isinstance(document, list) else [document]
    for number, entry in enumerate(entries, start=1):
        pairs = entry.items() if isinstance(entry, dict) else ()
        fields = {
            key.strip().upper(): value.strip() for key, value in pairs if isinstance(value, str)
        }
        if "MEAN_MOTION" not in fields and any(map(_CONJUNCTION.fullmatch, fields)):
            raise InputError(f"it is {_not_read('CDM')}")
        rows.append((mean_elements(fields, f"{file}, record {number}"), fields))
    warn_of_cut_digits(file, rows)
    return (record for record, _ in rows)


def _tag(element: ElementTree.Element) -> str:
    """Return an XML element's tag in upper case, without its namespace."""
    return element.tag.rpartition("}")[2].upper()


def _within(parent: ElementTree.Element, *tags: str) -> list[ElementTree.Element]:
    """Return the outermost XML elements that have one of these tags, in the file's order."""
    if _tag(parent) in tags:
        return [parent]
    return [element for child in parent for element in _within(child, *tags)]


def _fields(*parents: ElementTree.Element) -> Fields:
    """Return the values in and under XML elements by tag, each with any unit in brackets."""
    fields: dict[str, str] = {}
    for element in (element for parent in parents for element in parent.iter()):
        key = _tag(element)
        value = (element.text or "").strip()
        if unit := element.get("units"):
            value = f"{value} [{unit}]"
        if fields.setdefault(key, value) != value and not key.startswith(("COMMENT", "USER_")):
            raise InputError(f"<{_tag(parents[0]).lower()}> gives {key} a second value.")
    return fields


def _of_message(
    records: list[Record], token: object, covariances: Callable[[], list[WrittenCovariance]]
) -> list[Record]:
    """Give the records of an OEM's segment their message's `token` and their `covariances`."""
    for record in records:
        record.message = token
        record.covariances = covariances
    return records


def _xml_covariances(
    parent: ElementTree.Element, fields: Fields, place: str
) -> list[WrittenCovariance]:
    """Return the covariances in an XML OPM or OEM segment, whose other values are `fields`."""
    found = []
    for count, element in enumerate(_within(parent, "COVARIANCEMATRIX"), start=1):
        found += covariance_in({**fields, **_fields(element)}, f"{place}, covariance {count}")
    return found


def _from_xml(file: str, text: str) -> Iterator[Record]:
    """Yield the records of the OMMs, OPMs and OEMs in an XML file."""
    if re.search("<!(DOCTYPE|ENTITY)", text, re.IGNORECASE):
        raise InputError("it declares a DOCTYPE or an XML entity, which no orbit file needs.")
    root = ElementTree.fromstring(re.sub(r"^<\?xml.*?\?>", "", text.lstrip()))
    if not (messages := _within(root, "OMM", "OEM", "OPM")):
        for other in _within(root, "CDM", "OCM", "AEM", "APM", "ACM", "TDM", "RDM"):
            raise InputError(f"it is {_not_read(_tag(other))}")
        raise InputError("it is XML, but holds no OMM, OEM or OPM.")
    for number, message in enumerate(messages, start=1):
        place = f"{file}, record {number}"
        if _tag(message) == "OMM":
            yield mean_elements(_fields(message), place)
        elif _tag(message) == "OPM":
            fields = _fields(*_within(message, "METADATA", "STATEVECTOR"))
            manoeuvres = [_fields(each) for each in _within(message, "MANEUVERPARAMETERS")]
            record = orbit_parameters(fields, place, manoeuvres)
            record.covariances = partial(_xml_covariances, message, fields, place)
            yield record
        else:
            token = object()
            for count, segment in enumerate(_within(message, "SEGMENT"), start=1):
                fields = _fields(*_within(segment, "METADATA"))
                lines = xml_lines(fields, map(_fields, _within(segment, "STATEVECTOR")))
                part = f"{place}, segment {count}"
                covariances = partial(_xml_covariances, segment, fields, part)
                yield from _of_message(ephemeris(fields, part, lines), token, covariances)


def _from_csv(file: str, table: Table) -> Iterator[Record]:
    """Return a record for each row of a CSV table of OMM fields, which may have decimal commas."""
    keys = [name.upper() for name in table.names]
    if repeated := [key for key in keys if key and keys.count(key) > 1]:
        raise InputError(f"column {repeated[0]} is repeated.")
    header = [cell.strip().upper() for cell in table.header]
    rows = []
    for number, written in table.rows:
        cells = [cell.strip() for cell in written]
        if cells[0].startswith("#") or [cell.upper() for cell in cells] == header:
            continue
        if has_open_quote(cells, table.separator):
            raise InputError(f"line {number} ends a cell of several lines. Is a quote left open?")
        fields = {
            key: cell if key == "OBJECT_NAME" else cell.replace(",", ".")
            for key, cell in zip(keys, cells, strict=False)
        }
        record = mean_elements(fields, f"{file}, line {number}")
        if any(cells[len(keys) :]) or any(keys[len(cells) :]):
            record.fault = f"it has {len(cells)} cells, but the header has {len(keys)}."
        rows.append((record, fields))
    warn_of_cut_digits(file, rows)
    return (record for record, _ in rows)


@dataclass
class _Block:
    """One message of a KVN file, or one segment of an OEM."""

    kind: str  # "OMM", "OPM" or "OEM", or "" for the header above an OEM's segments.
    first_line: int
    fields: dict[str, str] = field(default_factory=dict)
    manoeuvres: list[dict[str, str]] = field(default_factory=list)  # The MAN_ fields of an OPM.
    data_lines: list[tuple[int, str]] = field(default_factory=list)  # An OEM's, with their numbers.
    covariance_lines: list[tuple[int, str]] = field(default_factory=list)  # Likewise.


def _kvn_blocks(text: str) -> list[_Block]:
    """Split KVN text into its messages and segments, without comments."""
    blocks: list[_Block] = []
    kind = ""
    in_covariances = False
    for number, raw in enumerate(text.split("\n"), start=1):
        line = raw.strip()
        key, equals, value = line.partition("=")
        key = key.strip().upper()
        value = value.strip()
        if key.startswith("COVARIANCE_ST"):
            in_covariances = key == "COVARIANCE_START"
        elif key.startswith("CCSDS_") and key.endswith("_VERS"):
            kind = key[6:-5]
            if kind not in ("OMM", "OEM", "OPM"):
                raise InputError(f"line {number} begins {_not_read(kind)}")
            blocks.append(_Block("" if kind == "OEM" else kind, number))
        elif key == "META_START" and kind == "OEM":
            blocks.append(_Block(kind, number))
        elif not (line and blocks) or key.startswith(("COMMENT", "#", "META_ST")):
            continue
        elif in_covariances:
            blocks[-1].covariance_lines.append((number, line))
        elif key.startswith("MAN_") and kind == "OPM":
            manoeuvres = blocks[-1].manoeuvres
            if not manoeuvres or key in manoeuvres[-1]:
                manoeuvres.append({})
            manoeuvres[-1][key] = value
        elif equals:
            first_value = blocks[-1].fields.setdefault(key, value)
            if first_value != value and not key.startswith(("MAN_", "USER_")):
                raise InputError(
                    f"line {number} gives {key} a second value. "
                    f"Is a CCSDS_{kind}_VERS line missing?"
                )
        elif kind == "OEM":
            blocks[-1].data_lines.append((number, line))
    return blocks


def _from_kvn(file: str, text: str) -> Iterator[Record]:
    """Yield the records of the OMMs, OPMs and OEMs in a file of KEY = value lines (KVN)."""
    token = object()
    for block in _kvn_blocks(text):
        place = f"{file}, line {block.first_line}"
        if block.kind == "OMM":
            yield mean_elements(block.fields, place)
        elif block.kind == "OPM":
            record = orbit_parameters(block.fields, place, block.manoeuvres)
            record.covariances = partial(covariance_in, block.fields, place)
            yield record
        elif block.kind == "OEM":
            lines = kvn_lines(block.fields, block.data_lines)
            covariances = partial(kvn_covariances, file, block.fields, block.covariance_lines)
            yield from _of_message(ephemeris(block.fields, place, lines), token, covariances)
        else:  # The header of another OEM.
            token = object()


def _records(file: str, text: str) -> Iterator[Record]:
    """Tell an orbit file's format from its text, and return the records that it holds."""
    opening = text.lstrip()[:1]
    if opening == "<":
        return _from_xml(file, text)
    if STK_OPENING.search(text[:20_000]):
        return stk_ephemeris(file, text)
    if re.match(r"\s*(\{|\[\s*[\[\]{])", text):
        return _from_json(file, text)
    if _VERSION.search(text):
        return _from_kvn(file, text)
    if any(ELEMENT_LINE.match(line.strip()) for line in text[:100_000].split("\n")):
        return two_line_sets(file, text)
    table = read_table(text, _OMM_COLUMNS)
    if _OMM_COLUMNS.issubset(table.names) and not table.header[0].startswith("#"):
        return _from_csv(file, table)
    if _CONJUNCTION.search(text[:20_000]):
        raise InputError(f"it is {_not_read('CDM')}")
    raise InputError(
        "it is not a TLE, an OMM as CSV, JSON, XML or KVN, an OEM or OPM as XML or KVN, "
        "or an STK ephemeris."
    )


def read_orbits(path: Path) -> list[Record]:
    """Return the records in an orbit file of any supported format, the faulty ones too."""
    text = (
        read_text(path, MAX_BYTES)
        .replace("\u00a0", " ")
        .replace("\ufeff", "")
        .replace("\u200b", "")
    )
    try:
        records = list(_records(path.name, text.replace("\u2212", "-")))
    except RecursionError:
        raise InputError(f"{path}: it is nested too deeply.") from None
    except (ValueError, csv.Error, ElementTree.ParseError) as error:
        raise InputError(f"{path}: {error}") from None
    if not records:
        raise InputError(f"{path} holds no orbits.")
    return records
