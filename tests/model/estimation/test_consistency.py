"""The filter knows its own error, in closed loop, and the score sees when it does not."""

import numpy as np
import pytest

import catalog_env
from catalog_env import baselines

HONEST = {"initial_error": True, "object_acceleration": 1e-3**0.5, "position_process_noise": 0}
POOR = {"scenario": "smallsat", "initial_position_variance": 100, "initial_velocity_variance": 9e-4}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "episodes", "most"),
    [
        (HONEST, 400, 0.01),
        ({"scenario": "smallsat"}, 96, 0.003),
        (POOR, 96, 0.02),
        ({"scenario": "inspector"}, 48, 0.02),
    ],
)
def test_the_robust_filter_is_consistent_without_being_timid(options, episodes, most):
    (result,) = catalog_env.evaluate("cbba", episodes, estimator="robust", **options)
    assert result["inconsistent"].mean < most
    assert 4.5 < result["nees"].median < 6.5


def test_an_evaluation_warns_when_the_filter_has_lost_touch():
    with pytest.warns(UserWarning, match="Under cbba, .* clipped integral means little"):
        catalog_env.evaluate("cbba", 8, **POOR)


def test_a_price_on_error_puts_the_better_catalog_first():
    options = {"n_agents": 4, "n_objects": 4, "error_weight": 0.001}
    glide, rota = catalog_env.evaluate(["glide", "round_robin"], 32, **options)
    gain = (glide - rota)["return"]
    assert gain.mean > gain.ci95


def test_each_agents_reward_holds_its_own_catalogs_error():
    env = catalog_env.parallel_env(
        network="none", error_weight=3, error_cutoff=4, time_step=2, **HONEST
    )
    env.reset(seed=0)
    policy = baselines.CBBA()
    for _ in range(20):
        _, rewards, *_, infos = env.step(policy(env))
    now = env.snapshot()
    errors = np.linalg.norm((now.means - now.object_states)[..., :3], axis=-1)
    assert errors.min() < 4 < errors.max()
    for own, reward, info in zip(errors, rewards.values(), infos.values(), strict=True):
        assert info["gospa"] == pytest.approx(2 * own.clip(max=4).mean())
        assert -reward == pytest.approx(
            0.01 * info["clipped_integral"] + 0.2 * info["fuel"] + 3 * info["gospa"]
        )
