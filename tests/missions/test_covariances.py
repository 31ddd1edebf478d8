"""The files' covariances as a first catalog.

The expected matrices come from twelve states, one σ to each side of the object along each column of
a covariance's square root. Each is converted and flown by itself.
"""

import datetime

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import catalog_env
from catalog_env import InputError
from catalog_env.missions.formats import read_orbits
from tests.missions import writing
from tests.missions.test_bodies import KEYS, MU, A, opm_of
from tests.missions.test_unnamed import opm_at
from tests.missions.writing import oem, opm
from tests.reference.orbits import to_hill

NAMES = [f"C{KEYS[row]}_{KEYS[column]}" for row in range(6) for column in range(row + 1)]
MIXING = np.eye(6) + 0.4 * np.tril(np.random.default_rng(0).normal(size=(6, 6)), -1)
ROOT = np.array([3, 20, 5, 0.02, 0.004, 0.006])[:, None] * MIXING
FILED = ROOT @ ROOT.T  # [m, m/s]
CHIEF = writing.state("WATCHER A")
PANEL = writing.state("PANEL")


def entries(matrix=FILED, **changes):
    return dict(zip(NAMES, matrix[np.tril_indices(6)] / 1e6, strict=True)) | changes


def when(seconds):
    return (writing.EPOCH + datetime.timedelta(seconds=seconds)).isoformat()


def triangle(seconds, matrix=FILED, frame=""):
    rows = (" ".join(map(str, matrix[row, : row + 1] / 1e6)) for row in range(6))
    frame_line = f"COV_REF_FRAME = {frame}" if frame else "COMMENT in = the states' frame"
    return "\n".join([f"EPOCH = {when(seconds)}", frame_line, *rows, ""])


def block(*triangles):
    return f"COVARIANCE_START\n{''.join(triangles)}COVARIANCE_STOP\n"


def xml(kind, fields):
    own = "".join(f"<{key}>{value}</{key}>" for key, value in fields.items())
    text = writing.states_xml(kind, "PANEL", [[0] if kind == "opm" else [0, 60]])
    return text.replace("<EPOCH>2020-01-01</EPOCH><CX_X>1</CX_X>", own)


def flown(state, seconds, j2=1.08262668e-3):
    def slope(_, y):
        r = np.linalg.norm(y[:3])
        oblate = 1.5 * j2 * (6378137 / r) ** 2 * (np.array([1, 1, 3]) - 5 * (y[2] / r) ** 2)
        return np.r_[y[3:], -MU * y[:3] / r**3 * (1 + oblate)]

    return solve_ivp(slope, (0, seconds), state, "DOP853", rtol=1e-13, atol=1e-9).y[:, -1]


def spread(state_of):
    """The Hill covariance, if `state_of` gives the inertial state at the epoch for an offset."""
    ends = np.array([state_of(column) - state_of(-column) for column in ROOT.T]) / 2
    root = to_hill(CHIEF) @ ends.T
    return root @ root.T


def assert_same(found, expected, tolerance=1e-5):
    sigmas = np.sqrt(np.diag(expected))
    np.testing.assert_allclose((found - expected) / np.outer(sigmas, sigmas), 0, atol=tolerance)


@pytest.fixture
def first(imported):
    """The first object's covariance, and the warnings."""

    def read(*texts, **options):
        mission, said = imported(A, *texts, covariances=True, **options)
        return np.array(mission.initial_covariances[0]), said

    return read


IN_METRES = {
    key: f"{value * 1e6} [m**2{('', '/s', '/s**2')[key.count('DOT')]}]"
    for key, value in entries().items()
}
PANEL_OMM = writing.FIELDS[2] | entries()
FORMS = {
    "opm": opm("PANEL", **entries()),
    "opm in metres": opm("PANEL", COV_REF_FRAME="teme", **IN_METRES),
    "opm as xml": xml("opm", entries()),
    "oem": oem("PANEL", [-60, 60]) + block(triangle(-50, 9 * FILED), triangle(0), triangle(60)),
    "oem with two blocks": oem("PANEL", [0, 60]) + block(triangle(60, -FILED)) + block(triangle(0)),
    "oem in tai": oem("PANEL", [0, 60], ahead=37, TIME_SYSTEM="TAI") + block(triangle(37)),
    "oem as xml": xml("oem", {"EPOCH": when(0)} | entries()),
    "omm": writing.omm_kvn([PANEL_OMM]),
    "omm as xml": writing.omm_xml([PANEL_OMM]),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_format_gives_the_same_covariance(first, form):
    found, said = first(FORMS[form])
    assert_same(found, spread(lambda offset: PANEL + offset))
    assert "covariance" not in said


def axes(frame, state):
    normal = np.cross(state[:3], state[3:])
    x = state[3:] if frame == "TNW" else state[:3]
    rows = np.array([x, np.cross(normal, x), normal])
    return rows / np.linalg.norm(rows, axis=1)[:, None]


@pytest.mark.parametrize("suffix", ["", "_INERTIAL", "_ROTATING"])
@pytest.mark.parametrize("frame", ["RTN", "RSW", "RIC", "TNW"])
def test_a_local_frame_is_the_objects_own_and_turns_only_if_it_says_so(first, frame, suffix):
    own = writing.state("STRANGER") + np.r_[0, 0, 0, 0.002 * writing.state("STRANGER")[3:]]
    turning = (axes(frame, flown(own, 0.1, j2=0)) - axes(frame, flown(own, -0.1, j2=0))) / 0.2

    def state_of(offset):
        position, velocity = offset.reshape(2, 3) @ axes(frame, own)
        if suffix == "_ROTATING":
            velocity = velocity + offset[:3] @ turning
        return own + np.r_[position, velocity]

    text = opm_of("STRANGER", own, COV_REF_FRAME=frame + suffix, **entries())
    assert_same(first(text, within=1e6)[0], spread(state_of))


@pytest.mark.parametrize("frame", ["ITRF2014", "EME2000"])
def test_a_covariance_in_another_frame_is_turned_as_states_are(first, saved, frame):
    def state_of(offset):
        (record,) = read_orbits(saved(opm_of("PANEL", PANEL + offset, REF_FRAME=frame))[0])
        return record.state_at(record.span[0])

    assert_same(first(opm("PANEL", COV_REF_FRAME=frame, **entries()))[0], spread(state_of))


def test_with_no_frame_of_its_own_a_covariance_is_in_that_of_the_state(first):
    dated = {"REF_FRAME": "TEMEOfEpoch", "REF_FRAME_EPOCH": "2026-01-01"}
    found, _ = first(opm("PANEL", **dated, **entries()))
    assert_same(found, first(opm("PANEL", COV_REF_FRAME="TEME", **dated, **entries()))[0], 1e-12)
    assert not np.allclose(found, first(FORMS["opm"])[0], rtol=1e-6)


@pytest.mark.parametrize("seconds", [-5000, 1500])
def test_a_covariance_is_flown_to_the_epoch(first, seconds):
    own = flown(PANEL, seconds)
    found, said = first(opm_of("PANEL", own, EPOCH=when(seconds), **entries()))
    assert_same(found, spread(lambda offset: flown(own + offset, -seconds)))
    assert ("covariance of PANEL (1.txt, line 1) was flown 1.4 h" in said) == (seconds < 0)


@pytest.mark.parametrize("times", [[0, 300, 600], [0, 60]])
def test_an_oems_covariance_is_flown_from_inside_its_states_or_past_them(first, times):
    found, _ = first(oem("PANEL", times) + block(triangle(450)))
    own = writing.state("PANEL", 450)
    assert_same(found, spread(lambda offset: flown(own + offset, -450)), 1e-4)


def test_a_covariance_that_is_flown_across_a_burn_draws_a_warning(first):
    burn = {"MAN_EPOCH_IGNITION": when(-30), "MAN_REF_FRAME": "RTN"}
    burn |= {"MAN_DV_1": 0, "MAN_DV_2": 1e-5, "MAN_DV_3": 0}
    older = opm_at("PANEL", -60, **entries(), **burn)
    assert "across a burn at 2026-03-29T11:59:30Z" in first(older, opm("PANEL"))[1]
    assert "across a burn" not in first(older, FORMS["opm"])[1]


def test_an_object_with_none_keeps_the_default_and_nothing_else_changes(imported):
    texts = A, opm("ADAPTER"), FORMS["opm"]
    plain, _ = imported(*texts)
    mission, said = imported(*texts, covariances=True)
    variances = np.repeat([plain.initial_position_variance, plain.initial_velocity_variance], 3)
    adapter = mission.initial_covariances[mission.object_names.index("ADAPTER")]
    np.testing.assert_array_equal(adapter, np.diag(variances))
    assert "covariance for ADAPTER," in said
    assert mission.replace(initial_covariances=None, sources=plain.sources) == plain


def test_files_with_no_objects_covariance_are_refused(imported):
    texts = opm("WATCHER A", **entries()), opm("PANEL", **dict.fromkeys(NAMES, ""))
    with pytest.raises(InputError, match="holds one for any object: PANEL"):
        imported(*texts, agents="WATCHER A", covariances=True)


def test_a_covariance_wider_than_the_view_draws_a_warning(first):
    assert "may never find it" in first(opm("PANEL", **entries(FILED * 1e4)))[1]


SHORT = oem("PANEL", [0, 60])
FAULTS = {
    "it has no CZ_Y": opm("PANEL", **entries(CZ_Y="")),
    "CY_X is 'NaN'": opm("PANEL", **entries(CY_X="NaN")),
    "CX_X is in 'km'": opm("PANEL", **entries(CX_X="1 [km]")),
    "definite, since CX_X is '0.0'": opm("PANEL", **entries(0 * FILED)),
    "not positive definite. Are": opm("PANEL", **entries(CY_X=1)),
    "beyond any orbit": opm("PANEL", **entries(CX_X=1e300)),
    "Are its units not km": opm("PANEL", **entries(FILED * 1e13)),
    "COV_REF_FRAME is 'BODY'": opm("PANEL", COV_REF_FRAME="BODY", **entries()),
    "epoch is not given": opm("PANEL", COV_REF_FRAME="TOE", **entries()),
    "it has no CY_X": xml("opm", {"CX_X": 1}),
    "gives CX_X a second value": xml("opm", entries() | {"cx_x": 7}),
    "it has no EPOCH": xml("oem", entries()),
    "have 1, 2 numbers": SHORT + block(f"EPOCH = {when(0)}\n1\n0 1\n"),
    "EPOCH is 'x'": SHORT + block("EPOCH = x\n1\n"),
    "over 7 days": SHORT + block(triangle(1e6)),
}


@pytest.mark.parametrize("cause", FAULTS)
def test_a_faulty_covariance_is_refused_only_when_covariances_are_asked_for(imported, cause):
    with pytest.raises(InputError, match=f"^1.txt.*covariance of PANEL.*{cause}"):
        imported(A, FAULTS[cause], covariances=True)
    mission, said = imported(A, FAULTS[cause])
    assert (mission.object_names, mission.initial_covariances) == (("PANEL",), None)
    assert "covariance" not in said


def test_the_command_writes_covariances_that_load_again(cli, imported, saved, tmp_path):
    mission, _ = imported(A, FORMS["oem"], covariances=True)
    paths = saved(A, FORMS["oem"])
    written = tmp_path / "mission.toml"
    written.write_text(cli("import", *paths, "--agent", "A", "--covariances").stdout)
    assert catalog_env.load_scenario(written) == mission
    assert cli("import", *paths, "--covariances").stdout.endswith(" --covariances\n")
