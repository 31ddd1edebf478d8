import numpy as np
import pytest
from scipy import stats

import catalog_env
from catalog_env.evaluation.results.statistics import Estimate


@pytest.mark.parametrize("count", [6, 7, 20, 100, 1001])
def test_the_medians_interval_matches_scipy(count):
    values = np.random.default_rng(count).pareto(0.7, count)
    assert Estimate(values).median_ci95 == tuple(stats.quantile_test(values).confidence_interval())


def test_the_medians_interval_holds_where_the_means_does_not():
    blocks = [Estimate(values) for values in np.random.default_rng(0).pareto(1.1, (400, 100))]
    median, mean = 2 ** (1 / 1.1) - 1, 1 / (1.1 - 1)
    assert np.mean([b.median_ci95[0] <= median <= b.median_ci95[1] for b in blocks]) > 0.93
    assert np.mean([abs(b.mean - mean) <= b.ci95 for b in blocks]) < 0.6


def test_nees_is_shown_and_saved_as_a_median():
    results = catalog_env.evaluate("cbba", 21)
    values = np.sort(results[0]["nees"].values)
    assert f"{values[10]:.2f} ({values[5]:.2f} to {values[15]:.2f})" in f"{results:all}"
    saved = results.to_dict()["results"][0]["nees"]
    assert (saved["median"], saved["median_ci95"]) == (values[10], [values[5], values[15]])
    assert saved["mean"] == pytest.approx(values.mean())
