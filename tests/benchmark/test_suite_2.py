"""Suite 2: its units, its files, and the claims that its leaderboard makes."""

import json
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import pdist, squareform

import catalog_env
from catalog_env import InputError, Scores, baselines
from catalog_env.benchmark.cards import SEED
from catalog_env.policies.loading import installed_policies
from catalog_env.scenario.tasks import SUITES

TASKS = SUITES[2]
PINNED = json.loads(Path(__file__).with_name("units-2.json").read_text())
tasks = pytest.mark.parametrize("task", PINNED)


def quick(policies, suite=2):
    return catalog_env.score(policies, "paper", suite=suite, episodes=16)


@tasks
def test_a_unit_is_frozen(task):
    """Pin the reference's parameters, and its returns over 60 steps of the first episodes."""
    assert TASKS[task].unit == PINNED[task]["policy"]
    s = catalog_env.load_scenario(TASKS[task].preset)
    (result,) = catalog_env.evaluate(TASKS[task].unit, 2, SEED, s, duration=60 * s.time_step)
    np.testing.assert_allclose(result["return"].values, PINNED[task]["returns"], 1e-5)


@tasks
def test_a_unit_is_the_better_of_the_tuned_classical_schedulers(task):
    board = catalog_env.leaderboard()
    scores = {name: board[f"{name}, tuned"].scores[task] for name in ("cbba", "hysteresis")}
    best = max(scores, key=scores.get)
    assert baselines.tuned(best)[task] == TASKS[task].unit
    assert scores[best] == (1, 1, 1)


@tasks
def test_the_rows_from_nothing_have_three_runs_and_the_wins_that_the_docs_claim(task):
    board = catalog_env.leaderboard()
    curves = {card.policy.partition(" @ ")[0] for card in catalog_env.leaderboard(curves=True)}
    assert len(curves) == 6
    runs = {
        label: [run.scores[task].value for run in board[label].runs if task in run.scores]
        for label in curves
    }
    assert {len(scores) for scores in runs.values()} == {3}
    assert min(runs["catalog-train, 10M"]) > 1 > max(runs["SB3 PPO, 2M"])
    assert min(runs["MAPPO, 2M"]) > board["round_robin, tuned"].scores[task].high


def test_a_users_plain_baselines_leave_the_leaderboards_rows_as_they_are():
    board = catalog_env.leaderboard()
    with pytest.warns(UserWarning, match="idle counts it once"):
        merged = board.merge(catalog_env.score(["hysteresis", "idle"], "paper", suite=2))
    assert all(merged[card.policy].scores == card.scores for card in board)
    assert merged["hysteresis"].scores["paper"].value < 0.5
    assert "swarm            not scored" in str(merged)
    shared = {card.policy for card in board} & {*installed_policies()}
    assert shared == {"idle", "evader"}  # Those are at their defaults.


def test_a_score_is_the_units_mean_cost_over_the_policys():
    scores = quick(["cbba", TASKS["paper"].unit])
    unit, cbba = catalog_env.evaluate([TASKS["paper"].unit, "cbba"], 16, SEED)
    assert scores[0].scores["paper"].value == unit["return"].mean / cbba["return"].mean < 1
    assert scores[1].total == (1, 1, 1)
    assert scores.units["paper"]["return"].mean == unit["return"].mean
    assert "total of 1 of 6" in str(scores)


def test_a_name_means_this_suites_task():
    scores = catalog_env.score("idle", "inspector", suite=2, episodes=2)
    (idle,) = catalog_env.evaluate("idle", 2, SEED, "inspector-v1")
    assert scores[0].results["inspector"]["return"].mean == idle["return"].mean


def test_suite_1_is_the_default_and_points_to_suite_2():
    first = catalog_env.score("cbba", "paper", episodes=16)
    assert (first.suite, first[0].total) == (1, (1, 1, 1))
    assert "--suite 2" in str(first)
    assert "--suite 2" not in str(quick("cbba"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"suite": 3}, "must be 1 or 2"),
        ({"suite": True}, "must be 1 or 2"),
        ({"suite": "2"}, "must be 1 or 2"),
        ({"tasks": "custody"}, "'custody' with suite=2"),
        ({"tasks": "formation", "suite": 2}, "'formation' with suite=1"),
        ({"tasks": "swarm-v1", "suite": 2}, "the task 'swarm' with suite=2"),
    ],
)
def test_a_wrong_suite_or_task_is_refused_by_name(options, message):
    with pytest.raises(InputError, match=message):
        catalog_env.score("cbba", **options)


@pytest.mark.parametrize("suffix", [".json", ".csv"])
def test_a_file_keeps_its_suite_and_does_not_merge_with_the_other(suffix, tmp_path):
    scores, path = quick("cbba"), tmp_path / f"two{suffix}"
    scores.save(path)
    loaded = Scores.load(path)
    assert loaded.suite == 2
    assert loaded[0].total == pytest.approx(scores[0].total)
    with pytest.raises(InputError, match="one is of suite"):
        loaded.merge(quick("idle", suite=1))


def test_a_file_with_another_unit_is_refused(tmp_path):
    document = quick("cbba").to_dict()
    document["tasks"]["paper"]["unit_policy"] = "idle"
    (path := tmp_path / "edited.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match="its unit on paper is 'idle'"):
        Scores.load(path)


def test_the_commands_take_the_suite(cli):
    lines = cli("tasks", "--suite", "2").stdout.splitlines()
    assert [line.partition(":")[0] for line in lines if line[0] != " "] == list(PINNED)
    printed = cli("score", "cbba", "--suite", "2", "--task", "paper", "--episodes", "16", "--json")
    assert json.loads(printed.stdout)["scores"] == quick("cbba").to_dict()["scores"]


@pytest.mark.slow
@pytest.mark.filterwarnings("error:learned")
@tasks
def test_learned_takes_the_tasks_weights_and_each_run_beats_the_unit(task):
    runs = [f"learned:run={k}" for k in range(3)]
    (card,) = catalog_env.score({"learned": runs}, task, suite=2, episodes=8)
    values = {run.total.value for run in card.runs}
    assert len(values) == 3
    assert min(values) > 1


def test_a_run_is_refused_where_there_is_only_one():
    with pytest.raises(InputError, match="formation, which has one run"):
        baselines.Learned(run=1).check(catalog_env.load_scenario("formation"))


def test_swarms_team_never_splits_where_suite_1s_does():
    def split(preset):
        envs = gymnasium.make_vec("CatalogMaintenance-v0", 128, scenario=preset, n_objects=1)
        envs.reset(seed=SEED)
        found = set()
        for step in range(200):
            envs.step(np.ones((128, 10), int))
            if step % 20 == 19:
                for w, states in enumerate(envs.snapshot().agent_states):
                    near = squareform(pdist(states[:, :3]) < envs.scenario.link_range)
                    found |= {w} if connected_components(near)[0] > 1 else set()
        return len(found)

    assert split("swarm-v1") == 0 < split("swarm")


@pytest.mark.parametrize("n_agents", [1, 12])
@pytest.mark.parametrize("preset", ["inspector-v1", "breakup-v1", "custody", "proximity"])
def test_another_team_keeps_the_tasks_weights_and_is_told_so(preset, n_agents):
    s = catalog_env.load_scenario(preset, n_agents=n_agents)
    with pytest.warns(UserWarning, match=f"trained on {preset}, .* far from that in n_agents"):
        baselines.Learned().check(s)


def test_a_task_can_be_named_with_its_suite_wherever_a_scenario_is(cli):
    named = {"scenario": "inspector", "suite": 2, "duration": 30}
    env = catalog_env.parallel_env("inspector-v1")
    env.set_scenario(**named)
    found = [
        env.scenario,
        catalog_env.load_scenario("inspector", suite=2, duration=30),
        catalog_env.parallel_env(**named).scenario,
        catalog_env.parallel_vec_env(2, **named).scenario,
        catalog_env.evaluate("idle", 1, **named).scenario,
        catalog_env.sweep("idle", {"fuel_weight": [1]}, 1, **named).scenario,
    ]
    assert found == [catalog_env.load_scenario("inspector-v1", duration=30)] * len(found)
    assert catalog_env.load_scenario("inspector", suite=1) == catalog_env.load_scenario("inspector")
    assert cli("scenario", "swarm", "--suite", "2").stdout == cli("scenario", "swarm-v1").stdout
    done = cli("evaluate", "a=idle", "--scenario", "inspector", "--suite", "2", "--episodes", "1")
    assert done.stdout.startswith("inspector-v1")
    assert "\na " in done.stdout


def test_a_forgotten_or_misplaced_suite_is_pointed_out(cli):
    done = cli("check", "idle", "--task", "swarm", "--episodes", "2", "--set", "n_objects=3")
    assert "This is suite 1's swarm" in done.stderr
    with pytest.raises(InputError, match="name the task's preset"):
        catalog_env.Scenario(suite=2)
    with pytest.raises(InputError, match="suite goes with a task's name"):
        catalog_env.parallel_env(catalog_env.Scenario(), suite=2)
    with pytest.raises(InputError, match="Unknown task 'formation'"):
        catalog_env.evaluate("idle", scenario="formation", suite=2)
    with pytest.warns(UserWarning, match="Try learned:task=inspector-v1"):
        baselines.Learned(task="inspector").check(catalog_env.load_scenario("inspector-v1"))


def test_the_knowledge_check_takes_a_task_of_a_suite():
    def compared(*names, **suite):
        return catalog_env.check_knowledge("idle", *names, episodes=2, **suite)

    assert compared("inspector", suite=2) == compared("inspector-v1") != compared("inspector")


def test_a_few_episodes_come_with_a_word_on_their_intervals():
    assert "intervals are too narrow" in str(quick("idle"))
    assert "too narrow" not in str(catalog_env.score("idle", "paper", suite=2, episodes=30))
