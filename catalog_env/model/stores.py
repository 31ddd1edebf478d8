"""The three stores that the agents' code may open. `hidden_stores` has the other two."""

from catalog_env.compiler import Schema
from catalog_env.model.effects import with_effect_fields
from catalog_env.model.state.belief import BELIEF_FIELDS
from catalog_env.model.state.scratch import SCRATCH_FIELDS
from catalog_env.model.state.signals import SIGNALS_FIELDS

BELIEF = Schema("belief", **with_effect_fields("belief", BELIEF_FIELDS))
SIGNALS = Schema("signals", **SIGNALS_FIELDS)
SCRATCH = Schema("scratch", **SCRATCH_FIELDS)
