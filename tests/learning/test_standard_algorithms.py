"""train/mappo.py and train/qmix.py."""

import subprocess
import sys

import numpy as np
import pytest
import torch

import catalog_env
from catalog_env._support.global_rng import global_rng_kept
from catalog_env.scenario.files import scenario_text
from train import mappo, qmix

pytestmark = pytest.mark.slow
scripts = pytest.mark.parametrize("script", [mappo, qmix], ids=["mappo", "qmix"])


@pytest.fixture
def run(tmp_path):
    """Train with a script on a preset with some changes, and return the policy and scenario."""

    @global_rng_kept()
    def run(script, options, preset="paper", out="run", **changes):
        scenario = catalog_env.load_scenario(preset, **changes)
        (tmp_path / "scenario.toml").write_text(scenario_text(scenario), "utf-8")
        given = ["--scenario", str(tmp_path / "scenario.toml"), "--out", str(tmp_path / out)]
        return script.train(script.settings_from([*given, *options.split()])), scenario

    return run


@scripts
def test_a_short_run_learns(run, script):
    model, scenario = run(script, "--steps 150000", duration=100, n_objects=4)
    first = min(model.parent.glob("checkpoints/*.pt"), key=lambda path: int(path.stem[6:]))
    assert first.name == "steps-15000.pt"
    learned, *others = catalog_env.evaluate([model, first, "random", "idle"], 64, 0, scenario)
    assert learned.replay_check == "passed"
    assert all(learned["return"].mean > 0.4 * other["return"].mean for other in others)
    assert list(model.parent.glob("tensorboard/events.*"))


@pytest.mark.filterwarnings("ignore:.*every agent")
@scripts
@pytest.mark.parametrize(
    ("preset", "changes"),
    [
        ("proximity", {"duration": 400}),
        ("relay", {"duration": 10}),
        ("paper", {"duration": 10, "n_agents": 1, "agent_failures": [[5, 0]]}),
    ],
)
def test_a_script_trains_a_memory_with_burns_sends_and_failures(run, script, preset, changes):
    model, scenario = run(script, "--steps 1000 --gru", preset, **changes)
    assert all(
        values.isfinite().all() for values in torch.load(model, weights_only=False).parameters()
    )
    (result,) = catalog_env.evaluate(model, 8, 0, scenario)
    assert result.replay_check == "passed"


def test_only_ppo_takes_vector_actions(run):
    model, scenario = run(mappo, "--steps 1000 --critic local", duration=10, action_mode="torque")
    assert catalog_env.evaluate(model, 2, 0, scenario)[0].action_mode == "torque"
    with pytest.raises(SystemExit, match="needs action_mode=target"):
        run(qmix, "--steps 1000", duration=10, action_mode="torque")


@scripts
def test_a_stopped_run_goes_on_and_other_settings_are_refused(run, script, monkeypatch, tmp_path):
    options, play, seeds = "--steps 1000 --agents 20", script.play, []
    whole, _ = run(script, options, out="whole", duration=10)

    def stopping(*arguments):
        seeds.append(arguments[-2] - script.FIRST_SEED)
        if len(seeds) == 3:
            raise KeyboardInterrupt
        return play(*arguments)

    monkeypatch.setattr(script, "play", stopping)
    with pytest.raises(KeyboardInterrupt):
        run(script, options, duration=10)
    assert not (tmp_path / "run/model.pt").exists()
    with pytest.raises(SystemExit, match="has a run with seed=0"):
        run(script, f"{options} --seed 1", duration=10)
    with pytest.raises(SystemExit, match="has a run with fov_deg=10"):
        run(script, options, duration=10, fov_deg=30)
    with pytest.raises(SystemExit, match="has a run with script="):
        run(qmix if script is mappo else mappo, options, duration=10)
    resumed, _ = run(script, options, duration=10)
    assert seeds == [0, 10, 20, 20, 30, 40]
    if script is mappo:
        weights = (torch.load(path, weights_only=False).state_dict() for path in (whole, resumed))
        torch.testing.assert_close(*weights, rtol=0, atol=0)


def test_a_checkpoint_plays_where_its_script_is_not_found(run):
    model, scenario = run(mappo, "--steps 1000", duration=10)
    code = (
        "import sys; sys.modules['train'] = None; import catalog_env; "
        f"print(catalog_env.evaluate({str(model)!r}, 2, duration=10)[0]['return'].mean)"
    )
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout
    assert float(printed) == catalog_env.evaluate(model, 2, 0, scenario)[0]["return"].mean


def test_repeatable_draws_have_the_policys_probabilities_and_never_take_a_masked_choice():
    chances = torch.tensor([0, 0.5, 0.3, 0, 0.2, 0])
    logits = chances.log().clamp(min=mappo.FORBIDDEN).expand(20_000, -1)
    seen = np.random.default_rng(0).uniform(-1, 1, (20_000, 30)).astype(np.float32)
    first, second = (
        mappo.repeatable_draw(torch.distributions.Categorical(logits=logits), seen, number)
        for number in range(2)
    )
    together = np.bincount(6 * first + second, minlength=36).reshape(6, 6) / len(seen)
    np.testing.assert_allclose(together, np.outer(chances, chances), atol=0.01)
    assert not together[chances == 0].any()


def test_advantages_with_no_values_are_discounted_sums():
    settings = mappo.settings_from(["--gamma", "0.5", "--gae-lambda", "1"])
    rewards, playing = torch.tensor([[1.0], [2], [4]]), torch.ones(3, 1, 1, dtype=bool)
    found = mappo.advantages_of(rewards, torch.zeros(3, 1, 1), playing, settings)
    np.testing.assert_allclose(found.ravel(), [3, 4, 4])


def test_the_mixers_value_rises_with_each_agents():
    with global_rng_kept():
        torch.manual_seed(0)
        values = torch.randn(50, 3, requires_grad=True)
        qmix.Mixer(3, 7, 8)(values, torch.randn(50, 7)).sum().backward()
    assert (values.grad > 0).all()
