"""`on_failure="count"` plays on past stopped episodes, and says whose figures it reports."""

import json
import re

import numpy as np
import pytest

import catalog_env
from catalog_env import InputError, Results
from catalog_env.evaluation.api import rerun
from catalog_env.evaluation.results.statistics import Estimate
from tests.driving import started
from tests.simulation.test_guard import HEIGHT, RATE, SLOW
from tests.test_stored_formats import STORED

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
# Objects are thrown so fast that some come down into the atmosphere within the episode.
THROWN = SLOW | {"duration": 1000, "n_objects": 2, "velocity_spread": 1000}
FIRST, EPISODES = 5, 20
SEEDS = range(FIRST, FIRST + EPISODES)


def falling_seeds(**changes):
    """Return the seeds in which the Clohessy–Wiltshire solution takes an object below 100 km."""
    env, seeds = started(**THROWN | changes), []
    angles = RATE * np.arange(env.scenario.duration + 1)[:, None]
    for seed in SEEDS:
        env.reset(seed=seed)
        x, _, _, vx, vy, _ = env.snapshot().object_states.T
        heights = HEIGHT + x * (4 - 3 * np.cos(angles))
        heights += (vx * np.sin(angles) + 2 * vy * (1 - np.cos(angles))) / RATE
        if heights.min() < 100e3:
            seeds.append(seed)
    return seeds


@pytest.fixture(scope="module")
def swept():
    """Return results in which some, more, and none of the episodes were stopped."""
    grid = {"velocity_spread": [1000, 2000, 1]}
    with pytest.warns(UserWarning, match="episodes .* were stopped: seeds .* survivors' only"):
        return catalog_env.sweep("cbba", grid, EPISODES, FIRST, on_failure="count", **THROWN)


def test_the_stopped_episodes_are_those_in_which_an_object_falls(swept):
    some, more, none = swept
    assert 0 < len(some.stopped) < len(more.stopped) < EPISODES
    for entry in swept:
        expected = falling_seeds(**entry.overrides)
        assert list(entry.stopped) == expected
        assert entry.stopped_share == len(expected) / EPISODES
        assert entry.survivors == EPISODES - len(expected)
        for seed, cause in entry.stopped.items():
            assert re.match(f"A body re-enters .* of seed {seed}:", cause)
    assert "survivors only" in repr(some["fuel"])
    assert "survivors" not in repr(none["fuel"])


def test_a_survivor_has_the_figures_that_it_has_when_played_alone(swept):
    entry = swept[0]
    survivors = [seed for seed in SEEDS if seed not in entry.stopped]
    alone = [catalog_env.evaluate("cbba", 1, seed, **THROWN)[0] for seed in survivors]
    for name, estimate in entry.metrics.items():
        assert estimate.values.tolist() == [one[name].values[0] for one in alone], name


def test_a_stop_still_ends_the_run_by_default():
    with pytest.raises(FloatingPointError, match="re-enters"):
        catalog_env.evaluate("cbba", EPISODES, FIRST, **THROWN)


def test_counting_changes_nothing_where_no_episode_is_stopped():
    usual = catalog_env.evaluate(["cbba", "idle"], 3, duration=20)
    counted = catalog_env.evaluate(["cbba", "idle"], 3, duration=20, on_failure="count")
    assert (str(counted), counted.to_dict()) == (str(usual), usual.to_dict())


def test_a_difference_pairs_the_episodes_that_both_survived(swept):
    def fuel_by_seed(entry):
        survivors = [seed for seed in SEEDS if seed not in entry.stopped]
        return dict(zip(survivors, entry["fuel"].values, strict=True))

    for first, second in ((swept[0], swept[1]), (swept[2], swept[0])):
        ours, theirs = fuel_by_seed(first), fuel_by_seed(second)
        expected = [ours[seed] - theirs[seed] for seed in ours if seed in theirs]
        assert (first - second)["fuel"].values.tolist() == expected


def test_policies_that_are_stopped_in_different_episodes_are_paired_by_seed():
    first = Estimate(np.array([1.0, 2, 4]), survived=np.array([True, True, False, True]))
    second = Estimate(np.array([20.0, 30, 40]), survived=np.array([False, True, True, True]))
    np.testing.assert_array_equal((second - first).by_episode(), [np.nan, 18, np.nan, 36])
    with pytest.raises(InputError, match="No episode was survived by both"):
        first - Estimate(np.array([3.0]), survived=~first.survived)


def test_tables_and_plots_say_that_their_figures_are_the_survivors(swept):
    some = swept[0]
    for text in (" ".join(str(swept).split()), swept._repr_html_()):
        assert f"stopped: seeds {', '.join(map(str, some.stopped))}." in text
        assert "Figures are the survivors" in text
        assert f"{some.survivors} of {EPISODES}" in text
        assert "over the episodes that both survived" in text
    for figure in (swept.plot(), swept.plot(metric="worst_error")):
        (axes,) = figure.axes
        assert axes.get_title().splitlines()[1].startswith("Survivors only")
        assert axes.title.get_window_extent().x1 < figure.bbox.x1
        assert any(f"{some.stopped_share:.0%} stopped" in note.get_text() for note in axes.texts)


def test_a_data_frame_keeps_a_row_for_each_stopped_episode(swept):
    rows = swept.to_pandas()[:EPISODES]
    assert rows.seed[rows.outcome != "survived"].tolist() == list(swept[0].stopped)
    assert rows.seed[rows.fuel.isna()].tolist() == list(swept[0].stopped)
    assert rows.fuel.mean() == pytest.approx(swept[0]["fuel"].mean)


@pytest.mark.parametrize("suffix", [".json", ".csv"])
def test_files_keep_the_stops(swept, suffix, tmp_path):
    swept.save(tmp_path / f"r{suffix}")
    loaded = Results.load(tmp_path / f"r{suffix}")
    assert [entry.stopped for entry in loaded] == [entry.stopped for entry in swept]
    assert json.dumps(loaded.to_dict(), allow_nan=False) == json.dumps(swept.to_dict())


@pytest.mark.parametrize("name", ["results-1-stopped.json", "results-1-stopped.csv"])
def test_stored_results_with_stops_open_and_run_again(name):
    stored = Results.load(STORED / name)
    assert [entry.survivors for entry in stored] == [2, 0]
    for before, now in zip(stored, rerun(stored), strict=True):
        assert list(now.stopped) == list(before.stopped)
        for metric, estimate in before.metrics.items():
            np.testing.assert_allclose(now[metric].by_episode(), estimate.by_episode(), rtol=1e-6)


@pytest.mark.parametrize(
    "damage",
    [
        lambda document: document.pop("stopped"),
        lambda document: document["stopped"][0].update(count=0, seeds=[], causes=[]),
        lambda document: document["stopped"][0].update(count=1, seeds=[999], causes=["?"]),
        lambda document: document["stopped"][0].update(count=EPISODES),
    ],
)
def test_a_file_whose_stops_do_not_fit_its_values_is_refused(swept, damage, tmp_path):
    document = swept.to_dict()
    damage(document)
    (tmp_path / "r.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match="not a results file as catalog-env wrote it"):
        Results.load(tmp_path / "r.json")


def test_a_policy_with_no_survivor_has_no_figures():
    underground = {"object_states": [[-1e6, 0, 0, 0, 0, 0]]}
    results = catalog_env.evaluate(["cbba", "idle"], 3, on_failure="count", **underground)
    assert (list(results[0].stopped), results[0].stopped_share) == ([0, 1, 2], 1)
    assert "every episode was stopped (seeds 0, 1, 2)" in str(results)
    assert results[1] - results[0] == {}
    with pytest.raises(KeyError, match="Every episode of cbba was stopped"):
        results[0]["fuel"]
    with pytest.raises(InputError, match="no figures to plot"):
        results.plot()


def test_a_diverged_filter_is_counted_against_the_policy_that_met_it():
    def runaway(prior, frames):
        """Throw every estimate far away, in the worlds in which a camera has detected anything."""
        means = prior.means.copy()
        means[frames.detected.any(axis=(1, 2)), ..., 1] = 1e11
        return means, prior.covariances

    options = {"n_agents": 1, "n_objects": 1, "duration": 30, "fov_deg": 120}
    env, expected = started(**options), []
    for seed in range(12):
        env.reset(seed=seed)
        for _ in range(30):
            env.step([1])
            if env.snapshot().detected.any() and seed not in expected:
                expected.append(seed)
    idle, staring = catalog_env.evaluate(
        ["idle", lambda _: 0], 12, on_failure="count", filter_fn=runaway, **options
    )
    assert list(idle.stopped) == expected
    assert len(staring.stopped) > len(expected) > 0
    assert all("filter leaves its range" in cause for cause in staring.stopped.values())


def test_a_policys_own_error_is_not_counted_as_a_stop():
    def overflowing(observation):
        raise FloatingPointError("mine")

    with pytest.raises(InputError, match="failed on seed 0 at step 0"):
        catalog_env.evaluate(overflowing, 2, on_failure="count")


def test_the_command_line_counts_stops_and_refuses_other_words(cli, refused):
    settings = [word for name, value in THROWN.items() for word in ("--set", f"{name}={value}")]
    command = ["evaluate", "idle", "--episodes", EPISODES, "--seed", FIRST, *settings, "--json"]
    document = json.loads(cli(*command, "--on-failure", "count").stdout)
    assert document["stopped"][0]["seeds"] == falling_seeds()
    assert "must be 'raise' or 'count'" in refused(*command, "--on-failure", "skip")
