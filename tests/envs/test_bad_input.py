import gymnasium
import numpy as np
import pytest
from gymnasium.error import ResetNeeded

import catalog_env
from catalog_env import InputError, baselines
from tests.driving import ID, assert_identical, started, started_batch

BAD_ACTIONS = [
    *(("target", a, "whole number from 0 to 7") for a in (9, -1, 1.5, np.int64(99), 2**63)),
    ("target", np.nan, "NaN"),
    ("target", [1], "shape"),
    *(("target", a, "must be numbers") for a in (None, "1", True, 1j, 10**30)),
    ("pointing", [0, np.nan, 0], "NaN"),
    ("torque", [0, np.inf, 0], "infinity"),
    *(("torque", a, "shape") for a in (1, [0, 0], np.zeros((1, 3)), [[0], 0, 0])),
]


@pytest.mark.parametrize(("mode", "action", "cause"), BAD_ACTIONS)
def test_a_bad_action_is_refused_and_leaves_the_episode_as_it_was(mode, action, cause):
    parallel, aec = catalog_env.parallel_env(action_mode=mode), catalog_env.env(action_mode=mode)
    parallel.reset(seed=0)
    aec.reset(seed=0)
    good = 1 if mode == "target" else np.ones(3)
    with pytest.raises(InputError, match=f"agent_1.*{cause}"):
        parallel.step({"agent_0": good, "agent_1": action})
    with pytest.raises(InputError, match=f"agent_0.*{cause}"):
        aec.step(action)
    assert aec.agent_selection == "agent_0"
    for env in (parallel, aec):
        assert_identical(env.snapshot(), started(action_mode=mode).snapshot())


@pytest.mark.parametrize("action", [[0, 9], [0, np.nan], [0], [[0, 1]], 0, None, [0.5, 1]])
def test_the_gymnasium_adapters_refuse_bad_actions_too(action):
    for env, given in ((started(), action), (started_batch(2), [action, action])):
        before = env.snapshot()
        with pytest.raises(InputError, match="action"):
            env.step(given)
        assert_identical(env.snapshot(), before)


@pytest.mark.parametrize(
    ("actions", "message"),
    [
        ({"agent_0": 1}, "no action for agent_1"),
        ({"agent_0": 1, "agent_1": 1, "agent_2": 1}, "'agent_2', which is not an agent"),
        ([1, 1], "dictionary"),
    ],
)
def test_every_agent_and_no_other_must_act(actions, message):
    env = catalog_env.parallel_env()
    env.reset()
    with pytest.raises(InputError, match=message):
        env.step(actions)


@pytest.mark.parametrize("action", [np.int8(3), np.uint64(3), np.array(3), np.float32(3)])
def test_numpy_scalars_are_actions(action):
    env = catalog_env.parallel_env()
    env.reset()
    env.step({"agent_0": action, "agent_1": 8})
    assert list(env.snapshot().targets) == [3, 8]


@pytest.mark.parametrize("mode", ["pointing", "torque"])
def test_continuous_actions_are_clipped(mode):
    wild, tame = started(action_mode=mode), started(action_mode=mode)
    wild.step([5, -1e300, 0.5, 0, 0, 0])
    tame.step([1, -1, 0.5, 0, 0, 0])
    assert_identical(wild.snapshot(), tame.snapshot())
    assert tame.snapshot().fuel[0] > 0 == tame.snapshot().fuel[1]


@pytest.mark.parametrize(
    ("make", "action", "calls"),
    [
        (catalog_env.parallel_env, {"agent_0": 0, "agent_1": 0}, 2),
        (catalog_env.env, None, 6),
        (lambda **options: gymnasium.make(ID, **options), [0, 0], 2),
        (lambda **o: gymnasium.make_vec(ID, 1, autoreset_mode="Disabled", **o), [[0, 0]], 2),
    ],
)
def test_a_step_before_reset_or_after_the_end_is_refused(make, action, calls):
    env = make(duration=2)
    with pytest.raises(ResetNeeded, match="reset"):
        env.step(action)
    env.reset()
    for _ in range(calls):
        env.step(baselines.Idle()(env))
    with pytest.raises(ResetNeeded, match="has ended"):
        env.step(action)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"options": {"agent_states": np.zeros((3, 6))}}, r"shape \(3, 6\).*\(2, 6\)"),
        ({"options": {"object_states": np.full((8, 6), np.nan)}}, "NaN"),
        ({"options": {"object_states": np.full((8, 6), 1e200)}}, "limit"),
        ({"options": {"boresights": np.zeros((2, 3))}}, "zero vector"),
        ({"options": {"agent_state": np.zeros((2, 6))}}, "Did you mean 'agent_states'"),
        *(({"seed": seed}, "seed is") for seed in (-1, 1.5, "1", -(2**63), True)),
    ],
)
def test_a_bad_reset_is_refused_and_leaves_the_episode_as_it_was(arguments, message):
    env = started()
    env.step([0, 1])
    before = env.snapshot()
    with pytest.raises(InputError, match=message):
        env.reset(**arguments)
    assert_identical(env.snapshot(), before)


def test_a_reward_function_that_fails_leaves_the_episode_as_it_was():
    env = started(reward_fn=lambda clipped, fuel, beliefs: np.where(fuel > 0, np.nan, 0))
    before = env.snapshot()
    with pytest.raises(InputError, match="reward_fn's result holds NaN"):
        env.step([0, 1])
    assert_identical(env.snapshot(), before)


@pytest.mark.parametrize(
    ("count", "options"),
    [(10**9, {}), (64, {"n_agents": 1000, "n_objects": 100_000, "network": "ring"})],
)
def test_a_size_that_cannot_fit_is_refused_with_the_limit(count, options):
    with pytest.raises(InputError, match=r"would need [\d,.]+ GB, but the limit is"):
        gymnasium.make_vec(ID, count, **options)


def test_a_policy_refuses_the_wrong_action_mode_or_an_observation():
    with pytest.raises(InputError, match="action_mode='target'"):
        baselines.CBBA()(started(action_mode="torque"))
    with pytest.raises(InputError, match="called with the environment"):
        baselines.CBBA()(np.zeros(3))
