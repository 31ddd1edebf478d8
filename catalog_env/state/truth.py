"""What no agent knows, and the score."""

from catalog_env.compiler import Field, Schema

TRUTH = Schema(
    "truth",
    seed=Field(kind=int),
    body=Field("tracks", (6,)),
    links=Field("agents agents", kind=bool),
    torque=Field("agents", (3,)),  # In the present control period.
    # Messages in flight.
    measurement=Field("agents tracks", (3,)),
    sent_mean=Field("catalogs", (6,)),
    sent_covariance=Field("catalogs", (6, 6), symmetric=True),
    sent_age=Field("catalogs"),
    # The score: of the last step, then sums over the episode.
    step_fuel=Field("agents"),
    step_clipped=Field("agents"),
    fuel=Field("agents"),
    clipped=Field("agents"),
    squared_error=Field(),
    nees=Field(),
    omniscient_steps=Field(),
    messages=Field(),
    conflicts=Field(),
)
