"""A setting that can have no effect is warned of, and one that can is not."""

import warnings

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import catalog_env
from catalog_env import InputError, load_scenario
from catalog_env.model.physics.validity import linear_model_error
from catalog_env.scenario.files import scenario_text
from catalog_env.scenario.presets import PRESETS

THREE = {"n_agents": 3, "network": "line"}


def played(policy, **options):
    """Return the returns, and the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = catalog_env.evaluate(policy, 2, **{"duration": 60} | options)[0]
    return result["return"].values, " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("policy", "others", "name", "value"),
    [
        ("cbba", {}, "fusion", "ci"),
        ("cbba", {"network": "ring"}, "fusion", "ci"),
        ("cbba", THREE | {"share": "measurements"}, "fusion", "ci"),
        ("cbba", {}, "share", "measurements"),
        ("cbba", {}, "link_range", 5),
        ("cbba", {"network": "none"}, "packet_loss", 0.5),
        ("cbba", {"n_agents": 1}, "network", "none"),
        ("cbba", {}, "sun_beta_deg", 30),
        ("cbba", {}, "agent_nmt_size", 30),
        ("cbba", {"agent_nmt": "line"}, "agent_nmt_drift", 1),
        ("cbba", {}, "mpc_horizon", 4),
        ("cbba", {}, "torque_scale", 9),
        ("cbba", {}, "action_mode", "torque"),
        ("glide", {}, "controller", "mpc"),
        ("glide", {}, "kp", 0.1),
        ("glide", {}, "kd", 500),
    ],
)
def test_a_setting_that_changes_nothing_is_named(policy, others, name, value):
    returns, said = played(policy, **others, **{name: value})
    np.testing.assert_allclose(returns, played(policy, **others)[0], rtol=1e-9)
    assert f"{name}={value} has no effect" in said


@pytest.mark.parametrize(
    ("others", "name", "value"),
    [
        ({"n_agents": 4, "network": "directed_ring", "fov_deg": 60}, "fusion", "ci"),
        ({"share": "estimates", "fov_deg": 90}, "fusion", "ci"),
        ({"network": "range"}, "link_range", 5),
        ({"sun_exclusion_deg": 60}, "sun_beta_deg", 80),
    ],
)
def test_a_setting_that_changes_the_result_draws_no_warning(others, name, value):
    returns, said = played("cbba", **others, **{name: value})
    assert not said
    assert (returns != played("cbba", **others)[0]).any()


def test_a_policys_own_idle_parameter_and_an_environments_are_named():
    assert "release=2 has no effect on cbba" in played("cbba:release=2")[1]
    with pytest.warns(UserWarning, match="fusion=ci has no effect") as caught:
        catalog_env.parallel_env(fusion="ci")
    assert caught[0].filename == __file__


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("preset", PRESETS)
def test_presets_and_printed_files_draw_no_warning(preset, tmp_path):
    printed = tmp_path / "whole.toml"
    printed.write_text(scenario_text(load_scenario(preset, mpc_horizon=4)), encoding="utf-8")
    for scenario in (preset, printed):
        catalog_env.parallel_env(scenario)
        catalog_env.parallel_env(scenario, action_mode="torque")


def test_an_edit_to_a_printed_file_is_the_users(tmp_path):
    printed = scenario_text(load_scenario("smallsat")).replace('fusion = "ici"', 'fusion = "ci"')
    (tmp_path / "mine.toml").write_text(printed, encoding="utf-8")
    with pytest.warns(UserWarning, match="fusion=ci"):
        catalog_env.parallel_env(tmp_path / "mine.toml")


def test_a_short_files_own_keys_are_the_users(tmp_path):
    (tmp_path / "mine.toml").write_text('extends = "smallsat"\nfusion = "ci"\n')
    with pytest.warns(UserWarning, match="fusion=ci"):
        catalog_env.parallel_env(tmp_path / "mine.toml")


@pytest.mark.parametrize("name", ["action_mode", "scenario.action_mode"])
def test_a_swept_value_that_the_policy_overrides_is_refused(name):
    with pytest.raises(InputError, match="cannot be swept over action_mode=torque"):
        catalog_env.sweep("cbba", {name: ["target", "torque"]}, 10**7)


def test_only_a_policy_that_runs_the_pd_loop_needs_it_stable(tmp_path):
    (tmp_path / "light.toml").write_text("inertia = 0.02\n")
    np.testing.assert_array_equal(
        played("glide", inertia=0.02)[0], played("glide", scenario=tmp_path / "light.toml")[0]
    )
    assert len(catalog_env.sweep("glide", {"inertia": [0.02, 1]}, 1, duration=5)) == 2
    with pytest.raises(InputError, match="PD loop is stable only"):
        catalog_env.evaluate(["glide", "cbba"], inertia=0.02)


def test_a_setting_that_affects_one_of_two_policies_is_not_said_to_have_no_effect():
    with pytest.warns(UserWarning, match="torque_scale=0.5 has no effect on cbba:"):
        catalog_env.evaluate(["cbba", "glide"], 2, torque_scale=0.5, duration=3)


def test_an_orbit_inside_the_earth_or_far_from_linear_is_warned_of():
    with pytest.warns(UserWarning, match="inside the Earth"):
        catalog_env.parallel_env(mean_motion=0.06)
    with pytest.warns(UserWarning, match="linear orbit model is about"):
        catalog_env.parallel_env("smallsat", position_spread=10_000)


def test_the_linear_models_stated_error_is_that_against_keplers_law():
    n, mu = 0.001027, 3.986004418e14
    start, radius = catalog_env.elliptical_nmt([8e3, 3e3, -5e3], n), (mu / n**2) ** (1 / 3)

    def slope(_, y):
        place = y[:3] + np.array([radius, 0, 0])
        turning = n * n * place * [1, 1, 0] + 2 * n * np.array([y[4], -y[3], 0])
        return np.concatenate([y[3:], turning - mu * place / np.linalg.norm(place) ** 3])

    end = solve_ivp(slope, (0, 6118), start, rtol=1e-11, atol=1e-9).y[:3, -1]
    scenario = load_scenario(agent_states=[start], object_states=[start], duration=6118)
    assert linear_model_error(scenario)[0] == pytest.approx(
        np.linalg.norm(end - start[:3]), rel=0.02
    )
