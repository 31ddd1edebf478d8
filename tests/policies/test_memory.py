"""A policy written for one agent keeps its memory to itself, or its user is warned."""

import collections
import functools
import itertools
import random
import threading

import gymnasium
import numpy as np
import pettingzoo.utils
import pytest
import supersuit

import catalog_env
from catalog_env import InputError, baselines, load_policy
from tests.driving import ID, started_batch
from tests.policies.plain_loop import SEED, assert_plays_as, plain_returns

pytestmark = pytest.mark.filterwarnings("error:.*(carries state|policy.env.)")


class Stacking:
    def __init__(self, depth=5):
        self.frames = collections.deque(maxlen=depth)

    def reset(self):
        self.frames.clear()

    def choose(self, observation):
        self.frames.append(observation)
        return int(1e3 * np.sum(self.frames[0][1:4]) ** 2) % 8


class Called(Stacking):
    __call__ = Stacking.choose


class Acting(Stacking):
    act = Stacking.choose


@pytest.mark.parametrize(
    "options",
    [{}, {"n_agents": 1}, {"n_agents": 4, "network": "ring", "packet_loss": 0.3}],
    ids=["paper", "one agent", "lossy ring"],
)
@pytest.mark.parametrize(
    "policy", [Called(), Called, Acting(), Stacking().choose, functools.partial(Stacking().choose)]
)
def test_an_object_with_reset_plays_as_in_a_plain_loop(policy, options):
    assert_plays_as(policy, Called, **options)


class Linked(Called):
    """It reaches its memory through a view, a bound method and a closure."""

    def __init__(self):
        super().__init__()
        self.rows, self.push = np.zeros((2, 159)), self.frames.append
        self.last, self.oldest = self.rows[-1], lambda: self.frames[0]

    def __call__(self, observation):
        self.last[:] = observation
        self.push(self.rows[1].copy())
        return int(1e3 * np.sum(self.oldest()[1:4]) ** 2) % 8


def closure_with_reset():
    inner = Called()

    def act(observation):
        return inner(observation)

    act.reset = inner.reset
    return act


@pytest.mark.parametrize("make", [Linked, closure_with_reset])
def test_links_within_an_object_lead_to_its_own_copy(make):
    assert_plays_as(make(), make)


def test_policy_files_in_two_folders_each_import_their_own_neighbours(tmp_path):
    for target in (1, 2):
        (folder := tmp_path / str(target)).mkdir()
        (folder / "neighbour_of_p.py").write_text(f"TARGET = {target}")
        (folder / "p.py").write_text("from neighbour_of_p import TARGET\nact = lambda _: TARGET")
    for target in (1, 2, 1):
        history = catalog_env.record(f"{tmp_path}/{target}/p.py:act", duration=1)
        assert history.targets[1].tolist() == [target] * 2


def test_a_policy_that_overrides_call_is_warned_that_evaluate_does_not_use_it():
    with pytest.warns(UserWarning, match="__call__ is not used"):
        catalog_env.evaluate(type("Mine", (baselines.Idle,), {"__call__": lambda *_: 0}), 1)


def test_the_object_given_is_left_alone_and_copies_restart_with_their_worlds():
    given = Called()
    envs, policy = started_batch(3, SEED, duration=40), load_policy(given)
    for _ in range(7):
        envs.step(policy(envs))
    envs.reset(seed=[None, SEED + 1, None], options={"reset_mask": np.array([False, True, False])})
    total = sum(envs.step(policy(envs))[1][1] for _ in range(40))
    assert total == pytest.approx(plain_returns(Called, duration=40)[1])
    assert not given.frames


def test_copies_share_a_random_generator_so_that_agents_draw_apart():
    class Drawing:
        def __init__(self):
            self.rng = np.random.default_rng(0)

        def reset(self):
            pass

        def __call__(self, observation):
            return self.rng.integers(8)

    assert len(np.unique(load_policy(Drawing)(started_batch(16)))) > 4


COUNTS = {"calls": 0}


def by_global(observation):
    COUNTS["calls"] += 1
    return COUNTS["calls"] % 8


def by_default(observation, last=np.zeros(1)):  # noqa: B008
    last += observation[1]
    return int(last[0] > 0)


def by_closure():
    toggle = False

    def act(observation):
        nonlocal toggle
        toggle = not toggle
        return int(toggle)

    return act


def by_iterator(iterator):
    return lambda observation: next(iterator) % 8


class ByAttribute:
    last = 0

    def __call__(self, observation):
        self.last = (self.last + 1) % 8
        return self.last


class ByClass(Called):
    frames = collections.deque(maxlen=5)  # noqa: RUF012

    def __init__(self):
        pass


@pytest.mark.parametrize(
    ("policy", "name"),
    [
        (by_global, "calls"),
        (by_default, "a default of by_default"),
        (by_closure(), "toggle"),
        (by_iterator(itertools.count()), "iterator"),
        (by_iterator(k for k in range(10**6)), "k"),
        (ByAttribute(), "last"),
        (ByClass(), "frames"),
    ],
)
def test_state_that_agents_share_draws_a_warning_that_names_it(policy, name):
    with pytest.warns(UserWarning, match=f"carries state .* in '{name}'"):
        catalog_env.evaluate(policy, 2, duration=10)


def test_random_generators_and_a_first_calls_cache_draw_no_warning():
    rng, old, cache, space = np.random.default_rng(0), random.Random(0), {}, gymnasium.spaces
    actions = space.Discrete(9, seed=0)

    def act(observation):
        cache.setdefault(len(observation), catalog_env.ObservationLayout())
        return (rng.integers(9) + old.randrange(9) + np.random.randint(9) + actions.sample()) % 9

    assert catalog_env.evaluate(act, 2, duration=30)[0]["fuel"].mean > 0


def test_what_cannot_be_copied_or_reset_is_refused():
    locked, act = Called(), lambda observation: 0
    locked.lock, act.reset = threading.Lock(), lambda: None

    class Seeded(Called):
        def reset(self, seed):
            pass

    for policy, cause in ((locked, "cannot be copied"), (act, "a function"), (Seeded(), "seed")):
        with pytest.raises(InputError, match=cause):
            catalog_env.evaluate(policy, 2)


def entropies(beliefs):
    return beliefs.entropies


def test_policy_of_env_uses_the_environments_observation_function():
    options = {"observation_fn": entropies, "duration": 40}
    env, policy, total = gymnasium.make(ID, **options), load_policy(np.argmax), 0
    env.reset(seed=SEED)
    total = sum(env.step(policy(env))[1] for _ in range(40))
    assert total == pytest.approx(plain_returns(lambda: np.argmax, **options)[0])


def test_a_function_inside_a_policy_gets_the_evaluations_observations():
    class Outer(catalog_env.Policy):
        inner = load_policy(np.argmax)

        def act(self, beliefs):
            return self.inner.act(beliefs)

    assert_plays_as(Outer(), lambda: np.argmax, observation_fn=entropies)


class Negated(gymnasium.Wrapper):
    def step(self, action):
        observation, *rest = self.env.step(action)
        return -observation, *rest


@pytest.mark.parametrize(
    "make",
    [
        lambda: gymnasium.wrappers.NormalizeObservation(gymnasium.make(ID)),
        lambda: gymnasium.wrappers.FrameStackObservation(gymnasium.make(ID), 2),
        lambda: gymnasium.wrappers.RecordEpisodeStatistics(Negated(gymnasium.make(ID))),
        lambda: gymnasium.wrappers.vector.NormalizeObservation(gymnasium.make_vec(ID, 2)),
        lambda: supersuit.normalize_obs_v0(catalog_env.parallel_env()),
        lambda: supersuit.frame_stack_v1(catalog_env.env(), 2),
    ],
)
def test_a_wrapper_that_changes_observations_is_refused_to_those_who_read_them(make):
    env = make()
    env.reset(seed=0)
    with pytest.raises(InputError, match="changes them"):
        load_policy(Called)(env)
    env.step(baselines.CBBA()(env))


def test_wrappers_that_leave_observations_alone_are_played_through():
    class Logging(gymnasium.Wrapper):
        def step(self, action):
            return self.env.step(action)

    env, policy = Logging(gymnasium.make(ID, duration=40)), load_policy(Called)
    env.reset(seed=SEED)
    total = sum(env.step(policy(env))[1] for _ in range(40))
    assert total == pytest.approx(plain_returns(Called, duration=40)[0])


@pytest.mark.parametrize("name", ["cbba", Called])
def test_policy_of_env_works_through_pettingzoos_converters(name):
    expected = catalog_env.evaluate(name, 1, SEED, duration=40)[0]["return"].mean
    env = pettingzoo.utils.parallel_to_aec(catalog_env.parallel_env(duration=40))
    policy, total = load_policy(name), 0
    env.reset(seed=SEED)
    for _ in env.agent_iter():
        total += env.last()[1]
        env.step(policy(env))
    assert total == pytest.approx(expected)
    env = pettingzoo.utils.aec_to_parallel(catalog_env.env(duration=40))
    env.reset(seed=SEED)
    assert sum(sum(env.step(policy(env))[1].values()) for _ in range(40)) == pytest.approx(expected)


@pytest.mark.slow
@pytest.mark.parametrize("task", ["paper", "swarm", "inspector", "formation", "breakup"])
def test_the_example_policies_play_every_task(task):
    names = [f"examples/my_policy.py:{name}" for name in ("act", "Persistent", "MostUncertain")]
    for result in catalog_env.evaluate(names, 1, scenario=task, duration=100):
        assert result["fuel"].mean > 0


@pytest.mark.parametrize("method", ["check", "statistics"])
def test_an_error_in_any_of_a_policys_methods_names_it(method):
    broken = type("Broken", (baselines.Idle,), {method: lambda *_: 1 / 0, "name": "broken"})
    with pytest.raises(InputError, match=f"broken failed in {method}. ZeroDivisionError"):
        catalog_env.evaluate(broken, 1, duration=1)
