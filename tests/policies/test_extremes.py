"""A parameter keeps its meaning at the ends of its range, and agents keep to what they hear."""

import numpy as np
import pytest

import catalog_env
from catalog_env import baselines
from tests.driving import snapshots, started, started_batch


@pytest.mark.parametrize("depth", [1, 3])
@pytest.mark.parametrize("discount", [1e3, 1e6, 1e308])
def test_a_large_discount_means_the_nearest_first(discount, depth):
    envs = started_batch(32, n_agents=1, entropy_threshold=-50)
    now = envs.snapshot()
    lines = now.means[:, 0, :, :3] - now.agent_states[:, :, :3]
    cosines = np.einsum("wja,wa->wj", lines, now.boresights[:, 0]) / np.linalg.norm(lines, axis=-1)
    chosen = baselines.CBBA(discount=discount, depth=depth)(envs)
    np.testing.assert_array_equal(chosen[:, 0], cosines.argmax(axis=1))


def test_fuel_does_not_climb_back_at_a_large_discount():
    one, *larger = catalog_env.sweep("cbba", {"discount": [1, 10, 100, 1e6]}, 64)
    assert all(entry["fuel"].mean < 1.05 * one["fuel"].mean for entry in larger)


def test_a_dwell_under_a_step_still_visits_every_track():
    targets = [now.targets[0] for now in snapshots(started(), baselines.RoundRobin(dwell=0.25), 8)]
    assert targets == [0, 2, 4, 6] * 2


@pytest.mark.parametrize("loss", [0, 0.3])
@pytest.mark.parametrize("size", [2, 3])
@pytest.mark.parametrize(
    "name",
    ["acbba:rounds=3", "acbba:rounds=9,depth=2", "cbba:rounds=1,depth=2", "lookahead:rounds=1"],
)
def test_moving_a_group_that_is_never_heard_changes_no_action(name, size, loss):
    line = np.abs(np.subtract.outer(range(size), range(size))) == 1
    options = {"n_agents": 2 * size, "network": np.kron(np.eye(2), line) > 0, "packet_loss": loss}
    states = started_batch(8, **options).snapshot().agent_states
    moved = states * np.repeat([1, -0.5], size)[:, None]
    first, second = (
        np.array([now.targets for now in snapshots(envs, catalog_env.load_policy(name), 120)])
        for envs in (started_batch(8, 0, {"agent_states": s}, **options) for s in (states, moved))
    )
    np.testing.assert_array_equal(first[..., :size], second[..., :size])
    assert (first[..., size:] != second[..., size:]).any()
