from pathlib import Path

import gymnasium
import pytest
import torch
from torchrl.envs import GymEnv, GymWrapper, check_env_specs
from torchrl.envs.libs.pettingzoo import PettingZooWrapper

import catalog_env
from tests.driving import ID, MODES

pytestmark = pytest.mark.integration
SHORT = {"info": "flat", "duration": 5}


def assert_episodes_add_up(reward, returns, done):
    """Two whole episodes, whose metrics appear at their last steps and are their rewards' sums."""
    assert done.flatten().tolist() == ([False] * 4 + [True]) * 2 + [False] * 2
    assert not returns[~done.flatten()].any()
    for last in (4, 9):
        assert returns[last] == pytest.approx(reward[last - 4 : last + 1].sum().item(), rel=1e-5)


@pytest.mark.parametrize("mode", MODES)
def test_the_parallel_environment_rolls_out_past_an_episodes_end(mode):
    raw = catalog_env.parallel_env(action_mode=mode, **SHORT)
    env = PettingZooWrapper(raw, return_state=True, categorical_actions=mode == "target")
    check_env_specs(env)
    after = env.rollout(12, break_when_any_done=False)["next"]
    returns = after["agent", "info", "episode_return"][:, 0]
    assert_episodes_add_up(after["agent", "reward"], returns, after["done"])
    assert torch.equal(after["state"][-1], torch.from_numpy(raw.state()))


@pytest.mark.parametrize("make", [catalog_env.parallel_env, catalog_env.env])
def test_masked_actions_are_never_drawn(make):
    raw = make(action_mask=True, track_teammates=True, **SHORT)
    env = PettingZooWrapper(raw, use_mask=True, categorical_actions=True)
    check_env_specs(env)
    steps = env.rollout(80, break_when_any_done=False)
    for name, agents in env.group_map.items():
        own = torch.tensor([8 + raw.possible_agents.index(agent) for agent in agents])
        assert not ((steps[name, "action"] == own) & steps[name, "mask"]).any()


def test_gym_env_takes_the_id():
    env = GymEnv(ID, categorical_action_encoding=True, **SHORT).auto_register_info_dict()
    check_env_specs(env)
    after = env.rollout(12, break_when_any_done=False)["next"]
    assert_episodes_add_up(after["reward"], after["episode_return"].flatten(), after["done"])


@pytest.mark.parametrize("mode", ["SameStep", "Disabled"])
def test_the_native_vector_environment_rolls_out_past_an_episodes_end(mode):
    envs = gymnasium.make_vec(ID, 3, autoreset_mode=mode, **SHORT)
    env = GymWrapper(envs, categorical_action_encoding=True)
    check_env_specs(env)
    steps = env.rollout(12, break_when_any_done=False)[1]
    time_left = [1, 0.8, 0.6, 0.4, 0.2] * 2 + [1, 0.8]
    assert steps["observation"][:, 0].tolist() == pytest.approx(time_left)
    assert steps["next", "observation"][4, 0] == 0


def test_the_mappo_example_trains_and_is_scored(python):
    script = Path(__file__).parents[2] / "examples/torchrl_mappo.py"
    assert "\nMappo " in python(script, 0.01, OMP_NUM_THREADS=1).stdout
