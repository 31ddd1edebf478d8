"""Files of every format version keep opening. Add to tests/stored; never change what is there."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import catalog_env
from catalog_env import Results
from catalog_env.evaluation.api import rerun

STORED = Path(__file__).with_name("stored")


def assert_holds(today, stored):
    """Keys may be added. Those that were there keep their values, to rounding."""
    if isinstance(stored, dict):
        for key, value in stored.items():
            assert_holds(today[key], value)
    elif isinstance(stored, list):
        for pair in zip(today, stored, strict=True):
            assert_holds(*pair)
    else:
        assert today == (pytest.approx(stored, rel=1e-6) if isinstance(stored, float) else stored)


def cells(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        rows = csv.DictReader(file)
        return [{k: float(v) if v[:1].isdigit() else v for k, v in row.items()} for row in rows]


@pytest.mark.parametrize("name", ["results-1.json", "results-1.csv"])
def test_stored_results_open_and_the_environment_still_gives_them(name):
    stored = Results.load(STORED / name)
    assert [entry.policy for entry in stored] == ["cbba", "hysteresis:dwell=2", "ppo"]
    for before, now in zip(stored, rerun(stored), strict=True):
        for metric, estimate in before.metrics.items():
            np.testing.assert_allclose(now[metric].values, estimate.values, rtol=1e-6)


def test_scores_are_still_written_as_they_were_stored(tmp_path):
    scores = catalog_env.score("hysteresis", "paper")
    scores.save(tmp_path / "s.csv")
    stored, today = json.loads((STORED / "scores-1.json").read_text()), scores.to_dict()
    assert_holds(today | {"version": stored["version"]}, stored)
    assert_holds(cells(tmp_path / "s.csv"), cells(STORED / "scores-1.csv"))


def test_scores_of_suite_2_are_still_written_as_they_were_stored(tmp_path):
    runs = {"mine": ["hysteresis:dwell=1", "hysteresis:dwell=2"], "cbba": "cbba"}
    scores = catalog_env.score(runs, "paper", suite=2, episodes=8)
    scores.save(tmp_path / "s.csv")
    stored, today = json.loads((STORED / "scores-2.json").read_text()), scores.to_dict()
    assert_holds(today | {"version": stored["version"]}, stored)
    assert_holds(cells(tmp_path / "s.csv"), cells(STORED / "scores-2.csv"))
    for name in ("scores-2.json", "scores-2.csv"):
        loaded = catalog_env.Scores.load(STORED / name)
        assert (loaded.suite, len(loaded["mine"].runs)) == (2, 2)
        assert loaded.merge(scores)["mine"].total == pytest.approx(scores["mine"].total)


@pytest.mark.parametrize("name", ["scores-1.json", "scores-1.csv", "scores-2.json", "scores-2.csv"])
@pytest.mark.parametrize("read", [Results.load, catalog_env.load_scenario])
def test_scores_are_not_taken_for_results(read, name):
    with pytest.raises(catalog_env.InputError, match="holds scores"):
        read(STORED / name)


def test_a_stored_scenario_opens():
    scenario = catalog_env.load_scenario(STORED / "scenario-1.toml")
    assert (scenario.n_objects, scenario.object_names[0], scenario.max_rate_deg) == (
        6,
        "fairing",
        20,
    )


@pytest.mark.parametrize("name", ["weights-1.npz", "weights-2.npz", "weights-3.npz"])
def test_stored_weights_open_and_still_play_well(name):
    learned, cbba = catalog_env.evaluate([STORED / name, "cbba"], 32)
    assert learned["return"].mean > cbba["return"].mean / 2


def test_stored_weights_that_choose_what_to_send_open_and_still_play_well():
    learned, cbba = catalog_env.evaluate([STORED / "weights-4.npz", "cbba"], 16, scenario="relay")
    assert learned["return"].mean > cbba["return"].mean / 2


@pytest.mark.parametrize("name", ["run-1", "run-2", "run-3", "run-4"])
def test_a_stored_run_still_evaluates_and_resumes(tmp_path, name):
    from catalog_env.learning import train

    stored = Results.load(STORED / name / "results.json")
    today = catalog_env.evaluate(
        STORED / name / "model.zip", stored.episodes, scenario=stored.scenario
    )
    np.testing.assert_allclose(today[0]["return"].values, stored[-1]["return"].values, rtol=1e-6)

    folder = shutil.copytree(STORED / name, tmp_path / "run")
    before = json.loads((folder / "run.json").read_text())["curve"]
    train(folder, resume=True, steps=1, episodes=2)
    after = json.loads((folder / "run.json").read_text())["curve"]
    assert after[: len(before)] == before
    assert after[-1]["steps"] > before[-1]["steps"]
