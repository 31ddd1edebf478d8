"""What `Onboard` does beyond an episode: no end, catalogs that differ, saving, and bad input."""

import copy
import pickle
import warnings

import numpy as np
import pytest

import catalog_env
from catalog_env import InputError, Onboard
from catalog_env.model.physics.sun import sun_angles
from catalog_env.policies.neural.eclipses import reserve_now, reserves
from tests.driving import started
from tests.onboard.replaying import feed, own_of, started_on
from tests.reference.estimation import update
from tests.reference.orbits import Linear


@pytest.fixture(scope="module")
def flight():
    return catalog_env.record("cbba", 0, duration=60)


def last_clipped_integral(seed, ends):
    """Let `Onboard` fly `learned` on `paper`, and return the clipped integral of the last 5 s."""
    env = started(seed)
    onboard, costs = started_on([env.snapshot()], "paper", "learned", ends=ends), []
    for _ in range(200):
        costs.append(env.step(onboard.act())[4]["clipped_integral"])
        feed(onboard, env.snapshot())
    return sum(costs[-5:])


@pytest.mark.slow
def test_with_no_end_a_network_does_not_let_its_tracks_go():
    ending, endless = (
        [last_clipped_integral(seed, ends) for seed in range(16)] for ends in (True, False)
    )
    assert np.median(endless) < np.median(ending) / 2


def test_time_left_counts_down_only_with_an_end(flight):
    layout = catalog_env.ObservationLayout.of(catalog_env.Scenario())
    for ends, left in ((False, 0.5), (True, 0)):
        onboard = started_on(flight, "paper", "idle", ends=ends, duration=2)
        for step in (1, 2):
            feed(onboard, flight[step])
        assert (layout.view(onboard.beliefs.observations)["own"]["time_left"] == left).all()
    with pytest.raises(InputError, match="duration has ended"):
        feed(onboard, flight[3])


def test_the_reserve_before_an_eclipse_is_the_same_with_no_end():
    scenario = catalog_env.load_scenario("smallsat", duration=18_000)
    phase, beta = sun_angles(scenario)
    phases = phase - scenario.mean_motion * np.arange(2400) * scenario.time_step
    radius = Linear(scenario).radius
    skies = [
        [*np.cos(beta) * np.array([np.cos(p), np.sin(p)]), np.sin(beta), radius] for p in phases
    ]
    gaps = [reserve_now(scenario, sky) for sky in skies] - reserves(scenario)[:2400]
    assert reserves(scenario).max() > 5
    assert np.abs(gaps).max() < 0.1


def test_a_planner_can_roll_out_past_the_duration(flight):
    onboard = started_on(flight, "paper", "idle", duration=5)
    for step in range(1, 9):
        feed(onboard, flight[step])
    futures = onboard.beliefs.rollouts(2, seed=0)
    np.testing.assert_array_equal(futures.beliefs.means[0, 0], onboard.beliefs.means[0, 0])
    assert [futures.step(np.zeros((2, 2), int))[3].all() for _ in range(5)] == [0, 0, 0, 0, 1]


def test_an_agent_that_hears_no_one_has_a_textbook_filter_of_its_own_catalog(flight):
    first, second = flight[0], flight[1]
    means = first.means + np.array([0, 1])[:, None, None]
    onboard, deaf = Onboard("paper", "cbba"), np.zeros((2, 2), bool)
    onboard.reset(means, first.covariances, *own_of(first), hears=deaf)
    lines = np.full((2, 8, 3), np.nan)
    offset = second.object_states[4, :3] - second.agent_states[1, :3]
    lines[1, 4] = offset / np.linalg.norm(offset)
    with warnings.catch_warnings(action="ignore"):  # The camera points elsewhere.
        onboard.update(*own_of(second), lines, deaf, 1e-6)
    F = Linear(onboard.scenario).F
    x, P = means @ F.T, F @ first.covariances @ F.T + 1e-3 * np.eye(6)
    x[1, 4], P[1, 4] = update(x[1, 4], P[1, 4], second.agent_states[1], lines[1, 4], 1e-6)
    np.testing.assert_allclose(onboard.beliefs.means[0], x, atol=1e-9)
    np.testing.assert_allclose(onboard.beliefs.covariances[0], P, atol=1e-9)
    assert np.isinf(onboard.beliefs.heard_ages[0, 0, 1])


def test_teammates_are_told_of_the_actions_that_were_flown(flight):
    onboard = started_on(flight, "paper", "cbba")
    assert onboard.act().tolist() == onboard.act().tolist() != [5, 8]
    onboard.update(*own_of(flight[1]), flight.measurements[1], actions=[5, 8])
    assert onboard.beliefs.heard_targets[0, 1, 0] == 5


def test_detections_with_no_labels_may_come_in_any_order_and_number():
    crowded = catalog_env.load_scenario("breakup", duration=300)
    flight = catalog_env.record("cbba", 0, crowded)
    onboard = started_on(flight, crowded, "cbba", ends=True)
    for step in range(1, 61):
        moment = flight[step]
        onboard.act()
        padded = [
            np.concatenate([part[:, ::-1], np.nan * part[:, :3]], axis=1)
            for part in (moment.measurements, moment.variances)
        ]
        onboard.update(*own_of(moment), padded[0], variances=padded[1])
    np.testing.assert_allclose(onboard.beliefs.means[0], flight.means[-1], atol=1e-6)


class Counting:
    """A network whose hidden state counts its steps."""

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        state = 0 if state is None else state + 1
        return np.full(len(observation), state % 8), state


class Rota:
    """A function of one observation that has a memory."""

    def reset(self):
        self.calls = 0

    def __call__(self, observation):
        self.calls += 1
        return self.calls % 8


def play_on(onboard, flight, steps):
    chosen = []
    for step in steps:
        chosen.append(onboard.act().tolist())
        feed(onboard, flight[step])
    return chosen, onboard.beliefs.means.tolist()


@pytest.mark.parametrize("policy", ["cbba", "learned", Counting(), Rota(), lambda seen: 3])
def test_a_saved_onboard_goes_on_with_its_policys_memory(flight, policy):
    onboard = started_on(flight, "paper", policy)
    play_on(onboard, flight, range(1, 30))
    state = onboard.clone_state()
    twins = [pickle.loads(pickle.dumps(onboard)), copy.deepcopy(onboard)]
    expected = play_on(onboard, flight, range(30, 61))
    onboard.restore_state(state)
    for other in (onboard, *twins):
        assert play_on(other, flight, range(30, 61)) == expected
    with pytest.raises(InputError, match="another n_objects"):
        Onboard("paper", "idle", n_objects=3).restore_state(state)
    with pytest.raises(InputError, match="but this is idle"):
        Onboard("paper", "idle").restore_state(state)
    with pytest.raises(InputError, match="ends=False"):
        Onboard("paper", policy, ends=True).restore_state(state)


def test_a_policy_from_a_file_is_restored_in_another_process(flight, python, tmp_path):
    (file := tmp_path / "mine.py").write_text("CHOICE = 6\ndef act(seen):\n    return CHOICE\n")
    onboard = started_on(flight, "paper", f"{file}:act")
    (tmp_path / "saved.pkl").write_bytes(pickle.dumps(onboard))
    file.unlink()
    done = python("-c", "import pickle; print(pickle.load(open('saved.pkl', 'rb')).act())")
    assert done.stdout.strip() == "[6 6]"


def changed(array, index, value):
    array = np.array(array)
    array[index] = value
    return array


LINES = np.full((2, 8, 3), np.nan)
CATALOG = {
    "measurements": None,
    "means": np.ones((8, 6)),
    "covariances": np.tile(np.eye(6), (8, 1, 1)),
}
FAULTS = {
    r"agent_states has shape \(3, 6\)": {"agent_states": np.ones((3, 6))},
    "agent_states holds NaN": {"agent_states": np.full((2, 6), np.nan)},
    "rates holds NaN or infinity": {"rates": np.full((2, 3), np.inf)},
    "attitudes has a quaternion of length 2 for agent 0": {"attitudes": np.ones((2, 4))},
    r"measurements has shape \(2, 7, 3\)": {"measurements": LINES[:, :7]},
    "length 50 in agent 1's row 2": {"measurements": changed(LINES, (1, 2), [30, 40, 0])},
    "length 0 in agent 0's row 0": {"measurements": np.zeros((2, 8, 3))},
    "NaN in only a part of agent 1's row 2": {"measurements": changed(LINES, (1, 2, 0), 1)},
    "variances holds -1": {"measurements": changed(LINES, (1, 2), [1, 0, 0]), "variances": -1},
    r"variances has shape \(3,\)": {"variances": np.ones(3)},
    r"hears has shape \(3, 3\)": {"hears": np.ones((3, 3), bool)},
    "actions holds 9": {"actions": [9, 0]},
    "no burn_size": {"burns": np.ones((2, 3))},
    "Give measurements, with NaN": {"measurements": None},
    "but not both": CATALOG | {"measurements": LINES},
    "means holds NaN": CATALOG | {"means": np.full((8, 6), np.nan)},
    r"means has shape \(7, 6\)": CATALOG | {"means": np.ones((7, 6))},
    "covariances of object 5 is not positive definite": CATALOG
    | {"covariances": changed(CATALOG["covariances"], (5, 0, 0), -1)},
    "detected goes with": {"detected": np.ones((2, 8), bool)},
    "detected is": CATALOG | {"detected": np.ones((2, 3), bool)},
}


@pytest.mark.parametrize("cause", FAULTS)
def test_bad_input_is_refused_by_its_name_with_the_catalog_as_it_was(flight, cause):
    onboard = started_on(flight, "paper", "cbba")
    before = onboard.act(), onboard.beliefs.internals.store.memory.tobytes()
    sound = dict(zip(("agent_states", "attitudes", "rates"), own_of(flight[1]), strict=True))
    with pytest.raises(InputError, match=cause):
        onboard.update(**sound | {"measurements": LINES} | FAULTS[cause])
    np.testing.assert_equal(
        (onboard.act(), onboard.beliefs.internals.store.memory.tobytes()), before
    )


def test_a_line_that_its_camera_could_not_have_measured_draws_a_warning(flight):
    onboard = started_on(flight, "paper", "cbba")
    with warnings.catch_warnings(action="error"):
        play_on(onboard, flight, range(1, 60))
    behind = changed(LINES, (1, 2), -flight[60].boresights[1])
    with pytest.warns(UserWarning, match="180° off agent 1's boresight"):
        onboard.update(*own_of(flight[60]), behind)


@pytest.mark.slow
def test_it_stops_when_the_chief_has_come_down(flight):
    with warnings.catch_warnings(action="ignore"):
        onboard = started_on(
            flight, "paper", "idle", dynamics="j2", altitude=1.3e5, ballistic_coefficient=0.5
        )
    while np.linalg.norm(onboard.chief_state[:3]) - 6_378_137 > 1e5:
        onboard.update(*own_of(flight[0]), LINES)
    with pytest.raises(InputError, match="chief has re-entered"):
        onboard.update(*own_of(flight[0]), LINES)


def test_what_cannot_be_done_is_refused_by_name(flight):
    with pytest.raises(InputError, match=r"reset\(\) before act"):
        Onboard("paper", "cbba").act()
    with pytest.raises(InputError, match="takes no filter_fn"):
        Onboard("paper", "cbba", filter_fn=print)
    with pytest.raises(InputError, match=r"failed in act.*ZeroDivision"):
        started_on(flight, "paper", lambda seen: 1 / 0).act()
    unlabelled = Onboard("paper", "cbba", labelled=False)
    start = flight.means[0], flight.covariances[0], *own_of(flight[0])
    with pytest.raises(InputError, match="hears has a link that is down"):
        unlabelled.reset(*start, hears=np.eye(2, dtype=bool))
    unlabelled.reset(*start)
    unlabelled.update(*own_of(flight[1]), [[], []])
    with pytest.raises(InputError, match="need labelled=true"):
        unlabelled.update(*own_of(flight[1]), **CATALOG)
    with pytest.raises(InputError, match="9 detections for agent 0"):
        unlabelled.update(*own_of(flight[1]), np.tile([1.0, 0, 0], (2, 9, 1)))
