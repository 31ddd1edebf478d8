"""The simulation's memory: the constant `model`, and five stores that differ in who may read them.

Only physics and the score see the `truth` and the `score`. Estimation turns `signals` into the
agents' `belief`, which is all that policies see. `scratch` is working space.

`truth` and `score` are imported from their own files, so that the lint can see who does.
"""

from catalog_env.model.state.belief import BELIEF, NEVER, catalog_of, teammate_state
from catalog_env.model.state.model import MPC, POINTING, TARGET, TORQUE, sizes
from catalog_env.model.state.scratch import SCRATCH
from catalog_env.model.state.signals import SIGNALS

__all__ = [
    "BELIEF",
    "MPC",
    "NEVER",
    "POINTING",
    "SCRATCH",
    "SIGNALS",
    "TARGET",
    "TORQUE",
    "catalog_of",
    "sizes",
    "teammate_state",
]
