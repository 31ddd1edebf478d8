import numpy as np
import pytest

import catalog_env
from catalog_env import InputError, baselines
from catalog_env.model.physics.orbits import transition_matrix
from tests.driving import at_rest, snapshots, started, started_batch

ALONE = {"n_agents": 1, "n_objects": 1}
AHEAD = {"agent_states": np.zeros((1, 6)), "object_states": at_rest([0, 100, 0])}


def test_nothing_is_detected_or_missed_while_the_image_moves_too_fast():
    start = AHEAD | {"boresights": [[1, 0, 0]]}
    env, too_fast = started(0, start, max_image_rate_deg=0.5, fov_deg=60, **ALONE), 0
    for now in snapshots(env, lambda _: [0], 20):
        rate, inside = np.degrees(np.linalg.norm(now.rates[0, 1:])), now.boresights[0, 1] > 0.87
        if abs(rate - 0.5) > 0.05:
            assert now.detected[0, 0] == (inside and rate < 0.5)
        too_fast += now.boresights[0, 1] > 0.97 and rate > 0.55
        assert np.isinf(env.beliefs.since_miss).all()
    assert too_fast >= 3
    assert now.detected[0, 0]


@pytest.mark.parametrize("margin", [0, 20])
def test_the_earths_limb_is_where_its_closed_form_puts_it(margin):
    edge = np.arcsin(6_378_137 / (3.986004418e14 / 0.001027**2) ** (1 / 3)) + np.radians(margin)
    off_nadir = edge + np.array([-1e-3, 1e-3])
    places = 100 * np.column_stack([-np.cos(off_nadir), np.sin(off_nadir), [0, 0]])
    start = AHEAD | {"object_states": at_rest(*places)}
    env = started(
        0,
        start,
        n_agents=1,
        n_objects=2,
        fov_deg=360,
        measurement_noise=False,
        earth_exclusion_deg=margin,
    )
    env.step([2])
    assert (
        env.snapshot().detected[0].tolist() == env.beliefs.visible[0, 0].tolist() == [False, True]
    )


@pytest.mark.parametrize(("phase", "brightness"), [(0, 1), (90, 1 / np.pi), (150, 0.014817)])
def test_a_lambertian_sphere_fades_with_range_and_phase(phase, brightness):
    """The Sun is along z, about which the frame turns, so the phase holds."""
    line = -np.array([0, np.sin(np.radians(phase)), np.cos(np.radians(phase))])
    reach = 400 * brightness**0.5
    start = AHEAD | {"object_states": at_rest(0.999 * reach * line, 1.001 * reach * line)}
    camera = {"fov_deg": 360, "measurement_noise": False, "brightness_range": 400}
    env = started(0, start, n_agents=1, n_objects=2, sun_beta_deg=90, **camera)
    env.step([2])
    assert env.snapshot().detected[0].tolist() == [True, False]
    assert env.beliefs.visible[0, 0].tolist() == [True, False]


@pytest.mark.parametrize("name", ["max_range", "brightness_range"])
def test_a_range_in_kilometres_is_warned_of(name):
    with pytest.warns(UserWarning, match=f"{name} is 5 m.*kilometres"):
        catalog_env.parallel_env("formation", **{name: 5})


def test_an_agents_errors_have_their_stated_size_and_correlation_and_move_no_truth():
    errors = {"navigation_error": 2, "attitude_error_deg": 0.5, "error_correlation_time": 10}
    envs, exact, found = started_batch(1000, **errors), started_batch(1000), []
    for _ in range(11):
        now, believed = envs.snapshot(), envs.beliefs
        turned = np.degrees(believed.boresights - now.boresights) * 1.5**0.5  # in two of three axes
        found.append([(believed.agent_states - now.agent_states)[..., :3] / 2, turned / 0.5])
        np.testing.assert_array_equal(now.agent_states, exact.snapshot().agent_states)
        np.testing.assert_allclose(now.attitudes, exact.snapshot().attitudes, atol=1e-14)
        for batch in (envs, exact):
            batch.step(np.full((1000, 2), 8))
    for first, last in zip(found[0], found[10], strict=True):
        assert (first.std(), last.std()) == pytest.approx((1, 1), abs=0.04)
        assert np.mean(first * last) == pytest.approx(np.exp(-1), abs=0.05)


def test_an_agent_does_not_know_the_drift_of_a_teammate_that_it_no_longer_hears():
    def at_first(time, positions):
        return np.full((2, 2), time == 0)

    env = started(navigation_error=20, network=at_first)
    heard = env.beliefs.agent_states[0, 1]
    list(snapshots(env, baselines.Idle(), 30))
    offset = (transition_matrix(0.001027, 30) @ heard - env.beliefs.agent_states[0, 0])[:3]
    seen = catalog_env.ObservationLayout().view(env.beliefs.observations[0, 0])["teammates"]
    np.testing.assert_allclose(seen["direction"][0], offset / np.linalg.norm(offset), atol=1e-6)


@pytest.mark.parametrize(
    "name",
    [
        "max_image_rate_deg",
        "exposure",
        "earth_exclusion_deg",
        "attitude_error_deg",
        "navigation_error",
        "error_correlation_time",
        "error_weight",
        "error_cutoff",
    ],
)
@pytest.mark.parametrize("value", [-1, np.nan, 1e13])
def test_an_impossible_value_is_refused_by_name(name, value):
    with pytest.raises(InputError, match=f"{name} is"):
        catalog_env.Scenario(**{name: value})


@pytest.mark.parametrize(
    "options",
    [
        {"earth_exclusion_deg": 119},
        {"earth_exclusion_deg": 60, "sun_exclusion_deg": 80},
        {"earth_shadow": True, "sun_phase_deg": 180},
        {"max_range": 1e-4},
    ],
)
def test_a_camera_that_can_detect_nothing_draws_a_warning(options):
    with pytest.warns(UserWarning, match="can never detect anything"):
        env = started(fov_deg=360, **options)
    assert not any(now.detected.any() for now in snapshots(env, baselines.Idle()))


"""Blur, the Earth's limb, brightness, and agents' own errors."""
