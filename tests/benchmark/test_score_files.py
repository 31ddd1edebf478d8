"""Score files load and merge, and the reference's episodes are kept on disk."""

import csv
import json
import shutil
import warnings
from pathlib import Path

import pytest

import catalog_env
from catalog_env import InputError, Scores
from catalog_env.benchmark import reference
from catalog_env.benchmark.digests import digest_of
from catalog_env.simulation.worlds import Simulation
from tests.benchmark.test_runs import RUNS, Stare, score

BOTH = ["paper", "swarm"]
STORED = Path(__file__).parents[1] / "stored"
suffixes = pytest.mark.parametrize("suffix", [".json", ".csv"])


@pytest.fixture(scope="module")
def whole():
    return score({"=mine": RUNS, "rival": "idle", "broken": Stare(99)}, BOTH, episodes=4)


def numbers(scores):
    return [
        (card.policy, card.scores, card.total, card.cannot_play, [run.total for run in card.runs])
        for card in scores
    ]


@suffixes
def test_a_file_loads_as_it_was_saved(whole, tmp_path, suffix):
    whole.save(path := tmp_path / f"s{suffix}")
    loaded, saved = Scores.load(path), path.read_text()
    assert numbers(loaded) == numbers(whole) == numbers(loaded.merge(path, whole))
    assert (loaded.official, loaded[0].official) == (False, False)
    loaded.save(path)
    assert path.read_text() == saved


@suffixes
def test_runs_and_tasks_scored_apart_merge_to_what_one_call_gives(whole, tmp_path, suffix):
    for k, run in enumerate(RUNS):
        for task in BOTH:
            score(run, task, episodes=4).save(tmp_path / f"{k}{task}{suffix}")
    (card,) = Scores.load({"mine": tmp_path / f"*{suffix}"})
    assert (len(card.runs), card.scores) == (3, whole[0].scores)
    # CSV has no episodes to resample, so a run's total takes its interval from its tasks'.
    assert card.total == pytest.approx(whole[0].total, rel=0.03 if suffix == ".csv" else 1e-12)


def test_a_policy_for_each_task_scored_apart_is_one_run():
    own = dict(zip(BOTH, RUNS, strict=False))
    (together,) = score({"mine": own}, BOTH, episodes=4)
    merged = Scores.load([score({"mine": own[task]}, task, episodes=4) for task in BOTH])
    assert (len(merged[0].runs), merged[0].total) == (1, together.total)
    assert "runs" not in str(merged)


def test_runs_that_cannot_be_paired_are_counted_by_task():
    policies = iter([*RUNS, "idle"])
    parts = [score({"mine": next(policies)}, task, episodes=4) for task in BOTH * 2]
    assert "mine (2 runs" in str(Scores.load(parts))


def test_a_baselines_name_on_two_policies_is_pointed_out():
    plain, tuned = score("hysteresis"), score({"hysteresis": RUNS[0]})
    with pytest.warns(UserWarning, match="called hysteresis.*averaged as 2 training runs"):
        both = plain.merge(tuned)
    with warnings.catch_warnings(action="error"):
        assert len(both.merge(plain, tuned)[0].runs) == 2
        assert len(Scores.load({"mine": [plain, tuned]})[0].runs) == 2


def test_a_copy_of_a_checkpoint_is_no_new_run(tmp_path):
    copy = shutil.copy(STORED / "weights-1.npz", tmp_path)
    first, other, again = (
        score({"mine": path}) for path in (STORED / "weights-1.npz", STORED / "weights-2.npz", copy)
    )
    with pytest.warns(UserWarning, match="counts it once"):
        assert len(first.merge(other, again)["mine"].runs) == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"seed": 7}, "from seed 7"),
        ({"episodes": 4}, "4 episodes"),
        ({"policies": {"a": lambda _: [0, 0, 0]}, "action_mode": "torque"}, "action_mode=torque"),
        ({"observation_fn": lambda beliefs: beliefs.entropies}, "observation_fn=<lambda>"),
    ],
)
def test_scores_that_are_not_comparable_do_not_merge(options, message):
    with pytest.raises(InputError, match=message):
        score({"a": "idle"}).merge(score(**{"policies": {"a": Stare()}} | options))


def test_scores_against_another_reference_do_not_merge(monkeypatch):
    before = score("idle")
    monkeypatch.setattr(catalog_env.baselines.CBBA, "act", lambda _, beliefs: beliefs.targets)
    with pytest.raises(InputError, match="did not play the same task"):
        before.merge(score("idle"))


@suffixes
def test_the_first_releases_files_load_and_merge_with_todays(suffix):
    stored = Scores.load(STORED / f"scores-1{suffix}")
    written = json.loads((STORED / "scores-1.json").read_text())["scores"][0]["total"]
    assert stored.official
    assert stored["hysteresis"].total == (written["score"], *written["ci95"])
    today = catalog_env.score({"hysteresis": ["hysteresis", "idle"]}, "paper")
    assert stored.merge(today)[0].total == pytest.approx(today[0].total)


@suffixes
def test_stored_scores_over_runs_open(suffix):
    scores = Scores.load(STORED / f"scores-1-runs{suffix}")
    written = json.loads((STORED / "scores-1-runs.json").read_text())["scores"][0]["total"]
    assert (len(scores["mine"].runs), scores.official) == (3, False)
    assert scores["mine"].total == pytest.approx((written["score"], *written["ci95"]))


@pytest.mark.parametrize("suffix", [".json", ".csv"])
def test_a_file_that_was_cut_short_is_refused(whole, tmp_path, suffix):
    whole.save(path := tmp_path / f"s{suffix}")
    text = path.read_text()
    for end in (0, 30, *range(len(text) // 10, len(text) // 2, len(text) // 10)):
        path.write_text(text[:end])
        with pytest.raises(InputError, match=path.name):
            Scores.load(path)


def test_results_are_not_taken_for_scores():
    with pytest.raises(InputError, match="holds an evaluation"):
        Scores.load(STORED / "results-1.json")


def test_the_reference_is_played_once_and_again_if_its_file_is_in_doubt(
    tmp_path, monkeypatch, capsys
):
    def plays(**options):
        scores = score("idle", progress=True, **options)
        expected = catalog_env.evaluate("cbba", scores.episodes["paper"], scores.seed)[0]
        assert scores.cbba["paper"]["return"].mean == expected["return"].mean
        return "the reference" in capsys.readouterr().err

    score("idle")  # So that no kernel is compiled into the folder below.
    monkeypatch.setattr(reference.cache, "folder", lambda: tmp_path / "cache")
    monkeypatch.setattr(reference.cache, "readable_folders", lambda: [reference.cache.folder()])
    assert [plays(), plays()] == [True, False]
    (path,) = tmp_path.glob("cache/reference-*")
    path.write_bytes(path.read_bytes().replace(b"1", b"2"))
    assert [plays(), plays(), plays(seed=3), plays(episodes=4)] == [True, False, True, True]
    monkeypatch.setattr(reference, "_source_digest", lambda: "edited")
    assert [plays(), plays()] == [True, True]
    monkeypatch.setattr(reference, "_DIGEST_AT_IMPORT", "edited")
    assert [plays(), plays()] == [True, False]
    monkeypatch.setattr(reference.cache, "folder", lambda: path / "not a folder")
    assert [plays(), plays()] == [True, True]


def test_a_program_that_patches_the_model_leaves_no_reference_for_others(tmp_path, monkeypatch):
    expected = catalog_env.evaluate("cbba", 16, 10**12)[0]["return"].mean
    score("idle")  # So that no kernel is compiled into the folder below.
    monkeypatch.setattr(reference.cache, "folder", lambda: tmp_path)
    monkeypatch.setattr(reference.cache, "readable_folders", lambda: [tmp_path])
    step = Simulation.step
    with monkeypatch.context() as patch:
        patch.setattr(Simulation, "step", lambda own, actions, *rest: step(own, 0 * actions, *rest))
        assert score("idle", episodes=16).units["paper"]["return"].mean != expected
    assert score("idle", episodes=16).units["paper"]["return"].mean == expected


@suffixes
def test_runs_of_one_file_whose_costs_differ_are_both_kept(tmp_path, suffix):
    import torch

    torch.manual_seed(0)
    torch.save(torch.nn.Linear(159, 9), tmp_path / "m.pt")
    for sign in (1, -1):

        def observation_fn(beliefs, sign=sign):
            return sign * beliefs.observations

        scores = score({"mine": tmp_path / "m.pt"}, observation_fn=observation_fn)
        scores.save(tmp_path / f"s{sign}{suffix}")
    with pytest.warns(UserWarning, match="whose costs differ on paper, so both count"):
        assert len(Scores.load(tmp_path / f"s*{suffix}")["mine"].runs) == 2


def test_the_digest_of_an_onnx_file_covers_the_weights_beside_it(tmp_path):
    (tmp_path / "m.onnx").write_bytes(b"the graph")
    digests = set()
    for weights in (b"one", b"two"):
        (tmp_path / "m.onnx.data").write_bytes(weights)
        digests.add(digest_of(tmp_path / "m.onnx", catalog_env.Policy()))
    assert len(digests) == 2


@pytest.mark.parametrize(
    ("column", "cell"),
    [
        ("score", "#DIV/0!"),
        ("low", ""),
        ("cost", "-3"),
        ("episodes", "eight"),
        ("seeds", "1E+12"),
        ("action_mode", "targte"),
        ("knowledge", "all"),
    ],
)
def test_a_bad_cell_is_located(column, cell, tmp_path):
    rows = list(csv.reader((STORED / "scores-2.csv").read_text("utf-8-sig").splitlines()))
    rows[3][rows[0].index(column)] = cell
    with open(tmp_path / "s.csv", "w", newline="") as file:
        csv.writer(file).writerows([["A title"], [], *rows])
    with pytest.raises(InputError, match=f"row 6, column {column} holds"):
        Scores.load(tmp_path / "s.csv")
