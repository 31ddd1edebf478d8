"""How near each body came to each agent in the last step, by the keep-out zone's own score."""

import math

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env.compiler import Block, block, kernel, write
from catalog_env.compiler.batches import blocks_of
from catalog_env.compiler.vectors import vector
from catalog_env.model.effects.keep_out import assess_object, assess_teammate
from catalog_env.model.hidden_stores import SCORE, TRUTH
from catalog_env.model.stores import BELIEF
from catalog_env.simulation.worlds import Simulation


@kernel
def _score_each_pair(
    truths: Array, beliefs: Array, spare_scores: Array, model: Block, out: Array
) -> None:
    """Write each pair's least distance and its intrusions to `out` (W, N·bodies·2)."""
    n_bodies = model.n_objects + model.n_agents
    for b in blocks_of(len(out)):
        truth = block(TRUTH, truths, b)
        belief = block(BELIEF, beliefs, b)
        score = block(SCORE, spare_scores, b)
        for i in range(model.n_agents):
            for body in range(n_bodies):
                score.closest = math.inf
                score.intrusions = 0.0
                if body < model.n_objects:
                    assess_object(truth, belief, score, model, i, body)
                elif body != model.n_objects + i:
                    assess_teammate(truth, belief, score, model, i, body - model.n_objects)
                write(out, b, 2 * (i * n_bodies + body), vector(score.closest, score.intrusions))


def last_passes(simulation: Simulation) -> tuple[Array, Array]:
    """Return each body's least distance from each agent in the last step [m], and its intrusions.

    Both have the shape (W, N, bodies), where the bodies are the objects and then the agents. A pair
    that is not scored has an infinite distance. With no keep-out zone there are no bodies.
    """
    scenario = simulation.scenario
    n_bodies = scenario.n_objects + scenario.n_agents if scenario.keep_out else 0
    out = np.zeros((simulation.n_worlds, scenario.n_agents, n_bodies, 2))
    if scenario.keep_out:
        _score_each_pair(
            simulation.truth.memory,
            simulation.known.store.memory,
            simulation.score.blank(len(out)).memory,
            simulation.model,
            out.reshape(len(out), -1),
        )
    out[simulation.beliefs.step == 0] = math.inf, 0
    return out[..., 0], out[..., 1].astype(np.uint8)
