"""A hook changes only what it says, whatever holds its memory and whenever worlds end."""

import copy
import functools

import gymnasium
import numpy as np
import pytest

import catalog_env
from catalog_env import InputError, baselines
from tests.driving import ID, started, started_batch
from tests.simulation.hooks.restated import constant

SCENARIOS = {
    "paper": {},
    "adaptive": {"scenario": "custody", "duration": 2500, "object_burn_rate": 4e-4},
    "gnn": {"scenario": "breakup", "duration": 600},
    "pmb": {
        "scenario": "breakup-v1",
        "duration": 1500,
        "share": "measurements",
        "packet_loss": 0.6,
    },
}


@pytest.mark.slow
@pytest.mark.parametrize("options", SCENARIOS.values(), ids=SCENARIOS)
def test_a_detection_fn_that_restates_the_camera_changes_nothing(options):
    plain = catalog_env.evaluate("cbba", 4, **options)
    half_cone = np.radians(plain.scenario.fov_deg / 2)
    fastest = np.radians(plain.scenario.max_image_rate_deg or np.inf)
    for restated in (
        constant(1.0),
        lambda sight: (sight.off_axis <= half_cone) & (sight.image_rate <= fastest),
    ):
        hooked = catalog_env.evaluate("cbba", 4, detection_fn=restated, **options)
        np.testing.assert_allclose(hooked[0]["return"].values, plain[0]["return"].values)


def test_the_gain_of_a_look_has_the_variance_at_the_centre_of_the_cone():
    vignetted = started(variance_fn=lambda sight: 1e-4 * (1 + 100 * sight.off_axis))
    np.testing.assert_array_equal(vignetted.beliefs.observations, started().beliefs.observations)


def fading_closure():
    """Return a `variance_fn` whose camera gets noisier with each call, as a closure."""
    calls = None

    def variance_fn(sight):
        nonlocal calls
        calls = calls + 1
        return 1e-4 * calls[:, None, None] + 0 * sight.range

    def reset(worlds):
        nonlocal calls
        calls = np.zeros(len(worlds)) if worlds.all() else calls * ~worlds

    variance_fn.reset = reset
    return variance_fn


class Fading:
    """The same hook as an object."""

    def reset(self, worlds):
        self.calls = np.zeros(len(worlds)) if worlds.all() else self.calls * ~worlds

    def __call__(self, sight):
        self.calls = self.calls + 1
        return 1e-4 * self.calls[:, None, None] + 0 * sight.range


class HoldingAClosure:
    def __init__(self):
        self.closure = fading_closure()

    def reset(self, worlds):
        self.closure.reset(worlds)

    def __call__(self, sight):
        return self.closure(sight)


def fading_partial():
    hook = functools.partial(Fading.__call__, memory := Fading())
    hook.reset = memory.reset
    return hook


def rewards_through_copies(hook):
    """Return an episode's rewards, with a rollout, a restored state and a copy along the way."""
    env, policy = started(variance_fn=hook, duration=60), baselines.RoundRobin()

    def play(env, steps):
        return [env.step(policy(env))[1] for _ in range(steps)]

    rewards = play(env, 30)
    state, twin = env.clone_state(), copy.deepcopy(env)
    futures = env.beliefs.rollouts(3, seed=0)
    rewards += [futures.step(np.zeros((3, 2), int))[1].sum() for _ in range(10)]
    rewards += play(env, 10)
    env.restore_state(state)
    return rewards + play(env, 10) + play(twin, 10)


@pytest.mark.parametrize("make", [fading_closure, HoldingAClosure, fading_partial])
def test_a_memory_in_a_closure_is_copied_as_an_objects_is(make):
    assert rewards_through_copies(make()) == rewards_through_copies(Fading())


def counting(clipped_integral, fuel, beliefs):
    counting.calls += 1
    return -fuel


counting.reset = lambda worlds: setattr(counting, "calls", 0)


def test_a_memory_that_cannot_be_copied_is_refused_by_name():
    env = started(reward_fn=counting)
    for copying in (env.clone_state, lambda: env.beliefs.rollouts(2, seed=0)):
        with pytest.raises(InputError, match="must copy reward_fn's memory"):
            copying()


class Timetable:
    """A force that is tabled for each step of an episode, by the time and by a count of calls."""

    def __init__(self, steps):
        self.table = np.ones(steps) * 1e-4

    def reset(self, worlds):
        self.calls = np.zeros(len(worlds), int) if worlds.all() else self.calls * ~worlds

    def __call__(self, bodies):
        force = self.table[bodies.time.astype(int)] + self.table[self.calls]
        self.calls = self.calls + 1
        return force[:, None, None] * np.ones((8, 3))


@pytest.mark.parametrize("changed", [False, True], ids=["one scenario", "two"])
@pytest.mark.parametrize("limit", [None, 4])
def test_a_hook_is_never_called_past_the_end_of_a_worlds_episode(limit, changed):
    options = {"duration": 6, "max_episode_steps": limit}
    envs = gymnasium.make_vec(ID, 2, acceleration_fn=Timetable(limit or 6), **options)
    steady = started_batch(2, acceleration_fn=lambda _: np.full((2, 8, 3), 2e-4), **options)
    envs.reset(seed=0)
    for step in range(25):
        for each in (envs, steady):
            if step == 2:
                each.set_scenario(fov_deg=10 + changed)
                each.reset(options={"reset_mask": np.array([True, False])})
        actions = np.zeros((2, 2), int)
        np.testing.assert_equal(envs.step(actions), steady.step(actions))


def test_rollouts_do_not_fly_the_scripted_burns():
    env = started(object_burns=[[5, 0, 0, 0, 9]], duration=20)
    futures = env.beliefs.rollouts(8, seed=0)
    for _ in range(10):
        env.step([0, 1])
        futures.step(np.zeros((8, 2), int))
    assert env.snapshot().object_states[0, 5] > 8
    assert np.abs(futures.snapshot().object_states[:, 0, 5]).max() < 1
