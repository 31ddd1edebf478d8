"""Files of every format version keep opening. Add to tests/stored; never change what is there."""

from pathlib import Path

import numpy as np
import pytest

import catalog_env
from catalog_env import Results
from catalog_env.evaluation.api import rerun

STORED = Path(__file__).with_name("stored")


@pytest.mark.parametrize("name", ["results-1.json", "results-1.csv"])
def test_stored_results_open_and_the_environment_still_gives_them(name):
    stored = Results.load(STORED / name)
    assert [entry.policy for entry in stored] == ["cbba", "hysteresis:dwell=2", "ppo"]
    for before, now in zip(stored, rerun(stored), strict=True):
        for metric, estimate in before.metrics.items():
            np.testing.assert_allclose(now[metric].values, estimate.values, rtol=1e-6)


def test_a_stored_scenario_opens():
    scenario = catalog_env.load_scenario(STORED / "scenario-1.toml")
    assert (scenario.n_objects, scenario.object_names[0], scenario.max_rate_deg) == (
        6,
        "fairing",
        20,
    )


def test_stored_weights_open_and_still_play_well():
    learned, cbba = catalog_env.evaluate([STORED / "weights-1.npz", "cbba"], 32)
    assert learned["return"].mean > cbba["return"].mean
