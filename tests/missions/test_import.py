import re
from pathlib import Path

import numpy as np
import pytest

import catalog_env
from catalog_env import InputError, baselines
from tests.driving import snapshots, started
from tests.missions import writing
from tests.missions.writing import FIELDS, SATELLITES, oem, opm, satellite, tle
from tests.reference.orbits import to_hill

NEAR = {"WATCHER B", "PANEL", "ADAPTER", "FAIRING"}
LINES = tle().splitlines()


@pytest.fixture
def imported(tmp_path):
    def read(*texts, agents=90001, encoding="utf-8", **options):
        paths = [tmp_path / f"{k}.txt" for k in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_bytes(text.encode(encoding))
        return catalog_env.import_mission(paths, agents, **options)

    return read


def by_sgp4(names, seconds=0.0):
    chief = writing.state("WATCHER A", seconds)
    return np.array([to_hill(chief) @ (writing.state(name, seconds) - chief) for name in names])


def with_line(number, line):
    return "\n".join([*LINES[: number - 1], line, *LINES[number:]])


def each(**changes):
    return [own | changes for own in FIELDS]


SAME = {
    "3le": tle(),
    "marked, padded, crlf": "\ufeff"
    + re.sub(r"(?m)^([A-Z].*)$", r"0 \1    ", tle()).replace("\n", "\r\n"),
    "no checksums": "# note\n" + "\n\n".join(line[:68] for line in LINES),
    "csv": writing.omm_csv(each(EPOCH="2026-03-29T12:00:00Z")),
    "spreadsheet": "Title\n"
    + writing.omm_csv(each(EPOCH="2026-03-29 12:00:00"), delimiter=";").replace(".", ","),
    "json": writing.omm_json(each(EPOCH="2026-088T12:00:00")),
    "json of texts": writing.omm_json([{k: str(v) for k, v in own.items()} for own in FIELDS]),
    "numbers with a point": writing.omm_csv(
        [own | {"NORAD_CAT_ID": float(own["NORAD_CAT_ID"])} for own in FIELDS]
    ),
    "xml": writing.omm_xml(),
    "kvn": writing.omm_kvn(each(TIME_SYSTEM="GPS", EPOCH="2026-03-29T12:00:18")),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", SAME)
def test_every_form_of_the_same_sets_gives_sgp4s_states(imported, form):
    mission = imported(SAME[form])
    assert (mission.agent_names, set(mission.object_names)) == (("WATCHER A",), NEAR)
    assert mission.epoch == "2026-03-29T12:00:00Z"
    np.testing.assert_allclose(mission.chief_state, writing.state("WATCHER A"), rtol=0, atol=1e-3)
    np.testing.assert_allclose(mission.object_states, by_sgp4(mission.object_names), atol=1e-3)


def test_bodies_with_no_name_or_a_large_number_are_found_by_it(imported):
    text = tle({"": satellite(148_493, 0, 0, 0), " ": SATELLITES["PANEL"]})
    assert "E8493" in text
    for agent in (148_493, "148493", "e8493"):
        assert imported(text, agents=agent).object_names == ("90003",)
    large = writing.omm_json([FIELDS[0] | {"NORAD_CAT_ID": 799_500_001}, FIELDS[2]])
    assert imported(large, agents="799500001").agent_names == ("WATCHER A",)


@pytest.mark.parametrize(
    ("system", "ahead"), [("UTC", 0), ("TAI", 37), ("TT", 69.184), ("GPS", 18)]
)
def test_ephemerides_are_read_between_their_lines_and_across_segments(imported, system, ahead):
    clock = {"TIME_SYSTEM": system, "ahead": ahead}
    second = oem("PANEL", range(60, 400, 60), **clock)
    segments = (
        oem("PANEL", [-60, 0, 60], **clock) + "COVARIANCE_START\nEPOCH = x\n1 2\nCOVARIANCE_STOP\n"
    )
    segments += second[second.index("META_START") :]
    mission = imported(
        opm("WATCHER A"), segments, agents="watcher a", epoch="2026-03-29T14:01:35+02:00"
    )
    # SGP4's velocities are not quite the derivatives of its positions.
    np.testing.assert_allclose(mission.object_states, by_sgp4(["PANEL"], 95), atol=3)


def test_the_nearest_of_a_bodys_sets_is_taken_and_the_agents_newest_sets_the_epoch(imported):
    older = tle(
        {name: satellite(made.satnum, 0, 1, 9, days=-2) for name, made in SATELLITES.items()}
    )
    assert imported(older, tle(), older).object_states == imported(tle()).object_states


def test_a_mission_follows_sgp4_for_an_orbit_and_is_worth_playing(imported):
    mission = imported(tle(), agents=["WATCHER A", "WATCHER B"])
    for now in list(snapshots(started(scenario=mission), baselines.Idle()))[::100]:
        gaps = now.object_states - now.agent_states[0] - by_sgp4(mission.object_names, now.time)
        assert np.linalg.norm(gaps[:, :3], axis=1).max() < 15
    cbba, idle = (
        entry["return"].mean
        for entry in catalog_env.evaluate(["cbba", "idle"], 8, scenario=mission)
    )
    assert idle / 2 < cbba < idle / 100


BAD = {
    "checksum": (with_line(3, LINES[2].replace("97.6", "97.7")), "line 3 has the checksum"),
    "two satellites": (with_line(3, LINES[5]), "two different satellites, 90001 and 90002"),
    "collapsed": (
        with_line(3, " ".join(LINES[2].split())),
        "line 3 does not have the format's columns",
    ),
    "one space lost": (with_line(3, LINES[2].replace("  97", " 97")), "line 3 does not have"),
    "half a set": (with_line(3, ""), "line 2 is missing"),
    "mars": (oem("WATCHER A", [0, 60], CENTER_NAME="MARS"), "CENTER_NAME is 'MARS'"),
    "frame": (opm("WATCHER A", REF_FRAME="RTN"), "REF_FRAME is 'RTN'"),
    "clock": (opm("WATCHER A", TIME_SYSTEM="MET"), "TIME_SYSTEM is 'MET'"),
    "unit": (opm("WATCHER A", X="1 [furlong]"), "X is in 'furlong'"),
    "theory": (writing.omm_kvn(each(MEAN_ELEMENT_THEORY="DSST")), "not for plain SGP4"),
    "nan": (writing.omm_json(each(BSTAR=float("nan"))), "BSTAR is 'NaN'"),
    "entity": ('<!DOCTYPE a [<!ENTITY b "c">]><omm>&b;</omm>', "XML entity"),
    "deep": ("[" * 200_000, "nested too deeply"),
    "cut": (writing.omm_xml()[:-9], "0.txt: "),
    "prose": ("hello", "not a TLE"),
    "unknown": (tle().replace("WATCHER A", "WATCHER AA"), "Did you mean 'WATCHER AA'"),
    "ambiguous": (tle().replace("PANEL", "WATCHER A"), "ambiguous.*90001.*90003"),
    "alone": (
        tle({n: SATELLITES[n] for n in ("WATCHER A", "STRANGER")}),
        "The nearest is STRANGER",
    ),
}


@pytest.mark.parametrize("case", BAD)
def test_a_fault_in_an_agents_record_is_refused_with_its_cause(imported, case):
    with pytest.raises(InputError, match=BAD[case][1]):
        imported(BAD[case][0], agents="WATCHER A")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (oem("WATCHER A", [0, 60]), "outside its ephemeris"),
        (tle({"WATCHER A": satellite(90001, 0, 0, 0, drag=0.9)}), "decayed"),
        (opm("WATCHER A", MAN_EPOCH_IGNITION="2026-03-30T00:00:00"), "manoeuvres at"),
    ],
)
def test_an_agent_with_no_state_at_the_epoch_is_refused(imported, text, message):
    with pytest.raises(InputError, match=message):
        imported(text, agents="WATCHER A", epoch="2026-04-30")


def test_another_bodys_bad_record_stale_sets_and_docked_craft_are_warned_of(imported):
    with pytest.warns(
        UserWarning, match=r"Left out 0.txt, line 8 \(PANEL\): line 9 has the checksum"
    ):
        mission = imported(with_line(9, LINES[8].replace("97.6", "97.7")))
    assert set(mission.object_names) == NEAR - {"PANEL"}
    with pytest.warns(UserWarning, match="stale: 5.5 days"):
        imported(tle(), epoch="2026-04-04")
    with pytest.warns(UserWarning, match="WATCHER A and TUG are at one place"):
        imported(tle(SATELLITES | {"TUG": satellite(90009, 0, 0, 0)}))


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with open(tmp_path / "big.tle", "wb") as file:
        file.truncate(10**8 + 1)
    with pytest.raises(InputError, match="the limit is 100 MB"):
        catalog_env.import_mission(tmp_path / "big.tle", 1)


def test_the_command_lists_clusters_and_writes_a_file_that_needs_its_input_no_more(cli, tmp_path):
    source = tmp_path / "sets"
    source.write_text(tle().replace("PANEL", 'P"] \\ = x'))
    assert re.search(r"5 within .* of the first: WATCHER A \(90001\)", cli("import", "sets").stdout)
    (tmp_path / "m.toml").write_text(
        cli("import", "sets", "--agent", 90001, "--within", 5000).stdout
    )
    expected = catalog_env.import_mission(source, 90001, 5000)
    source.unlink()
    assert catalog_env.load_scenario(tmp_path / "m.toml") == expected
    assert any(text.startswith('P"] \\ = x: sets, line 8') for text in expected.sources)


def test_the_example_is_this_cluster():
    assert (Path(__file__).parents[2] / "examples/cluster.tle").read_text().endswith(tle())


def test_an_import_of_far_objects_names_the_filter_that_holds_there(tmp_path):
    train = {"LEAD": writing.satellite(90001, 0, 0, 0), "FAR": writing.satellite(90002, 0, 0, 1)}
    (path := tmp_path / "train.tle").write_text(writing.tle(train))
    with pytest.warns(UserWarning, match='Set filter_dynamics="per_track"'):
        assert catalog_env.import_mission(path, "LEAD", within=200e3).filter_dynamics == "matched"
