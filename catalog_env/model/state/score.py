"""The fields of the score: the last step's costs and the episode's sums, found from the truth."""

from catalog_env.compiler import Field
from catalog_env.model.state.tracker import MATCHES

SCORE_FIELDS = {
    "first_step": Field(kind=int),  # A rollout starts part of the way through an episode.
    "step_fuel": Field("agents"),
    "step_costs": Field("agents", (3,)),  # The clipped integral, the fuel and the error.
    "step_priced": Field("agents"),  # The sum of all its cost terms, each times its price.
    "step_gospa": Field("catalogs tracks"),  # Each track's part [m].
    "fuel": Field("agents"),
    "clipped": Field("agents"),
    "squared_error": Field(),
    "object_squared_error": Field("objects"),  # Each object's, over catalogs and steps [m²].
    "open_gap": Field("bodies"),  # Steps since any camera detected it, or since the start.
    "longest_gap": Field(),  # The most steps that any object's gap has had.
    "nees": Field(),
    "inconsistent": Field(),
    "gospa": Field(),
    "held": Field(),  # Track-steps within the cutoff of the truth.
    "omniscient_steps": Field(),
    "messages": Field(),
    "conflicts": Field(),
    # The cost terms that effects declare: each agent's in this step, and the team's so far.
    "effect_cost": Field("agents effect_costs"),
    "effect_total": Field("effect_costs"),
    **MATCHES,
}
