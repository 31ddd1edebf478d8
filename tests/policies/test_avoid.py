"""`avoid=true`: the rule for burns, in any baseline."""

import numpy as np
import pytest

import catalog_env
from catalog_env import baselines
from catalog_env.policies.loading import installed_policies
from tests.driving import at_rest, snapshots, started

PASS = {"n_agents": 1, "n_objects": 1, "burn_size": 0.005, "keep_out": 20, "time_step": 5}
PASS |= {"position_process_noise": 0, "velocity_process_noise": 1e-12, "duration": 1800}
PASS |= {"initial_position_variance": 0.01, "initial_velocity_variance": 1e-8}


def flown(policy, y=5):
    """An object crosses the agent's plane `y` from it, a quarter of an orbit after the start."""
    policy = catalog_env.load_policy(policy)
    start = {"agent_states": at_rest([0, 0, 0]), "object_states": at_rest([0, y, 300])}
    env = started(start=start, action_mode=policy.action_mode or "target", **PASS)
    return catalog_env.Snapshot.stack(list(snapshots(env, policy)))


def nearest(history):
    gaps = history.object_states[:, 0, :3] - history.agent_states[:, 0, :3]
    return np.linalg.norm(gaps, axis=-1).min()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*trained on")
@pytest.mark.parametrize("name", sorted(installed_policies()))
def test_every_baseline_clears_a_pass_with_avoid_and_only_then(name):
    assert nearest(flown(f"{name}:avoid=true")) > 20
    if name != "evader":  # It has burns of its own.
        assert nearest(flown(f"{name}:avoid=false")) == pytest.approx(5, abs=1)


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
def test_evader_keeps_its_zone_clear_with_burns_of_its_own():
    evader, cbba, dodge = catalog_env.evaluate(["evader", "cbba", "dodge"], 64, 0, "proximity")
    assert evader["keep_out_depth"].mean < 0.05 * cbba["keep_out_depth"].mean
    assert evader["return"].mean > dodge["return"].mean / 1.3


def test_evader_warns_of_a_zone_that_it_was_not_trained_for():
    with pytest.warns(UserWarning, match="far from that in keep_out\\."):
        catalog_env.evaluate("evader", 2, scenario="proximity", duration=80, keep_out=50)


def test_cbba_that_avoids_is_dodge():
    policies = ["cbba:avoid=true,sigmas=1", "dodge:sigmas=1", "cbba", "dodge:avoid=false"]
    results = catalog_env.evaluate(policies, 8, scenario="proximity", duration=2000)
    returns = [result["return"].values for result in results]
    np.testing.assert_array_equal(returns[0], returns[1])
    np.testing.assert_array_equal(returns[2], returns[3])
    assert results[0]["delta_v"].mean > 0 == results[2]["delta_v"].mean


def test_a_burn_is_the_same_as_a_number_and_as_a_vector():
    options = {"scenario": "proximity", "duration": 2000}
    (target,) = catalog_env.evaluate("idle:avoid=true", 8, **options)
    (torque,) = catalog_env.evaluate("idle:avoid=true", 8, action_mode="torque", **options)
    assert target["delta_v"].mean > 0
    np.testing.assert_allclose(torque["closest_approach"].values, target["closest_approach"].values)


def test_a_pulse_is_one_radial_burn_and_the_agent_then_follows_its_new_orbit():
    history = flown("idle:avoid=true,pulse=true", y=500)
    assert history.delta_v[-1, 0] == pytest.approx(0.005)
    # After a radial pulse v, x = (v / n)·sin(nt).
    n = catalog_env.load_scenario().mean_motion
    assert history.agent_states[:, 0, 0].max() == pytest.approx(0.005 / n, rel=1e-3)


@pytest.mark.parametrize(
    ("policy", "scenario", "reason"),
    [
        ("hysteresis:avoid=true", "paper", "only with burn_size and keep_out"),
        ("round_robin:sigmas=1", "proximity", "only with avoid=true"),
    ],
)
def test_a_setting_of_the_rule_that_does_nothing_draws_a_warning(policy, scenario, reason):
    with pytest.warns(UserWarning, match=reason):
        catalog_env.evaluate(policy, 2, scenario=scenario, duration=80)


def test_tuning_searches_the_rule_only_where_it_is_on():
    options = {"trials": 12, "episodes": 2, "duration": 3000}
    plain = catalog_env.tune("round_robin", "proximity", **options)
    avoiding = catalog_env.tune("round_robin:avoid=true", "proximity", **options)
    assert set(plain.parameters.given) == {"dwell"}
    assert set(avoiding.parameters.given) == {"avoid", "dwell", "sigmas", "lead", "patience"}


@pytest.mark.parametrize("name", ["lookahead", "hysteresis", "round_robin", "glide", "cbba"])
def test_every_tuned_scheduler_avoids_on_proximity(name):
    assert catalog_env.load_policy(baselines.tuned(name)["proximity"]).parameters.avoid
