"""The fields of the simulation's five stores, which differ in who may read them.

Only physics and the score see the `truth` and the `score`. Estimation turns `signals` into the
agents' `belief`, which is all that policies see. `scratch` is working space. `model.stores` and
`model.hidden_stores` join these fields with those that effects declare.
"""

from catalog_env.model.state.belief import NEVER, catalog_of, teammate_state
from catalog_env.model.state.model import MPC, POINTING, TARGET, TORQUE

__all__ = ["MPC", "NEVER", "POINTING", "TARGET", "TORQUE", "catalog_of", "teammate_state"]
