"""Pickles of earlier releases load, and today's name no file of the package."""

import gzip
import io
import pickle

import numpy as np
import pytest

import catalog_env
from catalog_env import InputError, Results, Scenario, Scores, baselines
from tests.test_stored_formats import STORED

releases = pytest.mark.parametrize("release", ["0.2.0", "0.3.0"])


def stored(name, release):
    return pickle.loads(gzip.decompress((STORED / f"{name}-{release}.pkl.gz").read_bytes()))


@releases
def test_a_pickled_scenario_is_the_same_scenario(release):
    things = stored("pickles", release)
    assert things["task"] == catalog_env.load_scenario("formation")
    assert things["task"].replace(duration=100) == catalog_env.load_scenario(
        "formation", duration=100
    )
    assert things["scenario"] == Scenario(n_objects=5, fusion="ci")
    with pytest.warns(UserWarning, match="fusion=ci has no effect"):
        catalog_env.parallel_env(things["scenario"])


@releases
def test_pickled_results_hold_what_todays_code_gives_and_can_be_saved(release, tmp_path):
    results = stored("pickles", release)["results"]
    today = catalog_env.sweep("hysteresis", {"dwell": [1, 2]}, 3, duration=40)
    assert (results.version, str(results)) == (release, str(today))
    results.save(tmp_path / "r.json")
    for before, now in zip(Results.load(tmp_path / "r.json"), today, strict=True):
        np.testing.assert_allclose(before["return"].values, now["return"].values, rtol=1e-9)


@releases
@pytest.mark.parametrize("suffix", [".json", ".csv"])
def test_pickled_scores_can_be_printed_saved_and_merged_with_todays(release, suffix, tmp_path):
    scores = stored("pickles", release)["scores"]
    if release == "0.2.0":
        today = catalog_env.score("hysteresis", "paper")
    else:
        runs = ["hysteresis:dwell=1", "hysteresis:dwell=2"]
        today = catalog_env.score({"mine": runs}, "paper", suite=2, episodes=4)
    assert str(today[0].total) in str(scores)
    assert scores.official == today.official
    scores.save(tmp_path / f"s{suffix}")
    for merged in (today.merge(scores), today.merge(tmp_path / f"s{suffix}")):
        assert len(merged[0].runs) == len(today[0].runs)
        assert merged[0].total == pytest.approx(today[0].total)


def test_an_earlier_pickle_loads_before_the_package_is_imported(python):
    # As release 0.3.0 began a pickle of results, which names a module that no file has now.
    early = "import pickle; print(pickle.loads(b'ccatalog_env.results.api\\nResults\\n.').__name__)"
    assert python("-c", early).stdout.split() == ["Results"]


@releases
def test_an_environment_of_another_release_is_refused_by_name(release):
    with pytest.raises(InputError, match="pickled by another release"):
        stored("pickled-env", release)


def test_an_environment_of_a_later_release_is_refused_too():
    data = pickle.dumps(catalog_env.parallel_env())
    with pytest.raises(InputError, match="pickled by another release"):
        pickle.loads(data.replace(catalog_env.__version__.encode(), b"9.9.9"))


def test_todays_pickles_name_no_module_that_could_move():
    modules = set()

    class Listing(pickle.Unpickler):
        def find_class(self, module, name):
            modules.add(module)
            return super().find_class(module, name)

    results = catalog_env.evaluate("idle", 2, duration=2)
    scores = Scores.load(STORED / "scores-2.csv").merge(STORED / "scores-2.json")
    things = [Scenario(), results, scores, catalog_env.ObservationLayout(), baselines.CBBA]
    loaded = Listing(io.BytesIO(pickle.dumps(things))).load()
    assert list(map(str, loaded)) == list(map(str, things))
    ours = {module for module in modules if module.startswith("catalog_env")}
    assert ours == {"catalog_env", "catalog_env.baselines", "catalog_env._pickles"}
