"""Agents that differ, fail and have little bandwidth, against the plain model."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.driving import started
from tests.reference.adaptive import AdaptiveWorld
from tests.reference.bias import BiasedWorld
from tests.reference.manoeuvres import ManoeuvringWorld
from tests.reference.world import World

THREE = {"n_agents": 3, "n_objects": 5, "duration": 60, "initial_error": True}
CAMERAS = {
    "fov_deg": [6, 40, 15],
    "measurement_variance": [1e-6, 4e-4, 1e-5],
    "detection_probability": [1, 0.6, 0.9],
    "max_range": [1e4, 150, 220],
    "max_rate_deg": [40, 15, 25],
    "max_torque": [1, 0.2, 0.4],
    "brightness_range": [400, 150, 900, 250, 1e4],
}
LINE = np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]], bool)
CASES = {
    "different cameras": THREE | CAMERAS,
    "different cameras, lossy": THREE | CAMERAS | {"packet_loss": 0.3, "sun_weight": 0.1},
    "scripted failures": THREE | {"agent_failures": [[20, 0], [41.5, 2]], "error_weight": 0.01},
    "random failures": THREE | {"agent_failure_rate": 0.015, "track_teammates": True},
    "newest": THREE | {"link_capacity": 2, "send_rule": "newest", "network": LINE},
    "round_robin": THREE | {"link_capacity": 2, "send_rule": "round_robin", "packet_loss": 0.2},
    "information": THREE | {"link_capacity": 2, "message_weight": 0.05, "error_weight": 0.01},
    "information on a line": THREE
    | {"message_weight": 0.05, "network": LINE, "share": "estimates"},
    "action": THREE | {"link_capacity": 2, "message_weight": 0.05, "send_rule": "action"},
    "a bias": THREE | {"link_capacity": 1, "message_weight": 0.02, "attitude_bias_deg": 0.2},
    "everything": THREE
    | CAMERAS
    | {
        "link_capacity": 1,
        "send_rule": "action",
        "packet_loss": 0.2,
        "agent_failures": [[35, 1]],
        "burn_size": 0.05,
        "delta_v_weight": 1,
        "keep_out": 60,
        "keep_out_weight": 0.1,
    },
    "adaptive": THREE
    | {
        "fov_deg": [6, 20, 10],
        "link_capacity": 1,
        "message_weight": 0.02,
        "agent_failures": [[50, 1]],
        "estimator": "adaptive",
        "object_burn_rate": 0.02,
        "object_burn_size": 3,
    },
}


def plain_world(scenario, seed, links):
    if scenario.estimator == "adaptive":
        return AdaptiveWorld(scenario, seed, links)
    if scenario.attitude_bias_deg:
        return BiasedWorld(scenario, seed, links)
    return (ManoeuvringWorld if scenario.burn_size else World)(scenario, seed, links)


@pytest.mark.parametrize("options", CASES.values(), ids=CASES)
def test_whole_episodes_match_the_reference_model(options):
    env, random = started(seed=11, **options), np.random.default_rng(0)
    s, total, detections = env.scenario, 0, 0
    world = plain_world(s, 11, options.get("network"))
    for step in range(s.n_steps):
        actions = (step // 10 + 2 * np.arange(s.n_agents)) % s.n_objects
        if s.burn_size:
            actions = np.column_stack([actions, random.integers(7, size=s.n_agents)])
        sends = (
            random.integers(s.n_tracks + 1, size=s.n_agents) if s.send_rule == "action" else None
        )
        world.step(actions, sends)
        whole = actions if sends is None else np.column_stack([actions, sends])
        _, reward, _, _, info = env.step(whole.ravel())
        now = env.snapshot()
        assert_array_equal(now.failed, world.failed)
        assert_array_equal(now.hears, world.hears)
        assert_array_equal(now.detected, world.detected)
        assert_array_equal(now.sent, world.sent & ~world.failed[:, None], f"step {step}")
        assert_allclose(now.boresights, world.boresights, atol=2e-5)
        assert_allclose(now.agent_states, world.agents, atol=1e-9)
        assert_allclose(now.means, world.x, atol=1e-3)
        assert_allclose(now.covariances, world.P, rtol=1e-4, atol=1e-4)
        detections, total = detections + now.detected.sum(), total + reward
    assert detections > 20
    assert world.failed.any() == ("failures" in info["metrics"])
    assert not world.sender or 10 < world.sender.count < world.sent.size * s.n_steps / 2
    for name, expected in world.metrics().items():
        assert info["metrics"][name] == pytest.approx(expected, rel=3e-4), name
    assert total == pytest.approx(info["metrics"]["return"])
