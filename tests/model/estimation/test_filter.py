import pickle

import numpy as np
import pytest
from filterpy.kalman import ExtendedKalmanFilter
from scipy.linalg import expm
from scipy.stats import chi2

from catalog_env import baselines
from tests.driving import at_rest, snapshots, started, started_batch
from tests.reference import draws
from tests.reference.estimation import jacobian
from tests.reference.orbits import cwh_matrix


def test_a_track_matches_filterpy_over_an_episode():
    env = started(seed=5, n_objects=1)
    ekf = ExtendedKalmanFilter(6, 3)
    ekf.x, ekf.P = env.snapshot().means[0, 0], np.diag([10.0] * 3 + [1e-3] * 3)
    ekf.F, ekf.Q, ekf.R = expm(cwh_matrix(0.001027)), 1e-3 * np.eye(6), 1e-4 * np.eye(3)
    updates = 0
    for now in snapshots(env, lambda _: [0, 0]):
        ekf.predict()
        for i in map(int, np.flatnonzero(now.detected[:, 0])):
            camera = now.agent_states[i, :3]

            def sight(x, camera=camera):
                return (x[:3] - camera) / np.linalg.norm(x[:3] - camera)

            noise = draws.normals(3, 5, draws.MEASUREMENT, int(now.time), i, 0)
            z = sight(now.object_states[0]) + 0.01 * noise
            ekf.update(z, lambda x, camera=camera: jacobian(x[:3] - camera), sight)
            updates += 1
        np.testing.assert_allclose(now.means[0, 0], ekf.x, atol=1e-9)
        np.testing.assert_allclose(now.covariances[0, 0], ekf.P, atol=1e-9)
    assert updates > 350


def test_with_noise_matched_to_the_truth_nees_lies_within_its_chi_square_bounds():
    count = 600
    start = {
        "agent_states": at_rest([0, -800, 0], [0, 800, 0]),
        "object_states": at_rest([0, 0, 1000]),
        "boresights": [[0, 0.8, 1], [0, -0.8, 1]],
    }
    matched = {
        "object_acceleration": 0.02,
        "velocity_process_noise": 4e-4,
        "position_process_noise": 0,
    }
    envs = started_batch(
        count, 0, start, n_objects=1, initial_error=True, measurement_variance=1e-6, **matched
    )
    moments = [envs.snapshot(), *snapshots(envs, lambda _: np.zeros((count, 2), int))]
    low, high = chi2.ppf([0.001, 0.999], 6 * count) / count
    for now in moments[::50]:
        errors = now.means[:, 0, 0] - now.object_states[:, 0]
        inverses = np.linalg.inv(now.covariances[:, 0, 0])
        assert low < np.einsum("wa,wab,wb->", errors, inverses, errors) / count < high
    assert moments[-1].detected.all()


@pytest.mark.parametrize(
    "options", [{}, {"scenario": "smallsat", "n_objects": 4, "packet_loss": 0.3}]
)
@pytest.mark.slow
@pytest.mark.thorough
def test_100000_steps_keep_covariances_definite_and_attitudes_valid_in_constant_memory(options):
    env, policy, held = started(max_cycles=100_000, **options), baselines.Hysteresis(), []
    for chunk in range(100):
        for _ in range(1000):
            env.step(policy(env))
        now = env.snapshot()
        assert np.isfinite(np.linalg.cholesky(now.covariances)).all()
        np.testing.assert_allclose(np.linalg.norm(now.attitudes, axis=1), 1, atol=1e-12)
        if chunk in (1, 99):
            held.append(len(pickle.dumps((env, policy))))
    assert now.time == 100_000 * env.scenario.time_step
    assert held[1] - held[0] < 100


"""The Kalman filter, against FilterPy and the χ² distribution."""
