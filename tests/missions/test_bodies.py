"""Which body is which, which stay near, and how far a mission is from its files."""

import os
import re
import shlex
import subprocess

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from typer.testing import CliRunner

import catalog_env
from catalog_env import InputError, baselines
from catalog_env.cli.commands import app
from catalog_env.missions.listing import close_clusters
from catalog_env.missions.nearness import stay_near
from tests.driving import snapshots, started
from tests.missions import writing
from tests.missions.writing import oem, opm, satellite, tle
from tests.reference.orbits import to_hill

MU = 3.986004418e14
KEYS = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
OFFSETS = {name: offsets for name, _, *offsets in writing.BODIES}


def craft(name, number, designator, like, days=0.0):
    """A two-line set on the orbit of the example's body `like`."""
    made = satellite(number, *OFFSETS[like], days=days)
    made.intldesg = designator
    return tle({name: made})


def place(name, chief="WATCHER A", seconds=0.0):
    origin = writing.state(chief, seconds)
    return (to_hill(origin) @ (writing.state(name, seconds) - origin))[:3]


def opm_of(name, state, **changes):
    return opm(name, **{k: v / 1e3 for k, v in zip(KEYS, state, strict=True)}, **changes)


A, PANEL = craft("A", 90001, "26001A", "WATCHER A"), craft("PANEL", 90003, "26003A", "PANEL")


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ((99999, ""), (99999, "")),
        ((99999, "26999A"), (99999, "26999A")),
        ((0, ""), (0, "")),
        ((12345, ""), (12345, "")),
        ((12345, "26001A"), (12345, "26001A")),
        ((12345, "26001A"), (12345, "26001B")),
        ((90001, "26999A"), (90002, "26999A")),
    ],
)
def test_craft_that_share_a_number_or_designator_stay_two(imported, first, second):
    text = craft("A", *first, "WATCHER A") + craft("B", *second, "WATCHER B") + PANEL
    mission, _ = imported(text, agents="B")
    assert (mission.agent_names, set(mission.object_names)) == (("B",), {"A", "PANEL"})
    panel = mission.object_states[mission.object_names.index("PANEL")]
    np.testing.assert_allclose(panel[:3], place("PANEL", "WATCHER B"), atol=1e-3)


def test_a_placeholder_joins_no_sets_of_different_days_and_names_no_agent(imported):
    text = craft("A", 99999, "", "WATCHER A", days=-1) + craft("B", 99999, "", "WATCHER B") + PANEL
    assert imported(text, within=1e7)[0].epoch == "2026-03-28T12:00:00Z"
    with pytest.raises(InputError, match=r"ambiguous.*A, 99999.*B, 99999"):
        imported(text, agents=99999)


def test_ephemerides_that_share_a_designator_stay_two(imported):
    texts = (oem(name, [0, 60], OBJECT_ID="2026-999A") for name in ("WATCHER A", "PANEL"))
    assert imported(*texts, agents="PANEL")[0].object_names == ("WATCHER A",)


@pytest.mark.parametrize(
    ("other", "agent"),
    [
        (craft("A", 79001, "26001A", "ADAPTER"), 90001),
        (craft("OBJECT C", 90001, "26001A", "ADAPTER", days=-1), "OBJECT C"),
        (craft("A", 90001, "26001A", "ADAPTER"), "A"),
        (opm("ADAPTER", OBJECT_NAME="A", OBJECT_ID="UNKNOWN"), 90001),
    ],
)
def test_a_craft_under_two_numbers_or_names_does_not_track_itself(imported, other, agent):
    mission, said = imported(A + PANEL, other, agents=agent)
    assert mission.object_names == ("PANEL",)
    np.testing.assert_allclose(mission.object_states[0][:3], place("PANEL"), atol=1e-3)
    assert "are taken for one body" in said


def test_of_a_crafts_two_numbers_the_one_asked_for_is_used(imported):
    mission, _ = imported(A + craft("A", 79001, "26001A", "ADAPTER") + PANEL, agents=79001)
    np.testing.assert_allclose(mission.chief_state, writing.state("ADAPTER"), atol=1e-3)


def test_bodies_that_may_be_one_craft_are_warned_of_but_fragments_are_not(imported):
    assert "share a name" in imported(A + craft("A", 79001, "", "PANEL"), agents=90001)[1]
    assert "share a designator" in imported(A + craft("TBA", 79001, "26001A", "PANEL"))[1]
    debris = craft("DEB", 90004, "26001B", "PANEL") + craft("DEB", 90005, "26001C", "ADAPTER")
    mission, said = imported(A + debris)
    assert (mission.n_objects, said) == (2, "")


def test_a_bad_set_does_not_block_an_agent_that_has_a_sound_one(imported):
    bad = craft("A", 90001, "26001A", "WATCHER A", days=-400).replace("97.6", "97.7")
    mission, said = imported(bad + A + PANEL)
    np.testing.assert_allclose(mission.object_states[0][:3], place("PANEL"), atol=1e-3)
    assert "not from the faulty 0.txt, line 2" in said
    with pytest.raises(InputError, match="checksum"):
        imported(bad + craft("A", 90009, "26009A", "ADAPTER") + PANEL)


@pytest.mark.parametrize("factors", [(1e3, 1e3), (1e3, 1), (1, 1e3)])
def test_a_state_in_metres_is_said_to_be(imported, factors):
    wrong = opm_of("ADAPTER", writing.state("ADAPTER") * np.repeat(factors, 3))
    assert re.search("ADAPTER.*metres", imported(A + PANEL, wrong)[1])
    with pytest.raises(InputError, match="metres"):
        imported(A + PANEL, wrong, agents="ADAPTER")


@pytest.mark.parametrize("turn", [0.1, np.pi / 2, np.pi])
def test_a_body_that_only_passes_is_in_no_mission_and_no_cluster(imported, saved, turn):
    r, v = writing.state("ADAPTER").reshape(2, 3)
    v = v * np.cos(turn) + np.cross(r / np.linalg.norm(r), v) * np.sin(turn)
    passer = opm_of("ADAPTER", [*r, *v])
    mission, said = imported(A + PANEL, passer)
    assert mission.object_names == ("PANEL",)
    assert re.search("ADAPTER.*does not stay near", said)
    with pytest.raises(InputError, match="does not stay near"):
        imported(A, passer)
    with pytest.warns(UserWarning, match="do not stay near, such as A and ADAPTER"):
        assert close_clusters(saved(A, passer), 1e4, None).startswith("0 cluster")


def test_staying_near_agrees_with_integrated_orbits():
    def slope(_, y):
        return [*y[3:], *(-MU * y[:3] / np.linalg.norm(y[:3]) ** 3)]

    rng, verdicts = np.random.default_rng(0), []
    for _ in range(24):
        radius, e = rng.uniform(7e6, 4e7), rng.uniform(0, 0.8)
        a = radius / (1 - e)
        times = np.linspace(0, 2 * np.pi * np.sqrt(a**3 / MU), 13)
        perigee = [radius, 0, 0, 0, np.sqrt(MU * (1 + e) / radius), 0]
        one = solve_ivp(slope, (0, rng.uniform(0, times[-1])), perigee, "DOP853", rtol=1e-9).y[
            :, -1
        ]
        kick = rng.normal(size=3) * 10 ** rng.uniform(-1, 2)
        pair = np.array([one, one + np.r_[rng.normal(size=3) * 1e3, kick]])
        paths = [solve_ivp(slope, times[[0, -1]], y, "DOP853", times, rtol=1e-9).y for y in pair]
        share = np.linalg.norm((paths[0] - paths[1])[:3], axis=0).max() / (0.03 * a)
        if not 0.7 < share < 1.4:
            verdicts.append(share < 1)
            assert stay_near(pair, np.array([[0, 1]]), 1e4)[0] == (share < 1)
    assert 4 < sum(verdicts) < len(verdicts) - 4


def test_far_bodies_are_no_close_cluster_and_a_fast_one_leaves_the_cameras_range(imported):
    far = craft("FAR", 90006, "26006A", "STRANGER")
    assert "no close cluster: FAR" in imported(A + PANEL + far, within=1e6)[1]
    state = writing.state("ADAPTER")
    normal = np.cross(state[:3], state[3:])
    state[3:] += 150 * normal / np.linalg.norm(normal)
    assert "ADAPTER will be beyond" in imported(A + PANEL, opm_of("ADAPTER", state))[1]


def gap_of(mission):
    return float(re.search(r"files: ([\d,.]+) m", "".join(mission.sources))[1].replace(",", ""))


def test_the_written_gap_is_that_between_the_played_truth_and_sgp4(imported):
    mission, said = imported(tle(), agents=["WATCHER A", "WATCHER B"])
    gaps = [
        np.linalg.norm((state - now.agent_states[0])[:3] - place(name, seconds=now.time))
        for now in list(snapshots(started(scenario=mission), baselines.Idle()))[::20]
        for name, state in zip(
            ("WATCHER B", *mission.object_names),
            [now.agent_states[1], *now.object_states],
            strict=True,
        )
    ]
    assert (gap_of(mission), said) == (pytest.approx(max(gaps), rel=0.03), "")


def burning(segments):
    """PANEL's ephemeris, with 1 m/s along its track at 600 s, by the linear model."""
    n, lines = 15.05 * 2 * np.pi / 86400, []
    for t in range(600, 6001, 60):
        s, c = np.sin(n * (t - 600)), np.cos(n * (t - 600))
        moved = [2 * (1 - c) / n, 4 * s / n - 3 * (t - 600), 0, 2 * s, 4 * c - 3, 0]
        state = writing.state("PANEL", t)
        state += np.linalg.solve(to_hill(state), moved)
        time = oem("PANEL", [t]).splitlines()[-1].split()[0]
        lines.append(f"{time} {' '.join(map(str, state / 1e3))}\n")
    before, head = oem("PANEL", range(0, 601, 60)), oem("PANEL", [])
    return before + "".join([head[head.index("META_START") :], *lines] if segments else lines[1:])


@pytest.mark.parametrize(("segments", "agent"), [(True, "PANEL"), (False, "PANEL"), (False, "A")])
def test_an_agents_burn_or_an_unmarked_one_draws_a_warning_with_the_gap(imported, segments, agent):
    mission, said = imported(A, burning(segments), agents=agent)
    n, t = mission.mean_motion, mission.duration - 600
    expected = np.hypot(2 * (1 - np.cos(n * t)) / n, 4 * np.sin(n * t) / n - 3 * t)
    assert gap_of(mission) == pytest.approx(expected, rel=0.02)
    assert f"parts from the files by {gap_of(mission):,.0f} m" in said
    assert ("PANEL burns 1 m/s at 600 s" in said) == segments


def test_an_objects_burn_is_kept_with_its_time_and_direction(imported):
    mission, said = imported(A, burning(True))
    np.testing.assert_allclose(mission.object_burns, [[600, 0, 0, 1, 0]], atol=2e-3)
    assert "burns 1 m/s" not in said


def test_the_part_of_a_declared_burn_that_is_in_the_mission_is_noted(imported):
    burn = {"MAN_EPOCH_IGNITION": "2026-03-29T11:59:00", "MAN_DURATION": 240}
    burn |= {"MAN_REF_FRAME": "TEME", "MAN_DV_1": 0.002, "MAN_DV_2": 0, "MAN_DV_3": 0}
    mission, _ = imported(A, opm("PANEL", **burn))
    assert mission.sources[-2] == "PANEL burns 1.5 m/s from 0 to 180 s, as in the files."


def test_a_seam_is_no_burn_and_a_short_ephemeris_is_said_to_be(imported):
    mission, said = imported(A, oem("PANEL", [0, 60]), oem("PANEL", [60, 120]))
    assert not said
    assert "could not be compared to the end" in mission.sources[-1]


@pytest.mark.filterwarnings("ignore")
def test_each_listed_command_imports_its_cluster(tmp_path):
    """The chain is longer than the distance, its names are shared, and one set is a day old."""
    chain = "".join(tle({"it's": satellite(90010 + k, 0, 0, 90 + 0.07 * k)}) for k in range(3))
    old = tle({"OLD": satellite(90020, 0, 0, 0, days=-1)})
    (tmp_path / "my sets").write_text(old + tle() + chain)
    lines = close_clusters(tmp_path / "my sets", 1e4, None).splitlines()
    assert len(lines) == 5
    for cluster, command in zip(lines[1::2], lines[2::2], strict=True):
        done = CliRunner().invoke(app, shlex.split(command)[1:], catch_exceptions=False)
        assert f"n_objects = {int(cluster.split()[0]) - 1}\n" in done.stdout


def test_a_latin_1_file_name_is_written_and_quoted(cli, tmp_path):
    name = os.fsdecode(b"d\xe9bris")
    try:
        (tmp_path / name).write_text(tle())
    except OSError:
        pytest.skip("This file system takes only UTF-8 names.")
    written = tmp_path / f"{name}.toml"
    written.write_text(cli("import", name, "--agent", 90001).stdout)
    assert "débris, line 2" in catalog_env.load_scenario(written).sources[0]
    word = close_clusters(tmp_path / name, 1e4, None).splitlines()[2].split()[2]
    assert subprocess.check_output(["bash", "-c", f"printf %s {word}"]).endswith(b"/d\xe9bris")


def test_a_set_and_an_ephemeris_that_disagree_are_named_in_either_order(imported):
    texts = [A + PANEL, oem("FAIRING", [0, 60], OBJECT_NAME="PANEL", OBJECT_ID="2026-003A")]
    apart = np.linalg.norm(place("FAIRING") - place("PANEL"))
    for order in (texts, texts[::-1]):
        said = re.search(r"one body, but are ([\d,.]+) m apart", imported(*order)[1])
        assert float(said[1].replace(",", "")) == pytest.approx(apart, rel=0.02)


def test_fragments_of_one_name_and_seconds_apart_draw_a_warning(imported):
    same = {"OBJECT_NAME": "DEBRIS", "OBJECT_ID": "TBD"}
    later = opm_of("PANEL", writing.state("PANEL", 10), EPOCH="2026-03-29T12:00:10", **same)
    assert "are taken for one body" in imported(A, opm("FAIRING", **same), later)[1]


@pytest.mark.parametrize("name", ["90003", "pan_el", "2026-003A"])
def test_a_craft_under_another_form_of_its_name_draws_a_warning(imported, name):
    other = opm("FAIRING", OBJECT_NAME=name, OBJECT_ID="UNKNOWN")
    assert "are taken for two bodies" in imported(A + PANEL, other)[1]


@pytest.mark.parametrize(("metres", "warns"), [(3, True), (15, False)])
def test_an_object_at_arms_length_draws_a_warning(imported, metres, warns):
    close = opm_of("FAIRING", writing.state("WATCHER A") + np.eye(6)[0] * metres)
    assert ("is no point to a camera" in imported(A + PANEL, close)[1]) == warns
