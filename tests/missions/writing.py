"""One made-up cluster, written in each format by `sgp4` and by hand."""

import csv
import datetime
import io
import json

import numpy as np
from sgp4 import exporter
from sgp4.api import WGS72, Satrec

EPOCH = datetime.datetime(2026, 3, 29, 12)
# Name, number, and offsets in eccentricity, node and anomaly [1, °, °].
BODIES = [
    ("WATCHER A", 90001, 0, 0, 0),
    ("WATCHER B", 90002, 1.5e-4, 0.006, 0.012),
    ("PANEL", 90003, -0.9e-4, -0.004, 0.008),
    ("ADAPTER", 90004, 0.6e-4, 0.009, -0.011),
    ("FAIRING", 90005, -1.2e-4, -0.008, -0.005),
    ("STRANGER", 90006, 0, 0, 3),
]


def satellite(number, de, node, anomaly, days=0.0, drag=1e-4):
    made, angles = Satrec(), np.radians([40, 97.6, 120 + anomaly])
    since_1949 = (EPOCH - datetime.datetime(1949, 12, 31)) / datetime.timedelta(1) + days
    rate = 15.05 * 2 * np.pi / 1440
    made.sgp4init(
        WGS72, "i", number, since_1949, drag, 0, 0, 1e-3 + de, *angles, rate, np.radians(100 + node)
    )
    made.intldesg, made.classification = f"26{number % 1000:03}A", "U"
    return Satrec.twoline2rv(*exporter.export_tle(made))


SATELLITES = {name: satellite(*rest) for name, *rest in BODIES}
FIELDS = [exporter.export_omm(made, name) for name, made in SATELLITES.items()]


def state(name, seconds=0.0):
    return np.concatenate(SATELLITES[name].sgp4_tsince(seconds / 60)[1:]) * 1e3


def tle(satellites=SATELLITES):
    return "".join(
        "\n".join([name, *exporter.export_tle(made), ""]) for name, made in satellites.items()
    )


def omm_csv(fields=FIELDS, **dialect):
    writer = csv.DictWriter(text := io.StringIO(), fields[0], **dialect)
    writer.writeheader()
    writer.writerows(fields)
    return text.getvalue()


def omm_json(fields=FIELDS):
    return json.dumps(fields)


def omm_xml(fields=FIELDS):
    each = ("".join(f"<{key}>{value}</{key}>" for key, value in own.items()) for own in fields)
    messages = "".join(f"<omm><data>{own}</data></omm>" for own in each)
    return f'<?xml version="1.0"?><ndm xmlns="urn:x">{messages}</ndm>'


def kvn(kind, fields):
    lines = "".join(f"{key:20} = {value}\n" for key, value in fields.items())
    start = "META_START" if kind == "OEM" else ""
    return f"CCSDS_{kind}_VERS = 2.0\nCOMMENT a = b\nORIGINATOR =\n{start}\n{lines}"


def omm_kvn(fields=FIELDS):
    return "".join(
        kvn("OMM", own | {"INCLINATION": f"{own['INCLINATION']} [deg]"}) for own in fields
    )


def about(name, **changes):
    number = SATELLITES[name].satnum
    usual = {"OBJECT_NAME": name, "OBJECT_ID": f"2026-{number % 1000:03}A", "CENTER_NAME": "Earth"}
    return usual | {"REF_FRAME": "TEME", "TIME_SYSTEM": "UTC"} | changes


def oem(name, seconds, ahead=0.0, **changes):
    """Write a body's OEM at `seconds` from the epoch, on a clock `ahead` [s] of UTC."""
    lines = (
        f"{EPOCH + datetime.timedelta(seconds=t + ahead):%Y-%jT%H:%M:%S.%f} "
        f"{' '.join(map(str, state(name, t) / 1e3))}\n"
        for t in seconds
    )
    return kvn("OEM", about(name, **changes)) + "META_STOP\nCOMMENT x\n" + "".join(lines)


def opm(name, **changes):
    keys = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
    values = {
        key: f"{value / 1e3} [{'km/s' if '_' in key else 'km'}]"
        for key, value in zip(keys, state(name), strict=True)
    }
    return kvn("OPM", about(name) | {"EPOCH": f"{EPOCH:%Y-%m-%dT%H:%M:%S}Z"} | values | changes)


def _elements(fields):
    return "".join(f"<{key}>{value}</{key}>" for key, value in fields.items())


def _state_vector(name, seconds):
    keys = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
    values = dict(zip(keys, state(name, seconds) / 1e3, strict=True))
    time = (EPOCH + datetime.timedelta(seconds=seconds)).isoformat()
    return f"<stateVector>{_elements({'EPOCH': time} | values)}</stateVector>\n"


def states_xml(kind, name, segments, burns=()):
    """Write an OEM or an OPM as XML. Each of `segments` lists its states' times [s]."""
    rest = "<covarianceMatrix><EPOCH>2020-01-01</EPOCH><CX_X>1</CX_X></covarianceMatrix>"
    rest += "".join(f"<maneuverParameters>{_elements(own)}</maneuverParameters>" for own in burns)
    body = "".join(
        f"<segment><metadata>{_elements(about(name))}</metadata><data>\n"
        f"{''.join(_state_vector(name, t) for t in seconds)}{rest}</data></segment>"
        for seconds in segments
    )
    return f'<?xml version="1.0"?>\n<{kind} xmlns="urn:x"><body>{body}</body></{kind}>\n'


def stk(name, seconds, metres=1.0, time=str, **changes):
    """Write a body's STK ephemeris. `metres` is its unit of length, and `time` writes a time."""
    usual = {"ScenarioEpoch": "29 Mar 2026 12:00:00.000", "CoordinateSystem": "TEMEOfDate"}
    header = "".join(f"  {key}\t{value}\n" for key, value in (usual | changes).items())
    lines = "".join(f"{time(t)} {' '.join(map(str, state(name, t) / metres))}\n" for t in seconds)
    return (
        f"stk.v.11.0\n# A note\nBEGIN Ephemeris\n{header}"
        "BEGIN SegmentBoundaryTimes\n0\n60\nEND SegmentBoundaryTimes\n"
        f"EphemerisTimePosVel\n\n{lines}CovarianceTimePos\n0 1 0 1 0 0 1\nEND Ephemeris\n"
    )
