"""The two stores that the agents' code may not open: the truth and the score.

They are apart from the other `stores`, so that the lint can see who imports them.
"""

from catalog_env.compiler import Schema
from catalog_env.model.effects import with_effect_fields
from catalog_env.model.state.score import SCORE_FIELDS
from catalog_env.model.state.truth import TRUTH_FIELDS

# The code that stands for the agents. The compiler refuses to hand it the truth or the score.
AGENTS_CODE = (
    "catalog_env.model.estimate",
    "catalog_env.model.estimation",
    "catalog_env.model.tracking",
    "catalog_env.model.visibility",
    "catalog_env.model.observation",
    "catalog_env.model.first_beliefs",
    "catalog_env.model.onboard",
    "catalog_env.baselines",
)

TRUTH = Schema("truth", **with_effect_fields("truth", TRUTH_FIELDS))
SCORE = Schema("score", **with_effect_fields("score", SCORE_FIELDS))
TRUTH.hidden_from = SCORE.hidden_from = AGENTS_CODE
