"""Scores over training runs: labels, patterns, intervals, and one policy's faults."""

import json
import warnings

import numpy as np
import pytest
from scipy import stats

import catalog_env
from catalog_env import InputError, Results, Scores
from catalog_env.benchmark.intervals import Ratio, over_runs, over_tasks
from tools.figures.runs import coverage

RUNS = [f"hysteresis:dwell={dwell}" for dwell in (1, 2, 5)]


def score(policies, tasks="paper", **options):
    return catalog_env.score(policies, tasks, **{"episodes": 8} | options)


class Stare(catalog_env.Policy):
    def __init__(self, track=0):
        self.track = track

    def act(self, beliefs):
        return np.full(beliefs.targets.shape, self.track)


def test_with_exact_runs_the_interval_is_students_on_logarithms():
    logs = np.log([0.066, 0.106, 0.063])
    expected = stats.ttest_1samp(logs, 0).confidence_interval(0.975)
    runs = [Ratio(value, value, value) for value in np.exp(logs)]
    assert np.log(over_runs(runs)) == pytest.approx([logs.mean(), *expected])
    assert over_tasks([runs, runs]) == pytest.approx(over_runs(runs))


def test_runs_that_are_alike_keep_the_spread_between_episodes():
    assert over_runs([Ratio(2, 1.5, 2.2)] * 10) == pytest.approx((2, 1.5, 2.2))


@pytest.mark.slow
@pytest.mark.parametrize("between_runs", [0.02, 0.3])
def test_intervals_over_runs_hold_nine_times_in_ten(between_runs):
    rng = np.random.default_rng(1)
    reference = -rng.lognormal(0, 0.4, 2000)
    skill = np.exp(between_runs * stats.norm.ppf((np.arange(8) + 0.5) / 8))
    pool = reference * skill[:, None] * rng.lognormal(0, 0.3, 2000)
    assert coverage(reference, pool, episodes=64, blocks=100, draws=4).min() >= 0.9


def test_a_label_gets_one_card_over_its_runs():
    scores, apart = score({"mine": RUNS, "rival": "idle"}), score(RUNS)
    mine, totals = scores["mine"], [card.total for card in apart]
    assert [card.policy for card in scores] == ["mine", "rival"]
    assert [run.total for run in mine.runs] == totals
    assert mine.total.value == pytest.approx(stats.gmean([total.value for total in totals]))
    assert mine.total.low < min(totals).value < max(totals).value < mine.total.high
    means = [card.results["paper"]["fuel"].mean for card in apart]
    fuel = mine.results["paper"]["fuel"]
    assert fuel.mean == pytest.approx(np.mean(means))
    for estimate in (fuel, scores.cbba["paper"]["fuel"] - fuel):
        assert estimate.ci95 > stats.t.ppf(0.975, 2) * stats.sem(means)


def test_the_plot_shows_each_run_and_that_it_is_not_official():
    from catalog_env.benchmark.plot import score_figure

    scores = score({"mine": RUNS})
    (axes,) = score_figure(scores).axes
    dots = [line.get_ydata()[0] for line in axes.lines if line.get_marker() == "."]
    assert dots == [run.total.value for run in scores[0].runs]
    assert "Not the official score" in axes.get_title()


def test_equal_labels_are_told_apart(tmp_path):
    scores = score([Stare(0), Stare(8)])
    results = catalog_env.evaluate([Stare(0), Stare(8)], 2)
    for name in ("r.csv", "r.json"):
        results.save(tmp_path / name)
        assert Results.load(tmp_path / name)["Stare #2"]["fuel"].mean == 0
    assert scores["Stare #2"].results["paper"]["fuel"].mean == 0
    for both in (scores, results):
        with pytest.raises(KeyError, match="'Stare #1' or 'Stare #2'"):
            both["Stare"]
    assert catalog_env.evaluate(["idle", "idle"], 2)["idle"].policy == "idle"


@pytest.mark.parametrize("error", [KeyError, SystemExit])
@pytest.mark.parametrize("method", ["check", "reset", "act", "statistics"])
def test_one_policys_error_spares_the_others(method, error):
    def fail(*_):
        raise error("oops")

    broken = type("Broken", (Stare,), {method: fail})()
    scores = score({"broken": broken, "partly": ["idle", broken], "sound": "idle"})
    assert [card.total for card in scores] == [None, None, score("idle")[0].total]
    assert "oops" in scores["broken"].cannot_play["paper"]


def test_each_task_may_have_its_own_policy():
    each = {"paper": RUNS[0], "swarm": "idle"}
    scores = score({"a": each, "b": each | {"swarm": "gone.zip"}, "c": [RUNS[0]]}, each, episodes=2)
    assert scores["a"].scores["paper"] == scores["b"].scores["paper"] == scores["c"].scores["paper"]
    assert scores["a"].results["swarm"]["fuel"].mean == 0
    assert "gone.zip" in scores["b"].cannot_play["swarm"]


@pytest.fixture
def folders(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for task, seeds in (("paper", (1, 2, 10)), ("swarm", (2,))):
        for seed in seeds:
            (folder := tmp_path / f"lr=[1]/{task}/seed{seed}").mkdir(parents=True)
            (folder / "p.py").write_text(f"def act(observation, shift=0): return {seed % 7}+shift")


def test_a_path_may_hold_the_task_and_stars(folders):
    with pytest.warns(UserWarning, match="On task swarm: mine has 1 of its 3 runs"):
        (card,) = score(
            {"mine": "lr=[1]/{task}/seed*/p.py:act:shift=1"}, ["paper", "swarm"], episodes=2
        )
    assert [run.policy.split("/")[2] for run in card.runs] == ["seed1", "seed2", "seed10"]
    assert card.runs[2].scores["paper"] == score(Stare(4), episodes=2)[0].scores["paper"]
    assert card.total.value == pytest.approx(stats.gmean([s.value for s in card.scores.values()]))


def test_the_command_labels_runs_logs_progress_and_merges(folders, cli):
    pattern, quick = "lr=[1]/{task}/seed*/p.py", ["--task", "paper", "--episodes", 2, "--seed", 5]
    done = cli("score", pattern, f"a={RUNS[0]}", f"a={RUNS[1]}", *quick, "--out", "s.csv")
    assert "Playing paper: a, run 2 of 2" in done.stderr
    assert "Not the official score: 2 episodes from seed 5" in done.stdout
    score({"a": RUNS[2]}, episodes=2, seed=5).save("t.json")
    merged = json.loads(cli("score", "--merge", "s.csv", "t.json", "--json").stdout)
    assert [(c["policy"], len(c["runs"])) for c in merged["scores"]] == [(pattern, 3), ("a", 3)]


def test_an_observation_function_is_for_the_users_policies_alone(tmp_path):
    def entropies(beliefs):
        return beliefs.entropies

    scores = score([np.argmax, "ppo"], observation_fn=entropies)
    plain = catalog_env.evaluate(np.argmax, 8, scores.seed, observation_fn=entropies)[0]
    assert scores[0].results["paper"]["return"].mean == plain["return"].mean
    assert scores[1].total == score("ppo")[0].total
    for name in ("s.json", "s.csv"):
        scores.save(tmp_path / name)
        assert [card.observation_fn for card in Scores.load(tmp_path / name)] == ["entropies", None]


def test_a_warning_names_its_task():
    class Grumbling(Stare):
        def check(self, scenario):
            warnings.warn("Hm.", RuntimeWarning, stacklevel=1)

    with pytest.warns(RuntimeWarning) as caught:
        score(Grumbling(), ["paper", "swarm"], episodes=2)
    assert [str(w.message) for w in caught] == ["On task paper: Hm.", "On task swarm: Hm."]


def test_a_run_given_twice_draws_a_warning():
    with pytest.warns(UserWarning, match="play exactly alike"):
        score({"mine": ["idle", "idle"]})


def test_a_long_evaluation_writes_lines_to_a_log(monkeypatch, capsys):
    monkeypatch.setattr("catalog_env.evaluation.progress.PAUSE", 0)
    catalog_env.evaluate("idle", 8, progress=True)
    assert 15 <= capsys.readouterr().err.count("% of 8 episodes\n") <= 20


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"policies": {}}, "policies is empty"),
        ({"policies": {"a": []}}, "list of runs is empty"),
        ({"policies": {3: "idle"}}, "label is 3"),
        ({"policies": {"a": {"papr": "idle"}}}, "Did you mean 'paper'"),
        ({"policies": {"a": {"swarm": "idle"}}}, "no policy for paper"),
        ({"policies": "none/{task}/*.zip"}, "No file matches"),
        ({"episodes": 1}, "episodes is 1"),
        ({"seed": -1}, "seed is -1"),
        ({"observation_fn": 3}, "must be a function"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        score(**{"policies": "idle"} | options)
