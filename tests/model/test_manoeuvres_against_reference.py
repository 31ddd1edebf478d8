"""Whole episodes with burns, a zone and the adaptive estimator, against the plain reference."""

import numpy as np
import pytest
from numpy.linalg import norm
from numpy.testing import assert_allclose, assert_array_equal

from tests.driving import started
from tests.reference.adaptive import AdaptiveWorld
from tests.reference.manoeuvres import ManoeuvringWorld

LINE = np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]], bool)
ONE_WAY = np.array([[0, 0, 1], [1, 0, 0], [0, 1, 0]], bool)
BURNS = {"burn_size": 0.05, "burn_error": 0.1, "delta_v_budget": 0.6, "delta_v_weight": 2}
ZONE = {"keep_out": 120, "keep_out_weight": 0.1}
SCRIPT = [[20.7, 1, 0, 1, 0], [0, 0, 1, 0, 0], [20.2, 1, 0, 0, -2], [41, 2, 1, -1, 1]]
PAPER = BURNS | ZONE | {"n_objects": 3, "duration": 80, "error_cutoff": 10}
PAPER |= {"object_burn_rate": 0.01, "object_burn_size": 3, "object_burns": SCRIPT}
TEAM = PAPER | {"estimator": "adaptive", "n_agents": 3, "packet_loss": 0.3, "duration": 120}
TEAM |= {"measurement_variance": 1e-5, "initial_error": True, "track_teammates": True}
CUSTODY = BURNS | ZONE | {"scenario": "custody", "duration": 700, "n_objects": 3, "keep_out": 3000}
CUSTODY |= {"object_burn_rate": 2e-3, "object_burn_size": 5, "agent_nmt_size": 3000}
CUSTODY |= {"time_step": 10}
CUSTODY |= {"object_burns": [[104, 0, 3, -4, 0], [200, 1, 0, 0, 5]], "earth_shadow": False}
SEARCH = {"noticed", "lost", "searched", "found"}
# Each case has what the adaptive estimator must meet in it.
CASES = {
    "one catalog": (PAPER | {"track_teammates": True}, set()),
    "alone, pointing": (PAPER | {"n_agents": 1, "action_mode": "pointing", "keep_out": 250}, set()),
    "torque": (PAPER | {"action_mode": "torque", "fov_deg": 120, "duration": 50}, set()),
    "proximity": ({"scenario": "proximity", "duration": 800, "n_objects": 6} | ZONE, set()),
    "a lossy line": (TEAM | {"network": LINE}, {"noticed", "told"}),
    "one way, estimates": (
        TEAM | {"network": ONE_WAY, "share": "estimates", "fov_deg": 4},
        {"noticed", "lost", "found", "told"},
    ),
    "inspector alone": (
        BURNS
        | {"scenario": "inspector", "estimator": "adaptive", "n_agents": 1, "n_objects": 2}
        | {"duration": 1200, "object_burn_size": 0.4, "object_burn_rate": 2e-3},
        SEARCH - {"found"},
    ),
    "custody": (CUSTODY | {"n_objects": 7, "object_burn_size": 8}, SEARCH | {"told"}),
    "custody of teammates": (
        CUSTODY | {"track_teammates": True, "filter_dynamics": "per_track"},
        {"noticed"},
    ),
    "eccentric, alone": (CUSTODY | {"network": [[0] * 3] * 3, "eccentricity": 0.05}, {"noticed"}),
}


def scripted_actions(world, random):
    """Look at each track in turn, and burn at random in a third of the steps."""
    s, burning = world.s, random.random((world.s.n_agents, 1)) < 1 / 3
    targets = (world.t // 16 + np.arange(s.n_agents)) % s.n_tracks
    if s.action_mode == "target":
        return np.column_stack([targets, random.integers(1, 7, burning.shape) * burning])
    aims = [world.offset(i, j) / 1000 for i, j in enumerate(targets)]
    if s.action_mode == "torque":
        aims = random.uniform(-1.2, 1.2, (s.n_agents, 3)) - 0.3 * world.w
    return np.hstack([aims, random.uniform(-1.5, 1.5, (s.n_agents, 3)) * burning])


def assert_approaches_match(env, world, slack):
    found, expected = env.beliefs.internals.store["approach"][0], world.approaches()
    for pair in np.ndindex(found.shape[:2]):
        if pair in expected:
            point, sigma, time = expected[pair]
            assert_allclose(found[pair][:3], point, atol=slack * norm(point))
            assert found[pair][3] == pytest.approx(sigma, rel=slack)
            assert found[pair][4] == pytest.approx(time, abs=1000 * slack)
        else:
            assert norm(found[pair][:3]) > 1e9


@pytest.mark.parametrize(("options", "events"), CASES.values(), ids=CASES)
def test_whole_episodes_match_the_reference_model(options, events):
    env, random = started(seed=11, **options), np.random.default_rng(0)
    s, total, detections = env.scenario, 0, 0
    kind = AdaptiveWorld if s.estimator == "adaptive" else ManoeuvringWorld
    world = kind(s, 11, options.get("network"))
    # As in test_against_reference: attitudes and real orbits are integrated differently.
    orbit_slack, slack = (1e-9, 1e-4) if s.dynamics == "cwh" else (1e-4, 1e-2)
    for step in range(s.n_steps):
        if s.keep_out and step % 10 == 0:
            assert_approaches_match(env, world, slack / 10)
        actions = scripted_actions(world, random)
        world.step(actions)
        _, reward, _, _, info = env.step(actions.ravel())
        now = env.snapshot()
        assert_array_equal(now.detected, world.detected)
        assert_allclose(now.burns, world.burns, atol=1e-12)
        assert_allclose(now.delta_v, world.delta_v, atol=1e-12)
        assert_allclose(now.object_burns, world.object_burns, atol=1e-12)
        assert_allclose(now.agent_states, world.agents, atol=orbit_slack)
        assert_allclose(now.object_states, world.objects, atol=orbit_slack)
        assert_allclose(now.means, world.x, atol=slack)
        sigmas = np.sqrt(np.einsum("ijaa->ija", world.P))
        scale = sigmas[..., None] * sigmas[..., None, :]
        assert_allclose(now.covariances / scale, world.P / scale, atol=slack / 10)
        detections, total = detections + now.detected.sum(), total + reward
    assert detections > 20
    assert events <= set(getattr(world, "events", ()))
    assert not s.keep_out or world.depth.sum() > 0
    for name, expected in world.metrics().items():
        assert info["metrics"][name] == pytest.approx(expected, rel=max(slack, 3e-4)), name
    assert total == pytest.approx(info["metrics"]["return"])
