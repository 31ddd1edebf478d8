"""What reaches the agents in a step: their cameras' frames, and each other's estimates."""

from catalog_env.compiler import Field
from catalog_env.model.state.tracker import TOLD

NO_LABEL = -1

SIGNALS_FIELDS = {
    # A frame is a list of detections.
    "n_detections": Field("agents", kind=int),
    "label": Field("agents bodies", kind=int),  # The body that each is of, or NO_LABEL.
    "measurement": Field("agents detections", (3,)),  # Its line of sight in the Hill frame,
    "variance": Field("agents detections"),  # and the camera's variance, with any smear [rad²].
    # The estimates that each agent sends, a tile of tracks at a time.
    "sent_mean": Field("catalogs tile", (6,), when="fuses"),
    "sent_covariance": Field("catalogs tile", (6, 6), symmetric=True, when="fuses"),
    "sent_age": Field("catalogs tile", when="fuses"),
    "sent_noticed": Field("catalogs tile", kind=int, when="adaptive"),
    "sent_digest": Field("catalogs tile", kind=int, when="fuses"),
    # The bias states of every track that it sends, as in the belief.
    "bias_covariance": Field("catalogs tracks agents", (6, 3), when="has_bias"),
    "bias_mean": Field("catalogs tracks agents", (3,), when="has_bias"),
    "bias_learned": Field("catalogs tracks camera_pairs", (3, 3), when="has_bias"),
    # What each has heard of one teammate's burns, and as of which step.
    "sent_effect": Field("catalogs", (6,), when="tracks_burns"),
    "sent_effect_step": Field("catalogs", kind=int, when="tracks_burns"),
    **TOLD,
}
