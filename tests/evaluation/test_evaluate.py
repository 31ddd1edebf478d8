import csv
import json

import numpy as np
import pytest
from scipy import stats

import catalog_env
from catalog_env import InputError, Results, baselines
from catalog_env.evaluation.api import rerun
from tests.driving import started_batch


@pytest.fixture(scope="module")
def results():
    return catalog_env.evaluate([baselines.CBBA(depth=2), "hysteresis:dwell=5"], 12, seed=3)


def test_intervals_and_paired_differences_match_scipy(results):
    first, second = (entry["fuel"] for entry in results)
    alone = stats.ttest_1samp(first.values, 0).confidence_interval()
    assert (first.mean - first.ci95, first.mean + first.ci95) == pytest.approx(alone)
    gap = results.to_dict()["results"][1]["difference"]["fuel"]
    paired = stats.ttest_rel(second.values, first.values).confidence_interval()
    assert (gap["mean"] - gap["ci95"], gap["mean"] + gap["ci95"]) == pytest.approx(paired)


def test_one_episode_has_no_interval():
    text = json.dumps(catalog_env.evaluate("idle", 1).to_dict(), allow_nan=False)
    assert json.loads(text)["results"][0]["fuel"]["ci95"] is None


def test_results_do_not_depend_on_how_episodes_are_batched():
    many, few = catalog_env.evaluate("cbba", 600), catalog_env.evaluate("cbba", 9, seed=508)
    np.testing.assert_array_equal(many[0]["return"].values[508:517], few[0]["return"].values)


@pytest.mark.parametrize("name", ["results.json", "results.csv"])
def test_saved_results_load_whole(results, tmp_path, name):
    results.save(tmp_path / name)
    assert Results.load(tmp_path / name).to_dict() == results.to_dict()
    assert [path.name for path in tmp_path.iterdir()] == [name]


@pytest.mark.parametrize("name", ["results.json", "results.csv"])
def test_a_cut_or_newer_results_file_is_refused(results, tmp_path, name):
    path = tmp_path / name
    results.save(path)
    text = path.read_text()
    path.write_text(text[: text.rindex("\n", 0, -1) if name.endswith("csv") else -200])
    with pytest.raises(InputError, match="not a results file"):
        Results.load(path)
    path.write_text(text.replace('": 1, "', '": 2, "', 1))
    with pytest.raises(InputError, match="format_version is 2"):
        Results.load(path)
    path.write_text("\n")
    with pytest.raises(InputError, match="it is empty"):
        Results.load(path)


def test_a_results_table_that_a_spreadsheet_saved_again_loads_whole(results, tmp_path):
    path = tmp_path / "results.csv"
    results.save(path)
    with open(path, newline="") as file:
        header, *rows = csv.reader(file)
    rows = [
        [*row[:2], *(cell.replace(".", ",") for cell in row[2:-1]), row[-1], "ok"] for row in rows
    ]
    with open(path, "w", newline="", encoding="utf-16") as file:
        csv.writer(file, delimiter=";").writerows([[*map(str.title, header), "notes"], *rows])
    assert Results.load(path).to_dict() == results.to_dict()


def test_a_name_stays_text_in_the_table_and_the_csv(tmp_path):
    policy = baselines.Idle()
    policy.name = "=1+[red]x[/]"
    results = catalog_env.evaluate(policy, 2)
    results.save(tmp_path / "r.csv")
    with open(tmp_path / "r.csv", newline="") as file:
        assert next(csv.DictReader(file))["policy"] == "'=1+[red]x[/]"
    assert Results.load(tmp_path / "r.csv")[0].policy == policy.name
    assert policy.name in str(results)


def test_a_function_and_a_class_with_the_same_rule_get_the_same_results():
    layout = catalog_env.ObservationLayout()

    def nearest(observation):
        return layout.view(observation)["tracks"]["range"].argmin()

    class Nearest:
        def act(self, beliefs):
            offsets = beliefs.means[..., :3] - beliefs.agent_states[:, :, None, :3]
            return np.linalg.norm(offsets, axis=-1).argmin(axis=-1)

    first, second = catalog_env.evaluate([nearest, Nearest], 3)
    assert (first.policy, second.policy) == ("nearest", "Nearest")
    np.testing.assert_array_equal(first["fuel"].values, second["fuel"].values)


def test_a_policy_that_raises_is_reported_with_its_seed_and_step():
    marked = started_batch(1, seed=37).beliefs.seed[0]

    class Fragile(catalog_env.Policy):
        def act(self, beliefs):
            if ((beliefs.seed == marked) & (beliefs.step == 12)).any():
                raise KeyError("oops")
            return beliefs.targets

    with pytest.raises(InputError, match=r"seed 37 at step 12\. KeyError: 'oops' \(.*, line"):
        catalog_env.evaluate(Fragile(), 50, seed=10)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"policies": "cbaa"}, "Unknown policy 'cbaa'. Did you mean 'cbba'?"),
        ({"policies": "cbba:dept=2"}, "Did you mean 'depth'?"),
        ({"policies": "cbba:depth=0"}, "depth is 0"),
        ({"policies": "cbba:depth"}, "name=value"),
        ({"policies": "cbba:depth=1,depth=2"}, "twice"),
        ({"policies": "absent.py:act"}, "no such policy file"),
        ({"policies": []}, "empty"),
        ({"policies": [3]}, "not a policy"),
        ({"policies": lambda observation: 99}, "seed 0 at step 0. Its action holds 99"),
        ({"episodes": 0}, "episodes is 0"),
        ({"seed": -1}, "seed is -1"),
    ],
)
def test_a_mistake_is_named(arguments, message):
    with pytest.raises(InputError) as refusal:
        catalog_env.evaluate(**arguments)
    assert message in str(refusal.value)


@pytest.mark.parametrize("names", [["Fuel"], ["Seed", "Policy", "Setup"], ["a", "A", " a", "'a"]])
@pytest.mark.parametrize("file", ["r.CSV", "r.Json"])
def test_a_statistic_named_like_another_column_keeps_its_own_values(tmp_path, names, file):
    class Counting(baselines.RoundRobin):
        def statistics(self):
            return {name: np.array([k, k + 0.5]) for k, name in enumerate(names)}

    results = catalog_env.evaluate(["idle", Counting()], 2, duration=9)
    results.save(tmp_path / file)
    assert Results.load(tmp_path / file).to_dict() == results.to_dict()


@pytest.mark.parametrize("depth", [20, 400, 200_000])
def test_deep_brackets_get_a_clear_error_from_every_reader(tmp_path, results, depth):
    deep = "[" * depth + "]" * depth
    whole = json.dumps(results.to_dict()).replace('"agent_states": null', f'"agent_states": {deep}')
    texts = {
        "a.json": deep,
        "b.json": whole,
        "c.csv": f'policy,seed,setup\ncbba,0,"{{""a"": {deep}}}"',
        "d.toml": f"inertia = {deep}",
    }
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
        for read in (Results.load, catalog_env.load_scenario):
            with pytest.raises(InputError, match=name):
                read(tmp_path / name)
    with pytest.raises(InputError, match="deep"):
        catalog_env.load_policy(f"cbba:depth={deep}")


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_results_print_in_any_encoding(python, encoding):
    program = (
        "import catalog_env; print(catalog_env.evaluate('idle', 2, name='\\u03b5', duration=3))"
    )
    assert "clipped integral" in python("-c", program, PYTHONIOENCODING=encoding).stdout


def test_suffixes_may_be_in_any_letter_case(tmp_path):
    (tmp_path / "MINE.PY").write_text("def act(observation):\n    return 8\n")
    results = catalog_env.evaluate(f"{tmp_path}/MINE.PY:act", 1, duration=2)
    results.plot(tmp_path / "F.PNG")
    assert (results[0]["fuel"].mean, (tmp_path / "F.PNG").read_bytes()[1:4]) == (0, b"PNG")


@pytest.mark.parametrize("suffix", [".json", ".csv"])
def test_labels_name_the_rows_and_a_rerun_still_finds_the_policies(suffix, tmp_path):
    runs = ["hysteresis:dwell=1", "hysteresis:dwell=2"]
    labelled = {"cbba": "idle", "mine": runs, "own": {"paper": "greedy", "swarm": "idle"}}
    plain = catalog_env.evaluate(["idle", *runs, "greedy"], 2, duration=30)
    catalog_env.evaluate(labelled, 2, duration=30).save(path := tmp_path / f"r{suffix}")
    for results in (Results.load(path), rerun(Results.load(path))):
        assert [entry.label for entry in results] == ["cbba", "mine #1", "mine #2", "own"]
        assert [e["return"].mean for e in results] == [e["return"].mean for e in plain]
    swept = catalog_env.sweep({"mine": "hysteresis"}, {"dwell": [1, 2]}, 2, duration=30)
    assert swept["mine:dwell=2"]["return"].mean == plain[2]["return"].mean
