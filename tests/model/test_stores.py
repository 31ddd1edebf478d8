"""Estimation is never handed the truth."""

import numpy as np
import pytest

from catalog_env.compiler import block, formula, kernel, routine
from catalog_env.model import stage_bits
from catalog_env.model.hidden_stores import TRUTH
from tests.driving import started


@pytest.mark.parametrize("kind", [routine, formula])
@pytest.mark.parametrize(
    "room", ["model.estimation.filter", "model.tracking.tracks", "baselines.cbba"]
)
def test_the_compiler_refuses_to_hand_the_truth_to_the_agents_code(kind, room):
    def peek(truth):
        return truth.seed

    peek.__module__ = f"catalog_env.{room}"
    kind(peek)

    @kernel
    def cheat(truths):
        peek(block(TRUTH, truths, 0))

    with pytest.raises(PermissionError, match="peek is handed the truth"):
        cheat(started()._batch.simulation.truth.memory)


@pytest.mark.parametrize("scenario", ["paper", "formation", "breakup", "inspector-v1"])
def test_estimates_and_observations_are_the_same_with_the_truth_and_the_score_erased(scenario):
    env, erased = (started(scenario=scenario, fov_deg=120)._batch.simulation for _ in range(2))
    estimate, actions = (
        stage_bits.ESTIMATE | stage_bits.OBSERVE,
        np.zeros((1, env.scenario.n_agents)),
    )
    for _ in range(30):
        seen, costs = env.step(actions)
        erased.run_stages(stage_bits.PREDICT - 1, actions, costs, seen)
        hidden = [erased.truth, erased.score]
        kept = [store.memory.copy() for store in hidden]
        for store in (*hidden, erased.scratch):
            store.clear()
        observed = np.empty_like(seen)
        erased.run_stages(estimate, actions, costs, observed)
        np.testing.assert_array_equal(observed, seen)
        np.testing.assert_array_equal(erased.beliefs.entropies, env.beliefs.entropies)
        for store, memory in zip(hidden, kept, strict=True):
            store.memory[:] = memory
        erased.run_stages(stage_bits.SCORING, actions, costs, seen)
    assert np.isfinite(env.beliefs.since_seen).any()
    np.testing.assert_array_equal(erased.beliefs.means, env.beliefs.means)
