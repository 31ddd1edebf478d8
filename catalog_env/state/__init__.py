"""The simulation's memory: the constant `model`, and five stores that differ in who may read them.

| Store | Holds | Handed to |
|---|---|---|
| `truth` | Bodies, links and errors as they really are | Physics and the score |
| `signals` | Measurements and messages in flight | Estimation too |
| `belief` | What the agents know | Policies and observations too |
| `score` | The costs and errors so far | The score |
| `scratch` | Working space, which holds nothing from one stage to the next | Any stage |

`truth` and `score` are imported from their own files, so that the lint can see who does.
"""

from catalog_env.state.belief import BELIEF, NEVER, catalog_of, teammate_state
from catalog_env.state.model import MPC, POINTING, TARGET, TORQUE, sizes
from catalog_env.state.scratch import SCRATCH
from catalog_env.state.signals import SIGNALS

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
