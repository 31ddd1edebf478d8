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


def test_any_metric_is_plotted_along_the_swept_number_with_a_line_for_each_other_setting():
    results = catalog_env.sweep(
        "cbba", {"n_objects": [3, 5], "n_agents": [3, 1, 2]}, 4, duration=40
    )
    (axes,) = results.plot(metric="worst_error").axes
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("n_agents", "worst error [m]")
    for count, drawn in zip((3, 5), axes.containers, strict=True):
        line, _, (_, upright) = drawn
        assert drawn.get_label() == f"cbba, n_objects={count}"
        for k, team in enumerate((1, 2, 3)):
            error = results[f"cbba @ n_objects={count},n_agents={team}"]["worst_error"]
            assert tuple(line.get_xydata()[k]) == (team, error.mean)
            assert np.ptp(upright.get_segments()[k][:, 1]) == pytest.approx(2 * error.ci95)


def test_one_metric_is_plotted_against_another_and_nees_as_its_median():
    results = catalog_env.sweep("hysteresis", {"dwell": [1, 9]}, 8, duration=40)
    line = results.plot(metric="nees", against="longest_gap").axes[0].containers[0][0]
    expected = [[entry["longest_gap"].mean, np.median(entry["nees"].values)] for entry in results]
    assert line.get_xydata().tolist() == expected


@pytest.mark.parametrize(
    ("axes", "message"),
    [
        ({"metric": "worst_eror"}, "Did you mean 'worst_error'"),
        ({"metric": "fuel", "against": "dwel"}, "Did you mean 'dwell'"),
        ({"against": "exclusive"}, "neither a metric of these results nor a number"),
    ],
)
def test_an_unknown_axis_is_refused(axes, message):
    results = catalog_env.sweep("hysteresis", {"dwell": [1, 9]}, 1, duration=2)
    with pytest.raises(InputError, match=message):
        results.plot(**axes)


def test_the_command_line_plots_any_metric(cli, refused, tmp_path):
    command = ["sweep", "cbba", "--over", "n_agents=1,2", "--episodes", 2, "--set", "duration=9"]
    cli(*command, "--plot", "gap.svg", "--metric", "longest_gap", "--against", "fuel")
    assert "longest gap [s]" in (tmp_path / "gap.svg").read_text("utf-8")
    assert "needs --plot" in refused(*command, "--metric", "longest_gap")
