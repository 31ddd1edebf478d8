"""The filter at a real swarm's distances: each track's own matrix, and a camera's bias."""

import warnings

import numpy as np
import pytest

import catalog_env
from catalog_env import baselines
from catalog_env.simulation.warnings import filter_advice, warnings_about
from tests.driving import started, started_batch
from tests.reference import draws
from tests.reference.orbits import Real
from tools.figures.navigation import AHEAD, PLAIN, navigate

ARCSECOND = 1 / 3600


def test_own_transition_matrices_keep_the_filter_consistent_at_200_km():
    run = navigate(64, **PLAIN)
    medians = np.median(run.nees, axis=(0, 1))
    assert ((medians > 4) & (medians < 9)).all()
    assert run.inconsistent < 0.02
    assert np.percentile(run.errors, 95, axis=(0, 1)).max() < 0.003


@pytest.mark.parametrize(("changes", "most"), [({}, 0.013), ({"agent_states": AHEAD}, 0.006)])
def test_starling_is_as_certain_as_the_flight_and_consistent(changes, most):
    run = navigate(64, **changes)
    assert run.sigmas[-1].mean() < most
    assert run.inconsistent < 0.03


@pytest.mark.parametrize("orbit", [{}, {"altitude": 400e3, "eccentricity": 0.6}])
def test_an_unseen_covariance_is_flown_as_finite_differences_fly_it(orbit):
    quiet = {"max_range": 1, "velocity_process_noise": 0, "object_acceleration": 0}
    with warnings.catch_warnings(action="ignore"):
        env = started(scenario="starling", duration=1800, ballistic_spread=0, **quiet, **orbit)
    before = env.snapshot()
    for _ in range(30):
        env.step([3])
    orbits = Real(env.scenario)
    orbits.advance(1800)
    F = orbits.own_transitions(before.means[0])
    expected = F @ before.covariances[0] @ F.swapaxes(1, 2)
    sigmas = np.sqrt(np.einsum("jaa->ja", expected))
    gaps = (env.snapshot().covariances[0] - expected) / sigmas[:, None] / sigmas[..., None]
    assert np.abs(gaps).max() < 1e-5


def names_per_track(*arguments, **changes):
    scenario = catalog_env.load_scenario(*arguments, **changes)
    return any('"per_track"' in warning for warning in warnings_about(scenario))


def test_the_chiefs_matrix_draws_a_warning_exactly_where_it_is_not_good_enough():
    far = PLAIN | {"filter_dynamics": "matched", "diverged_filter": "warn"}
    with pytest.warns(UserWarning, match='Set filter_dynamics="per_track"'):
        assert navigate(8, **far).inconsistent > 0.1
    advice = filter_advice(catalog_env.load_scenario("starling", **far))
    assert "per_track" in advice
    assert "initial variances" not in advice
    noiseless = {
        "velocity_process_noise": 0,
        "object_acceleration": 0,
        "ballistic_coefficient": None,
    }
    assert names_per_track("formation", position_spread=1000, duration=57_500, **noiseless)
    quiet = noiseless | {"velocity_process_noise": 1e-10, "object_acceleration": 1e-5}
    assert names_per_track("formation", position_spread=5e4, duration=30_000, **quiet)
    assert not names_per_track("formation", duration=57_500)
    assert not names_per_track("geo", filter_dynamics="matched")


@pytest.mark.parametrize("n_agents", [1, 7])
def test_the_chiefs_matrix_is_judged_for_any_number_of_cameras(n_agents):
    team = {"n_agents": n_agents, "measurement_variance": np.geomspace(1e-6, 1e-5, n_agents)}
    quiet = {"velocity_process_noise": 1e-10, "object_acceleration": 1e-5, "duration": 30_000}
    assert names_per_track("formation", position_spread=5e4, **quiet, **team)
    assert not names_per_track("formation", **team)


def test_a_bias_turns_every_line_of_sight_by_one_rotation_for_the_whole_episode():
    env = started(5, scenario="starling", measurement_noise=False, duration=6000)
    bias = np.radians(20 * ARCSECOND) * draws.normals(3, 5, draws.ATTITUDE_BIAS, 0, 0, 0)
    looks = 0
    for _ in range(100):
        env.step([1])
        now = env.snapshot()
        lines = now.object_states[:, :3] - now.agent_states[:, :3]
        lines /= np.linalg.norm(lines, axis=1, keepdims=True)
        w, v = now.attitudes[0, 0], now.attitudes[0, 1:]
        in_hill = bias + 2 * np.cross(v, np.cross(v, bias) + w * bias)
        seen = now.detected[0]
        expected = lines + np.cross(in_hill, lines)
        np.testing.assert_allclose(now.measurements[0, seen], expected[seen], atol=1e-7)
        looks += seen.sum()
    assert looks > 100


def test_a_small_bias_costs_little_in_geostationary_orbit():
    biased, true = (
        catalog_env.evaluate("round_robin:dwell=180", 8, scenario="geo", attitude_bias_deg=bias)[0]
        for bias in (20 * ARCSECOND, 0)
    )
    assert biased["position_error"].mean < 1.15 * true["position_error"].mean
    assert biased["inconsistent"].mean < 0.01


LARGE_BIAS = {"attitude_bias_deg": 0.3, "attitude_error_deg": 0, "navigation_error": 0}
LARGE_BIAS |= {"scenario": "formation", "filter_dynamics": "per_track", "duration": 3000}
LARGE_BIAS |= {"n_objects": 6, "fov_deg": 20}


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {"share": "estimates"},
        {"estimator": "adaptive", "object_burn_size": 0.5, "expected_burn_rate": 1e-5},
        {"labelled": False, "packet_loss": 0, "n_unknown": 1},
        {"labelled": False, "tracker": "pmb", "n_unknown": 1, "clutter_rate": 0.1},
    ],
    ids=["fusion", "adaptive", "gnn", "pmb"],
)
def test_every_estimator_stays_consistent_under_a_bias_of_five_times_the_noise(changes):
    with warnings.catch_warnings(action="ignore"):
        result = catalog_env.evaluate("round_robin", 16, **LARGE_BIAS | changes)[0]
    assert 3 < result["nees"].median < 8
    assert result["inconsistent"].mean < 0.03


def test_rollouts_draw_a_bias_that_agrees_with_the_tracks_errors():
    envs, policy = started_batch(1, scenario="starling", duration=30_000), baselines.RoundRobin()
    for _ in range(300):
        envs.step(policy(envs))
    futures = envs.beliefs.rollouts(128, seed=0)
    for _ in range(200):
        *_, info = futures.step(np.zeros((128, 1), int))
    assert 4 < info["metrics"]["nees"].mean() < 8


@pytest.mark.slow
def test_the_planner_forecasts_far_tracks_on_their_own_orbits():
    results = catalog_env.evaluate(["lookahead", "cbba"], 8, scenario="starling", duration=12_000)
    planned, auctioned = (results[name]["position_error"].mean for name in ("lookahead", "cbba"))
    assert planned < 1.05 * auctioned
    assert results["lookahead"]["fuel"].mean < 2 * results["cbba"]["fuel"].mean


def test_imitating_a_bias_and_hiding_one_from_a_users_filter_draw_warnings():
    scenario = catalog_env.load_scenario("inspector", error_correlation_time=1e9)
    assert any("set attitude_bias_deg" in warning for warning in warnings_about(scenario))
    assert not warnings_about(catalog_env.load_scenario("inspector", duration=60))
    assert "attitude_bias_deg" in filter_advice(catalog_env.load_scenario("starling"))
    hooked = warnings_about(catalog_env.load_scenario("starling"), {"filter_fn": print})
    assert any("allows for attitude_bias_deg" in warning for warning in hooked)
