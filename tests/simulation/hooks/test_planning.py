"""`clone_state`, `restore_state` and `Beliefs.rollouts`."""

import pickle

import gymnasium
import numpy as np
import pytest

import catalog_env
from catalog_env import InputError, baselines
from catalog_env.learning import CatalogVecEnv
from tests.driving import ID, assert_identical, started, started_batch
from tests.simulation.hooks.restated import within
from tests.simulation.hooks.test_hooks import RING, gusty

MAKERS = {
    "single": lambda **options: gymnasium.make(ID, **options).unwrapped,
    "vector": lambda **options: gymnasium.make_vec(ID, 9, **options),
    "parallel": catalog_env.parallel_env,
    "aec": catalog_env.env,
    "sb3": lambda **options: CatalogVecEnv(2, **options),
}


def play_on(name, env, steps):
    """Through the episode's end and into the next."""
    outcomes = []
    for _ in range(steps):
        ended = name == "single" and env.snapshot().time == env.scenario.duration
        if ended or getattr(env, "agents", None) == []:
            env.reset()
        outcomes.append(
            (env.step(baselines.RoundRobin()(env)), name == "aec" and dict(env.rewards))
        )
    return outcomes, vars(env.snapshot())


@pytest.mark.parametrize("options", [{"duration": 30}, gusty()], ids=["plain", "hooks with memory"])
@pytest.mark.parametrize("name", MAKERS)
def test_a_restored_state_goes_on_as_it_did_here_and_in_another_environment(name, options):
    env = MAKERS[name](**options)
    env.reset()
    play_on(name, env, 11)
    state = env.clone_state()
    expected = play_on(name, env, 70)
    for other, saved in (
        (env, state),
        (env, state),
        (MAKERS[name](**options), pickle.dumps(state)),
    ):
        other.restore_state(pickle.loads(saved) if isinstance(saved, bytes) else saved)
        np.testing.assert_equal(play_on(name, other, 70), expected)


def test_a_state_from_before_a_change_of_scenario_has_its_own_scenario():
    env = started(duration=9)
    state, before = env.clone_state(), env.snapshot()
    env.set_scenario(fov_deg=50)
    env.reset()
    env.restore_state(state)
    assert env.scenario.fov_deg == 10
    assert_identical(env.snapshot(), before)


def test_a_state_that_does_not_fit_is_refused_and_changes_nothing():
    env = started(3)
    before = env.snapshot()
    for other, cause in (
        (started(n_objects=9), "n_objects"),
        (started_batch(2), "2 world"),
        (started(detection_fn=within(9)), "detection_fn"),
    ):
        with pytest.raises(InputError, match=cause):
            env.restore_state(other.clone_state())
    with pytest.raises(InputError, match="clone_state"):
        env.restore_state(before)
    assert_identical(env.snapshot(), before)


def advanced(steps=30, seed=0, **options):
    envs, policy = started_batch(2, seed, **options), baselines.CBBA()
    for _ in range(steps):
        envs.step(policy(envs))
    return envs


CASES = {
    "paper": {},
    "lossy ring": RING | {"track_teammates": True},
    "formation": {"scenario": "formation"},
    "one agent": {"n_agents": 1, "detection_fn": within(150)},
}


@pytest.mark.parametrize("options", CASES.values(), ids=CASES)
def test_rollouts_truths_are_draws_from_the_agents_catalog(options):
    envs = advanced(**options)
    s, beliefs = envs.scenario, envs.beliefs
    i, count = s.n_agents - 1, s.n_objects
    futures = beliefs.rollouts(2000, 0, world=1, agent=i)
    now = futures.snapshot()
    errors = now.object_states - beliefs.means[1, i, :count]
    whitened = np.linalg.solve(
        np.linalg.cholesky(beliefs.covariances[1, i, :count]), errors[..., None]
    )
    samples = whitened.reshape(2000, -1)
    np.testing.assert_allclose(samples.T @ samples / 2000, np.eye(6 * count), atol=0.12)
    np.testing.assert_array_equal(now.means[7], beliefs.means[1, [i] * s.n_agents])
    np.testing.assert_array_equal(futures.beliefs.observations[7, i], beliefs.observations[1, i])
    own = (now.agent_states - futures.beliefs.agent_states)[..., :3]
    assert own.std() == pytest.approx(s.navigation_error, rel=0.05)


@pytest.mark.parametrize(
    "options", [*CASES.values(), {"scenario": "breakup"}], ids=[*CASES, "breakup"]
)
def test_rollouts_know_nothing_of_the_truth_and_end_with_the_episode(options):
    time_step = catalog_env.load_scenario(options.get("scenario", "paper")).time_step
    envs, ends = advanced(**options, duration=45 * time_step), []
    for _ in range(2):
        futures, policy = envs.beliefs.rollouts(3, seed=0), baselines.CBBA()
        outcomes = [futures.step(policy(futures)) for _ in range(15)]
        assert [outcome[3].all() for outcome in outcomes] == [False] * 14 + [True]
        returns = outcomes[-1][4]["metrics"]["return"]
        np.testing.assert_allclose(returns, sum(outcome[1] for outcome in outcomes))
        ends.append(futures.snapshot())
        futures.reset()
        assert (futures.beliefs.step == 30).all()
        envs._batch.simulation.truth.clear()
    assert_identical(*ends)


def test_rollouts_know_nothing_of_a_teammate_that_is_not_heard():
    ends = []
    for targets in ([1, 2], [1, 5]):
        env = started(network="none")
        for _ in range(20):
            env.step(np.array(targets))
        futures = env.beliefs.rollouts(2, 3)
        futures.step(np.zeros((2, 2)))
        ends.append(futures.snapshot())
    assert_identical(*ends)


def test_a_rollout_with_the_episodes_own_seed_has_other_noise():
    options = {"fov_deg": 360, "initial_position_variance": 1e-20}
    env = started(0, initial_velocity_variance=1e-20, **options)
    futures = env.beliefs.rollouts(1, seed=0)
    env.step(np.zeros(2)), futures.step(np.zeros((1, 2)))
    gaps = futures.beliefs.measurements - env.beliefs.measurements
    assert gaps.std() == pytest.approx(0.01 * 2**0.5, rel=0.3)


def test_bad_rollouts_are_refused():
    env = started(duration=1)
    for arguments, cause in (((0, 0), "n is 0"), ((2, -1), "seed"), ((2, 0, 1), "world is 1")):
        with pytest.raises(InputError, match=cause):
            env.beliefs.rollouts(*arguments)
    env.step(np.zeros(2))
    with pytest.raises(InputError, match="has ended"):
        env.beliefs.rollouts(2, 0)
