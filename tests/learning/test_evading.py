"""What catalog-train's network sees, and is paid, where it learns to burn."""

import numpy as np
import pytest
from scipy.linalg import expm

import catalog_env
from catalog_env.learning import train
from catalog_env.learning.training_env import PREDICTED_SHARE, TrainingEnv
from catalog_env.policies.neural import compiled
from catalog_env.policies.neural.architecture import Architecture
from catalog_env.policies.neural.encoder import Encoder
from tests.driving import started_batch

CROWDED = {"burn_size": 0.1, "keep_out": 60, "keep_out_weight": 0.01, "n_objects": 3}


def features_of(envs):
    """Return the first agents' observations by name, and the network's features of them."""
    scenario = envs.scenario
    architecture = Architecture(3, True, False, "target", True, True, False, True)
    encoder, seen = Encoder(architecture, scenario), envs.beliefs.observations[:, 0]
    size = sum(inputs * outputs for inputs, outputs in architecture.layer_shapes(16).values())
    memory = compiled.Pass(architecture, 16, compiled.TILE, keeps=True)
    memory.forwards(np.zeros(size, np.float32), encoder.inputs(seen))
    (tracks, *_), (own, *_), _ = memory._activations
    return encoder.layout.view(seen), own[0], tracks[0].swapaxes(0, 1)


def widening(approach):
    """Return how a unit burn on each axis widens a miss, from the CWH equations' exponential."""
    A = np.eye(6, k=3)  # With time in radians of the orbit.
    A[3, 0], A[3, 4], A[4, 3], A[5, 2] = 3, 2, -2, -1
    moved = expm(A * approach["miss_time"][..., None, None] * np.pi / 2)[..., :3, 3:]
    nearness = (1 - approach["miss_distance"] / 0.75).clip(0)
    return -nearness[..., None] * np.einsum("...i,...ij->...j", approach["miss_direction"], moved)


def test_the_features_say_what_a_burn_does_to_each_miss_and_to_the_nearest_teammates():
    view, own, tracks = features_of(started_batch(compiled.TILE, n_agents=4, **CROWDED))
    expected = widening(view["tracks"])
    assert np.abs(expected).max() > 0.1
    np.testing.assert_allclose(tracks[..., -5:-2], 8 * expected, atol=1e-4)
    nearest = view["teammates"]["miss_distance"].argmin(axis=1)
    expected = widening(view["teammates"])[np.arange(len(own)), nearest]
    assert np.abs(expected).max() > 0.1
    np.testing.assert_allclose(own[:, -5:-2], 2 * expected, atol=1e-4)


def test_a_lone_agent_sees_no_teammate_coming():
    _, own, _ = features_of(started_batch(compiled.TILE, n_agents=1, **CROWDED))
    assert not own[:, -8:].any()


def test_an_agent_pays_for_a_miss_that_it_predicts():
    free = {"entropy_weight": 0, "fuel_weight": 0, "n_agents": 1}
    scenario = catalog_env.load_scenario(**CROWDED | free)
    envs = TrainingEnv(64, scenario, 0.98, memory := {}, evades=True)
    envs.seed(0)
    envs.reset()
    observations, rewards, *_ = envs.step(np.tile([3, 0], (64, 1)))
    seen = catalog_env.ObservationLayout.of(scenario).view(observations)["tracks"]
    distance, sigma = (seen[name] / (1 - seen[name]) for name in ("miss_distance", "miss_sigma"))
    depth = ((1 - distance / (1 + sigma.clip(max=1))).clip(0) * (seen["miss_time"] > 0)).sum(axis=1)
    now = envs.snapshot()
    is_clear = np.linalg.norm((now.object_states - now.agent_states)[..., :3], axis=-1).min(1) > 61
    assert depth[is_clear].any()
    costs = -rewards * memory["cost"] / (1 - 0.98)
    np.testing.assert_allclose(costs[is_clear], 0.01 * PREDICTED_SHARE * depth[is_clear], atol=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"n_agents": 1, "dynamics": "j2"},
        {"n_agents": 3, "network": "ring", "packet_loss": 0.3, "agent_failures": [[4, 1]]},
        {"vary": {"n_objects": "2..3", "n_agents": "1..2"}},
        {"start_from": "learned:task=general"},
    ],
)
def test_a_network_that_evades_trains_away_from_its_preset(tmp_path, options):
    results = train(tmp_path, steps=1, episodes=4, duration=10, **CROWDED | options)
    made_for = catalog_env.load_policy(tmp_path / "model.zip").made_for
    assert Architecture.of(made_for, 3).evades
    assert np.isfinite(results[-1]["return"].values).all()
