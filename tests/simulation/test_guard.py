"""An episode that leaves the model's range is refused or stopped with its cause, and no other."""

import json
import re
import warnings

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import catalog_env
from catalog_env import InputError, load_scenario
from catalog_env.model.physics import reentry
from catalog_env.scenario.files import scenario_text
from catalog_env.scenario.stored import stored_scenario
from catalog_env.scenario.tasks import ALL_TASKS
from catalog_env.simulation.warnings import filter_advice
from tests.benchmark import frozen
from tests.driving import assert_identical, at_rest, snapshots, started
from tests.simulation.far_scenarios import EARTH, MU, verdict

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
RATE = 0.001027
HEIGHT = (MU / RATE**2) ** (1 / 3) - EARTH
SLOW = {"kp": 1e-4, "kd": 0.01, "control_rate": 0.2, "time_step": 20, "duration": 6000}


def coast(env, steps=None):
    for _ in range(steps or env.scenario.n_steps):
        env.step([env.scenario.n_tracks] * env.scenario.n_agents)


def time_in(error):
    return float(re.search(r"by ([\d,.]+) s", str(error.value))[1].replace(",", ""))


def test_a_formation_that_decays_stops_an_evaluation():
    """An object that falls runs far ahead of its estimate, so either check may come first."""
    with pytest.raises(FloatingPointError, match=r"(re-enters|leaves its range) .*ballistic_"):
        catalog_env.evaluate(
            "idle", 1, scenario="formation", altitude=200e3, time_step=60, duration=864_000
        )


def test_a_decay_is_stopped_when_its_closed_form_says():
    """da/dt = −ρ·√(μa)/B on a circle, here a polar one, which the air's turning hardly slows."""
    options = {"altitude": 200e3, "ballistic_coefficient": 5, "ballistic_spread": 0}
    options |= {"dynamics": "kepler", "inclination_deg": 90, "object_acceleration": 0}
    close = {"position_spread": 10, "velocity_spread": 0, "agent_nmt_size": 10}
    env = started(scenario="formation", duration=200_000, **options, **close)
    with pytest.raises(FloatingPointError, match="re-enters") as error:
        coast(env)
    density = 7e-13 * np.exp(300 / 60)
    expected = 5 * 60e3 * (1 - np.exp(-100 / 60)) / (density * np.sqrt(MU * (EARTH + 150e3)))
    assert time_in(error) == pytest.approx(expected, rel=0.05)


def test_a_body_that_is_pushed_down_is_stopped_as_it_crosses_and_stays_stopped():
    def downwards(bodies):
        return np.broadcast_to([-1.0, 0, 0], (1, 1, 3))

    start = {"object_states": at_rest([0, 50, 0])}
    env = started(0, start, n_objects=1, acceleration_fn=downwards, **SLOW)
    with pytest.raises(FloatingPointError, match=r"object 0 comes below.*acceleration_fn") as error:
        coast(env)
    crossing = np.arccos(1 - (HEIGHT - 100e3) * RATE**2) / RATE  # x = −(1 − cos ηt)/η²
    assert crossing - 20 <= time_in(error) <= crossing
    with pytest.raises(FloatingPointError, match="re-enters"):
        coast(env, 1)
    env.reset(seed=0)
    coast(env, 3)


@pytest.mark.parametrize(("share", "stopped"), [(0.999, False), (1.001, True)])
def test_a_dip_between_two_steps_is_seen(share, stopped):
    """x = −(v/η)·sin ηt is lowest at 1,530 s, and the steps end at 1,000 and 2,000 s."""
    start = {"object_states": [[0, 0, 0, -share * (HEIGHT - 100e3) * RATE, 0, 0]]}
    env = started(0, start, n_objects=1, time_step=1000, duration=3000, control_rate=2)
    if not stopped:
        return coast(env)
    with pytest.raises(FloatingPointError, match="re-enters by 1,000 s"):
        coast(env)


@pytest.mark.parametrize("preset", ["paper", "formation"])
@pytest.mark.parametrize("kind", ["object", "agent"])
def test_a_start_underground_is_refused_and_changes_nothing(preset, kind):
    env = started(scenario=preset)
    before = env.snapshot()
    states = getattr(before, f"{kind}_states").copy()
    states[1, 0] = -1e6
    with pytest.raises(InputError, match=f"at the start .* {kind} 1 comes below 100 km"):
        env.reset(seed=1, options={f"{kind}_states": states})
    assert_identical(env.snapshot(), before)


def test_a_path_that_would_come_down_only_after_the_end_is_played():
    env = started(0, {"object_states": [[0, 0, 0, 0, -500, 0]]}, n_objects=1)
    *_, last = snapshots(env, lambda _: [1, 1])
    assert last.time == 200


def test_the_lowest_point_of_a_real_orbit_is_that_of_an_integration():
    s = load_scenario("formation", altitude=500e3, eccentricity=0.2)
    chief, state = np.array([7.5e6, 0, 0, 900, 7600, 0]), np.array([2e4, -9e4, 3e4, 50, -300, 80])
    body = chief + state + np.r_[0, 0, 0, np.cross([0, 0, 7600 / 7.5e6], state[:3])]

    def slope(_, y):
        return np.r_[y[3:], -MU * y[:3] / np.linalg.norm(y[:3]) ** 3]

    path = solve_ivp(slope, (0, 8000), body, rtol=1e-10, t_eval=np.arange(8000)).y[:3]
    radii = np.linalg.norm(path, axis=0)
    found = reentry.radii(s, state[None, None], chief[None])
    np.testing.assert_allclose(np.ravel(found), [radii[0], radii.min()], atol=2)


def test_a_filter_that_runs_away_is_stopped_and_named():
    def runaway(prior, frames):
        return prior.means + np.array([0, 1e9, 0, 0, 0, 0]), prior.covariances

    with pytest.raises(FloatingPointError, match=r"filter leaves its range.*filter_fn") as error:
        coast(started(filter_fn=runaway))
    assert "robust" not in str(error.value)


@pytest.mark.parametrize("task", ["paper", "swarm", "inspector", "formation"])
def test_one_parameter_says_whether_a_diverged_filter_stops_the_run(task):
    def diverged(**changes):
        env = started(scenario=task, duration=20, **changes)
        env.beliefs.internals.store["mean"] = env.beliefs.internals.store["mean"] + [
            0,
            0,
            1e11,
            0,
            0,
            0,
        ]
        coast(env)

    for changes in ({}, {"n_objects": 3}):
        with pytest.warns(UserWarning, match="episode is played on"):
            diverged(diverged_filter="warn", **changes)
        with pytest.raises(FloatingPointError, match="filter leaves its range"):
            diverged(diverged_filter="stop", **changes)


@pytest.mark.parametrize("task", sorted(set(ALL_TASKS) - {"paper"}))
def test_a_task_plays_on_also_as_an_earlier_release_stored_it(task, tmp_path):
    scenario = catalog_env.load_scenario(task)
    assert scenario.diverged_filter == "warn"
    stored = json.loads(frozen.path_of(task).read_text())["definition"]
    del stored["scored"]
    assert "diverged_filter" not in stored
    assert stored_scenario(stored) == scenario
    lines = scenario_text(scenario).splitlines(keepends=True)
    older = [line for line in lines if not line.startswith("diverged_filter")]
    (tmp_path / "older.toml").write_text("".join(older), "utf-8")
    assert len(older) == len(lines) - 1
    assert catalog_env.load_scenario(tmp_path / "older.toml") == scenario


def test_on_linear_orbits_a_track_that_is_lost_by_a_few_radii_is_warned_of():
    env = started(n_objects=3, duration=20)
    env.beliefs.internals.store["mean"] = env.beliefs.internals.store["mean"] + [0, 0, 1e8, 0, 0, 0]
    with pytest.warns(UserWarning, match="position_error and nees mean nothing.*Read custody"):
        coast(env)


def test_a_body_given_to_reset_that_strays_from_the_linear_model_is_warned_of():
    with pytest.warns(UserWarning, match="strayed over"):
        started(0, {"object_states": at_rest([0, 3e5, 0])}, n_objects=1)


def test_a_chief_in_the_atmosphere_is_warned_of():
    with pytest.warns(UserWarning, match="Is altitude in kilometres"):
        catalog_env.parallel_env(altitude=550)


def test_the_advice_on_inconsistent_tracks_offers_nothing_that_is_on_already():
    unmodelled = {"object_acceleration": 1.0, "duration": 1000, "initial_error": True}
    with pytest.warns(UserWarning, match="further off.*worst_error.*robust.*velocity_process_n"):
        catalog_env.evaluate("idle", 2, **unmodelled)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        catalog_env.evaluate("idle", 2, scenario="inspector", **unmodelled)
    (said,) = (str(w.message) for w in caught if "further off" in str(w.message))
    assert "robust" not in said
    assert "robust" not in filter_advice(load_scenario(), {"filter_fn"})


@pytest.mark.parametrize("first", [0, 48, 64, 104, 136])  # The last four hold stops and refusals.
def test_a_scenario_far_from_the_presets_is_plausible_or_names_its_cause(first):
    verdicts = {seed: verdict(seed) for seed in range(first, first + 8)}
    assert not {seed: why for seed, (kind, why) in verdicts.items() if kind == "ABSURD"}
