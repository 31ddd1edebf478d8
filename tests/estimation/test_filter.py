import numpy as np
from filterpy.kalman import ExtendedKalmanFilter
from scipy.linalg import expm

from tests.driving import snapshots, started
from tests.reference import draws
from tests.reference.estimation import jacobian
from tests.reference.world import cwh_matrix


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
