"""ccsds-ndm-py and brahe read the CCSDS messages, and brahe's frames give the recording back.

`pytest -s` prints the largest differences.
"""

import os

import numpy as np
import pytest

import catalog_env
from tests.rendering.recordings import AWKWARD_NAMES, on_an_orbit

pytestmark = pytest.mark.integration
ARCSECOND = np.radians(1 / 3600)
CASES = {
    # One agent in low orbit, with a moment at 23:59:60.
    "starling": {"scenario": "starling", "epoch": "2016-12-31T23:58:00"},
    "geo": {"scenario": "geo", "duration": 3600, "object_names": list(AWKWARD_NAMES)},
}


@pytest.fixture(scope="module")
def brahe():
    os.environ["BRAHE_NETWORK_MODE"] = "offline"
    import brahe.ccsds

    brahe.set_global_eop_provider_from_static_provider(brahe.StaticEOPProvider.from_zero())
    return brahe


@pytest.fixture(scope="module", params=CASES)
def history(request):
    return catalog_env.record("cbba", **CASES[request.param])


def saved_and_read(history, path, **options):
    import ccsds_ndm

    history.save(path, **options)
    message = ccsds_ndm.from_file(str(path))
    message.validate()
    return message


def start_of(brahe, history):
    return brahe.Epoch(history._episode.scenario.epoch)


def chief_in_eme2000(brahe, history):
    turn = brahe.rotation_gcrf_to_eme2000() @ brahe.rotation_teme_to_gcrf(start_of(brahe, history))
    return (history.chief_state.reshape(-1, 2, 3) @ turn.T).reshape(-1, 6)


def steps_of(brahe, history, tags):
    start = start_of(brahe, history)
    elapsed = np.array([brahe.Epoch(f"{tag}Z") - start for tag in tags])
    steps = np.rint(elapsed / history.time[1]).astype(int)
    np.testing.assert_allclose(elapsed, history.time[steps], rtol=0, atol=1e-8)
    return steps


def assert_small(what, differences, limit):
    print(f"{what}: {np.abs(differences).max():.1e}")
    assert np.abs(differences).max() < limit


def test_the_oem_has_an_agents_estimates_and_covariances(brahe, history, tmp_path):
    agent = history.means.shape[1] - 1
    own, *tracks = saved_and_read(history, tmp_path / "x.oem", agent=agent).segments
    chiefs = chief_in_eme2000(brahe, history)
    hill = np.concatenate([history.believed_states[:, agent, None], history.means[:, agent]], 1)
    gaps = []
    for segment, states in zip([own, *tracks], hill.swapaxes(0, 1), strict=True):
        assert (segment.metadata.ref_frame, segment.metadata.time_system) == ("EME2000", "UTC")
        steps = steps_of(brahe, history, segment.data.state_vector_epochs)
        assert steps.tolist() == list(range(len(history.time)))
        expected = [brahe.state_rtn_to_eci(*pair) for pair in zip(chiefs, states, strict=True)]
        gaps.append(segment.data.state_vector_numpy[:, :6] * 1e3 - expected)
    gaps = np.array(gaps)
    assert_small("position [m]", gaps[..., :3], 1e-3)
    assert_small("velocity [m/s]", gaps[..., 3:], 1e-6)

    rotating = brahe.OrbitRelativeFrameVariant.ROTATING
    to_hill = np.array([brahe.jacobian_eci_to_rtn(chief, rotating) for chief in chiefs])
    misses = []
    for j, segment in enumerate(tracks):
        assert segment.data.covariance_matrix_epochs == segment.data.state_vector_epochs
        read = to_hill @ (segment.data.covariance_matrix_numpy * 1e6) @ to_hill.mT
        expected = history.covariances[:, agent, j]
        sigmas = np.sqrt(np.einsum("mii->mi", expected))
        misses.append((read - expected) / (sigmas[:, :, None] * sigmas[:, None, :]))
    assert_small("covariance, over its two sigmas", misses, 1e-6)


def test_both_libraries_read_the_same_names_and_states(brahe, history, tmp_path):
    segments = saved_and_read(history, tmp_path / "x.oem").segments
    others = brahe.ccsds.OEM.from_file(str(tmp_path / "x.oem")).segments
    for one, other in zip(segments, others, strict=True):
        assert one.metadata.object_name == other.object_name
        states = [line.state for line in other.states]
        np.testing.assert_allclose(states, one.data.state_vector_numpy[:, :6] * 1e3, rtol=1e-15)
    if len(segments) > len(AWKWARD_NAMES):
        assert [one.metadata.object_name for one in segments[1:]] == list(AWKWARD_NAMES.values())


def test_the_aem_turns_eme2000_into_each_agents_body_axes(brahe, history, tmp_path):
    segments = saved_and_read(history, tmp_path / "x.aem").segments
    assert len(segments) == history.attitudes.shape[1]
    for segment in segments:
        quaternions = segment.data.attitude_states_numpy
        assert ((quaternions[1:] * quaternions[:-1]).sum(axis=1) >= 0).all()
    to_hill = [brahe.rotation_eci_to_rtn(chief) for chief in chief_in_eme2000(brahe, history)]
    gaps = []
    for agent, segment in enumerate(brahe.ccsds.AEM.from_file(str(tmp_path / "x.aem")).segments):
        assert (str(segment.ref_frame_a), str(segment.ref_frame_b)) == ("EME2000", "SC_BODY_1")
        elapsed = [line.epoch - start_of(brahe, history) for line in segment.states]
        np.testing.assert_allclose(elapsed, history.time, rtol=0, atol=1e-8)
        for step, line in enumerate(segment.states):
            # This matrix takes a vector's coordinates in frame A to those in frame B.
            body_axes = line.quaternion.to_rotation_matrix().to_matrix() @ to_hill[step].T
            w, *v = history.attitudes[step, agent]
            twice_crossed = 2 * np.cross(v, np.eye(3))
            expected = np.eye(3) + w * twice_crossed + np.cross(v, twice_crossed)
            gaps += [*(body_axes - expected), body_axes[0] - history.boresights[step, agent]]
    assert_small("body axes [arcsec]", np.array(gaps) / ARCSECOND, 1e-4)


def lines_of_sight(brahe, history, chiefs, segment):
    """Return a TDM segment's steps, and its directions in the Hill frame."""
    meta = segment.metadata
    assert (meta.angle_type, meta.reference_frame, meta.path) == ("RADEC", "EME2000", "2,1")
    first, second = segment.data.observations[::2], segment.data.observations[1::2]
    assert {line.keyword for line in first} == {"ANGLE_1"}
    assert [line.epoch for line in first] == [line.epoch for line in second]
    steps = steps_of(brahe, history, [line.epoch for line in first])
    ra, dec = np.radians([[line.value for line in lines] for lines in (first, second)])
    inertial = np.column_stack([np.cos(dec) * np.cos(ra), np.cos(dec) * np.sin(ra), np.sin(dec)])
    to_hill = np.array([brahe.rotation_eci_to_rtn(chief) for chief in chiefs[steps]])
    return steps, np.einsum("mij,mj->mi", to_hill, inertial)


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def test_the_tdm_has_every_measurement_from_its_agent_to_its_object(brahe, history, tmp_path):
    names = history._episode.scenario.object_names
    targets = list(AWKWARD_NAMES.values()) if names else ["object_0", "object_1", "object_2"]
    chiefs = chief_in_eme2000(brahe, history)
    read = np.full(history.measurements.shape, np.nan)
    for segment in saved_and_read(history, tmp_path / "x.tdm").segments:
        agent = int(segment.metadata.participant_1.removeprefix("agent_"))
        steps, lines = lines_of_sight(brahe, history, chiefs, segment)
        read[steps, agent, targets.index(segment.metadata.participant_2)] = lines
    seen = history.detected
    assert (np.isfinite(read[..., 0]) == seen).all()
    assert_small("angles [arcsec]", (read - unit(history.measurements))[seen] / ARCSECOND, 1e-4)
    truth = unit(history.object_states[:, None, :, :3] - history.agent_states[:, :, None, :3])
    assert np.median(np.linalg.norm(read - truth, axis=-1)[seen]) < 100 * ARCSECOND


def test_with_no_labels_each_detection_stands_alone_and_each_track_is_read(brahe, tmp_path):
    history = on_an_orbit(catalog_env.record("cbba", scenario="breakup", duration=2500))
    chiefs = chief_in_eme2000(brahe, history)
    segments = saved_and_read(history, tmp_path / "x.tdm", agent=1).segments
    assert {(s.metadata.participant_1, s.metadata.participant_2) for s in segments} == {
        ("agent_1", "UNKNOWN")
    }
    found = [lines_of_sight(brahe, history, chiefs, segment) for segment in segments]
    steps, entries = np.nonzero(np.isfinite(history.measurements[:, 1, :, 0]))
    assert [one.tolist() for one, _ in found] == steps[:, None].tolist()
    expected = unit(history.measurements[steps, 1, entries])
    np.testing.assert_allclose([line[0] for _, line in found], expected, atol=1e-9)

    written = np.zeros_like(history.confirmed[:, 1])
    for segment in saved_and_read(history, tmp_path / "x.oem", agent=1).segments[1:]:
        label = int(segment.metadata.object_name.removeprefix("track_"))
        steps = steps_of(brahe, history, segment.data.state_vector_epochs)
        for step, state in zip(steps, segment.data.state_vector_numpy, strict=True):
            (slot,) = np.flatnonzero(history._episode.labels[step, 1] == label)
            read = brahe.state_eci_to_rtn(chiefs[step], state[:6] * 1e3)
            np.testing.assert_allclose(read, history.means[step, 1, slot], rtol=0, atol=1e-3)
            written[step, slot] = True
    assert written[history.confirmed[:, 1]].all()
