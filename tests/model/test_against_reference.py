import numpy as np
import pytest

import catalog_env
from tests.driving import started
from tests.reference import schedulers
from tests.reference.bias import BiasedWorld
from tests.reference.estimation import entropy
from tests.reference.world import World

ONE_WAY = np.array([[0, 0, 1], [1, 0, 0], [1, 1, 0]], bool)
ROOTS = np.random.default_rng(0).normal(size=(3, 6, 6)) * np.repeat([3, 0.01], 3)[:, None]
FIRST_COVARIANCES = ROOTS @ ROOTS.swapaxes(1, 2)
CASES = {
    "paper": {},
    "alone": {"n_agents": 1, "n_objects": 3, "measurement_noise": False},
    "asymmetric": {"inertia": [[1, 0.1, 0], [0.1, 1.5, -0.2], [0, -0.2, 2]], "duration": 100},
    "short steps": {"time_step": 0.5, "duration": 50},
    "pointing": {"action_mode": "pointing", "duration": 100},
    "torque": {"action_mode": "torque", "fov_deg": 90, "inertia": [1, 1.5, 2], "duration": 60},
    "imperfect": {"initial_error": True, "object_acceleration": 0.01, "detection_probability": 0.7},
    "teammates": {"track_teammates": True, "n_objects": 3, "duration": 100},
    "own covariances": {
        "track_teammates": True,
        "n_objects": 3,
        "duration": 60,
        "initial_error": True,
        "initial_covariances": FIRST_COVARIANCES,
    },
    "inspector": {
        "scenario": "inspector",
        "duration": 600,
        "n_objects": 5,
        "track_teammates": True,
    },
    "inspector in eclipse": {
        "scenario": "inspector",
        "duration": 500,
        "sun_beta_deg": 0,
        "sun_phase_deg": -95,
        "attitude_error_deg": 1,
        "exposure": 2,
        "packet_loss": 0.3,
    },
    "phases, and a price on the Sun": {
        "scenario": "inspector",
        "duration": 500,
        "brightness_range": 450,
        "fov_deg": 120,
        "sun_weight": 0.01,
        "sun_beta_deg": 0,
        "sun_phase_deg": -95,
    },
    "formation": {"scenario": "formation", "duration": 500, "n_objects": 4, "agent_nmt": "random"},
    "eccentric, with a linear filter": {
        "scenario": "formation",
        "duration": 500,
        "n_objects": 4,
        "eccentricity": 0.3,
        "ballistic_coefficient": None,
        "filter_dynamics": "cwh",
        "earth_exclusion_deg": 20,
    },
    "far away, with a bias and sunlight": {
        "scenario": "formation",
        "duration": 500,
        "n_objects": 3,
        "n_agents": 2,
        "position_spread": 1e5,
        "max_range": None,
        "initial_position_variance": 1e4,
        "filter_dynamics": "per_track",
        "attitude_bias_deg": 0.05,
        "area_to_mass": 2,
    },
} | {
    name: {"n_agents": 3, "n_objects": 4, "network": ONE_WAY, "duration": 80, **options}
    for name, options in {
        "ici": {},
        "lossy": {"packet_loss": 0.3, "track_teammates": True},
        "ci": {"fusion": "ci", "packet_loss": 0.3},
        "biased": {
            "attitude_bias_deg": 1,
            "packet_loss": 0.3,
            "share": "estimates",
            "duration": 50,
        },
        "measurements": {"share": "measurements"},
        "estimates": {"share": "estimates"},
        "more tracks than a tile": {"n_objects": 37, "fov_deg": 90, "duration": 8},
    }.items()
}


def scripted_actions(world, random):
    s = world.s
    targets = [(world.t // 9 * s.n_agents + i) % (s.n_tracks + 1) for i in range(s.n_agents)]
    if s.action_mode == "target":
        return np.array(targets)
    if s.action_mode == "torque":
        return random.uniform(-1.2, 1.2, (s.n_agents, 3)) - 0.3 * world.w
    return np.array([world.offset(i, j) / 300 if j < 8 else [0] * 3 for i, j in enumerate(targets)])


@pytest.mark.parametrize("options", CASES.values(), ids=CASES)
def test_whole_episodes_match_the_reference_model(options):
    env = started(seed=11, **options)
    kind = BiasedWorld if env.scenario.attitude_bias_deg else World
    world, random = kind(env.scenario, 11, options.get("network")), np.random.default_rng(0)
    detections, total = 0, 0
    # The attitudes are integrated differently. With smear or drift that reaches the measurements.
    slack = 100 if "scenario" in options or kind is BiasedWorld else 1
    # Real orbits are differences of numbers near 10⁷ m, from different integrators.
    orbit_slack, slack = (1e-10, slack) if env.scenario.dynamics == "cwh" else (1e-4, 1e4)
    for _ in range(env.scenario.n_steps):
        actions = scripted_actions(world, random)
        world.step(actions)
        _, reward, _, _, info = env.step(actions.ravel())
        now = env.snapshot()
        np.testing.assert_array_equal(now.detected, world.detected)
        np.testing.assert_allclose(now.agent_states, world.agents, atol=orbit_slack)
        np.testing.assert_allclose(now.object_states, world.objects, atol=orbit_slack)
        np.testing.assert_allclose(now.boresights, world.boresights, atol=2e-5)
        np.testing.assert_allclose(now.means, world.x, atol=1e-6 * slack)
        np.testing.assert_allclose(now.covariances, world.P, rtol=1e-7 * slack, atol=1e-6 * slack)
        np.testing.assert_allclose(now.entropies, entropy(world.P), atol=1e-7 * slack)
        np.testing.assert_allclose(now.fuel, world.fuel, rtol=1e-6)
        np.testing.assert_allclose(
            now.clipped_integral, world.clipped, rtol=1e-8 * slack, atol=1e-7 * slack
        )
        detections, total = detections + now.detected.sum(), total + reward
    assert detections > 20
    for name, expected in world.metrics().items():
        assert info["metrics"][name] == pytest.approx(expected, rel=1e-6 * slack, abs=1e-9), name
    assert total == pytest.approx(info["metrics"]["return"])


@pytest.mark.parametrize(
    ("name", "parameters", "n_agents"),
    [
        ("cbba", {}, 2),
        ("cbba", {"alpha": 3.0, "discount": 0.01}, 3),
        ("cbba", {"depth": 3, "discount": 0.02}, 3),
        ("acbba", {"depth": 2}, 2),
        ("hysteresis", {}, 2),
        ("hysteresis", {"dwell": 2, "exclusive": True}, 3),
    ],
)
def test_the_papers_policies_choose_as_the_reference_does(name, parameters, n_agents):
    for seed in (0, 1):
        env = started(seed, n_agents=n_agents, n_objects=4 * n_agents, duration=150)
        # Fusing equal catalogs changes nothing, and is slow in plain NumPy.
        world = World(env.scenario.replace(share="measurements"), seed)
        policy = catalog_env.load_policy(name, **parameters)
        kind = schedulers.Hysteresis if name == "hysteresis" else schedulers.CBBA
        reference, chosen = kind(world, **parameters), set()
        for step in range(150):
            targets = reference.act()
            assert list(policy(env)) == targets, f"seed {seed}, step {step}"
            env.step(targets)
            world.step(targets)
            chosen.update(targets)
        assert len(chosen) >= 8
