import matplotlib
import numpy as np
import pytest

import catalog_env
from catalog_env import InputError, baselines
from catalog_env.evaluation.results.frontier import frontier_figure


def test_each_point_of_a_grid_is_the_evaluation_of_that_point():
    results = catalog_env.sweep(baselines.CBBA(depth=2), {"alpha": [1, 9], "n_objects": [3, 5]}, 4)
    (alone,) = catalog_env.evaluate("cbba:depth=2,alpha=9", 4, n_objects=3)
    assert len(results) == 4
    np.testing.assert_array_equal(
        results[f"{alone.policy} @ n_objects=3"]["fuel"].values, alone["fuel"].values
    )


def test_a_shared_name_is_the_policys_unless_it_says_scenario():
    (entry,) = catalog_env.sweep("glide", {"fuel_weight": [2], "scenario.fuel_weight": [3]}, 1)
    assert (entry.parameters["fuel_weight"], entry.overrides) == (2, {"fuel_weight": 3})


def test_a_users_function_is_swept_over_its_keywords():
    def stare(observation, track=0):
        return track

    looking, coasting = catalog_env.sweep(stare, {"track": [1, 8]}, 2)
    assert (looking.label, coasting["fuel"].mean) == ("stare:track=1", 0)


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({"dept": [1]}, "Did you mean 'depth'"),
        ({"depth": 3}, "needs a list"),
        ({"depth": [1, 0]}, "depth is 0"),
    ],
)
def test_a_bad_grid_is_refused(grid, message):
    with pytest.raises(InputError, match=message):
        catalog_env.sweep("cbba", grid, 10**7)


def test_the_frontier_has_each_mean_with_its_interval_on_both_axes():
    results = catalog_env.sweep("hysteresis", {"dwell": [1, 5, 9]}, 8)
    line, _, (across, upright) = frontier_figure(results.entries).axes[0].containers[0]
    for k, entry in enumerate(results):
        fuel, clipped = entry["fuel"], entry["clipped_integral"]
        assert tuple(line.get_xydata()[k]) == (fuel.mean, clipped.mean)
        assert np.ptp(across.get_segments()[k][:, 0]) == pytest.approx(2 * fuel.ci95)
        assert np.ptp(upright.get_segments()[k][:, 1]) == pytest.approx(2 * clipped.ci95)


def test_names_stay_text_in_a_plot(tmp_path):
    policy = baselines.Idle()
    policy.name = "_a $x^$ <b>"
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        catalog_env.evaluate(policy, 1, name="$\\bad{$").plot(tmp_path / "f.svg")
    assert "_a $x^$ &lt;b&gt;" in (tmp_path / "f.svg").read_text()
    assert "$\\bad{$" in (tmp_path / "f.svg").read_text()
