"""Agents' errors in their own position and attitude. Each axis is a Gauss–Markov process:

    e ← ρ·e + √(1 − ρ²)·σ·N(0, 1)        ρ = exp(−Δt/τ)

An error holds for a step. Velocities and body rates are known exactly.
"""

import math
from typing import Any

from catalog_env.compiler import Block
from catalog_env.compiler.functions import where
from catalog_env.compiler.linking import stage
from catalog_env.compiler.vectors import vector
from catalog_env.model.physics import noise
from catalog_env.model.physics.attitude import misalign
from catalog_env.model.state.truth import attitude_offset
from catalog_env.scenario import Scenario


def constants(scenario: Scenario) -> dict[str, Any]:
    """Return the Gauss–Markov factors for one step: ρ as `error_memory`, and √(1 − ρ²)."""
    steps = scenario.time_step / scenario.error_correlation_time
    return {"error_memory": math.exp(-steps), "error_renewal": math.sqrt(-math.expm1(-2 * steps))}


@stage
def drift(truth: Block, belief: Block, model: Block) -> None:
    """Draw this step's position and attitude errors, and set what each agent believes of itself."""
    fresh = where(belief.step == 0, 1.0, model.error_renewal)
    for i in range(model.n_agents):
        key = noise.key(truth.seed, noise.DRIFT, belief.step, i, 0)
        truth.position_error[i] *= model.error_memory
        truth.attitude_error[i] *= model.error_memory
        truth.position_error[i] += noise.normal3(key, 0) * (fresh * model.navigation_error)
        truth.attitude_error[i] += noise.normal3(key, 4) * (fresh * model.attitude_error)
        belief.state[i] = truth.agent[i] + vector(truth.position_error[i], 0.0, 0.0, 0.0)
        belief.attitude[i] = misalign(truth.attitude[i], attitude_offset(truth, model, i))
