"""Policies where agents can burn."""

import numpy as np
import pytest

import catalog_env
from catalog_env.baselines import Dodge, Lookahead
from tests.driving import at_rest, snapshots, started

QUIET = {"position_process_noise": 0, "velocity_process_noise": 1e-12, "time_step": 5}
QUIET |= {"initial_position_variance": 0.01, "initial_velocity_variance": 1e-8}
ALONE = {"n_agents": 1, "n_objects": 1, "burn_size": 0.005, "keep_out": 20, **QUIET}


def flown(policy, y, duration):
    """An object crosses the agent's plane `y` from it, a quarter of an orbit after the start."""
    start = {"agent_states": at_rest([0, 0, 0]), "object_states": at_rest([0, y, 300])}
    env = started(start=start, duration=duration, **ALONE)
    return catalog_env.Snapshot.stack(list(snapshots(env, policy)))


def test_dodge_clears_a_pass_for_little_and_goes_back_to_its_station():
    history = flown(Dodge(), 5, 3500)
    gaps = history.object_states[:, 0, :3] - history.agent_states[:, 0, :3]
    assert 20 < np.linalg.norm(gaps, axis=-1).min() < 30
    # Moving 15 m in the 900 s of warning takes about 0.017 m/s.
    assert 0.01 <= history.delta_v[300, 0] <= 0.04
    away = np.linalg.norm(history.agent_states[:, 0, :3], axis=-1)
    assert away[-1] < 0.6 * away.max()


def test_dodge_leaves_an_object_that_starts_inside_the_zone():
    """At rest along the track, the two would stay 8 m apart for ever."""
    start = {"agent_states": at_rest([0, 0, 0]), "object_states": at_rest([0, 8, 0])}
    env = started(start=start, duration=1500, **ALONE)
    history = catalog_env.Snapshot.stack(list(snapshots(env, Dodge())))
    gaps = history.object_states[:, 0, :3] - history.agent_states[:, 0, :3]
    assert np.linalg.norm(gaps[100:], axis=-1).min() > 19


def test_dodge_does_not_burn_for_a_clear_miss():
    assert not flown(Dodge(), 30, 2000).burns.any()


@pytest.mark.slow
def test_a_good_catalog_is_what_buys_safety():
    policies = ["cbba", "dodge", "dodge:cameras=false"]
    cbba, dodge, blind = (
        {name: metric.mean for name, metric in entry.metrics.items()}
        for entry in catalog_env.evaluate(policies, 16, 2_000_000, "proximity")
    )
    assert dodge["intrusions"] <= cbba["intrusions"] / 5
    assert dodge["return"] > cbba["return"]
    assert blind["delta_v"] > 3 * dodge["delta_v"] > cbba["delta_v"] == 0


def first_track(observation):
    return 0


class Aimless(catalog_env.Policy):
    action_mode = "pointing"

    def act(self, beliefs):
        return np.ones((beliefs.n_worlds, beliefs.scenario.n_agents, 3))


@pytest.mark.slow
@pytest.mark.parametrize(
    "policy",
    ["cbba", "hysteresis", "round_robin", "random", "ppo", first_track, Aimless()],
)
def test_a_policy_that_returns_no_burns_plays_the_episode_that_it_did(policy):
    plain, burning = (
        catalog_env.evaluate(policy, 2, duration=30, **options)[0]
        for options in ({}, {"burn_size": 0.1, "keep_out": 20})
    )
    assert burning["delta_v"].mean == 0
    np.testing.assert_allclose(burning["return"].values, plain["return"].values)


@pytest.mark.parametrize("policy", ["greedy", "learned"])
@pytest.mark.filterwarnings("ignore:learned was trained on")
def test_other_schedulers_clear_a_pass_by_the_same_rule(policy):
    history = flown(catalog_env.load_policy(policy), 5, 2000)
    gaps = history.object_states[:, 0, :3] - history.agent_states[:, 0, :3]
    assert 20 < np.linalg.norm(gaps, axis=-1).min() < 35


@pytest.mark.parametrize("threat", [0, 1])
def test_lookahead_turns_to_the_track_that_threatens(threat):
    """Of two objects one is on its way in, and the other on its way out."""
    objects = np.array([[0, 100, 0, 0, 0.5, 0], [0, 0, 100, 0, 0, 0.5]])
    objects[threat, 3:] *= -1
    start = {"agent_states": at_rest([0, 0, 0]), "object_states": objects}
    start["boresights"] = [[0, 1, 0.6]]
    free, priced = (
        Lookahead()(
            started(start=start, n_agents=1, n_objects=2, keep_out=20, keep_out_weight=price)
        )[0]
        for price in (0, 10)
    )
    assert priced == threat != free
