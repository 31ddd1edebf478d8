import functools
import json
import signal
import subprocess
import sys
import time

import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import catalog_env
from catalog_env import InputError, Results
from catalog_env.learning import train, training

pytestmark = pytest.mark.slow
TRAIN = ["-m", "catalog_env.cli.train"]
QUICK = ["--episodes", "8", "--set", "duration=50"]


def record(folder):
    return json.loads((folder / "run.json").read_text())


def test_a_short_seeded_run_raises_the_return_and_leaves_a_whole_folder(python, tmp_path):
    (tmp_path / "train.py").write_text("raise SystemExit('the user\\'s own train.py was imported')")
    done = python(*TRAIN, "--out", "run", "--steps", 400_000, "--seed", 3, "--episodes", 50)
    run = record(tmp_path / "run")
    returns = [point["return"] for point in run["curve"]]
    assert returns[-1] > returns[0] / 3
    assert (run["seed"], run["versions"]["catalog-env"]) == (3, catalog_env.__version__)
    (best,) = catalog_env.evaluate(tmp_path / "run/model.zip", 256, training.VALIDATION_SEED)
    assert best["return"].mean == max(returns)
    assert f"{Results.load(tmp_path / 'run/results.json')[-1]['fuel']}" in done.stdout
    assert (tmp_path / "run/curve.png").read_bytes().startswith(b"\x89PNG")
    logged = (
        EventAccumulator(str(tmp_path / "run/tensorboard")).Reload().Scalars("validation/return")
    )
    assert logged[-1].value == pytest.approx(returns[-1])
    assert "run/model.zip" in python("-m", "catalog_env", "evaluate", "ppo", "run/model.zip").stdout


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_ctrl_c_or_a_kill_leaves_a_checkpoint_that_resumes(python, tmp_path, stop):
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
    python(*TRAIN, "--out", "run", "--resume", "--episodes", 8)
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


def test_there_must_be_a_run_to_resume(python):
    assert "no run to resume" in python(*TRAIN, "--out", "run", "--resume", status=2).stderr


@pytest.mark.parametrize("start", ["learned", "ppo"])
def test_fine_tuning_starts_from_the_checkpoints_weights(tmp_path, start):
    train(tmp_path, start_from=start, steps=1, episodes=2, n_objects=5, duration=40)
    run, options = record(tmp_path), {"n_objects": 5, "duration": 40}
    (before,) = catalog_env.evaluate(start, 256, training.VALIDATION_SEED, **options)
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
