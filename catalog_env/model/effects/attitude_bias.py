"""A camera's constant misalignment. `estimation.bias` has the filter's states for it.

Each agent's camera is turned from where the agent believes it to be by a small rotation in body
axes. That rotation is drawn once for an episode, with the σ `attitude_bias_deg` on each axis, and
adds to any error of attitude that drifts.
"""

import math
from typing import Any

from catalog_env.compiler import Block, Field, routine
from catalog_env.model.effects.declaration import Effect
from catalog_env.model.physics import noise
from catalog_env.scenario import Scenario


def _constants(scenario: Scenario) -> dict[str, Any]:
    """Return the bias's variance on each axis [rad²]."""
    return {"bias_variance": math.radians(scenario.attitude_bias_deg) ** 2}


EFFECT = Effect(
    switch="has_bias",
    is_on=lambda scenario: scenario.attitude_bias_deg,
    truth={"attitude_bias": Field("agents", (3,))},  # A rotation vector in body axes [rad].
    belief={
        "bias_covariance": Field("catalogs estimates agents", (6, 3)),
        "bias_mean": Field("catalogs estimates agents", (3,)),
        "bias_learned": Field("catalogs estimates camera_pairs", (3, 3)),
        "bias_gain": Field("agents", (3, 2)),  # Of the look that is being taken in.
    },
    sizes=lambda scenario: {"camera_pairs": scenario.n_agents**2},
    constants=_constants,
)


@routine
def draw_biases(truth: Block, model: Block) -> None:
    """Draw each camera's misalignment for an episode."""
    for i in range(model.n_agents):
        key = noise.key(truth.seed, noise.ATTITUDE_BIAS, 0, i, 0)
        truth.attitude_bias[i] = noise.normal3(key, 0) * model.attitude_bias
