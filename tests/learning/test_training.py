import errno
import functools
import json
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import torch
import typer
from stable_baselines3 import PPO
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import catalog_env
from catalog_env import InputError, Results
from catalog_env.cli import train as cli_train
from catalog_env.cli.train import main
from catalog_env.learning import CatalogVecEnv, recipes, train, training
from catalog_env.learning.mixture import Mixture
from catalog_env.learning.validation import VALIDATION_SEED, reference_policy
from catalog_env.scenario.tasks import SUITES

pytestmark = pytest.mark.slow
TRAIN = ["-m", "catalog_env.cli.train"]
QUICK = ["--episodes", "8", "--set", "duration=50"]


def record(folder):
    return json.loads((folder / "run.json").read_text())


def test_a_short_seeded_run_raises_the_return_and_leaves_a_whole_folder(python, cli, tmp_path):
    (tmp_path / "train.py").write_text("raise SystemExit('the user\\'s own train.py was imported')")
    done = python(*TRAIN, "--out", "run", "--steps", 400_000, "--seed", 3, "--episodes", 50)
    run = record(tmp_path / "run")
    returns = [point["return"] for point in run["curve"]]
    assert returns[-1] > returns[0] / 3
    assert (run["seed"], run["versions"]["catalog-env"]) == (3, catalog_env.__version__)
    (best,) = catalog_env.evaluate(tmp_path / "run/model.zip", 256, VALIDATION_SEED)
    assert best["return"].mean == max(returns)
    assert f"{Results.load(tmp_path / 'run/results.json')[-1]['fuel']}" in done.stdout
    assert (tmp_path / "run/curve.png").read_bytes().startswith(b"\x89PNG")
    logged = (
        EventAccumulator(str(tmp_path / "run/tensorboard")).Reload().Scalars("validation/return")
    )
    assert logged[-1].value == pytest.approx(returns[-1])
    assert "run/model.zip" in cli("evaluate", "ppo", "run/model.zip").stdout


@pytest.mark.parametrize(
    "stop", [signal.SIGINT, pytest.param(signal.SIGKILL, marks=pytest.mark.thorough)]
)
def test_ctrl_c_or_a_kill_leaves_a_checkpoint_that_resumes(in_process, tmp_path, stop):
    command = [sys.executable, *TRAIN, "--out", "run", "--steps", "200000", *QUICK]
    # A test run in the background ignores Ctrl-C, and its children would too.
    heed = functools.partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    options = {"cwd": tmp_path, "stderr": subprocess.PIPE, "text": True, "preexec_fn": heed}
    with subprocess.Popen(command, **options) as process:
        while (
            not (tmp_path / "run/run.json").exists() or len(record(tmp_path / "run")["curve"]) < 2
        ):
            assert process.poll() is None, process.stderr.read()
            time.sleep(0.05)
        process.send_signal(stop)
        assert "Traceback" not in process.stderr.read()
    before = record(tmp_path / "run")["curve"]
    assert before[-1]["steps"] < 200_000
    assert catalog_env.load_policy(tmp_path / "run/model.zip").action_mode == "target"
    in_process(main, "--out", "run", "--resume", "--episodes", 8)
    after = record(tmp_path / "run")["curve"]
    assert (after[: len(before)], after[-1]["steps"]) == (before, 204_800)


@pytest.mark.parametrize("mode", ["pointing", "torque"])
def test_learned_control_trains_and_a_run_is_never_overwritten_unasked(tmp_path, mode):
    options = {"steps": 1, "episodes": 2, "duration": 30}
    assert train(tmp_path, action_mode=mode, **options)[-1].action_mode == mode
    saved = (tmp_path / "last.zip").read_bytes()
    with pytest.raises(InputError, match="already holds a run"):
        train(tmp_path, **options)
    with pytest.raises(InputError, match=f"trained with action_mode={mode}"):
        train(tmp_path, resume=True, action_mode="target", **options)
    with pytest.raises(InputError, match="n_objects is 0"):
        train(tmp_path, overwrite=True, n_objects=0, **options)
    assert (tmp_path / "last.zip").read_bytes() == saved
    assert train(tmp_path, overwrite=True, **options)[-1].action_mode == "target"


@pytest.mark.parametrize(
    "options",
    [
        {"action_mode": "torque"},
        {"burn_size": 0.1, "keep_out": 50, "keep_out_weight": 0.1, "delta_v_weight": 1},
        {"action_mode": "pointing", "labelled": False, "tracker": "pmb", "n_unknown": 2},
    ],
)
def test_sb3_attaches_a_checkpoint_and_predicts_the_actions_that_it_plays(tmp_path, options):
    train(tmp_path, steps=1, episodes=2, duration=20, **options)
    envs, path = CatalogVecEnv(3, duration=20, **options), tmp_path / "last.zip"
    model, policy = PPO.load(path, envs, tensorboard_log=None), catalog_env.load_policy(path)
    seen = envs.reset()
    for _ in range(10):
        actions = model.predict(seen, deterministic=True)[0]
        np.testing.assert_array_equal(actions, policy(envs))
        seen = envs.step(model.predict(seen)[0])[0]
    live, saved = catalog_env.evaluate([model, policy], 2, duration=20, **options)
    np.testing.assert_array_equal(live["return"].values, saved["return"].values)
    # Each action is drawn as often as the policy says that it is.
    with torch.no_grad():
        actions, _, logs = model.policy(torch.tensor(seen[:1].repeat(2000, axis=0)))
    _, first, counts = np.unique(actions, axis=0, return_index=True, return_counts=True)
    np.testing.assert_allclose(counts / 2000, logs[first].exp(), atol=0.035)
    before = model.policy.parameters_to_vector()
    assert 0 < np.abs(model.learn(1).policy.parameters_to_vector() - before).max() < 0.1


def test_one_run_trains_on_scenarios_of_many_sizes_and_resumes_with_its_ranges(
    in_process, tmp_path
):
    (tmp_path / "wide.toml").write_text("fov_deg = 30")
    scenarios = ["--scenario", "paper", "--scenario", "wide.toml", "--set", "duration=20"]
    ranges = ["--vary", "n_agents=1..3", "--vary", "n_objects=2,5", "--vary", "fuel_weight=*0.5..2"]
    in_process(main, "--out", "run", "--steps", 1, "--episodes", 2, *scenarios, *ranges)
    with pytest.raises(InputError, match="was trained with vary="):
        train(tmp_path / "run", resume=True, vary={"n_agents": "1..4"})
    train(tmp_path / "run", resume=True, steps=1, episodes=2)
    run = record(tmp_path / "run")
    assert (run["format_version"], len(run["curve"]), run["vary"]["n_objects"]) == (3, 3, "2,5")
    envs = CatalogVecEnv(1, duration=20)  # It has more tracks than any that the run drew.
    assert PPO.load(tmp_path / "run/last.zip", envs).predict(envs.reset())[0].shape == (2,)


def test_worlds_differ_within_a_batch_and_from_episode_to_episode():
    vary = {"n_agents": "1..3", "n_objects": "2..5", "fov_deg": "*0.5..2"}
    mixture = Mixture([catalog_env.load_scenario(duration=5)], vary)
    envs = recipes.new_model(mixture, 0, None).get_env()
    envs.seed(0)
    first = envs.reset()
    for _ in range(5):
        later = envs.step(np.zeros((envs.num_envs, 1), int))[0]
    cones, counts = np.degrees(2 * first[:, -20]), first[:, -17]
    assert set(counts) == {2, 3, 4, 5}
    assert 5 <= cones.min() < 7 < 15 < cones.max() <= 20
    assert (later[:, -20] != first[:, -20]).all()
    assert {group.env.scenario.n_agents for group in envs._groups} == {1, 2, 3}


def test_twins_share_an_episode_and_their_luck_leaves_the_advantages():
    envs = recipes.new_model(Mixture([catalog_env.Scenario()], {"n_agents": "1..3"}), 0, None).env
    envs.seed(0)
    luck = envs.reset()[:, 9]  # A part of the direction to the first track.
    assert len(set(luck)) == envs.num_envs // 4
    own = np.random.default_rng(0).normal(size=(5, envs.num_envs))
    lucky = own + 100 * luck
    envs.normalise_advantages(own)
    envs.normalise_advantages(lucky)
    np.testing.assert_allclose(lucky, own, atol=1e-4)
    assert own.std() == pytest.approx(1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vary": {"n_agent": "1..3"}}, "Unknown parameter 'n_agent' to vary. Did you mean"),
        ({"vary": {"fov_deg": "9..3"}}, "the lower end first"),
        ({"vary": {"fov_deg": "nan..3"}}, "must be LOW..HIGH"),
        ({"vary": {"fov_deg": "7"}}, "must be LOW..HIGH"),
        ({"vary": {"network": "*1..2"}}, "network is no number"),
        ({"vary": {"packet_loss": "2..3"}}, "no valid scenario from paper: packet_loss"),
        ({"vary": {"action_mode": "target,torque"}}, "cannot vary"),
        ({"scenario": ["paper", "breakup"]}, "same labelled"),
        ({"scenario": []}, "scenario is empty"),
        ({"vary": {"fov_deg": [5, 9]}, "start_from": "ppo"}, "format 1"),
    ],
)
def test_a_mixture_that_cannot_be_trained_is_refused_before_anything_is_written(
    tmp_path, options, message
):
    with pytest.raises(InputError, match=message):
        train(tmp_path / "run", **options)
    assert not (tmp_path / "run").exists()


def test_there_must_be_a_run_to_resume(in_process):
    assert "no run to resume" in in_process(main, "--out", "run", "--resume", status=2).stderr


@pytest.mark.parametrize("start", ["learned", "ppo"])
def test_fine_tuning_starts_from_the_checkpoints_weights(tmp_path, start):
    train(tmp_path, start_from=start, steps=1, episodes=2, n_objects=5, duration=40)
    run, options = record(tmp_path), {"n_objects": 5, "duration": 40}
    (before,) = catalog_env.evaluate(start, 256, VALIDATION_SEED, **options)
    assert run["curve"][0]["return"] == before["return"].mean != run["curve"][1]["return"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start_from": "cbba"}, "cannot be fine-tuned"),
        ({"start_from": "absent.npz"}, "no such checkpoint"),
        ({"start_from": "ppo", "scenario": "breakup"}, "cannot play this scenario"),
        ({"start_from": "learned", "action_mode": "torque"}, "made for action_mode=target"),
        ({"start_from": "ppo", "resume": True}, "not both"),
    ],
)
def test_a_start_that_does_not_fit_is_refused_before_anything_is_written(
    tmp_path, options, message
):
    with pytest.raises(InputError, match=message):
        train(tmp_path / "run", **options)
    assert not (tmp_path / "run").exists()


def test_with_team_reward_every_agent_learns_from_the_teams_whole_cost():
    scenario = catalog_env.load_scenario(n_agents=3, team_reward=True)
    learned_from = recipes.new_model(Mixture([scenario], {}), 0, None).get_env()
    plain = CatalogVecEnv(learned_from.num_envs // 3, scenario)
    for envs in (learned_from, plain):
        envs.seed(5)
        envs.reset()
    actions = np.arange(plain.num_envs) % 9
    ours, theirs = learned_from.step(actions)[1], plain.step(actions)[1]
    np.testing.assert_allclose(ours / ours.mean(), theirs / theirs.mean(), rtol=1e-5)


@pytest.mark.parametrize("mode", ["target", "pointing", "torque"])
def test_no_value_is_added_after_an_episodes_last_step(mode):
    scenario = catalog_env.load_scenario(action_mode=mode, duration=10, fuel_weight=1e-9)
    model = recipes.new_model(Mixture([scenario], {}), 0, None)
    model.n_epochs = 1
    model.policy.predict_values = lambda seen: torch.full((len(seen), 1), 1e6)
    model.learn(1)
    assert model.rollout_buffer.episode_starts[10].any()
    assert model.rollout_buffer.rewards.max() <= 0


SMALL = {"episodes": 2, "duration": 10}


def stop_at(monkeypatch, owner, function, name, after=0):
    """Make `function` fail as on a full disk, once it has met the file `name` so many times."""
    real, met = getattr(owner, function), []

    def failing(*paths, **keywords):
        if os.path.basename(paths[-1]) == name:
            met.append(name)
            if len(met) > after:
                raise OSError(errno.ENOSPC, "No space left on device")
        return real(*paths, **keywords)

    monkeypatch.setattr(owner, function, failing)


@pytest.mark.parametrize(
    ("function", "name", "resumable"),
    [
        ("replace", "model.zip", False),
        ("replace", "last.zip", True),
        ("unlink", "run.json", True),
        ("unlink", "model.zip", True),
    ],
)
def test_a_run_stopped_as_it_starts_can_be_run_again_or_resumed(
    tmp_path, monkeypatch, function, name, resumable
):
    if function == "unlink":
        train(tmp_path, steps=1, **SMALL)
    with monkeypatch.context() as patch:
        stop_at(patch, os, function, name)
        with pytest.raises(OSError, match="No space"):
            train(tmp_path, steps=1, overwrite=True, **SMALL)
    train(tmp_path, resume=resumable, steps=1, **SMALL)
    assert record(tmp_path)["curve"][-1]["steps"] > 0


def test_a_full_disk_between_the_checkpoints_keeps_the_record_of_the_best(tmp_path, monkeypatch):
    returns = iter([-9.0, -1.0, -5.0])

    def validate(model, scenario):
        curve, now = model.run_record["curve"], next(returns)
        curve.append({"steps": model.num_timesteps, "seconds": 0, "return": now})
        curve[-1] |= {"fuel": 1, "clipped_integral": 1}
        return now == max(point["return"] for point in curve)

    monkeypatch.setattr(training, "_validate", validate)
    with monkeypatch.context() as patch:
        stop_at(patch, os, "replace", "last.zip", after=1)
        with pytest.raises(OSError, match="No space"):
            train(tmp_path, steps=1, **SMALL)
    best = (tmp_path / "model.zip").read_bytes()
    train(tmp_path, resume=True, steps=1, **SMALL)
    assert [point["return"] for point in record(tmp_path)["curve"]] == [-9, -1, -5]
    assert (tmp_path / "model.zip").read_bytes() == best


def test_a_mixture_trains_on_the_pmb_tracker(tmp_path):
    options = {"scenario": "breakup-v1", "duration": 100, "n_objects": 10}
    train(tmp_path, vary={"fov_deg": [10, 15]}, steps=1, episodes=2, **options)
    assert np.isfinite([point["return"] for point in record(tmp_path)["curve"]]).all()


def test_only_fine_tuning_shapes_its_rewards_and_a_resumed_run_keeps_them(tmp_path):
    def shaping(name):
        model, _ = training._resumed_model(tmp_path / name, None, None, None, {})
        return model.gamma, model.env._excess_share, model.env._fuel_share

    train(tmp_path / "fine", start_from="learned", steps=1, episodes=2, duration=10)
    train(tmp_path / "fresh", steps=1, episodes=2, duration=10)
    assert (shaping("fine"), shaping("fresh")) == ((0.99, 0.5, 0.75), (0.98, 0, 1))


def test_the_rival_of_a_training_run_is_its_tasks_reference_or_one_that_can_burn():
    load, unit = catalog_env.load_scenario, SUITES[2]["proximity"].unit
    assert reference_policy(load("proximity")) == unit
    assert reference_policy(load("proximity", action_mode="torque")) == unit
    assert reference_policy(load("proximity", n_agents=3)) == "dodge"
    assert reference_policy(load("paper", n_agents=3)) is None


@pytest.mark.slow
def test_the_command_compares_with_the_reference_and_keeps_checkpoints(tmp_path, capsys):
    arguments = ["--out", str(tmp_path), "--steps", "50000", "--episodes", "4"]
    typer.main.get_command(cli_train.app).main(arguments, standalone_mode=False)
    printed = capsys.readouterr()
    assert "(reference -" in printed.err
    assert printed.out.index("dwell=1.29") < printed.out.index("cbba")
    assert len(catalog_env.Results.load(tmp_path / "results.json")) == 3
    kept = f"{tmp_path}/checkpoints/steps-{{steps}}.npz"
    scores = catalog_env.score({"mine": kept, "last": tmp_path / "last.zip"}, "paper", episodes=4)
    assert [card.policy for card in scores] == ["mine @ 25000", "mine @ 50000", "last"]
    assert scores[1].total == scores[2].total != scores[0].total
