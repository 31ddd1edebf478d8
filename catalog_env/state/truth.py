"""What no agent knows, and the score."""

from catalog_env.compiler import Block, Field, Lanes, Schema, routine
from catalog_env.state.tracker import TRUE

TRUTH = Schema(
    "truth",
    seed=Field(kind=int),
    body=Field("bodies", (6,)),
    drag=Field("bodies", when="has_drag"),  # An object's, as a multiple of the chief's.
    links=Field("agents agents", kind=bool),
    torque=Field("agents", (3,)),  # In the present control period.
    # Where agents do not know themselves exactly: what is so, and their errors.
    agent=Field("agents", (6,), when="drifts"),
    attitude=Field("agents", (4,), when="drifts"),
    position_error=Field("agents", (3,), when="drifts"),
    attitude_error=Field("agents", (3,), when="drifts"),
    # Messages in flight.
    n_detections=Field("agents", kind=int),
    detection=Field("agents bodies", kind=int),  # A list of the bodies that a camera detected,
    measurement=Field("agents bodies", (3,)),  # and what it measured of each.
    smear=Field("agents bodies", when="blurs"),  # The variance that it adds [rad²].
    sent_mean=Field("catalogs tile", (6,), when="fuses"),
    sent_covariance=Field("catalogs tile", (6, 6), symmetric=True, when="fuses"),
    sent_age=Field("catalogs tile", when="fuses"),
    sent_digest=Field("catalogs tile", kind=int, when="fuses"),
    held_digest=Field("catalogs tile", kind=int, when="fuses"),
    # Two queues of estimates that wait to be fused.
    pair=Field("two four", kind=int, when="fuses"),
    pair_mean=Field("two", (6,), when="fuses"),
    pair_covariance=Field("two two", (6, 6), symmetric=True, when="fuses"),
    pair_digest=Field(kind=int, when="fuses"),
    # The score: of the last step, then sums over the episode.
    step_fuel=Field("agents"),
    step_costs=Field("agents", (3,)),
    step_gospa=Field("catalogs tracks"),  # Each track's part [m].
    fuel=Field("agents"),
    clipped=Field("agents"),
    squared_error=Field(),
    nees=Field(),
    inconsistent=Field(),
    gospa=Field(),
    omniscient_steps=Field(),
    messages=Field(),
    conflicts=Field(),
    **TRUE,
)


@routine
def true_state(truth: Block, belief: Block, model: Block, i: int) -> Lanes:
    return truth.agent[i] if model.drifts else belief.state[i]


@routine
def true_attitude(truth: Block, belief: Block, model: Block, i: int) -> Lanes:
    return truth.attitude[i] if model.drifts else belief.attitude[i]
