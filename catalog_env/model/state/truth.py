"""What no agent knows."""

from catalog_env.compiler import Block, Field, Lanes, Schema, routine
from catalog_env.model.state.manoeuvres import TRUE

# The code that stands for the agents. The compiler refuses to hand it the truth or the score.
AGENTS_CODE = (
    "catalog_env.model.estimate",
    "catalog_env.model.estimation",
    "catalog_env.model.tracking",
    "catalog_env.model.visibility",
    "catalog_env.model.observation",
    "catalog_env.baselines",
)

TRUTH = Schema(
    "truth",
    seed=Field(kind=int),
    body=Field("bodies", (6,)),
    drag=Field("bodies", when="has_drag"),  # An object's, as a multiple of the chief's.
    links=Field("agents agents", kind=bool),
    # Where agents do not know themselves exactly: what is so, and their errors.
    agent=Field("agents", (6,), when="drifts"),
    attitude=Field("agents", (4,), when="drifts"),
    position_error=Field("agents", (3,), when="drifts"),
    attitude_error=Field("agents", (3,), when="drifts"),
    # What a user's hooks gave for this step. A push is the change of state that a force makes.
    push=Field("objects", (6,), when="has_acceleration_fn"),
    detectability=Field("agents bodies", when="has_detection_fn"),
    variance=Field("agents bodies", when="has_variance_fn"),
    # Which of a frame's detections were false. Zero where there is none.
    false_alarm=Field("agents false_alarms", (3,), when="unlabelled"),
    exists=Field("bodies", kind=bool, when="pmb"),
    **TRUE,
)
TRUTH._hidden_from = AGENTS_CODE


@routine
def true_state(truth: Block, belief: Block, model: Block, i: int) -> Lanes:
    return truth.agent[i] if model.drifts else belief.state[i]


@routine
def exists(truth: Block, model: Block, j: int) -> Lanes:
    return truth.exists[j] if model.pmb else True


@routine
def true_attitude(truth: Block, belief: Block, model: Block, i: int) -> Lanes:
    return truth.attitude[i] if model.drifts else belief.attitude[i]
