import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from catalog_env import baselines, elliptical_nmt, line_nmt, point_nmt, spiral_nmt
from catalog_env.model.physics.orbits import transition_matrix
from tests.driving import snapshots, started
from tests.reference.orbits import cwh_matrix

ETA = 0.001027
ORBIT = 2 * np.pi / ETA


def flown(state, time):
    """Return a state after `time` [s] of CWH motion, by numerical integration."""

    def slope(_, x):
        return cwh_matrix(ETA) @ x

    return solve_ivp(slope, (0, time), state, "DOP853", rtol=1e-12, atol=1e-12).y[:, -1]


@pytest.mark.parametrize("time", [0.01, 1, 500, 9000])
def test_transition_is_the_matrix_exponential(time):
    expected = expm(cwh_matrix(ETA) * time)
    np.testing.assert_allclose(transition_matrix(ETA, time), expected, rtol=1e-9, atol=1e-13)


def test_an_episodes_orbits_match_solve_ivp():
    env = started(seed=3)
    first = env.snapshot()
    *_, last = snapshots(env, baselines.Idle())
    for name in ("agent_states", "object_states"):
        expected = [flown(state, 200) for state in getattr(first, name)]
        np.testing.assert_allclose(getattr(last, name), expected, atol=1e-9)


def test_point_nmt_stays_put():
    np.testing.assert_allclose(flown(point_nmt(40), 1234), [0, 40, 0, 0, 0, 0], atol=1e-9)


def test_line_nmt_is_a_sine_across_the_plane():
    position = flown(line_nmt(40, 25, 0.3, ETA), 1234)[:3]
    np.testing.assert_allclose(position, [0, 40, 25 * np.sin(0.3 + ETA * 1234)], atol=1e-8)


def test_elliptical_nmt_is_centred_and_closes_after_one_orbit():
    state = elliptical_nmt([30, -70, 10], ETA, vz=0.05)
    np.testing.assert_allclose(flown(state, ORBIT / 2), -state, atol=1e-7)
    np.testing.assert_allclose(flown(state, ORBIT), state, atol=1e-7)


def test_spiral_nmt_slides_along_the_track():
    state = spiral_nmt([30, -70, 10], ETA, drift=0.01)
    np.testing.assert_allclose(
        flown(state, ORBIT) - state, [0, -0.03 * ORBIT, 0, 0, 0, 0], atol=1e-7
    )


"""CWH motion and its natural motion trajectories, against SciPy and closed forms."""
