"""The pressure of sunlight, and the Sun's motion under linear orbits."""

import numpy as np
import pytest

import catalog_env
from catalog_env.simulation.warnings import warnings_about
from tests.driving import started
from tests.reference import draws

PRESSURE = 1361 / 299_792_458
AT_THE_CHIEF = {"scenario": "geo", "object_states": np.zeros((2, 6)), "object_acceleration": 0}
AT_THE_CHIEF |= {"area_to_mass": 1, "area_to_mass_spread": 1, "duration": 600, "n_agents": 1}


def drift(**options):
    """Return how far two objects that start at the chief move in ten minutes, and their ratios."""
    with pytest.warns(UserWarning, match="no effect"):
        env = started(3, **AT_THE_CHIEF, velocity_spread=1, **options)
    for _ in range(10):
        env.step([2])
    ratios = np.exp([draws.normals(3, 3, draws.PRESSURE, 0, 0, j)[0] for j in range(2)])
    return env.snapshot().object_states[:, :3], ratios


def test_an_object_is_pushed_from_the_sun_by_its_own_ratio_less_the_chiefs():
    moved, ratios = drift(epoch=None, sun_beta_deg=90)
    expected = np.outer(PRESSURE * (ratios - 1) * 600**2 / 2, [0, 0, -1])
    np.testing.assert_allclose(moved, expected, rtol=1e-3, atol=1e-5)


def test_there_is_no_pressure_in_the_earths_shadow():
    moved, _ = drift(epoch=None, sun_phase_deg=180)
    np.testing.assert_allclose(moved, 0, atol=1e-6)


def test_the_pressure_is_seven_percent_greater_at_perihelion_than_at_aphelion():
    january, july = (drift(epoch=f"2026-{day}")[0] for day in ("01-03", "07-06"))
    ratio = np.linalg.norm(january, axis=1) / np.linalg.norm(july, axis=1)
    np.testing.assert_allclose(ratio, (1.0167 / 0.9833) ** 2, rtol=1e-3)


def test_the_filter_is_consistent_where_sunlight_is_the_only_unknown_force():
    quiet = {"object_acceleration": 0, "velocity_process_noise": 0, "area_to_mass": 0.2}
    result = catalog_env.evaluate("round_robin:dwell=180", 8, scenario="geo", **quiet)[0]
    assert result["inconsistent"].mean < 0.02


def test_pressure_on_linear_orbits_draws_a_warning():
    (warning,) = warnings_about(catalog_env.Scenario(area_to_mass=0.1))
    assert 'area_to_mass=0.1 has no effect: dynamics is "cwh"' in warning


def test_an_epochs_sun_moves_along_the_ecliptic_under_linear_orbits_too():
    suns = []

    def note_the_sun(bodies):
        suns.append(bodies.sun[0])
        return np.zeros((1, 1, 3))

    days = {
        "time_step": 8640,
        "duration": 864_000,
        "control_rate": 1 / 8640,
        "action_mode": "torque",
    }
    still = {"object_states": np.zeros((1, 6)), "n_agents": 1, "altitude": 35_786e3}
    with pytest.warns(UserWarning, match="no effect"):
        env = started(epoch="2026-03-20T14:46", acceleration_fn=note_the_sun, **days, **still)
    for _ in range(100):
        env.step(np.zeros(3))
    # At the equinox the Sun crosses the equator, and then moves 0.993° a day on a circle at 23.44°.
    declination = np.sin(np.radians(23.44)) * np.sin(np.radians(0.993 * 9.9))
    assert suns[0][2] == pytest.approx(0, abs=2e-4)
    assert suns[-1][2] == pytest.approx(declination, abs=3e-4)
