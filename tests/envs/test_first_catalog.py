"""Starting from a user's own means and covariances."""

import numpy as np
import pytest

import catalog_env
from catalog_env import InputError, Scenario
from catalog_env.scenario.files import scenario_text
from tests.driving import assert_identical, started, started_batch

ROOTS = np.random.default_rng(0).normal(size=(3, 6, 6)) * np.repeat([30, 0.01], 3)[:, None]
OWN = ROOTS @ ROOTS.swapaxes(1, 2)
THREE = {"n_objects": 3, "object_names": ["A", "B", "C"]}


def test_first_errors_are_drawn_from_each_objects_own_covariance():
    start = started_batch(4000, initial_covariances=OWN, initial_error=True, **THREE).snapshot()
    np.testing.assert_allclose(start.covariances[7, 1], OWN)
    errors = start.means[:, 0] - start.object_states
    whitened = np.linalg.solve(np.linalg.cholesky(OWN), errors[..., None])[..., 0]
    for own in whitened.swapaxes(0, 1):
        np.testing.assert_allclose(own.T @ own / 4000, np.eye(6), atol=0.08)


def test_a_reset_gives_every_agent_the_catalog_for_that_episode_and_leaves_the_truth():
    env = started(1, packet_loss=0.5, **THREE)
    usual = env.snapshot()
    means = usual.object_states + 1
    env.reset(seed=1, options={"means": means, "covariances": OWN})
    start = env.snapshot()
    np.testing.assert_array_equal(start.object_states, usual.object_states)
    np.testing.assert_array_equal(start.means, [means, means])
    np.testing.assert_allclose(start.covariances, [OWN, OWN])
    expected = 3 * (1 + np.log(2 * np.pi)) + np.linalg.slogdet(OWN)[1]
    np.testing.assert_allclose(start.entropies[1], expected)
    env.reset(seed=1)
    assert_identical(env.snapshot(), usual)


def test_each_world_may_have_its_own_catalog_in_a_partial_reset():
    envs = started_batch(3, **THREE)
    before = envs.snapshot()
    each = OWN * np.array([1, 2, 3])[:, None, None, None]
    envs.reset(options={"covariances": each, "reset_mask": np.array([True, False, True])})
    expected = [each[0], before.covariances[1, 0], each[2]]
    np.testing.assert_allclose(envs.snapshot().covariances[:, 0], expected)


def test_teammates_and_unknown_objects_need_no_rows():
    team = started(initial_covariances=OWN, track_teammates=True, **THREE).snapshot()
    np.testing.assert_allclose(team.covariances[0, 2], OWN[2])
    np.testing.assert_allclose(np.diag(team.covariances[0, 3]), [10] * 3 + [1e-3] * 3)
    for rows in (OWN, OWN[:2]):
        env = started(start={"covariances": rows}, labelled=False, n_unknown=1, **THREE)
        np.testing.assert_allclose(env.snapshot().covariances[0, :2], OWN[:2])
        assert env.snapshot().confirmed[0].sum() == 2


def test_means_that_are_unrelated_to_random_objects_draw_a_warning():
    with pytest.warns(UserWarning, match="give object_states too"):
        started(start={"means": np.full((8, 6), 5000.0)})


def test_covariances_are_kept_by_scenario_files_and_results(tmp_path):
    scenario = Scenario(initial_covariances=OWN, duration=2, **THREE)
    (path := tmp_path / "paper.toml").write_text(scenario_text(scenario), "utf-8")
    assert catalog_env.load_scenario(path) == scenario
    catalog_env.evaluate("idle", 1, scenario=scenario).save(tmp_path / "results.json")
    assert catalog_env.load_scenario(tmp_path / "results.json") == scenario


def with_second(matrix):
    return [OWN[0], matrix, OWN[2]]


FAULTS = {
    r"object 1 \(B\) has shape \(5, 5\)": with_second(np.eye(5)),
    r"object 1 \(B\) is not symmetric": with_second(np.eye(6) + np.eye(6, k=1) / 10),
    r"object 1 \(B\) is not positive definite": with_second(2 * np.ones((6, 6)) - np.eye(6)),
    r"object 1 \(B\) holds NaN": with_second(np.eye(6) * np.nan),
    r"object 1 \(B\) has a variance of 1e\+20": with_second(np.eye(6) * 1e20),
    "for every object, is not positive definite": np.zeros((6, 6)),
    "lists 2 matrices, but must be one 6×6 matrix, or 3": OWN[:2],
    "must be one 6×6 matrix": np.ones(6),
    r"has shape \(3, 6\)": np.ones((3, 6)),
}


@pytest.mark.parametrize("cause", FAULTS)
def test_a_faulty_covariance_is_refused_by_its_objects_name_and_changes_nothing(cause):
    with pytest.raises(InputError, match=f"initial_covariances.*{cause}"):
        Scenario(initial_covariances=FAULTS[cause], **THREE)
    env = started(**THREE)
    env.step([0, 1])
    before = env.snapshot()
    with pytest.raises(InputError, match=cause):
        env.reset(seed=5, options={"covariances": FAULTS[cause], "means": np.zeros((3, 6))})
    assert_identical(env.snapshot(), before)
