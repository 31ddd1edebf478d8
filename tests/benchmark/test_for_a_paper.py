"""The published leaderboard, LaTeX tables, paired differences, and curves over checkpoints."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import catalog_env
from catalog_env import InputError, Scores, baselines
from catalog_env.benchmark.cards import SEED
from catalog_env.scenario.tasks import SUITES

WEIGHTS = Path(baselines.__path__[0], "weights")


def quick(policies, episodes=32):
    return catalog_env.score(policies, "paper", suite=2, episodes=episodes)


@pytest.fixture(scope="module")
def board():
    return catalog_env.leaderboard()


@pytest.mark.slow
@pytest.mark.parametrize("task", SUITES[2])
def test_the_first_published_episodes_are_those_that_the_shipped_rivals_play(board, task):
    rows = {"greedy, all weights": "greedy_all", "round_robin, tuned": "round_robin"}
    policies = [baselines.tuned(name)[task] for name in rows.values()]
    today = catalog_env.evaluate(policies, 8, SEED, SUITES[2][task].preset)
    for label, result in zip(rows, today, strict=True):
        published = board[label].results[task]["return"].values[:8]
        # Another processor rounds otherwise, and a long episode can then take another course.
        assert np.isclose(result["return"].values, published, rtol=1e-3).sum() >= 4


def test_selecting_tasks_gives_the_totals_of_those_tasks(board):
    chosen = board.select("learned, all runs", "greedy, tuned", tasks=["swarm", "paper"])
    assert [card.policy for card in chosen] == ["learned, all runs", "greedy, tuned"]
    assert chosen.total_name == "total of 2 of 6"
    for card in chosen:
        scores = [board[card.policy].scores[task].value for task in ("paper", "swarm")]
        assert card.total.value == pytest.approx(stats.gmean(scores))
    with pytest.raises(InputError, match="must be among paper, swarm"):
        board.select(tasks="swarm-v1")


def test_a_difference_is_paired_by_episode():
    scores = quick(["hysteresis:dwell=1.5,exclusive=true", "cbba"], episodes=400)
    unit, a, b = (
        r["return"].values for r in (scores.units["paper"], *(c.results["paper"] for c in scores))
    )
    expected = stats.bootstrap(
        (unit, a, b),
        lambda u, a, b, axis: u.mean(axis) / a.mean(axis) - u.mean(axis) / b.mean(axis),
        paired=True,
        method="percentile",
        random_state=0,
    ).confidence_interval
    found = scores.difference(0, 1)
    assert found["paper"].value == pytest.approx(scores[0].total.value - scores[1].total.value)
    assert found["paper"][1:] == pytest.approx(expected, abs=0.004)
    assert found["total"] == found["paper"]


def test_a_policy_does_not_differ_from_its_twin():
    assert quick({"a": "cbba", "b": "cbba"}).difference("a", "b")["paper"] == (0, 0, 0)


def test_a_difference_includes_the_spread_of_training_runs():
    runs = [f"hysteresis:dwell={dwell}" for dwell in (1, 3, 9)]
    scores = quick({"runs": runs, "idle": "idle"})
    logs = np.log([run.total.value for run in scores["runs"].runs])
    reach = scores["runs"].total.value * stats.t.ppf(1 - 0.025 / 2, 2) * stats.sem(logs)
    found = scores.difference("runs", "idle")["paper"]
    assert reach < found.high - found.value < 1.05 * reach


def test_a_difference_is_refused_where_it_has_no_meaning(tmp_path):
    scores = quick(["cbba", "idle"])
    with pytest.raises(InputError, match="given twice"):
        scores.difference("cbba", 0)
    scores.save(tmp_path / "scores.csv")
    with pytest.raises(InputError, match="cannot be paired"):
        Scores.load(tmp_path / "scores.csv").difference(0, 1)


def test_labels_stay_text_in_latex(tmp_path):
    label = "[x] \\input{a} 50% $y_1^2$ & #3 ~ <b>--\n*"
    scores = quick({label: "cbba", "two": ["idle", "random"]})
    text = scores.to_latex(tmp_path / "table.tex")
    assert (tmp_path / "table.tex").read_text("utf-8") == text
    row = text.splitlines()[4]
    assert row.startswith(
        r"{[}x] \textbackslash{}input\{a\} 50\% \$y\_1\textasciicircum{}2\$ \& \#3 "
        r"\textasciitilde{} \textless{}b\textgreater{}-{}- {*} & 1 & "
    )
    value, low, high = scores[0].total
    assert f"${value:.2f}_{{{low:.2f}}}^{{{high:.2f}}}$" in row
    assert f"${value:.2f}$" in scores.to_latex(intervals=False)
    assert "Not the official score" in text


def test_latex_has_greek_letters_as_mathematics_and_no_total_of_one_task():
    lines = quick({"TD(λ), Δ ω": "idle"}).to_latex().splitlines()
    assert lines[2] == r"Policy & Runs & paper \\"
    assert lines[4].startswith(r"TD($\lambda$), $\Delta$ $\omega$ & 1 & ")


def test_a_merge_warns_before_it_pools_a_users_runs_with_a_published_row(board):
    ours = board.select("MAPPO, 2M", tasks="paper")
    mine = catalog_env.score({"MAPPO, 2M": "idle"}, "paper", suite=2)
    with pytest.warns(UserWarning, match="'MAPPO, 2M' is the label of a published row"):
        mine.merge(ours)
    assert len(ours.merge(ours)["MAPPO, 2M"].runs) == 3
    with pytest.raises(KeyError, match="Did you mean 'MAPPO, 2M'"):
        board.select("MAPPO 2M")


def test_latex_says_where_a_row_has_no_score_and_which_rows_apply_torque(board):
    row = board.select("glide, tuned").to_latex(intervals=False).splitlines()[4]
    assert re.fullmatch(r"glide, tuned \(torque\) & 1 (& \S+ ){3}& cannot play .* & none \\\\", row)


@pytest.fixture
def checkpoints(tmp_path):
    files = {"0/s-2000000": "paper", "0/s-500000": "general", "1/s-500000": "swarm"}
    for name, weights in files.items():
        (path := tmp_path / f"paper/seed{name}.npz").parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(next(WEIGHTS.glob(f"{weights}.*npz")), path)
    (tmp_path / "paper/seed0/s-best.npz").touch()
    return f"{tmp_path}/{{task}}/seed*/s-{{steps}}.npz"


def test_checkpoints_are_scored_by_their_steps_and_drawn_as_a_curve(checkpoints, tmp_path):
    scores = quick({"_my $x$": checkpoints, "rival": "cbba"})
    assert [card.policy for card in scores] == ["_my $x$ @ 500000", "_my $x$ @ 2000000", "rival"]
    assert [len(card.runs) for card in scores] == [2, 1, 1]
    scores.save(tmp_path / "curves.csv")
    with pytest.warns(UserWarning, match="on paper are over 1 to 2 runs"):
        figure = Scores.load(tmp_path / "curves.csv").plot_curves(tmp_path / "curves.png")
    _, curve, level = figure.axes[0].lines
    values = [card.total.value for card in scores]
    np.testing.assert_allclose(curve.get_xydata(), [[0.5, values[0]], [2, values[1]]])
    assert level.get_ydata()[0] == pytest.approx(values[2])
    assert len(figure.legends[0].texts) == 2


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        (lambda path: path.replace(".npz", ".pt"), "No file matches"),
        (lambda path: path.replace("s-", "*"), "with no . next to it"),
        (lambda path: [path], "a label's whole value"),
    ],
)
def test_a_wrong_path_of_checkpoints_is_refused(checkpoints, wrong, message):
    with pytest.raises(InputError, match=message):
        quick({"mine": wrong(checkpoints)})


def test_the_published_curves_are_of_the_rows_from_nothing_and_merge_with_a_users(board):
    curves = catalog_env.leaderboard(curves=True)
    rows = {card.policy for card in board if re.search(r", \d+M$", card.policy)}
    assert {card.policy.partition(" @ ")[0] for card in curves} == rows
    for row in rows:
        cards = [board[row], *curves.select(row)]
        assert [len(card.runs) for card in cards] == [3] * 11
        # The last checkpoint is the network that was scored, on the first of the same episodes.
        for task in SUITES[2]:
            last, whole = (card.results[task]["return"].values for card in (cards[-1], cards[0]))
            assert np.isclose(last, whole[:32], rtol=1e-3).sum() >= 8
    merged = quick("cbba").merge(curves.select("MAPPO, 2M", tasks="paper"))
    assert len(merged.plot_curves().legends[0].texts) == 2


def test_a_curve_needs_checkpoints(board):
    with pytest.raises(InputError, match="no checkpoints"):
        board.plot_curves()
