import csv
import json

import numpy as np
import pytest
from scipy import stats

import catalog_env
from catalog_env import InputError
from catalog_env.benchmark.cards import card_of
from catalog_env.evaluation.results.policy_results import PolicyResult
from catalog_env.evaluation.results.statistics import estimates
from catalog_env.scenario.tasks import SUITES


@pytest.fixture
def few_episodes(monkeypatch):
    for name, task in SUITES[1].items():
        monkeypatch.setitem(SUITES[1], name, task._replace(episodes=8))


def costing(costs):
    return PolicyResult("p", {}, "target", {}, estimates({"return": -costs}))


def test_intervals_are_those_of_scipys_paired_bootstrap_and_the_total_is_the_geometric_mean():
    random = np.random.default_rng(0)
    theirs = random.lognormal(size=(2, 200))
    ours = theirs * random.lognormal(0, 0.3, (2, 200)) / [[2], [8]]
    cbba, own = ({"paper": costing(a), "swarm": costing(b)} for a, b in (theirs, ours))
    card, ratios = card_of("p", own, cbba), theirs.mean(axis=1) / ours.mean(axis=1)
    expected = stats.bootstrap(
        (theirs[0], ours[0]),
        lambda a, b, axis: a.mean(axis) / b.mean(axis),
        paired=True,
        method="percentile",
        random_state=random,
    )
    assert card.scores["paper"] == pytest.approx(
        (ratios[0], *expected.confidence_interval), rel=0.01
    )
    assert card.total.value == pytest.approx(stats.gmean(ratios))
    # The tasks are independent, so the widths of their logarithms add in quadrature.
    widths = [np.log(score.high / score.low) for score in card.scores.values()]
    assert np.log(card.total.high / card.total.low) == pytest.approx(
        np.hypot(*widths) / 2, rel=0.08
    )


def test_a_score_is_cbbas_cost_over_the_policys(few_episodes):
    scores = catalog_env.score(["cbba", "hysteresis:dwell=2"], "paper")
    cbba, other = catalog_env.evaluate(["cbba", "hysteresis:dwell=2"], 8, scores.seed)
    assert scores["cbba"].total == (1, 1, 1)
    assert scores[1].scores["paper"].value == cbba["return"].mean / other["return"].mean
    assert "total of 1 of 5" in str(scores)


def test_a_task_that_a_policy_cannot_play_is_shown_and_leaves_no_total(few_episodes, tmp_path):
    def sized(observation):
        return int(observation.reshape(159)[8] > 0)

    sized.__name__ = "=1+$x"
    scores = catalog_env.score(["ppo", sized, "idle"], ["breakup", "paper"])
    for card, reason in zip(scores, ("labelled=true", "cannot reshape"), strict=False):
        assert (list(card.scores), card.total) == (["paper"], None)
        assert reason in card.cannot_play["breakup"]
    assert 0 < scores["idle"].total.value < 0.2
    assert str(scores).count("none, as it cannot play") == 2
    for name in ("s.csv", "s.json"):
        scores.save(tmp_path / name)
    scores.plot(tmp_path / "s.png")
    saved = json.loads((tmp_path / "s.json").read_text())["scores"]
    assert (saved[0]["total"], saved[0]["tasks"]["breakup"]["score"]) == (None, None)
    with open(tmp_path / "s.csv", encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["score"] != "" for row in rows] == [True, False, False] * 2 + [True] * 3
    assert rows[3]["policy"] == "'=1+$x"
    assert float(rows[-1]["score"]) == saved[2]["total"]["score"] == scores[2].total.value


def test_an_action_mode_is_for_the_policies_that_name_none(few_episodes):
    scores = catalog_env.score([lambda _: [0, 0, 0], "cbba:depth=2"], "paper", action_mode="torque")
    assert [card.results["paper"].action_mode for card in scores] == ["torque", "target"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tasks": "swam"}, "Did you mean 'swarm'"),
        ({"tasks": "smallsat"}, "The tasks are paper"),
        ({"tasks": []}, "tasks is empty"),
        ({"tasks": 3}, "Unknown task 3"),
        ({"policies": []}, "policies is empty"),
        ({"policies": "cbaa"}, "Did you mean 'cbba'"),
        ({"action_mode": "thrust"}, "action_mode is 'thrust'"),
        ({"workers": 0}, "workers is 0"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        catalog_env.score(**{"policies": "idle"} | options)


def test_the_command_prints_only_json_and_saves_the_same(cli, tmp_path):
    done = cli(
        "score", "hysteresis", "--task", "paper", "--json", "--out", "s.json", "--plot", "s.svg"
    )
    printed = json.loads(done.stdout)
    assert printed == json.loads((tmp_path / "s.json").read_text())
    assert len(printed["scores"][0]["tasks"]["paper"]["returns"]) == 1000
    assert "<svg" in (tmp_path / "s.svg").read_text()
