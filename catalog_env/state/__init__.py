"""The simulation's memory: the constant `model`, the agents' `belief`, and the `truth`.

Policies and observations are handed the first two and never the third.
"""

from catalog_env.state.belief import BELIEF, NEVER, catalog_of, teammate_state
from catalog_env.state.model import MPC, POINTING, TARGET, TORQUE, sizes
from catalog_env.state.truth import TRUTH, true_attitude, true_state

__all__ = [
    "BELIEF",
    "MPC",
    "NEVER",
    "POINTING",
    "TARGET",
    "TORQUE",
    "TRUTH",
    "catalog_of",
    "sizes",
    "teammate_state",
    "true_attitude",
    "true_state",
]
