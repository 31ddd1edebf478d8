"""The score: the last step's parts, and sums over the episode. It is worked out from the truth."""

from catalog_env.compiler import Field, Schema
from catalog_env.model.state.manoeuvres import SCORED
from catalog_env.model.state.tracker import MATCHES
from catalog_env.model.state.truth import AGENTS_CODE

SCORE = Schema(
    "score",
    first_step=Field(kind=int),  # A rollout starts part of the way through an episode.
    step_fuel=Field("agents"),
    step_costs=Field("agents", (3,)),
    step_gospa=Field("catalogs tracks"),  # Each track's part [m].
    fuel=Field("agents"),
    clipped=Field("agents"),
    squared_error=Field(),
    nees=Field(),
    inconsistent=Field(),
    gospa=Field(),
    held=Field(),  # Track-steps within the cutoff of the truth.
    omniscient_steps=Field(),
    messages=Field(),
    conflicts=Field(),
    step_sun_time=Field("agents", when="prices_sun"),
    sun_time=Field(when="prices_sun"),
    **MATCHES,
    **SCORED,
)
SCORE._hidden_from = AGENTS_CODE
