"""The fields that the stores gain with burns, a keep-out zone, or the adaptive estimator."""

from catalog_env.compiler import Field

BELIEVED = {
    "burn": Field("agents", (3,), when="has_burns"),  # The last step's, as it was executed.
    "delta_v": Field("agents", when="has_burns"),  # Commanded so far.
    # How far all its burns have moved an agent's state, and how much of that a catalog has heard.
    "burn_effect": Field("agents", (6,), when="has_burns"),
    "heard_effect": Field("catalogs agents", (6,), when="tracks_burns"),
    "heard_step": Field("catalogs agents", kind=int, when="tracks_burns"),  # As of this step.
    # The position's rows of F from now to each node, and each track's and then each teammate's
    # closest approach: where it will be from the agent, σ of that distance, and in how long.
    "foresight": Field("nodes", (3, 6), when="has_zone"),
    "approach": Field("agents neighbours", (5,), when="has_zone"),
    # The model in which the object has burned, its probability, and its newest measurement's age.
    "burned_mean": Field("catalogs tracks", (6,), when="adaptive"),
    "burned_covariance": Field("catalogs tracks", (6, 6), symmetric=True, when="adaptive"),
    "suspicion": Field("catalogs tracks", when="adaptive"),
    "burned_age": Field("catalogs tracks", when="adaptive"),
    "noticed": Field("catalogs tracks", kind=int, when="adaptive"),  # The step of its last burn.
    # While a track is lost: the quiet model, the cell to look at, and how likely each cell is.
    "lost": Field("catalogs tracks", kind=bool, when="adaptive"),
    "quiet_mean": Field("catalogs tracks", (6,), when="adaptive"),
    "quiet_covariance": Field("catalogs tracks", (6, 6), symmetric=True, when="adaptive"),
    "cell": Field("catalogs tracks", kind=int, when="adaptive"),
    "searched": Field("catalogs tracks", kind=int, when="adaptive"),  # Frames without it.
    "cell_weight": Field("catalogs tracks cells", when="adaptive"),
}
TRUE = {
    "object_burn": Field("objects", (3,), when="objects_burn"),  # The last step's.
    # At the step's start, after its burns.
    "last_object": Field("objects", (6,), when="has_zone"),
    "last_agent": Field("agents", (6,), when="has_zone"),
}
SCORED = {
    "step_delta_v": Field("agents", when="manoeuvres"),
    "step_depth": Field("agents", when="manoeuvres"),
    "delta_v": Field(when="manoeuvres"),
    "depth": Field(when="manoeuvres"),
    "intrusions": Field(when="has_zone"),
    "closest": Field(when="has_zone"),
}
