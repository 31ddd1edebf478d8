import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from tests.driving import at_rest, snapshots, started
from tests.reference.attitude import attitude_slope
from tests.reference.geometry import angle

INERTIA = np.array([[2.0, 0.2, -0.1], [0.2, 3.0, 0.3], [-0.1, 0.3, 4.0]])
ETA = 0.001027


def matrix(snapshot):
    """Return the first agent's body-to-Hill rotation matrix."""
    return Rotation.from_quat(snapshot.attitudes[0], scalar_first=True).as_matrix()


@pytest.mark.parametrize("spin_up", [2, 60])
def test_a_torque_free_asymmetric_body_keeps_its_inertial_angular_momentum(spin_up):
    env = started(n_agents=1, action_mode="torque", inertia=INERTIA)
    for _ in range(spin_up):
        env.step(np.array([0.5, -0.3, 1.0]))
    momenta, rates = [], []
    for now in snapshots(env, lambda _: np.zeros(3), 100):
        in_hill = matrix(now) @ INERTIA @ (now.rates[0] + ETA * matrix(now)[2])
        momenta.append(Rotation.from_rotvec([0, 0, ETA * now.time]).apply(in_hill))
        rates.append(now.rates[0])
    assert np.ptp(rates, axis=0).max() > 0.05  # It does tumble.
    assert np.ptp(momenta, axis=0).max() < 1e-5 * np.linalg.norm(momenta[0])


def test_attitude_under_torque_matches_solve_ivp():
    env = started(n_agents=1, action_mode="torque", inertia=INERTIA)
    y = np.concatenate([matrix(env.snapshot()).ravel(), np.zeros(3)])
    for action in np.random.default_rng(0).uniform(-1, 1, (20, 3)):
        env.step(action)
        arguments = 1.25 * action, INERTIA, [0, 0, ETA]
        y = solve_ivp(
            lambda _, y, *a: attitude_slope(y, *a),
            (0, 1),
            y,
            args=arguments,
            rtol=1e-11,
            atol=1e-12,
        ).y[:, -1]
    np.testing.assert_allclose(matrix(env.snapshot()), y[:9].reshape(3, 3), atol=3e-6)
    np.testing.assert_allclose(env.snapshot().rates[0], y[9:], atol=3e-6)


def test_full_torque_for_a_whole_episode_gives_the_closed_form_rate_and_fuel():
    *_, last = snapshots(started(n_agents=1, action_mode="torque"), lambda _: np.ones(3))
    np.testing.assert_allclose(last.rates[0], 250, atol=2 * ETA)
    assert last.fuel[0] == pytest.approx(250 * np.sqrt(3))
    assert np.linalg.norm(last.attitudes[0]) == pytest.approx(1, abs=1e-12)


def test_a_spin_too_fast_to_integrate_is_an_error_and_not_a_wrong_number():
    env = started(n_agents=1, action_mode="torque", torque_scale=1e6)
    with pytest.raises(FloatingPointError, match="spins too fast"):
        env.step(np.ones(3))


@pytest.mark.parametrize(
    ("boresight", "position"),
    [
        ([1, 0, 0], [-50, 0, 0]),
        ([0, 1, 0], [0, -50, 0]),
        ([1, 0, 0], [0, 0, 50]),
        ([0, 0, 1], [0, 0, -50]),
        ([0, 0, -1], [0, 50, 0]),
    ],
)
def test_the_camera_reaches_a_target_behind_it_or_at_a_pole(boresight, position):
    start = {
        "agent_states": np.zeros((1, 6)),
        "object_states": at_rest(position),
        "boresights": [boresight],
    }
    env = started(start=start, n_agents=1, n_objects=1, measurement_noise=False)
    np.testing.assert_allclose(env.snapshot().boresights[0], boresight, atol=1e-15)
    first, *_, last = snapshots(env, lambda _: [0], 30)
    assert first.fuel[0] > 0.3
    assert angle(last.boresights[0], last.object_states[0, :3]) < 1e-4


@pytest.mark.parametrize("state", [[0] * 6, [0, 0, -1, 0, 0, 0.1], [0, 0, 2e-3, 0, 0, 0]])
def test_a_target_that_passes_through_the_agent_leaves_everything_finite(state):
    start = {"agent_states": np.zeros((1, 6)), "object_states": [state]}
    env = started(start=start, n_agents=1, n_objects=1, fov_deg=360, mean_motion=1e-9)
    for _ in range(200):
        observation, *_, info = env.step([0])
        assert observation in env.observation_space
        assert np.linalg.eigvalsh(env.snapshot().covariances).min() > 0
    assert np.isfinite(list(info["metrics"].values())).all()


"""Rigid-body attitude and the PD law, against conservation laws, SciPy and closed forms."""
