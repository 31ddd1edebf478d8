"""The worked design trade: its rule for the threshold, its verdicts, and its page's answer."""

import math
import re
import runpy
from types import SimpleNamespace

import numpy as np
import pytest

import catalog_env
from catalog_env.evaluation.results.policy_results import PolicyResult
from catalog_env.evaluation.results.statistics import Estimate
from tests.reference.estimation import entropy
from tools.figures.pages import ROOT

example = SimpleNamespace(**runpy.run_path(str(ROOT / "examples/design_trade.py")))
SIDEREAL_DAY = 86_164.1  # [s]


def test_the_threshold_is_the_entropy_of_a_round_track_with_that_error():
    variances = np.repeat([1, (math.tau / SIDEREAL_DAY) ** 2], 3) * 20**2 / 3
    assert example.threshold_for(20) == pytest.approx(entropy(np.diag(variances)), abs=1e-3)


@pytest.mark.parametrize("error", [10, 20])
def test_four_inspectors_hold_about_the_error_that_the_threshold_stands_for(error):
    threshold = example.threshold_for(error)
    (result,) = catalog_env.evaluate("cbba", 8, scenario="geo", entropy_threshold=threshold)
    assert 0.65 * error < result["position_error"].mean < 1.1 * error


def test_a_stopped_day_fails_the_requirement():
    def result(n_stopped):
        errors = Estimate(np.arange(1.0, 41 - n_stopped))
        stopped = dict.fromkeys(range(n_stopped), "")
        return PolicyResult("cbba", {}, "target", {}, {"worst_error": errors}, stopped=stopped)

    assert [example.error_on_most_days(result(count)) for count in (0, 2, 3)] == [38, 38, math.inf]


@pytest.mark.slow
def test_a_few_days_agree_with_the_page_but_cannot_decide():
    verdict = example.judge(4, 12.0, choosing_days=8, days=16)
    page = (ROOT / "docs/reference/design-trade.md").read_text("utf-8")
    threshold, error = re.search(r"^\| 4 \| 12° \| (\S+) \| (\S+)", page, re.MULTILINE).groups()
    assert verdict.threshold == pytest.approx(float(threshold), abs=5)
    assert np.median(verdict.result["worst_error"].values) < float(error)
    # If all of n days succeed, the exact interval starts at 0.025^(1/n).
    assert verdict.interval == pytest.approx((0.025 ** (1 / 16), 1))
    assert verdict.meets == "undecided"
