import numpy as np
import pytest
from numpy.linalg import norm
from scipy.spatial.transform import Rotation

import catalog_env
from catalog_env import baselines
from tests.driving import MODES, at_rest, started, started_batch
from tests.reference.estimation import entropy, jacobian, update
from tests.reference.geometry import angle


def gain(now, i, j, observer):
    x, P = now.means[i, j], now.covariances[i, j]
    return entropy(P) - entropy(update(x, P, now.agent_states[observer], np.zeros(3), 1e-4)[1])


@pytest.mark.parametrize("mode", ["target", "torque"])
def test_each_feature_is_what_the_layout_says(mode):
    env = started(seed=2, n_agents=3, action_mode=mode, fov_deg=30, torque_scale=0.1)
    policy = baselines.RoundRobin() if mode == "target" else baselines.Random()
    seen_at = np.zeros(8)
    for _ in range(45):
        before = env.snapshot()
        observation, *_ = env.step(policy(env))
        now = env.snapshot()
        seen_at[now.detected.any(axis=0)] = now.time
    for i, own in enumerate(observation.reshape(3, -1)):
        view = catalog_env.ObservationLayout(3, 8).view(own)
        turn = Rotation.from_quat(now.attitudes[i], scalar_first=True)
        frame = turn.inv() if mode == "torque" else Rotation.identity()
        rate, mates = turn.apply(now.rates[i]), [k for k in range(3) if k != i]
        mine = {"time_left": 155 / 200, "boresight": now.boresights[i], "rate": frame.apply(rate)}
        expected = {"own": [mine], "tracks": [], "teammates": []}
        for j in range(8):
            offsets = now.means[i, j, :3] - now.agent_states[:, :3]
            angles = [angle(*pair) for pair in zip(now.boresights, offsets, strict=True)]
            r, best = offsets[i], min(mates, key=angles.__getitem__)
            axis = np.cross(now.boresights[i], r)
            variance = np.trace(jacobian(r) @ now.covariances[i, j] @ jacobian(r).T)
            row = {
                "margin": (now.entropies[i, j] - 5) / 10,
                "margin_rate": np.clip(now.entropies[i, j] - before.entropies[i, j], -2, 2),
                "direction": frame.apply(r / norm(r)),
                "range": norm(r) / (norm(r) + 100),
                "angle": angles[i] / np.pi,
                "turn_rate": rate @ axis / norm(axis),
                "in_view": angles[i] <= np.radians(15),
                "spread": variance / (variance + np.radians(15) ** 2),
                "gain": gain(now, i, j, i) / 10,
                "since_seen": (45 - seen_at[j]) / 60,
                "missed": 0,
                "visible": 1,
                "my_target": now.targets[i] == j,
                "teammate_target": j in now.targets[mates],
                "teammate_angle": angles[best] / np.pi,
                "teammate_gain": gain(now, i, j, best) / 10,
            }
            expected["tracks"].append(row)
        for k in mates:
            r = now.agent_states[k, :3] - now.agent_states[i, :3]
            row = {"freshness": 1, "direction": r / norm(r), "range": norm(r) / (norm(r) + 100)}
            expected["teammates"].append(row | {"boresight": now.boresights[k]})
        for part, features in view.items():
            for name, values in features.items():
                wanted = np.array([row[name] for row in expected[part]], float)
                np.testing.assert_allclose(values.ravel(), wanted.ravel(), atol=1e-6, err_msg=name)


def test_staring_at_a_wrong_estimate_is_flagged_as_a_miss():
    start = {"agent_states": np.zeros((1, 6)), "object_states": at_rest([0, 50, 0])}
    wrong = {"initial_error": True, "initial_position_variance": 1e4}
    env, layout = (
        started(0, start, n_agents=1, n_objects=1, **wrong),
        catalog_env.ObservationLayout(1, 1),
    )
    for _ in range(20):
        observation, *_ = env.step([0])
    assert not env.snapshot().detected.any()
    assert layout.view(observation)["tracks"]["missed"] == 1


@pytest.mark.parametrize("mode", MODES)
def test_observations_and_states_stay_in_their_spaces(mode):
    options = {"n_agents": 3, "network": "ring", "packet_loss": 0.9, "track_teammates": True}
    envs, policy = started_batch(9, action_mode=mode, **options), baselines.Random()
    for _ in range(200):
        assert envs.step(policy(envs))[0] in envs.observation_space
        assert envs.state()[0] in envs.state_space


@pytest.mark.parametrize("n_agents", [1, 3])
@pytest.mark.parametrize("options", [{}, {"keep_out": True, "sun": True}, {"labelled": False}])
def test_split_all_returns_every_number_once_in_the_order_of_the_view(options, n_agents):
    import torch

    layout = catalog_env.ObservationLayout(n_agents, 5, **options)
    numbers = np.arange(layout.size)
    parts, view = layout.split_all(numbers), layout.view(numbers)
    assert sorted(np.concatenate([part.ravel() for part in parts])) == numbers.tolist()
    np.testing.assert_array_equal(parts[1][:, 0], view["tracks"]["margin"])
    if layout.keep_out:
        np.testing.assert_array_equal(parts[1][:, -3:], view["tracks"]["miss_direction"])
        assert parts[0][-1] == view["own"]["sunlit"]
    tensor = torch.ones(4, 2, layout.size, requires_grad=True)
    tensors = layout.split_all(tensor)
    assert [part.shape for part in tensors] == [(4, 2, *part.shape) for part in parts]
    sum(part.sum() for part in tensors).backward()
    assert (tensor.grad == 1).all()


def test_split_says_what_it_leaves_out():
    layout = catalog_env.ObservationLayout.of(catalog_env.load_scenario("proximity"))
    with pytest.warns(UserWarning, match="371 of the observation's 516 numbers"):
        assert sum(part.size for part in layout.split(np.zeros(516))) == 371
