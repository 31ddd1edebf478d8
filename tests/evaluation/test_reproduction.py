import re

import numpy as np
import pytest

from catalog_env import Results, Scenario
from catalog_env._support.files.outputs import staged
from catalog_env.evaluation.reproduction import verdicts
from catalog_env.evaluation.reproduction.studies import Tuning
from catalog_env.evaluation.reproduction.verdicts import FAILS, HOLDS, INCONCLUSIVE
from catalog_env.evaluation.results.policy_results import PolicyResult
from catalog_env.evaluation.results.statistics import Estimate

SIGNS = np.resize([1.0, -1.0], 100)


def point(fuel, clipped, wobble=0.01, **parameters):
    """Return a result with exact means, and a large common noise that only pairing removes."""
    common, own = 5 * np.repeat([1, -1], 50), wobble * SIGNS
    metrics = {"fuel": fuel + common + own, "clipped_integral": clipped + 100 * (common + own)}
    metrics["return"] = -metrics["fuel"]
    estimates = {name: Estimate(values) for name, values in metrics.items()}
    return PolicyResult(str(parameters), parameters, "target", {}, estimates)


def study(name, *rows):
    entries = tuple(point(*row[1:], **{name: row[0]}) for row in rows)
    return Results(Scenario(), 0, 100, entries)


@pytest.mark.parametrize(
    ("deeper", "outcome"),
    [
        ((20, 1000, 0.5), HOLDS),
        ((19, 1000, 0.5), HOLDS),
        ((16, 1000, 0.5), FAILS),
        ((20, 1000, 30), INCONCLUSIVE),
    ],
)
def test_no_effect_needs_every_interval_inside_the_margin(deeper, outcome):
    assert (
        verdicts.depth_has_no_effect(study("depth", (1, 20, 1000), (2, *deeper))).outcome == outcome
    )


@pytest.mark.parametrize(
    ("fuel", "last", "outcomes"), [(25, 3000, (HOLDS, HOLDS)), (35, 1000, (FAILS, FAILS))]
)
def test_the_discounts_claims(fuel, last, outcomes):
    results = study("discount", (0, 30, 1000), (0.01, fuel, 1000), (0.1, 22, 1000), (1, 22, last))
    assert verdicts.fuel_falls_with_discount(results).outcome == outcomes[0]
    assert verdicts.cost_rises_past_discount(results).outcome == outcomes[1]


@pytest.mark.parametrize(("middle", "knee"), [((21, 1100), HOLDS), ((29, 1900), FAILS)])
def test_a_knee_is_an_l_shape(middle, knee):
    results = study("alpha", (0.001, 20, 2000), (0.1, *middle), (100, 30, 1000))
    assert [verdict.outcome for verdict in verdicts.alpha_claims(results)] == [HOLDS, knee]


@pytest.mark.parametrize(
    ("cbba", "below", "lowest"),
    [
        ((25, 2400), HOLDS, FAILS),
        ((25, 2600), FAILS, FAILS),
        ((25, 2500, 1), INCONCLUSIVE, FAILS),
        ((10, 900), HOLDS, HOLDS),
        ((10, 9000), INCONCLUSIVE, FAILS),
        ((50, 2000), FAILS, FAILS),
    ],
)
def test_the_frontier_is_compared_at_equal_fuel(cbba, below, lowest):
    rivals = list(
        study("dwell", (1, 40, 1000), (5, 30, 5000), (9, 20, 3000))
    )  # 5 is off the frontier.
    assert verdicts.below_frontier(point(*cbba), rivals, "").outcome == below
    assert verdicts.lowest_cost(point(*cbba), rivals, "").outcome == lowest


@pytest.mark.parametrize(
    ("own", "outcome"), [((2, 19, 0), HOLDS), ((1, 20, 0), FAILS), ((2, 20, 0, 1), INCONCLUSIVE)]
)
def test_the_best_value_moves_only_if_it_pays_on_other_episodes(own, outcome):
    tuning = Tuning([], [study("alpha", (1, 20, 0), own)])
    assert verdicts.best_value_moves("alpha", tuning).outcome == outcome


def test_reproduce_writes_a_self_contained_report_with_the_same_data_each_time(cli, tmp_path):
    options = ["--episodes", 6, "--set", "duration=60", "--set", "name=<script>=1"]
    printed = [cli("reproduce", "--out", folder, *options).stdout for folder in ("a", "b")]
    assert printed[0] == printed[1]
    assert len(printed[0].splitlines()) == 11
    for line in printed[0].splitlines():
        assert line.startswith(INCONCLUSIVE) != ("too few episodes to trust: 6," in line)
    assert "too few" in printed[0]
    tables = [path.relative_to(tmp_path / "a") for path in (tmp_path / "a").rglob("*.csv")]
    assert len(tables) == 50
    for name in tables:
        assert (tmp_path / "a" / name).read_bytes() == (tmp_path / "b" / name).read_bytes()
    page = (tmp_path / "a/index.html").read_text()
    assert "<script" not in page
    assert not re.search('class="(holds|does-not-hold)"', page)
    constants = page.partition("rest on our constants")[2].partition("</table>")[0]
    decided = re.findall(">(?:holds|does not hold)(.*?)</td>", constants)
    assert set(decided) == {"? Too few episodes"}
    assert "&lt;script&gt;=1" in page
    assert set(re.findall(r'(?:src|href)="(\w+)', page)) == {"data"}
    for name in ("depth", "discount", "alpha", "frontier"):
        assert (tmp_path / f"a/{name}.pdf").read_bytes().startswith(b"%PDF")
        assert (tmp_path / f"a/{name}.png").read_bytes().startswith(b"\x89PNG")
    assert {"ppo", "glide:fuel_weight=1"} < {
        e.policy for e in Results.load(tmp_path / "a/beyond.csv")
    }


def test_an_unwritable_output_fails_before_the_work(refused, tmp_path):
    (tmp_path / "file").touch()
    for command in (["reproduce", "--out", "file/report"], ["evaluate", "--plot", "file/f.png"]):
        assert "Cannot write in file" in refused(*command, "--episodes", 10**7)


def test_ctrl_c_spoils_no_earlier_report(tmp_path):
    def interrupted():
        with staged(tmp_path) as draft:
            (draft / "index.html").write_text("half")
            raise KeyboardInterrupt

    (tmp_path / "index.html").write_text("earlier")
    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]
