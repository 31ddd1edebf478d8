import gc

import numpy as np
import pytest
from scipy.stats import chisquare

import catalog_env
from catalog_env import baselines
from catalog_env.compiler import Store
from tests.driving import MODES, snapshots, started, started_batch

# Fuel and clipped integral from an independent NumPy implementation, with and without noise.
EXPECTED = {
    "cbba": (23.0, 1298, 22.6, 792),
    "hysteresis:dwell=1": (43.3, 661, 43.5, 574),
    "hysteresis:dwell=5": (28.0, 4140, 27.3, 3802),
    "hysteresis:dwell=10": (19.4, 7500, 18.2, 7333),
    "hysteresis:dwell=1,exclusive=true": (43.4, 211, 43.6, 101),
    "hysteresis:dwell=5,exclusive=true": (27.8, 1460, 27.2, 1235),
    "hysteresis:dwell=10,exclusive=true": (19.3, 4117, 18.1, 3778),
    "round_robin": (34.1, 1432),
}


@pytest.mark.parametrize("policy", EXPECTED)
def test_figures_match_an_independent_implementation(policy):
    for noisy, (fuel, clipped) in zip(
        (True, False), np.reshape(EXPECTED[policy], (-1, 2)), strict=False
    ):
        (result,) = catalog_env.evaluate(policy, 1000, measurement_noise=noisy)
        assert result["fuel"].mean == pytest.approx(fuel, rel=0.05)
        assert result["clipped_integral"].mean == pytest.approx(clipped, rel=0.2)


@pytest.mark.parametrize("mode", MODES)
def test_idle_spends_no_fuel(mode):
    assert not catalog_env.evaluate("idle", 3, action_mode=mode)[0]["fuel"].values.any()


def test_random_is_uniform_over_the_action_space():
    targets = [now.targets for now in snapshots(started_batch(20), baselines.Random())]
    assert chisquare(np.bincount(np.ravel(targets), minlength=9)).pvalue > 0.01


def test_round_robin_keeps_its_rota():
    targets = [now.targets for now in snapshots(started(n_objects=5), baselines.RoundRobin(), 28)]
    assert np.array(targets)[::7].T.tolist() == [[0, 2, 4, 0], [1, 3, 1, 3]]


@pytest.mark.parametrize(
    "name", ["cbba:depth=9", "acbba", "hysteresis:exclusive=true", "round_robin"]
)
@pytest.mark.parametrize(("agents", "objects"), [(1, 1), (5, 2)])
@pytest.mark.parametrize("teammates", [False, True])
def test_policies_beat_idle_at_any_size(name, agents, objects, teammates):
    sizes = {"n_agents": agents, "n_objects": objects, "track_teammates": teammates}
    policy, idle = catalog_env.evaluate([name, "idle"], 8, **sizes)
    assert policy["clipped_integral"].mean < idle["clipped_integral"].mean / 4


def test_beliefs_hold_no_reference_to_the_truth():
    pending, stores = [started().beliefs], set()
    while pending:
        thing = pending.pop()
        if isinstance(thing, Store):
            stores.add(thing.schema.name)
        elif isinstance(thing, dict) or type(thing).__module__.startswith("catalog_env"):
            pending.extend(gc.get_referents(thing))
    assert stores == {"belief", "signals", "model"}
