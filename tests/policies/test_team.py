"""Teams whose seats have different policies."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import catalog_env
from catalog_env import Beliefs, InputError, Policy, Team, evaluate
from catalog_env.baselines import CBBA
from tests.driving import assert_identical, snapshots, started

TALKERS = ["cbba", "acbba", "hysteresis:exclusive=true", "lookahead", "glide"]


@pytest.mark.parametrize("name", [*TALKERS, "round_robin", "greedy", "random"])
def test_a_team_of_one_kind_plays_the_plain_episodes(name):
    team, plain = evaluate([Team([name] * 3), name], 3, n_agents=3, duration=60, packet_loss=0.2)
    assert team.metrics.keys() == plain.metrics.keys()
    for metric, estimate in plain.metrics.items():
        assert_array_equal(team[metric].values, estimate.values)


def test_seats_are_one_policy_if_name_and_parameters_agree():
    def messages(*members):
        found = evaluate(Team(members), 2, duration=60)[0].metrics
        return {name: found[name].mean for name in found if name.startswith("auction_messages")}

    assert messages("cbba:depth=1", CBBA())["auction_messages"] > 0
    assert messages("cbba", "cbba:depth=2") == {"auction_messages_0": 0, "auction_messages_1": 0}


def test_two_functions_of_one_name_are_two_members():
    env = started()
    assert Team([lambda _: 1, lambda _: 5])(env).tolist() == [1, 5]


@pytest.mark.parametrize("seat", [0, 1])
@pytest.mark.parametrize("name", TALKERS)
def test_beside_an_idle_stranger_a_baseline_plays_as_if_it_heard_no_one(name, seat):
    policy = catalog_env.load_policy(name)
    # The stranger's camera sees nothing, so its messages hold no news.
    cones = np.where(np.arange(2) == seat, 10, 1e-4)
    options = {"fov_deg": cones, "action_mode": policy.action_mode, "duration": 80}
    team = Team([name, "idle"] if seat == 0 else ["idle", name])
    beside = list(snapshots(started(3, **options), team))[-1]
    alone = list(snapshots(started(3, **options, network="none"), policy))[-1]
    assert beside.fuel[1 - seat] == 0 < beside.fuel[seat]
    assert_allclose(beside.entropies[seat], alone.entropies[seat], atol=1e-6)


@pytest.mark.parametrize("name", ["cbba", "hysteresis:exclusive=true", "lookahead"])
def test_a_baseline_leaves_a_track_that_it_hears_a_stranger_hold(name):
    env = started(0, n_objects=2, entropy_threshold=-60)
    team = Team([name, lambda _: 0])
    env.step([2, 0])
    assert {now.targets[0] for now in snapshots(env, team, 40)} <= {1, 2}


def test_round_robins_seats_share_out_all_tracks():
    env = started(n_agents=3)
    flight = list(snapshots(env, Team(["round_robin", "idle", "round_robin"]), 30))
    assert [{now.targets[i] for now in flight} for i in (0, 2)] == [{0, 2, 4, 6}, {1, 3, 5, 7}]


class Spy(Policy):
    """Notes every array that it is shown."""

    action_mode = "target"

    def __init__(self, notes):
        self.notes = notes

    def act(self, beliefs):
        names = [name for name, kind in vars(Beliefs).items() if isinstance(kind, property)]
        self.notes.append({name: getattr(beliefs, name) for name in names})
        return np.zeros((beliefs.n_worlds, 2), int)


def test_a_member_is_shown_nothing_of_a_stranger_that_it_does_not_hear():
    first, second = [], []
    for notes, stranger in ((first, "cbba"), (second, "round_robin")):
        list(snapshots(started(network="none"), Team([stranger, Spy(notes)]), 40))
    np.testing.assert_equal(first, second)
    assert first[-1]["seats"].tolist() == [False, True]


def test_a_function_is_called_only_for_its_own_working_seats():
    calls = []
    team = Team([lambda seen: calls.append(seen) or 0, "cbba", "cbba"])
    list(snapshots(started(n_agents=3, agent_failures=[[6, 0]]), team, 10))
    assert len(calls) == 7


def test_a_teams_label_loads_it_again_and_copies_share_no_memory():
    team = Team(["cbba:depth=2,alpha=1e+16", "hysteresis"])
    twins = team, catalog_env.load_policy(str(team)), pickle.loads(pickle.dumps(team))
    flights = [snapshots(started(2), twin, 40) for twin in twins]
    for first, *others in zip(*flights, strict=True):
        for other in others:
            assert_identical(first, other)


def test_members_keep_their_burns_and_sends():
    options = {"burn_size": 0.1, "send_rule": "action", "link_capacity": 1}
    env = started(**options)
    assert Team([lambda _: [1, 2, 3], lambda _: 4])(env).tolist() == [1, 2, 3, 4, 0, 0]


@pytest.mark.parametrize(
    ("members", "message"),
    [
        (["cbba"], "has 1 seat.*n_agents is 2"),
        (["cbba", "glide"], "share one action_mode"),
        ("cbba", "must be a list with a policy for each agent"),
        (["cbba", "cbaa"], "Unknown policy 'cbaa'"),
        ([Team(["idle"]), "cbba"], "cannot be a Team"),
    ],
)
def test_a_bad_team_is_refused(members, message):
    with pytest.raises(InputError, match=message):
        evaluate(Team(members), 1)


def test_a_swept_parameter_goes_to_the_members_that_have_it():
    swept = catalog_env.sweep("team:lookahead+cbba", {"fuel_weight": [0.1, 2]}, 2, duration=30)
    alone = evaluate(Team(["lookahead:fuel_weight=2", "cbba"]), 2, duration=30)
    assert_array_equal(swept[1]["return"].values, alone[0]["return"].values)
    with pytest.raises(InputError, match=r"No member .* 'dwell'"):
        catalog_env.load_policy("team:lookahead+cbba", dwell=3)
