"""The fields of the truth, which no agent knows."""

from catalog_env.compiler import Block, Field, Lanes, routine

TRUTH_FIELDS = {
    "seed": Field(kind=int),
    "body": Field("bodies", (6,)),
    "drag": Field("bodies", when="has_drag"),  # An object's, as a multiple of the chief's.
    "links": Field("agents agents", kind=bool),
    # Where agents do not know themselves exactly: what is so, and their errors.
    "agent": Field("agents", (6,), when="drifts"),
    "attitude": Field("agents", (4,), when="drifts"),
    "position_error": Field("agents", (3,), when="drifts"),
    "attitude_error": Field("agents", (3,), when="drifts"),
    # What a user's hooks gave for this step. A push is the change of state that a force makes.
    "push": Field("objects", (6,), when="has_acceleration_fn"),
    "detectability": Field("agents bodies", when="has_detection_fn"),
    "variance": Field("agents bodies", when="has_variance_fn"),
    # Which of a frame's detections were false. Zero where there is none.
    "false_alarm": Field("agents false_alarms", (3,), when="unlabelled"),
    "exists": Field("bodies", kind=bool, when="pmb"),
}


@routine
def true_state(truth: Block, belief: Block, model: Block, i: int) -> Lanes:
    """Return agent i's true state (6,). With no errors of its own, that is what it believes."""
    return truth.agent[i] if model.drifts else belief.state[i]


@routine
def exists(truth: Block, model: Block, j: int) -> Lanes:
    """Return whether object j is really there. Only with the `pmb` tracker may one be absent."""
    return truth.exists[j] if model.pmb else True


@routine
def attitude_offset(truth: Block, model: Block, i: int) -> Lanes:
    """Return the rotation vector (3,) from agent i's true attitude to its believed one [rad]."""
    if model.has_bias:
        return truth.attitude_error[i] + truth.attitude_bias[i]
    return truth.attitude_error[i]


@routine
def true_attitude(truth: Block, belief: Block, model: Block, i: int) -> Lanes:
    """Return agent i's true attitude, as a quaternion."""
    return truth.attitude[i] if model.drifts else belief.attitude[i]
