import numpy as np
import pytest

import catalog_env
from tests.driving import at_rest, started

ALONE = {"n_agents": 1, "n_objects": 1, "sun_weight": 2.0}
START = {"agent_states": np.zeros((1, 6)), "object_states": at_rest([0, 100, 0])}


def played(env, action):
    """Play an episode with one constant action. Return the summed reward and the metrics."""
    steps = [env.step(action) for _ in range(env.scenario.n_steps)]
    return sum(step[1] for step in steps), steps[-1][4]["metrics"]


@pytest.mark.parametrize("dynamics", ["cwh", "kepler"])
def test_the_sun_leaves_a_resting_camera_at_the_orbits_rate(dynamics):
    env = started(0, START | {"boresights": [[1, 0, 0]]}, dynamics=dynamics, **ALONE)
    total, metrics = played(env, [1])
    assert metrics["sun_time"] == pytest.approx(np.radians(5) / 0.001027, abs=1)
    assert total == pytest.approx(-2 * metrics["sun_time"] - 0.01 * metrics["clipped_integral"])
    assert total == pytest.approx(metrics["return"])


@pytest.mark.parametrize("shadow", [False, True])
def test_the_earth_shields_a_camera(shadow):
    sky = {"sun_phase_deg": 180, "earth_shadow": shadow, "duration": 20}
    with pytest.warns(UserWarning, match="in eclipse") if shadow else np.errstate():
        env = started(0, START | {"boresights": [[-1, 0, 0]]}, **sky, **ALONE)
    assert played(env, [1])[1]["sun_time"] == pytest.approx(0 if shadow else 20)
    own = catalog_env.ObservationLayout.of(env.scenario).view(env.beliefs.observations)["own"]
    assert own["sunlit"].item() == (not shadow)
    phase = np.pi - 20 * 0.001027
    np.testing.assert_allclose(own["sun"][0, 0], [np.cos(phase), np.sin(phase), 0], atol=1e-6)


def test_a_slew_across_the_sun_between_two_frames_is_paid_for():
    sky = {"sun_phase_deg": 45, "time_step": 10, "duration": 10}
    env = started(0, START | {"boresights": [[1, 0, 0]]}, **sky, **ALONE)
    assert 0.2 < played(env, [0])[1]["sun_time"] < 1
    assert env.snapshot().boresights[0, 1] > 0.99


def test_its_features_come_last_and_change_no_others():
    options = {"keep_out": 30, "action_mode": "torque"}
    plain, priced = started(3, **options), started(3, sun_weight=1, **options)
    seen = priced.beliefs.observations
    np.testing.assert_array_equal(seen[..., :-4], plain.beliefs.observations)
    view = catalog_env.ObservationLayout.of(priced.scenario).view(seen)
    assert view["teammates"]["miss_time"].shape == (1, 2, 1)
    # In body axes, the first component is the cosine of its angle off the boresight.
    np.testing.assert_allclose(view["own"]["sun"][..., 0], priced.beliefs.boresights[..., 0], 1e-5)


@pytest.mark.parametrize("policy", ["learned", "pilot", "ppo"])
def test_policies_that_do_not_read_the_sun_play_as_before(policy):
    plain, priced = (catalog_env.evaluate(policy, 8, sun_weight=w)[0] for w in (0, 1))
    cost = plain["return"].values - priced["return"].values
    np.testing.assert_allclose(cost, priced["sun_time"].values, atol=1e-9)
    assert cost.max() > 0


"""The price of the Sun in the camera, and its features in the observation."""
