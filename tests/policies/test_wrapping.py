"""People build on the baselines. Nothing that they do with public names corrupts memory."""

import copy

import gymnasium
import numpy as np
import pytest

import catalog_env
from catalog_env import InputError, baselines
from tests.driving import ID, started, started_batch

WITH_MEMORY = ["cbba", "acbba", "hysteresis", "lookahead", "glide", "random", "learned"]


class Wrapping(catalog_env.Policy):
    """A wrapper of a baseline that forwards neither `reset` nor the action mode."""

    def __init__(self, inner):
        self.inner = catalog_env.load_policy(inner)

    def act(self, beliefs):
        return self.inner.act(beliefs)


@pytest.mark.parametrize("name", WITH_MEMORY)
def test_a_wrapped_baseline_plays_as_it_does_alone_in_batches_of_any_size(name):
    wrapped = Wrapping(name)
    wrapped.action_mode = wrapped.inner.action_mode
    for episodes, sizes in ((3, {}), (20, {"n_agents": 4, "n_objects": 30}), (20, {}), (20, {})):
        alone, inside = catalog_env.evaluate([name, wrapped], episodes, duration=40, **sizes)
        np.testing.assert_array_equal(inside["return"].values, alone["return"].values)


def test_a_wrapped_baseline_follows_worlds_that_restart_at_different_times():
    envs, told, untold = started_batch(11, duration=60), baselines.CBBA(), baselines.CBBA()
    for step in range(150):
        if step % 25 == 24:
            envs.reset(options={"reset_mask": np.arange(11) % 3 == step % 3})
        actions = told(envs)
        np.testing.assert_array_equal(untold.act(envs.beliefs), actions)
        envs.step(actions)


def test_a_baseline_keeps_its_memory_in_a_copy_of_the_episode():
    env, first, second = started(), baselines.Hysteresis(), baselines.Hysteresis()
    other = started()
    for _ in range(60):
        other = copy.deepcopy(other)
        env.step(first.act(env.beliefs)[0])
        other.step(second.act(other.beliefs)[0])
    np.testing.assert_array_equal(env.snapshot().fuel, other.snapshot().fuel)


def test_a_subclass_whose_reset_skips_the_baselines_still_works():
    class Forgetful(baselines.CBBA):
        def reset(self, beliefs, worlds):
            pass

    theirs, ours = catalog_env.evaluate([Forgetful(), "cbba"], 9, duration=50)
    np.testing.assert_array_equal(theirs["return"].values, ours["return"].values)


def test_a_baseline_refuses_beliefs_of_another_action_mode():
    with pytest.raises(InputError, match="must state action_mode = 'torque'"):
        catalog_env.evaluate(Wrapping("glide"), 9)
    with pytest.raises(InputError, match="these beliefs are of 'pointing'"):
        baselines.CBBA().act(started(action_mode="pointing").beliefs)
    glide = baselines.Glide()
    glide.action_mode = "target"
    with pytest.raises(InputError, match="acts with action_mode='torque'"):
        glide(started())


def test_the_sizes_that_kernels_trust_cannot_be_changed():
    beliefs = started().beliefs
    for name, value in (("scenario", catalog_env.Scenario(n_objects=1)), ("n_worlds", 999)):
        with pytest.raises(AttributeError):
            setattr(beliefs, name, value)
    with pytest.raises(InputError, match="made by an environment"):
        catalog_env.Beliefs(catalog_env.Scenario(n_objects=1), 1, beliefs.internals.model)
    with pytest.raises(InputError, match="n_agents is 0"):
        beliefs.scenario.model_copy(update={"n_agents": 0})
    with pytest.raises(InputError, match="depth is 0"):
        baselines.CBBA.Parameters.model_construct(depth=0)


def test_parameters_that_change_in_an_episode_leave_the_market_its_size():
    envs, same, policy = started_batch(9), started_batch(9), baselines.ACBBA()
    unchanged = baselines.ACBBA()
    for step in range(60):
        if step == 5:
            policy.parameters = policy.parameters.replace(depth=8, delay=900)
            for batch in (envs, same):
                batch.reset(options={"reset_mask": np.arange(9) == 8})
        envs.step(policy(envs))
        same.step(unchanged(same))
    np.testing.assert_array_equal(envs.snapshot().fuel, same.snapshot().fuel)


def test_a_baseline_refuses_beliefs_that_have_overflowed():
    env = gymnasium.make(ID).unwrapped
    env.reset(seed=0)
    env.beliefs.internals.store["mean"] = np.nan
    with pytest.raises(FloatingPointError):
        env.step(np.zeros(2))
    with pytest.raises(FloatingPointError, match="Reset the environment"):
        baselines.Lookahead()(env)
    env.reset(seed=0)
    np.testing.assert_array_equal(baselines.Lookahead()(env), baselines.Lookahead()(started()))
