"""A recording's table and CCSDS messages. test_export_readers.py has other libraries read them."""

import csv
import dataclasses
import sys

import numpy as np
import pandas
import pytest

import catalog_env
from catalog_env._support.errors import InputError
from catalog_env.rendering.export import oem, table
from catalog_env.rendering.export.tdm import _right_ascension_and_declination
from catalog_env.rendering.export.time_tags import utc_tags
from catalog_env.rendering.recording import check_episode_file
from tests.rendering.recordings import AWKWARD_NAMES, on_an_orbit, with_teammates

STATE = ("x_m", "y_m", "z_m", "vx_m_per_s", "vy_m_per_s", "vz_m_per_s")
MESSAGES = ("oem", "aem", "tdm")
# An import of estimates warns that they jump, and that its filter suits shorter distances.
pytestmark = pytest.mark.filterwarnings("ignore:The mission parts", "ignore:At these distances")


@pytest.fixture(scope="module")
def geo():
    return catalog_env.record("cbba", scenario="geo", duration=1200)


@pytest.fixture(scope="module")
def breakup():
    return catalog_env.record("cbba", scenario="breakup", duration=2500)


def values_of(key, path):
    lines = path.read_text("ascii").splitlines()
    return [line.split(" = ", 1)[1] for line in lines if line.startswith(f"{key} = ")]


def vectors(frame, prefix, names=STATE):
    return frame[[f"{prefix}_{name}" for name in names]].to_numpy()


def test_a_row_has_the_numbers_of_its_moment_agent_and_track(geo):
    frame = geo.to_pandas()
    assert len(frame) == 21 * 4 * 15
    assert not frame.duplicated(["step", "agent", "track"]).any()
    step, agent, track = frame[["step", "agent", "track"]].to_numpy().T
    quaternion = ("qw", "qx", "qy", "qz")
    variances = np.einsum("...ii->...i", geo.covariances[step, agent, track])
    errors = geo.means[step, agent, track, :3] - geo.object_states[step, track, :3]
    for found, expected in [
        (frame["time_s"], 60 * step),
        (vectors(frame, "estimate"), geo.means[step, agent, track]),
        (vectors(frame, "sigma") ** 2, variances),
        (vectors(frame, "true"), geo.object_states[step, track]),
        (frame["position_error_m"] ** 2, (errors**2).sum(axis=1)),
        (vectors(frame, "measured", "xyz"), geo.measurements[step, agent, track]),
        (frame["measured_variance_rad2"], geo.variances[step, agent, track]),
        (vectors(frame, "agent"), geo.agent_states[step, agent]),
        (vectors(frame, "agent", quaternion), geo.attitudes[step, agent]),
        (vectors(frame, "believed", quaternion), geo.believed_attitudes[step, agent]),
        (frame["entropy_nat"], geo.entropies[step, agent, track]),
        (frame["targeted"], geo.targets[step, agent] == track),
        (frame["detected"], frame["measured_x"].notna()),
    ]:
        np.testing.assert_allclose(found, expected, rtol=1e-14)
    assert frame["detected"].any()
    assert frame["utc"].iloc[-1] == "2026-03-20T00:20:00.000000"


def test_the_csv_file_has_the_tables_every_digit_and_needs_no_pandas(geo, tmp_path, monkeypatch):
    monkeypatch.setattr(table, "ROWS_AT_ONCE", 250)
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "pandas", None)
        geo.save(tmp_path / "all.CSV")
        with pytest.raises(ImportError, match="pip install pandas"):
            geo.to_pandas()
    read = pandas.read_csv(tmp_path / "all.CSV", converters={"estimate_x_m": float})
    pandas.testing.assert_frame_equal(read, geo.to_pandas(), rtol=1e-11, atol=1e-15)
    assert read["estimate_x_m"].tolist() == geo.means[..., 0].ravel().tolist()


def test_every_and_agent_choose_the_rows(geo, tmp_path):
    geo.save(tmp_path / "some.csv", every=8, agent=2)
    read = pandas.read_csv(tmp_path / "some.csv")
    assert read["step"].unique().tolist() == [0, 8, 16, 20]
    assert read["agent"].unique().tolist() == [2]
    np.testing.assert_allclose(vectors(read, "estimate")[-15:], geo.means[-1, 2])


def test_with_no_labels_an_empty_slot_has_no_numbers_and_a_track_has_its_match(breakup):
    frame = breakup.to_pandas()
    step, agent, track = frame[["step", "agent", "track"]].to_numpy().T
    assert set(frame["status"]) == {"confirmed", "tentative", "empty"}
    empty = ~(breakup.confirmed | breakup.tentative)[step, agent, track]
    assert (np.isnan(vectors(frame, "estimate")) == empty[:, None]).all()
    assert ((frame["label"] == 0) == empty).all()
    matched = frame["body"].to_numpy() >= 0
    body = frame["body"].to_numpy()[matched]
    assert matched.sum() == (breakup.matches >= 0).sum()
    assert (breakup.matches[step[matched], agent[matched], body] == track[matched]).all()
    assert (vectors(frame, "true")[matched] == breakup.object_states[step[matched], body]).all()
    assert np.isnan(vectors(frame, "true")[~matched]).all()
    assert not {"measured_x", "utc"} & set(frame)


def test_an_oem_follows_a_track_and_not_its_slot(breakup, tmp_path):
    recording = on_an_orbit(breakup)
    episode = recording._episode
    # From step 100 on, the slots are in the opposite order.
    arrays = {
        name: getattr(recording, name).copy() for name in ("means", "covariances", "confirmed")
    }
    labels = episode.labels.copy()
    for array in (*arrays.values(), labels):
        array[100:] = array[100:, :, ::-1].copy()
    history = dataclasses.replace(episode.history, **arrays)
    recording._of(episode._replace(history=history, labels=labels)).save(tmp_path / "moved.oem")
    recording.save(tmp_path / "still.oem")
    moved, still = (
        (tmp_path / name).read_text().partition("ORIGINATOR")[2]
        for name in ("moved.oem", "still.oem")
    )
    assert moved == still
    confirmed = np.unique(episode.labels[:, 0][breakup.confirmed[:, 0]])
    names = values_of("OBJECT_NAME", tmp_path / "still.oem")
    assert names == ["agent_0", *(f"track_{label}" for label in confirmed)]


def test_a_tracked_teammate_is_in_the_oem_and_an_agents_own_entry_is_no_track(geo, tmp_path):
    recording = with_teammates(geo)
    recording.save(tmp_path / "team.oem", agent=1)
    objects = [f"object_{j}" for j in range(15)]
    names = values_of("OBJECT_NAME", tmp_path / "team.oem")
    assert names == ["agent_1", *objects, "agent_0", "agent_2", "agent_3"]
    frame = recording.to_pandas()
    own = frame["body_name"] == frame["agent_name"]
    assert own.sum() == 21 * 4
    assert ((frame["status"] == "own") == own).all()
    assert (frame["estimate_x_m"].isna() == own).all()
    assert (vectors(frame, "true")[own] == vectors(frame, "agent")[own]).all()


@pytest.mark.parametrize("step", [0, 2, 30])
def test_our_import_gives_back_the_estimates_across_a_leap_second(step, tmp_path):
    history = catalog_env.record(
        "cbba", scenario="starling", duration=3600, epoch="2016-12-31T23:57:30"
    )
    history.save(tmp_path / "catalog.oem")
    epoch = {0: None, 2: "2016-12-31T23:59:30", 30: "2017-01-01T00:27:29"}[step]
    mission = catalog_env.import_mission(
        tmp_path / "catalog.oem", "agent_0", within=3e5, epoch=epoch, covariances=True
    )
    assert mission.object_names == ("object_0", "object_1", "object_2")
    assert not mission.object_burns
    gaps = np.abs(np.array(mission.object_states) - history.means[step, 0])
    sigmas = np.sqrt(np.einsum("tii->ti", history.covariances[step, 0]))
    misses = np.abs(np.array(mission.initial_covariances) - history.covariances[step, 0])
    misses /= sigmas[:, :, None] * sigmas[:, None, :]
    print(f"import: {gaps[:, :3].max():.1e} m, {gaps[:, 3:].max():.1e} m/s, {misses.max():.1e}")
    assert gaps[:, :3].max() < 1e-6
    assert gaps[:, 3:].max() < 1e-9
    assert misses.max() < 1e-9


def test_time_tags_count_a_leap_second_and_keep_their_digits():
    assert utc_tags("2016-12-31T23:59:59.500000Z", np.array([0.0, 1, 2, 86_402])) == [
        "2016-12-31T23:59:59.500000",
        "2016-12-31T23:59:60.500000",
        "2017-01-01T00:00:00.500000",
        "2017-01-02T00:00:00.500000",
    ]
    assert utc_tags("2100-01-01T00:00:00Z", np.array([1 / 3, 365 * 86_400.0])) == [
        "2100-01-01T00:00:00.333333333",
        "2101-01-01T00:00:00.000000000",
    ]


def test_a_right_ascension_is_never_360():
    angles = _right_ascension_and_declination(np.array([[1, -1e-17, 0], [0, -2, 2]]))
    assert angles.tolist() == [[0, 0], [270, 45]]


def test_names_stay_text_and_bodies_stay_apart(tmp_path):
    history = catalog_env.record(
        "cbba", scenario="geo", duration=120, object_names=list(AWKWARD_NAMES)
    )
    given = [name or f"object_{j}" for j, name in enumerate(AWKWARD_NAMES)]
    assert history.to_pandas()["body_name"][:15].tolist() == given
    history.save(tmp_path / "names.csv")
    with open(tmp_path / "names.csv", encoding="utf-8", newline="") as file:
        cells = [row["body_name"] for row in csv.DictReader(file)]
    assert cells[:15] == ["'=1+1", *given[1:]]
    history.save(tmp_path / "names.oem")
    written = values_of("OBJECT_NAME", tmp_path / "names.oem")[1:]
    assert written == list(AWKWARD_NAMES.values())
    assert max(map(len, (tmp_path / "names.oem").read_text().splitlines())) <= 254
    mission = catalog_env.import_mission(tmp_path / "names.oem", "agent_0", within=1e5)
    assert sorted(mission.object_names) == sorted(written)


@pytest.mark.parametrize("suffix", MESSAGES)
@pytest.mark.parametrize(
    ("scenario", "epoch", "cause"),
    [
        ("paper", None, 'no epoch .* and its dynamics are "cwh"'),
        ("paper", "2026-01-01", 'but its dynamics are "cwh"'),
        ("geo", None, r"but it has no epoch \([^)]*\)\. "),
    ],
)
def test_a_message_without_an_epoch_or_an_orbit_is_refused_unplayed(
    scenario, epoch, cause, suffix, tmp_path
):
    scenario = catalog_env.load_scenario(scenario, epoch=epoch)
    with pytest.raises(InputError, match=cause):
        check_episode_file(tmp_path / f"x.{suffix}", 1, scenario)


def test_a_refusal_touches_no_file(geo, breakup, tmp_path):
    blind = catalog_env.record("idle", scenario="geo", duration=120, fov_deg=1e-3)
    for recording, name, options, cause in [
        (breakup, "x.oem", {}, "no epoch"),
        (blind, "x.tdm", {}, "no agent measured anything"),
        (blind, "x.tdm", {"agent": 1, "every": 2}, "agent 1 measured nothing at the moments"),
        (geo, "x.oem", {"agent": 4}, "agent is 4, but must be a whole number from 0 to 3"),
        (geo, "x.csv", {"agent": -1}, "agent is -1"),
        (geo, "x.html", {"agent": 0}, "agent is for a file that ends in .csv"),
        (geo, "x.csv", {"beside": geo}, "cannot hold 2"),
        (geo, "x.aem", {"every": 0}, "every is 0"),
    ]:
        with pytest.raises(InputError, match=cause):
            recording.save(tmp_path / "new" / name, **options)
    assert not list(tmp_path.iterdir())


def test_an_interrupted_export_leaves_the_old_file(geo, tmp_path, monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    (path := tmp_path / "x.oem").write_text("old")
    monkeypatch.setattr(oem, "_covariance_lines", interrupt)
    with pytest.raises(KeyboardInterrupt):
        geo.save(path)
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == "old"


@pytest.mark.parametrize("suffix", ["csv", *MESSAGES])
def test_render_writes_each_export(suffix, cli, tmp_path):
    cli("render", "cbba", "--scenario", "geo", "--set", "duration=1200", "--out", f"x.{suffix}")
    opening = "step,time_s," if suffix == "csv" else f"CCSDS_{suffix.upper()}_VERS = 2.0\n"
    assert (tmp_path / f"x.{suffix}").read_text().startswith(opening)
