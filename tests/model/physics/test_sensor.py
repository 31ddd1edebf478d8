import numpy as np
import pytest

import catalog_env
from catalog_env import baselines
from tests.driving import at_rest, snapshots, started, started_batch

ETA = 0.001027
ORBIT = {"time_step": 2.0, "duration": 6118, "n_agents": 1, "n_objects": 1, "fov_deg": 360}
AHEAD = {"agent_states": np.zeros((1, 6)), "object_states": at_rest([0, 100, 0])}


def hidden_times(**camera):
    """Return the times [s] of an idle episode at which this camera does not detect the object."""
    env, hidden = started(0, AHEAD, measurement_noise=False, **ORBIT, **camera), []
    for now in snapshots(env, baselines.Idle()):
        assert env.beliefs.visible[0, 0, 0] == now.detected[0, 0]
        hidden += [] if now.detected[0, 0] else [now.time]
    return np.array(hidden)


@pytest.mark.parametrize("beta", [0, 40, 75])
def test_the_eclipse_has_its_closed_form_length_and_centre(beta):
    hidden = hidden_times(earth_shadow=True, sun_beta_deg=beta, sun_phase_deg=20)
    radius = (3.986004418e14 / ETA**2) ** (1 / 3)
    cos_half = np.sqrt(1 - (6378137 / radius) ** 2) / np.cos(np.radians(beta))
    assert 2 * len(hidden) == pytest.approx(2 * np.arccos(min(cos_half, 1)) / ETA, abs=2.1)
    if beta < 75:
        assert hidden.mean() == pytest.approx(np.radians(200) / ETA, abs=1.1)


@pytest.mark.parametrize("beta", [0, 20])
def test_the_sun_hides_a_track_for_its_closed_form_time(beta):
    hidden = hidden_times(sun_exclusion_deg=30, sun_beta_deg=beta)
    half = np.arccos(np.cos(np.radians(30)) / np.cos(np.radians(beta)))
    assert 2 * len(hidden) == pytest.approx(2 * half / ETA, abs=2.1)
    assert hidden.mean() == pytest.approx(np.radians(270) / ETA, abs=1.1)


def test_nothing_is_detected_beyond_the_maximum_range():
    for now in snapshots(started_batch(9, fov_deg=360, max_range=120), baselines.Idle(), 20):
        offsets = now.object_states[:, None, :, :3] - now.agent_states[:, :, None, :3]
        np.testing.assert_array_equal(now.detected, np.linalg.norm(offsets, axis=-1) <= 120)


def test_detection_has_its_probability_and_chance_alone_is_seldom_taken_for_a_miss():
    envs, detected, missed = started_batch(16, detection_probability=0.6, fov_deg=40), [], []
    for now in snapshots(envs, lambda _: np.zeros((16, 2), int)):
        detected.append(now.detected[:, :, 0])
        missed.append(envs.beliefs.since_miss[:, :, 0] == 0)
    assert np.mean(detected[20:]) == pytest.approx(0.6, abs=0.025)
    assert np.mean(missed[20:]) < 0.01


@pytest.mark.parametrize("name", ["cbba", "acbba", "hysteresis", "round_robin", "lookahead", "ppo"])
def test_no_policy_stares_at_what_it_knows_to_be_invisible_or_takes_it_for_lost(name):
    envs, policy = started_batch(4, scenario="smallsat"), catalog_env.load_policy(name)
    hidden = 0
    for _ in range(envs.scenario.n_steps):
        visible, actions = envs.beliefs.visible, policy(envs)
        allowed = np.concatenate([visible, np.ones((4, 3, 1), bool)], axis=-1)
        assert np.take_along_axis(allowed, actions[..., None], axis=-1).all()
        assert (envs.beliefs.since_miss[~visible] > 0).all()
        envs.step(actions)
        hidden += (~visible).mean()
    assert hidden > 300


"""What hides an object from the camera, and the chance of detecting one."""
