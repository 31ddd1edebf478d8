"""Predicted close approaches on real orbits, against collisions that are flown backwards."""

import warnings

import numpy as np
import pytest

import catalog_env
from catalog_env import baselines
from tests.driving import started
from tests.reference import orbits

KEPLER = catalog_env.Scenario(dynamics="kepler")
SURE = {"initial_position_variance": 0.01, "initial_velocity_variance": 1e-10}
SURE |= {"position_process_noise": 0, "velocity_process_noise": 0}


def collision(eccentricity, time, speed, agent, after_perigee=0.0):
    """Return a scenario's options in which its object hits its agent at `time` [s]."""
    radius = orbits.EARTH + 600e3
    perigee = np.array([radius, 0, 0, 0, np.sqrt(orbits.MU * (1 + eccentricity) / radius), 0])
    chief = flown(perigee[None], after_perigee)[0]
    meeting = np.array([np.zeros(6), agent, np.add(agent, [0, 0, 0, *speed])])
    chief, *bodies = flown(chief + meeting @ np.linalg.inv(orbits.to_hill(chief)).T, -time)
    agent, body = (bodies - chief) @ orbits.to_hill(chief).T
    states = {"chief_state": chief, "agent_states": [agent], "object_states": [body]}
    return (
        states | SURE | {"dynamics": "kepler", "time_step": 10, "duration": 10 * (time // 10 + 20)}
    )


def flown(states, time):
    """Return inertial states after `time` [s], which may be negative."""
    reversal = np.repeat([1, -1 if time < 0 else 1], 3)
    return orbits.fly(KEPLER, states * reversal, abs(time)) * reversal if time else states


CASES = {
    "at perigee": (0.72, 1540, (0.3, 0.4, 0), np.zeros(6)),
    "just past a sharp perigee": (0.93, 4000, (-1, 0.2, 0.5), np.zeros(6), 200),
    "from far away, long after perigee": (0.72, 9400, (3, -3.5, 2), np.zeros(6), 9400),
    "from far away, near a high apogee": (0.9, 44_000, (3, -3.5, 2), np.zeros(6), 44_000),
    "fast, on a circle": (0, 1200, (5, -8, 3), np.zeros(6)),
    "far from the chief": (0.01, 1000, (0.5, 0.2, -0.3), [-3e3, 2e5, 1e3, 0, 0, 0]),
}


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_a_collision_is_predicted_as_one_at_its_time(case):
    with warnings.catch_warnings(action="ignore"):
        env = started(keep_out=20, burn_size=0.02, **collision(*case))
    for step in range(3):
        *point, _, time = env.beliefs.internals.store["approach"][0, 0, 0]
        assert np.linalg.norm(point) < (0.05 if case[1] < 5000 else 0.1)
        assert time == pytest.approx(case[1] - 10 * step, abs=0.1)
        env.step([1, 0])


@pytest.mark.slow
def test_dodge_avoids_a_collision_at_perigee():
    with warnings.catch_warnings(action="ignore"):
        options = collision(*CASES["at perigee"]) | {"keep_out": 20, "burn_size": 0.02}
        results = catalog_env.evaluate([baselines.Idle(), "dodge"], 1, **options)
    assert results[0]["closest_approach"].mean < 0.01
    assert results[1]["closest_approach"].mean > 19
