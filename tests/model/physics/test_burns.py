"""Burns and the keep-out zone on linear orbits, against closed forms."""

import numpy as np
import pytest
from numpy.linalg import norm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from tests.driving import at_rest, started, started_batch

N = 0.001027  # The default mean motion [rad/s].
ALONE = {"n_agents": 1, "n_objects": 1}
CHOICES = np.array([[0, 0, 0], [1, 0, 0], [-1, 0, 0], [0, 1, 0], [0, -1, 0], [0, 0, 1], [0, 0, -1]])


def coasted(state, time):
    """Propagate states (..., 6) by `time` [s], with Clohessy and Wiltshire's solution."""
    x, y, z, vx, vy, vz = np.moveaxis(np.asarray(state, float), -1, 0)
    c, s = np.cos(N * time), np.sin(N * time)
    parts = [
        (4 - 3 * c) * x + (s * vx + 2 * (1 - c) * vy) / N,
        y + 6 * (s - N * time) * x + (2 * (c - 1) * vx + (4 * s - 3 * N * time) * vy) / N,
        c * z + s * vz / N,
        3 * N * s * x + c * vx + 2 * s * vy,
        6 * N * (c - 1) * x - 2 * s * vx + (4 * c - 3) * vy,
        c * vz - N * s * z,
    ]
    return np.stack(parts, axis=-1)


def flown(start, burns, time):
    """Return the state at `time` [s] of a body that makes these burns (when, Δv).

    The equations are linear, so each earlier burn adds its own free motion.
    """
    effects = [coasted([0, 0, 0, *burn], time - when) for when, burn in burns if when < time]
    return coasted(start, time) + sum(effects)


def impulses(before, after, time_step):
    """Return the change of velocity at a step's start that explains the state at its end."""
    change = coasted(after, -time_step) - before
    assert_allclose(change[..., :3], 0, atol=1e-8)
    return change[..., 3:]


@pytest.mark.parametrize("mode", ["target", "pointing", "torque"])
def test_agents_burns_match_the_closed_form(mode):
    env = started(action_mode=mode, burn_size=0.2, time_step=2, duration=200)
    start, rng, made = env.snapshot().agent_states, np.random.default_rng(0), []
    for time in range(0, 200, 2):
        if mode == "target":
            choices = rng.integers(7, size=2)
            actions, shares = np.column_stack([[0, 1], choices]), CHOICES[choices]
        else:
            actions = rng.integers(-8, 9, (2, 6)) / [800, 800, 800, 8, 8, 8]
            shares = actions[:, 3:]
        env.step(actions.ravel())
        made.append((time, 0.2 * shares))
    for i, state in enumerate(env.snapshot().agent_states):
        own = [(when, burns[i]) for when, burns in made]
        assert_allclose(state, flown(start[i], own, 200), rtol=0, atol=1e-9)


def test_scripted_burns_match_the_closed_form_at_any_time_in_a_step():
    script = [[0, 0, 0.1, 0, 0], [1234.5, 1, 0, -0.3, 0.2], [1201, 1, 0.2, 0.1, 0]]
    script += [[3000, 0, 0, 0.05, -0.4], [6099.9, 1, 1, 1, 1]]
    env = started(n_objects=3, object_burns=script, time_step=50, duration=6100)
    start = env.snapshot().object_states
    for time in range(50, 6101, 50):
        env.step([3, 3])
        for j, state in enumerate(env.snapshot().object_states):
            own = [(when, burn) for when, body, *burn in script if body == j]
            assert_allclose(state, flown(start[j], own, time), rtol=0, atol=1e-7)


def test_a_burn_s_error_is_normal_on_each_axis_and_in_proportion_to_its_size():
    envs = started_batch(256, action_mode="torque", burn_size=0.4, burn_error=0.05, n_objects=1)
    shares, errors = np.array([[1, -0.5, 1], [0, 0.125, 0]]), []
    for _ in range(20):
        before = envs.snapshot().agent_states
        envs.step(np.tile(np.hstack([0 * shares, shares]).ravel(), (256, 1)))
        errors.append(impulses(before, envs.snapshot().agent_states, 1) - 0.4 * shares)
    scaled = np.array(errors) / (0.05 * 0.4 * norm(shares, axis=1, keepdims=True))
    # Both agents' axes, in two steps in a row: 2,560 samples, so a variance is good to 3%.
    samples = np.concatenate([scaled[::2], scaled[1::2]], axis=2).reshape(-1, 12)
    assert_allclose(np.cov(samples.T), np.eye(12), atol=0.1)
    assert scaled.std() == pytest.approx(1, rel=0.015)
    assert stats.kstest(scaled.ravel(), "norm").pvalue > 1e-3


def test_random_burns_have_the_stated_rate_and_size_and_favour_no_direction():
    envs = started_batch(128, object_burn_rate=0.02, object_burn_size=0.3, time_step=4)
    changes = []
    for _ in range(40):
        before = envs.snapshot().object_states
        envs.step(np.full((128, 2), 8))
        changes.append(impulses(before, envs.snapshot().object_states, 4))
    changes = np.array(changes)
    burned, p = norm(changes, axis=-1) > 1e-9, 0.02 * 4
    assert stats.binomtest(burned.sum(), burned.size, p).pvalue > 1e-3
    for axis in range(3):  # Steps, worlds and objects are independent, so counts are binomial.
        variance = burned.shape[axis] * p * (1 - p)
        assert burned.sum(axis).var() == pytest.approx(variance, rel=0.3)
    directions = changes[burned] / 0.3
    assert_allclose(norm(directions, axis=1), 1)
    # On a uniform sphere, the component along any line is uniform.
    for line in [*np.eye(3), np.ones(3) / 3**0.5]:
        assert stats.kstest(directions @ line, "uniform", (-1, 2)).pvalue > 1e-3


def range_after_a_burn(distance, burn):
    """Return the σ and the errors of the estimated range, one look after a burn.

    Many looks along y first fix the direction.
    """
    quiet = {"position_process_noise": 0, "velocity_process_noise": 0}
    prior = {"initial_position_variance": 10**2, "initial_velocity_variance": 1e-14}
    start = {"agent_states": at_rest([0, 0, 0]), "object_states": at_rest([0, distance, 0])}
    start |= {"boresights": [[0, 1, 0]]}
    options = ALONE | quiet | prior | {"action_mode": "torque", "measurement_variance": 1e-6**2}
    envs = started_batch(512, start=start, burn_size=20, time_step=0.25, **options)
    for share in [np.zeros(3)] * 50 + [np.divide(burn, 20)]:
        envs.step(np.tile([0, 0, 0, *share], (512, 1)))
    now = envs.snapshot()
    assert now.detected.all()
    return np.sqrt(now.covariances[:, 0, 0, 1, 1]), now.means[:, 0, 0, 1] - distance


@pytest.mark.parametrize(
    ("distance", "burn"), [(1000, [0, 0, 20]), (500, [0, 0, 20]), (500, [6, 12, -8])]
)
def test_one_look_after_a_burn_gives_range_as_parallax_does(distance, burn):
    sigmas, errors = range_after_a_burn(distance, burn)
    across = 0.25 * np.hypot(burn[0], burn[2])
    expected = 1e-6 * distance**2 / across
    assert_allclose(sigmas, expected, rtol=0.03)
    assert errors.std() == pytest.approx(expected, rel=0.1)


@pytest.mark.parametrize("burn", [[0, 0, 0], [0, 20, 0]])
def test_no_range_comes_without_a_burn_across_the_line_of_sight(burn):
    sigmas, _ = range_after_a_burn(1000, burn)
    assert np.median(sigmas) == pytest.approx(10, rel=0.05)


@pytest.mark.parametrize("miss", [0.01, 12, 19.9, 20.1])
@pytest.mark.parametrize(("time_step", "when"), [(1, 1.4), (30, 41), (30, 45)])
def test_a_fast_pass_within_a_step_counts_once_with_its_distance_and_depth(time_step, when, miss):
    """A body at rest on the y axis stays there, so one that crosses it along z flies straight."""
    radius, speed = 20, 100
    body = coasted([0, miss, 0, 0, 0, speed], -when)
    start = {"agent_states": at_rest([0, 0, 0]), "object_states": [body]}
    env = started(
        start=start, keep_out=radius, time_step=time_step, duration=3 * time_step, **ALONE
    )
    for _ in range(3):
        *_, info = env.step([1])
        assert norm(env.snapshot().object_states[0, :3]) > radius
    half_chord = np.sqrt(max(radius**2 - miss**2, 0))
    depth = (half_chord - miss**2 / radius * np.arcsinh(half_chord / miss)) / speed
    assert info["metrics"]["intrusions"] == (miss < radius)
    assert info["metrics"]["closest_approach"] == pytest.approx(miss, abs=1e-6)
    assert info["metrics"]["keep_out_depth"] == pytest.approx(depth, rel=1e-4)


@pytest.mark.parametrize("track_teammates", [False, True])
@pytest.mark.parametrize(
    "catalogs",
    [
        {"share": "measurements"},
        {"estimator": "adaptive", "object_burn_rate": 1e-3, "object_burn_size": 0.1},
    ],
    ids=["no fusion", "fusion"],
)
def test_only_an_agent_that_hears_a_teammate_learns_of_its_burn(catalogs, track_teammates):
    """Agent 2 burns, behind both cameras. Agent 1 hears the others, and agent 0 hears no one."""
    network = np.array([[0, 0, 0], [1, 0, 1], [0, 0, 0]], bool)
    start = {"agent_states": at_rest([0, 0, 0], [0, 0, 30], [0, -60, 0])}
    start |= {"object_states": at_rest([0, 100, 0]), "boresights": [[0, 1, 0]] * 3}
    options = catalogs | {"n_agents": 3, "n_objects": 1, "burn_size": 0.1, "keep_out": 20}
    options |= {"network": network, "track_teammates": track_teammates}

    def observations(burn):
        env = started(start=start, **options)
        seen = [env.step([0, 0, 0, 0, 0, burn])[0].reshape(3, -1).copy() for _ in range(20)]
        assert env.snapshot().detected[0, 0]
        return np.array(seen)

    coasting, burning = observations(0), observations(1)
    assert_array_equal(coasting[:, 0], burning[:, 0])
    assert (coasting[:, 1] != burning[:, 1]).any(axis=1).all()
