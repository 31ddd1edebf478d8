"""A policy written for one agent keeps its memory to itself, or its user is warned."""

import collections
import functools
import importlib
import itertools
import sys
import threading
import tracemalloc

import gymnasium
import numpy as np
import pettingzoo.utils
import pytest

import catalog_env
from catalog_env import InputError, baselines, load_policy
from catalog_env.scenario.tasks import ALL_TASKS
from tests.driving import ID, started_batch
from tests.policies.plain_loop import SEED, assert_plays_as, plain_returns

pytestmark = pytest.mark.filterwarnings("error:.*(replay check|policy.env.)")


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
    """An agent that reaches its memory through a view, a bound method and a closure."""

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


IMPORTS = {
    "at the top": "from neighbour import TARGET\ndef act(observation): return TARGET",
    "in a function": "def act(observation):\n import neighbour\n return neighbour.TARGET",
    "by name": "import importlib\nact = lambda _: importlib.import_module('neighbour').TARGET",
    "by a neighbour": "from helping import act",
    "from a package": "def act(observation):\n from parts.own import TARGET\n return TARGET",
    "in a Policy": (
        "import catalog_env\nclass act(catalog_env.Policy):\n def act(self, beliefs):\n"
        "  import neighbour\n  return 0 * beliefs.targets + neighbour.TARGET"
    ),
}


@pytest.mark.parametrize("text", IMPORTS.values(), ids=IMPORTS)
def test_policy_files_in_two_folders_each_import_their_own_neighbours(text, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", [str(tmp_path / "1"), *sys.path])  # As the current folder is.
    for target in (1, 2):
        (folder := tmp_path / str(target) / "parts").mkdir(parents=True)
        for path in (folder / "own.py", folder.with_name("neighbour.py")):
            path.write_text(f"TARGET = {target}")
        folder.with_name("helping.py").write_text(IMPORTS["in a function"])
        folder.with_name("p.py").write_text(text)
    policies = [load_policy(f"{tmp_path}/{target}/p.py:act") for target in (1, 2)]
    envs = started_batch(1)
    for _ in range(2):
        assert [policy(envs).tolist() for policy in policies] == [[[1, 1]], [[2, 2]]]
        envs.step(policies[0](envs))
    found = catalog_env.evaluate(policies, 2, duration=9)
    expected = catalog_env.evaluate([lambda _: 1, lambda _: 2], 2, duration=9)
    assert [r["return"].mean for r in found] == [r["return"].mean for r in expected]


def test_an_object_with_gymnasiums_reset_is_one_agents():
    class Agent(Acting):
        def reset(self, seed=None, options=None):
            super().reset()

    assert_plays_as(Agent(), Called)


class Heavy:
    """An agent with 8 MB of weights, which it changes at the call numbered `learns_at`."""

    def __init__(self, learns_at=None):
        self.weights = np.random.default_rng(0).normal(size=(6300, 159))
        self.head, self.learns_at, self.calls = self.weights[:9], learns_at, 0

    def reset(self):
        self.calls = 0

    def __call__(self, observation):
        self.calls += 1
        if self.calls == self.learns_at:
            self.weights[:9] *= observation
        return (self.head @ observation + np.arange(9) * (self.calls % 3)).argmax()


def test_agents_share_numpy_weights():
    heavy = Heavy()
    catalog_env.evaluate(heavy, 2, duration=3)
    tracemalloc.start()
    try:
        catalog_env.evaluate(heavy, 75, duration=3)
        assert tracemalloc.get_traced_memory()[1] < 5 * heavy.weights.nbytes
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("learns_at", [None, 1, 17])
def test_an_agent_that_writes_to_its_weights_has_its_own(learns_at):
    assert_plays_as(given := Heavy(learns_at), lambda: Heavy(learns_at))
    np.testing.assert_array_equal(given.weights, Heavy().weights)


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
    return int(10 * last[0]) % 8


def by_closure():
    count = 0

    def act(observation):
        nonlocal count
        count += 1
        return count % 7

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
    "policy",
    [
        by_global,
        by_default,
        by_closure(),
        by_iterator(itertools.count()),
        by_iterator(k for k in range(10**6)),
        ByAttribute(),
        ByClass(),
    ],
)
def test_state_that_agents_share_draws_a_warning(policy):
    with pytest.warns(UserWarning, match="failed the replay check"):
        catalog_env.evaluate(policy, 2, duration=30)


def test_a_cache_or_a_log_that_changes_no_action_draws_no_warning():
    cache, log = {}, []

    def act(observation):
        log.append(observation)
        layout = cache.setdefault(len(observation), catalog_env.ObservationLayout())
        return layout.view(observation)["tracks"]["margin"].argmax()

    assert catalog_env.evaluate(act, 2, duration=30)[0].replay_check == "passed"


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


def supersuit():
    return importlib.import_module("supersuit")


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
        pytest.param(
            lambda: supersuit().normalize_obs_v0(catalog_env.parallel_env()),
            marks=pytest.mark.integration,
        ),
        pytest.param(
            lambda: supersuit().frame_stack_v1(catalog_env.env(), 2), marks=pytest.mark.integration
        ),
    ],
)
def test_a_wrapper_that_changes_observations_is_refused_to_those_who_read_them(make):
    env = make()
    env.reset(seed=0)
    with pytest.raises(InputError, match="changes them"):
        load_policy(Called)(env)
    env.step(baselines.CBBA()(env))


class Halving(gymnasium.Wrapper):
    def step(self, action):
        return self.env.step(action / 2)


def ten_steps_of_pilot(env):
    env.reset(seed=0)
    pilot = baselines.Pilot()
    return sum(env.step(pilot(env))[1] for _ in range(10))


@pytest.mark.parametrize(
    "wrap",
    [
        lambda env: gymnasium.wrappers.RescaleAction(env, np.float32(0), np.float32(1)),
        lambda env: gymnasium.wrappers.TransformAction(env, np.negative, None),
        Halving,
    ],
)
def test_a_wrapper_that_changes_actions_is_named_in_a_warning(wrap):
    env = wrap(gymnasium.make(ID, action_mode="torque"))
    with pytest.warns(UserWarning, match=f"If {type(env).__name__} changed them"):
        ten_steps_of_pilot(env)


def test_a_wrapper_that_leaves_actions_alone_draws_no_warning():
    plain, clipped = (gymnasium.make(ID, action_mode="torque") for _ in range(2))
    clipped = gymnasium.wrappers.ClipAction(clipped)
    assert ten_steps_of_pilot(clipped) == pytest.approx(ten_steps_of_pilot(plain))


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
@pytest.mark.parametrize("task", ALL_TASKS)
def test_the_example_policies_keep_every_tasks_catalog_better_than_coasting_does(task):
    names = [f"examples/my_policy.py:{name}" for name in ("act", "Persistent", "MostUncertain")]
    duration = (
        min(200, catalog_env.load_scenario(task).n_steps)
        * catalog_env.load_scenario(task).time_step
    )
    idle, *examples = catalog_env.evaluate(["idle", *names], 2, scenario=task, duration=duration)
    for result in examples:
        assert result["fuel"].mean > 0
        assert result["clipped_integral"].mean < idle["clipped_integral"].mean, result.policy
        assert result.replay_check == "passed"


@pytest.mark.parametrize("method", ["check", "statistics"])
def test_an_error_in_any_of_a_policys_methods_names_it(method):
    broken = type("Broken", (baselines.Idle,), {method: lambda *_: 1 / 0, "name": "broken"})
    with pytest.raises(InputError, match=f"broken failed in {method}. ZeroDivisionError"):
        catalog_env.evaluate(broken, 1, duration=1)
