import functools

import numpy as np
import pytest

import catalog_env
from catalog_env import InputError, Policy, tune
from catalog_env.benchmark import evolution, tuning
from catalog_env.benchmark.cards import MAX_EPISODES, SEED
from catalog_env.benchmark.refinement import refined

SHORT = {"duration": 3, "episodes": 2}


class Pusher(Policy):
    """A policy whose fuel, and so its cost, is least at push = 0.3 with `more` off."""

    action_mode = "torque"

    def __init__(self, push=0.1, more=True, label="x"):
        self.size = abs(push - 0.3) + 0.2 * more

    def act(self, beliefs):
        return np.full((*beliefs.targets.shape, 3), self.size)


def test_it_finds_a_known_optimum_with_no_ranges_given():
    found = tune(Pusher, **SHORT).parameters
    assert found == {"push": pytest.approx(0.3, abs=0.02), "more": False}


def test_a_functions_keywords_are_tuned_over_the_ranges_given():
    def push(observation, size=1, count=1):
        return [abs(size - 0.25) + abs(count - 3) / 10, 0, 0]

    over = {"size": "0.0..1.0", "count": "1..6"}
    found = tune(push, over=over, action_mode="torque", **SHORT).parameters
    assert found == {"size": pytest.approx(0.25, abs=0.02), "count": 3}


def test_it_keeps_to_its_budget_and_to_seeds_that_no_score_uses(monkeypatch):
    played, run = [], tuning.play_and_check

    def counted(trials, episodes, seed):
        played.append((len(trials), episodes, seed))
        return run(trials, episodes, seed)

    monkeypatch.setattr(tuning, "play_and_check", counted)
    tune("greedy", trials=130, seed=1, duration=30, episodes=2)
    search = [seed for _, episodes, seed in played if episodes == 2]
    ((count, final),) = {(episodes, seed) for _, episodes, seed in played if episodes != 2}
    assert 100 <= len(search) <= 130
    assert sorted(set(search)) == [final + count, final + count + 2]  # Two rounds, and no overlap
    assert final > SEED + MAX_EPISODES


def test_the_search_finds_the_bottom_of_a_noisy_bowl_in_many_dimensions():
    """Luck moves the bowl, in each round, by half as much as the start is off."""
    bottom = np.linspace(0.3, 0.7, 16)
    luck = np.random.default_rng(1).normal(0, 0.06, (12, 16))

    def costs(points, round_):
        return ((points - bottom - luck[round_]) ** 2).sum(axis=1)

    found = evolution.finalists_of(costs, np.full(16, 0.5), 720, np.random.default_rng(0))
    assert np.sum((found[-1] - bottom) ** 2) < 0.4 * np.sum((0.5 - bottom) ** 2)


class Plain:
    action_mode = "torque"

    def __init__(self, push=np.float32(0.125)):  # noqa: B008
        if push > 0.55:
            raise ValueError("too hard")
        self.push = push

    def __call__(self, observation):
        return [self.push - 0.3, 0, 0]


class WithMemory:
    action_mode, __init__, act = "torque", Plain.__init__, Plain.__call__

    def reset(self):
        pass


@pytest.mark.parametrize("kind", [Plain, WithMemory])
def test_a_plain_class_keeps_its_tuned_values_and_settings_that_fail_are_passed_over(kind):
    with pytest.warns(UserWarning, match="settings failed.*too hard"):
        tuned = tune(kind, **SHORT)
    assert tuned.parameters == {"push": pytest.approx(0.3, abs=0.03)}
    assert f"push={tuned.parameters['push']}" in str(tuned)
    again = catalog_env.load_policy(tuned, push=0.3)
    assert catalog_env.evaluate(again, 2, duration=3)[0]["fuel"].mean == 0


def test_what_a_partial_binds_is_held():
    def push(observation, size=1.0, bias=0.0):
        return [size - bias, 0, 0]

    found = tune(functools.partial(push, bias=0.5), action_mode="torque", **SHORT).parameters
    assert found == {"size": pytest.approx(0.5, abs=0.03)}


def test_tuned_hysteresis_beats_cbba_on_other_episodes_and_what_is_set_is_held():
    tuned = tune("hysteresis", trials=36, episodes=16)
    cbba, own = catalog_env.evaluate(["cbba", str(tuned)], 64)
    assert own["return"].mean > 0.75 * cbba["return"].mean
    assert not tune("hysteresis:exclusive=false", trials=12, episodes=8).parameters.exclusive


def test_where_nothing_is_better_it_returns_the_policy_as_it_was():
    assert str(tune("cbba", trials=12, fuel_weight=0, **SHORT)) == "cbba"


@pytest.mark.parametrize(
    ("policy", "options", "cause"),
    [
        ("idle", {}, "no parameter to tune"),
        ("cbba", {"over": {"dept": "1..2"}}, "Did you mean 'depth'"),
        ("cbba", {"over": {"depth": "0..2"}}, "depth is 0"),
        ("cbba", {"over": {"alpha": "2..1"}}, "the lower end first"),
        ("cbba", {"over": {"rounds": "*1..2"}}, "no value of its own"),
        ("cbba", {"over": ["alpha"]}, "dict of ranges"),
        (Pusher(0.2), {}, "give its class"),
        (lambda observation, x=1.0: 1 / 0, {}, "ZeroDivisionError"),
        ("cbba", {"trials": 3}, "trials"),
    ],
)
def test_a_mistake_is_named(policy, options, cause):
    with pytest.raises(InputError, match=cause):
        tune(policy, **options)


def test_the_command_prints_only_a_policy_that_loads(cli, refused):
    done = cli("tune", "hysteresis", "--task", "paper", "--trials", "12", "--episodes", "8")
    assert catalog_env.load_policy(done.stdout).parameters.dwell < 5
    assert "fresh episodes" in done.stderr
    assert "one --task" in refused("tune", "cbba", "--task", "paper", "--task", "swarm")


def test_refining_finds_the_least_of_a_noisy_bowl_within_its_budget():
    rng, asked = np.random.default_rng(0), []
    best = rng.uniform(0.3, 0.7, 20)

    def costs(points, generation):
        asked.extend(points)
        return ((points - best) ** 2).sum(axis=1) + rng.normal(0, 0.01, len(points))

    finalists = refined(costs, np.full(20, 0.5), np.zeros(20, bool), 970, rng)
    assert len(asked) == 960
    assert np.abs(finalists[-1] - best).max() < 0.06
