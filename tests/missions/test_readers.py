import bz2
import gzip

import erfa
import numpy as np
import pytest
from sgp4.io import fix_checksum

from catalog_env import InputError
from catalog_env._support.files.text import read_text
from catalog_env.missions.burns import burns_of
from catalog_env.missions.formats import read_orbits
from catalog_env.model.physics.frames import frame_named, to_teme
from catalog_env.scenario.epochs import Epoch, read_epoch
from tests.missions import writing
from tests.missions.writing import FIELDS, oem, opm, satellite, states_xml, stk, tle

pytestmark = pytest.mark.filterwarnings("error")
NOON = read_epoch("2026-03-29T12:00:00")
TIMES = range(0, 300, 60)
_, FIRST, SECOND = tle().splitlines()[:3]


def after(seconds):
    return Epoch.of_utc(NOON.utc + seconds)


@pytest.fixture
def read(tmp_path):
    def records(content, name="PANEL.e"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_orbits(tmp_path / name)

    return records


SAME = {
    "xml": states_xml("oem", "PANEL", [[-60, 0], TIMES]),
    "stk": stk("PANEL", TIMES),
    "stk in km": stk("PANEL", TIMES, 1e3, DistanceUnit="kilometers"),
    "stk in minutes": stk("PANEL", TIMES, time=lambda t: t / 60, TimeFormat="EpMin"),
    "stk by date": stk(
        "PANEL", TIMES, time=lambda t: f"29 Mar 2026 12:0{t // 60}:37", TimeFormat="TAIG"
    ),
    "a line twice": oem("PANEL", [0, 60, 60, 120]),
}


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("form", SAME)
def test_every_form_of_an_ephemeris_gives_the_same_states(read, form, packed):
    text = SAME[form]
    record = (read(gzip.compress(text.encode()), "PANEL.e.gz") if packed else read(text))[-1]
    assert (record.name, record.fault, record.span[0]) == ("PANEL", "", NOON)
    np.testing.assert_allclose(record.state_at(after(60)), writing.state("PANEL", 60), atol=1e-6)
    expected = read(oem("PANEL", TIMES))[0].state_at(after(95))
    np.testing.assert_allclose(record.state_at(after(95)), expected, rtol=0, atol=1e-6)


def test_stk_counts_a_leap_second_and_is_earth_fixed_unless_told(read):
    text = stk("PANEL", [0, 120], ScenarioEpoch='"31 Dec 2016 23:59:00"')
    with pytest.warns(UserWarning, match="no CoordinateSystem"):
        (record,) = read(text.replace("CoordinateSystem", "#"))
    assert (str(record.span[1]), record.frame) == ("2017-01-01T00:00:59Z", "ITRF")


def test_the_size_limit_holds_for_what_gzip_unpacks_to(tmp_path):
    (path := tmp_path / "a.gz").write_bytes(gzip.compress(b"x" * 500) * 2)
    assert read_text(path, 1000) == "x" * 1000
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        read_text(path, 999)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gzip.compress(tle().encode())[:-20], "damaged or cut short"),
        (bz2.compress(tle().encode()), "Unpack it first"),
        ("<cdm><header/></cdm>", "conjunction message .CDM., which is not read"),
        ("CCSDS_CDM_VERS = 1.0\n", "conjunction message"),
        ('[{"CDM_ID": "1", "TCA": "2026-03-29"}]', "conjunction message"),
        ("CDM_ID,TCA\n1,2026-03-29\n", "conjunction message"),
        (SAME["stk"][:-60], "cut short"),
        (SAME["stk"].replace("PosVel", "Pos"), "'EphemerisTimePos', but only"),
        (stk("PANEL", TIMES, CoordinateSystem="TrueOfEpoch"), "epoch is not given"),
        (stk("PANEL", TIMES, CoordinateSystem="B1950"), "CoordinateSystem is 'B1950'"),
    ],
    ids=range(10),
)
def test_a_file_that_is_not_read_is_told_why(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (stk("PANEL", TIMES, CentralBody="Moon"), "'Moon'"),
        (stk("PANEL", TIMES, DistanceUnit="Leagues"), "DistanceUnit is 'Leagues'"),
        (stk("PANEL", [0, 60], time=lambda t: 0), "km from it"),
        (oem("PANEL", [60, 0]), "earlier than the one before"),
        (SAME["xml"].replace("<X>", '<X units="mi">'), "in state 1, X is in 'mi'"),
        (opm("PANEL", TIME_SYSTEM="MET"), "TIME_SYSTEM is 'MET'"),
        (opm("PANEL", MAN_EPOCH_IGNITION="2026-03-29", MAN_DURATION=-1), "negative"),
        (f"{FIRST.replace('10000-3', '1000x-3')}\n{SECOND}", "B* cannot be read from column 54."),
    ],
    ids=range(8),
)
def test_a_faulty_record_names_its_cause(read, text, message):
    assert message in read(text)[0].fault


def burn(ignition, duration, frame="RTN", delta_v=(1, 2, 3)):
    timing = {"MAN_EPOCH_IGNITION": after(ignition), "MAN_DURATION": duration}
    components = {f"MAN_DV_{k + 1}": value / 1e3 for k, value in enumerate(delta_v)}
    return timing | {"MAN_REF_FRAME": frame} | components


def opm_kvn(*burns):
    return opm("PANEL") + "".join(f"{k} = {v}\n" for own in burns for k, v in own.items())


@pytest.mark.parametrize(
    ("ignition", "duration", "epoch", "outcome"),
    [
        (-60, 1200, 0, "found"),
        (-60, 1200, 30, "refused"),
        (-60, 1200, -30, "refused"),
        (-60, 50, -30, "refused"),
        (-60, 60, 30, "quiet"),
        (0, 0, 0, "found"),
        (0, 0, 30, "refused"),
        (30, 10, 30, "found"),
        (700, 10, 30, "quiet"),
    ],
)
def test_no_part_of_a_burn_is_coasted_through_in_silence(read, ignition, duration, epoch, outcome):
    (record,) = read(opm_kvn(burn(ignition, duration)))
    if outcome == "refused":
        with pytest.raises(InputError, match="manoeuvres at"):
            record.state_at(after(epoch))
    else:
        record.state_at(after(epoch))
        due = [b for b, _ in burns_of(record, [record], after(epoch)) if b.ignition < after(600)]
        assert len(due) == (outcome == "found")


@pytest.mark.parametrize("write", [opm_kvn, lambda *b: states_xml("opm", "PANEL", [[0]], b)])
def test_an_opms_burns_are_in_teme(read, write):
    declared = burn(900, 0, "TNW", (1, 2, 0)), burn(600, 20), burn(1000, 5, "TEME")
    (record,) = read(write(*declared, burn(1100, 0, "SC_BODY_1")))
    np.testing.assert_allclose(record.state_at(NOON), writing.state("PANEL"), atol=1e-6)
    assert [own[:2] for own in record.burns[:2]] == [(after(600), 20), (after(900), 0)]

    def unit(vector):
        return vector / np.linalg.norm(vector)

    r, v = writing.state("PANEL", 600).reshape(2, 3)
    normal = unit(np.cross(r, v))
    expected = unit(r) + 2 * np.cross(normal, unit(r)) + 3 * normal
    np.testing.assert_allclose(record.burns[0].delta_v, expected, atol=1e-4)
    r, v = writing.state("PANEL", 900).reshape(2, 3)  # nearly circular, so N points down
    np.testing.assert_allclose(record.burns[1].delta_v, unit(v) - 2 * unit(r), atol=0.01)
    np.testing.assert_allclose(record.burns[2].delta_v, [1, 2, 3])
    assert np.isnan(record.burns[3].delta_v).all()


def test_two_lines_at_one_time_are_before_and_after_an_impulse(read):
    time, *cells = oem("PANEL", [60]).splitlines()[-1].split()
    kicked = np.array(cells, float) + np.array([0, 0, 0, 0, 0, 0.002])
    before, later = read(oem("PANEL", [0, 60]) + f"{time} {' '.join(map(str, kicked))}\n")
    np.testing.assert_allclose(before.state_at(after(59)), writing.state("PANEL", 59), atol=0.1)
    np.testing.assert_allclose(later.state_at(after(60)), kicked * 1e3)
    assert "a jump of 2 m/s" in next(before.warnings_at(NOON, 100))
    assert not list(before.warnings_at(NOON, 50))


@pytest.mark.parametrize(("power", "drag"), [("87000-10", 0.87e-10), ("-8700-11", -0.87e-11)])
def test_a_two_digit_exponent_and_extra_columns_are_read(read, power, drag):
    first = fix_checksum(FIRST[:44] + "12345-12 " + power + FIRST[61:])
    (record,) = read(f"{first} note\n{SECOND}      0.0   1440.0   120.00")
    made = satellite(90001, 0, 0, 0)
    elements = made.ecco, made.argpo, made.inclo, made.mo, made.no_kozai, made.nodeo
    made.sgp4init(writing.WGS72, "i", 1, made.jdsatepoch - 2433281, drag, 0, 0, *elements)
    expected = np.concatenate(made.sgp4_tsince(1440)[1:]) * 1e3
    np.testing.assert_allclose(record.state_at(after(86_400)), expected, rtol=0, atol=1e-4)


@pytest.mark.parametrize("kind", ["0", "0.0", "2", "", "1", "3", "4", "4.0", "04", "6", "XP"])
def test_only_sgp4s_ephemeris_types_are_flown(read, kind):
    texts = [writing.omm_csv([FIELDS[0] | {"EPHEMERIS_TYPE": kind}])]
    if len(kind) < 2:
        texts.append(f"{fix_checksum(f'{FIRST[:62]}{kind:1}{FIRST[63:]}')}\n{SECOND}")
    for text in texts:
        assert ("EPHEMERIS_TYPE" in read(text)[0].fault) == (kind not in ("0", "0.0", "2", ""))


def measured(seed):
    """Three sets with all the digits that catalogs publish."""
    rng = np.random.default_rng(seed)
    angles = "INCLINATION", "RA_OF_ASC_NODE", "ARG_OF_PERICENTER", "MEAN_ANOMALY"
    return [
        own
        | {key: round(rng.uniform(0, 180), 4) for key in angles}
        | {
            "MEAN_MOTION": round(rng.uniform(14, 15), 8),
            "ECCENTRICITY": round(rng.random() / 99, 7),
        }
        | {"EPOCH": f"2026-03-29T12:10:{rng.uniform(10, 59):.6f}"}
        for own in FIELDS[:3]
    ]


@pytest.mark.parametrize(
    ("key", "cut", "message"),
    [
        ("EPOCH", lambda text: text[:16].replace("T", " "), "lost its seconds"),
        ("EPOCH", lambda text: text[:10], "lost its time of day"),
        ("EPOCH", lambda text: text[:19].replace("T", " "), "lost its fraction"),
        ("EPOCH", lambda text: "2026-03-29 12:09:00", "lost its fraction"),
        ("EPOCH", lambda text: text[:21], "lost its fraction"),
        ("MEAN_ANOMALY", "{:.2f}".format, "MEAN_ANOMALY has at most 2"),
        ("MEAN_MOTION", "{:.2E}".format, "MEAN_MOTION has at most 1"),
        ("ECCENTRICITY", "{:.4f}".format, "ECCENTRICITY has at most 4"),
    ],
)
def test_digits_that_a_spreadsheet_cut_are_warned_of(read, key, cut, message):
    for seed in range(10):
        assert not any(record.fault for record in read(writing.omm_csv(measured(seed))))
        with pytest.warns(UserWarning, match=f"{message}.*spreadsheet"):
            read(writing.omm_csv([own | {key: cut(own[key])} for own in measured(seed)]))


@pytest.mark.parametrize("shown", ["3/4/2026 12:10", "10:07.3", "46085.50703"])
def test_an_epoch_that_a_spreadsheet_rewrote_is_refused_as_such(read, shown):
    assert "spreadsheet" in read(writing.omm_csv([FIELDS[0] | {"EPOCH": shown}]))[0].fault


def test_clocks_follow_their_definitions():
    since_1977 = (erfa.cal2jd(2026, 3, 29)[1] + 0.5 - 43_144) * 86_400 + 37
    anomaly = np.radians(357.53 + 0.98560028 * (NOON.utc / 86_400 - 0.5))
    tdb = 69.184 + 0.001657 * np.sin(anomaly) + 0.000014 * np.sin(2 * anomaly)
    ahead = {"TDB": tdb, "TCB": tdb + erfa.ELB * since_1977 - erfa.TDB0, "GLONASS": 10_800}
    ahead |= {"TCG": 69.184 + erfa.ELG * since_1977, "BEIDOU": 4, "GALILEO": 18, "UT1": 0}
    for system, seconds in ahead.items():
        found = read_epoch(str(after(seconds)), system)
        np.testing.assert_allclose(found, NOON, rtol=0, atol=5e-5, err_msg=system)


def test_ut1_is_warned_of(read):
    for text in (opm("PANEL", TIME_SYSTEM="UT1"), oem("PANEL", TIMES, TIME_SYSTEM="UT1")):
        assert "UT1" in next(read(text)[0].warnings_at(NOON, 1))


def test_frames_agree_with_the_older_iau_models():
    tt, ut = (2_461_129.0, 69.184 / 86_400), (2_461_129.0, 0.0)
    to_mean = erfa.numat(erfa.obl80(*tt), *erfa.nut80(*tt)).T @ erfa.rz(
        -erfa.eqeq94(*tt), np.eye(3)
    )
    turned = erfa.rz(erfa.gmst82(*ut), np.eye(3))
    from_teme = {
        "MeanOfDate": to_mean,
        "ECLIPJ2000": erfa.rx(np.radians(23.4392911), erfa.pmat76(*tt).T @ to_mean),
        "CIRS": erfa.rz(-erfa.era00(*ut), turned),
        "TDR": turned,
    }
    state = writing.state("PANEL")
    for name, rotation in from_teme.items():
        r, v = state.reshape(2, 3) @ rotation.T
        v -= np.cross([0, 0, 7.292115e-5], r) * (name == "TDR")
        gap = to_teme(np.r_[r, v], frame_named(name), NOON, NOON) - state
        assert np.linalg.norm(gap[:3]) < 5, name
        assert np.linalg.norm(gap[3:]) < 0.005, name
