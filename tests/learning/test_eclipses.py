import numpy as np
import pytest

import catalog_env
from catalog_env.policies.neural.eclipses import RESERVE, reserves
from tests.driving import started


@pytest.mark.parametrize("options", [{}, {"dynamics": "j2", "altitude": 550e3, "sun_beta_deg": 20}])
def test_the_reserve_peaks_when_the_simulated_eclipse_begins(options):
    slow = {"time_step": 20, "duration": 12_000, "sun_exclusion_deg": 0, "max_range": None}
    env, lit = started(scenario="smallsat", n_agents=1, **slow, **options), []
    for _ in range(env.scenario.n_steps):
        lit.append(env.beliefs.visible.any())
        env.step([env.scenario.n_tracks])
    found = reserves(env.scenario)
    peaks = np.flatnonzero((found[1:-1] > found[:-2]) & (found[1:-1] > found[2:])) + 1
    dusks = np.flatnonzero(np.diff(np.array(lit, int)) < 0) + 1
    assert len(dusks) == 2
    np.testing.assert_allclose(peaks, dusks, atol=2)
    assert found.max() <= RESERVE


@pytest.mark.parametrize(
    "changes", [{"earth_shadow": False}, {"sun_beta_deg": 80}, {"duration": 3000}]
)
def test_with_no_eclipse_in_the_episode_there_is_none(changes):
    assert not reserves(catalog_env.load_scenario("smallsat", **changes)).any()
