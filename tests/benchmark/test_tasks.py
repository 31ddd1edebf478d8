"""A task is frozen. If a change here is meant, it takes a new id; never pin an id again."""

import json
import warnings

import gymnasium
import numpy as np
import pettingzoo
import pytest

import catalog_env
from catalog_env import InputError, baselines
from catalog_env.benchmark.cards import SEED
from tests.benchmark import frozen
from tests.driving import needs_registry
from tools.figures import unseen

NAMES = ("paper", "swarm", "inspector", "formation", "breakup")
tasks = pytest.mark.parametrize(
    "task", [*NAMES, "swarm-v1", "inspector-v1", "breakup-v1", "custody", "proximity"]
)


@tasks
def test_a_tasks_parameters_and_episodes_are_those_pinned(task):
    pinned, today = json.loads(frozen.path_of(task).read_text()), frozen.definition(task)
    assert {name: today[name] for name in pinned["definition"]} == pinned["definition"]
    for name, values in frozen.episodes(task).items():
        np.testing.assert_allclose(values, pinned["episodes"][name], 1e-5, 1e-5, err_msg=name)


@tasks
@needs_registry
def test_every_adapter_has_the_task_with_flat_infos(task):
    versioned = task if "-v" in task else f"{task}-v0"
    name = f"catalog_env:Catalog{versioned.capitalize()}"
    single, batch = gymnasium.make(name), gymnasium.make_vec(name, 2)
    parallel, turns = (
        pettingzoo.make(kind, f"catalog_env/{versioned}") for kind in ("parallel", "aec")
    )
    observation, info = single.reset(seed=3)
    observations, infos = parallel.reset(seed=3)
    turns.reset(seed=3)
    np.testing.assert_array_equal(observation, np.concatenate(list(observations.values())))
    np.testing.assert_array_equal(observation, batch.reset(seed=3)[0][0])
    np.testing.assert_array_equal(turns.observe("agent_1"), observations["agent_1"])
    stepped = single.step(single.action_space.sample())[4]
    assert info.keys() == stepped.keys() == infos["agent_0"].keys() == turns.infos["agent_0"].keys()
    assert dict(single.unwrapped.scenario) == dict(catalog_env.load_scenario(task))


def test_the_command_lists_them(cli):
    lines = cli("tasks").stdout.splitlines()
    assert [line.partition(":")[0] for line in lines if line[0] != " "] == list(NAMES)


@pytest.mark.slow
@pytest.mark.parametrize(("task", "episodes"), list(zip(NAMES, (200, 4, 24, 24, 24), strict=True)))
def test_learned_beats_cbba(task, episodes):
    learned, cbba = catalog_env.evaluate(["learned", "cbba"], episodes, SEED, task)
    gain = (learned - cbba)["return"]
    assert gain.mean > gain.ci95


def test_far_from_its_training_learned_warns():
    with pytest.warns(UserWarning, match="trained on paper.*far from that in max_image_rate_deg"):
        catalog_env.evaluate("learned", 2, max_image_rate_deg=2, duration=5)
    env = catalog_env.parallel_env(n_agents=5, fov_deg=30)
    env.reset(seed=0)
    with pytest.warns(UserWarning, match="far from that in n_agents, fov_deg"):
        baselines.Learned()(env)


@pytest.mark.filterwarnings("error")
def test_on_its_own_tasks_learned_says_nothing_and_pilot_spends_less():
    for task in ("paper", "swarm", "inspector", "formation", "breakup"):
        baselines.Learned().check(catalog_env.load_scenario(task))
    learned, pilot = catalog_env.evaluate(["learned", "pilot"], 256, SEED)
    assert pilot.action_mode == "torque"
    assert pilot["return"].mean > learned["return"].mean


def test_general_is_named_and_beats_cbba_where_learned_loses():
    with pytest.warns(UserWarning, match="Try learned:task=general"):
        cbba, learned, general = catalog_env.evaluate(
            ["cbba", "learned", "learned:task=general"], 32, max_image_rate_deg=2
        )
    assert learned["return"].mean < cbba["return"].mean < general["return"].mean


def test_general_warns_only_beyond_its_training():
    general = baselines.Learned(task="general")
    with warnings.catch_warnings(action="error"):
        for scenario in unseen.scenarios(20, seed=1):
            general.check(scenario)
    for changes in ({"fov_deg": 120}, {"n_agents": 30}, {"keep_out": 10}, {"duration": 1000}):
        with pytest.warns(
            UserWarning, match=f"anything like this scenario's {next(iter(changes))}"
        ):
            general.check(catalog_env.load_scenario(**changes))
    with pytest.raises(InputError, match="labelled=true"):
        general.check(catalog_env.load_scenario("breakup"))


def test_learned_takes_the_weights_that_fit_and_plays_alike_in_any_batch():
    by_default, named = catalog_env.evaluate(["learned", "learned:task=paper"], 20, name="breakup")
    np.testing.assert_array_equal(by_default["return"].values, named["return"].values)
    env, policy = catalog_env.parallel_env(), baselines.Learned()
    env.reset(seed=13)
    while env.agents:
        infos = env.step(policy(env))[4]
    assert infos["agent_0"]["metrics"]["return"] == named["return"].values[13]
    with pytest.raises(InputError, match="learned:task=breakup cannot play"):
        catalog_env.evaluate("learned:task=breakup")
