"""Work is shared between catalogs only where they really hold the same estimate."""

import numpy as np
import pytest

import catalog_env
from tests.driving import started_batch

SCENARIOS = {
    "a lossy ring": {"n_agents": 4, "network": "ring", "packet_loss": 0.4, "duration": 60},
    "lost tracks": {"scenario": "custody", "object_burn_rate": 1e-3, "duration": 2500},
    "teammates that burn": {
        "scenario": "proximity",
        "track_teammates": True,
        "packet_loss": 0.3,
        "duration": 1200,
    },
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("options", SCENARIOS.values(), ids=SCENARIOS)
def test_a_track_that_is_marked_as_agreed_is_equal_in_every_catalog(options):
    envs = started_batch(8, **options)
    policy = catalog_env.load_policy("random" if envs.scenario.burn_size else "cbba")
    marks = []
    for _ in range(envs.scenario.n_steps):
        envs.step(policy(envs))
        beliefs = envs.beliefs
        equal = (beliefs.means == beliefs.means[:, :1]).all(axis=(1, 3))
        equal &= (beliefs.covariances == beliefs.covariances[:, :1]).all(axis=(1, 3, 4))
        marks.append(beliefs.internals.store["agreed"])
        assert equal[marks[-1]].all()
    assert 0.1 < np.mean(marks) < 1
