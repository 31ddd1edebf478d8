"""The fields of the belief: all that the agents know."""

import math

from catalog_env.compiler import Block, Field, Lanes, anywhere, routine
from catalog_env.compiler.functions import where
from catalog_env.model.state.adaptive import BELIEVED as OF_ADAPTIVE
from catalog_env.model.state.tracker import BELIEVED as OF_TRACKER

NEVER = math.inf  # The age of something that has not happened.

BELIEF_FIELDS = {
    "step": Field(kind=int),
    "policy_seed": Field(kind=int),
    "sky": Field(shape=(4,)),  # The direction to the Sun, and the chief's distance from the Earth.
    # The chief's inertial state at the step's two ends, its frame's rate, and the step's F.
    "last_chief": Field(shape=(6,), when="real_orbits"),
    "chief": Field(shape=(6,), when="real_orbits"),
    "frame_rate": Field(shape=(3,), when="real_orbits"),
    "transition": Field(shape=(6, 6), when="real_orbits"),
    # Each agent's own state and command.
    "state": Field("agents", (6,)),
    "attitude": Field("agents", (4,)),
    "spin": Field("agents", (3,)),
    "rate": Field("agents", (3,)),
    "boresight": Field("agents", (3,)),
    "target": Field("agents", kind=int),
    "aim": Field("agents", (6,)),
    "holds_torque": Field("agents", kind=bool),
    "held_torque": Field("agents", (3,)),
    "torque": Field("agents", (3,)),
    # One catalog an agent, or one for all where they must stay equal. Its entries are its
    # tracks, and then any candidates of the tracker's.
    "mean": Field("catalogs entries", (6,)),
    "covariance": Field("catalogs entries", (6, 6), symmetric=True),
    "entropy": Field("catalogs tracks"),
    "entropy_change": Field("catalogs tracks"),
    "precisions": Field("catalogs tracks", (6,)),  # Found with the entropy, and kept for the NEES.
    "since_seen": Field("catalogs entries"),
    # From fusion to the next prediction: all catalogs hold the same estimate of the track. Whatever
    # changes one of them in that time must clear this.
    "agreed": Field("tracks", kind=bool, when="fuses"),
    # Each agent's own camera.
    "detected": Field("agents tracks", kind=bool),
    "visible": Field("agents tracks", kind=bool),
    "missed_detections": Field("agents tracks"),  # In a row.
    "sight": Field("agents tracks", (2,)),  # Its observation's angle and gain.
    "teammate_target": Field("tracks", kind=bool),  # Working space for one agent's observation.
    "since_miss": Field("agents tracks"),
    "steady": Field("agents tracks", kind=bool, when="blurs"),  # Predicted slow enough to detect.
    "last_look": Field("agents tracks", when="drifts"),  # [s] When it last measured the track.
    # What it predicts of a user's hooks, if it were tracking that object.
    "detectability": Field("agents tracks", when="has_detection_fn"),
    "variance": Field("agents tracks", when="has_variance_fn"),
    # What a catalog predicts of `detection_fn` for each camera as it really points in this step,
    # and so how many of an agent's missed detections make a miss.
    "frame_detectability": Field("catalogs agents tracks", when="has_detection_fn"),
    "miss_patience": Field("agents tracks", when="has_detection_fn"),
    # What agent i last heard from agent k.
    "hears": Field("agents agents", kind=bool),
    "heard_age": Field("agents agents"),
    "heard_target": Field("agents agents", kind=int),
    "heard_boresight": Field("agents agents", (3,)),
    "heard_state": Field("agents agents", (6,), when="carries_teammates"),  # and has carried on.
    **OF_TRACKER,
    **OF_ADAPTIVE,
}


@routine
def catalog_of(agent: int, model: Block) -> int:
    """Return the number of an agent's catalog. It is 0 for all where they share one."""
    return agent if model.n_catalogs > 1 else 0


@routine
def type_of(agent: int, model: Block) -> int:
    """Return an agent's index among the scenario's `agent_types`. It is 0 if all are alike."""
    return agent if model.agents_differ else 0


@routine
def is_working(belief: Block, model: Block, i: int) -> Lanes:
    """Return whether agent i has not failed. Its teammates' code may not ask this."""
    return ~belief.failed[i] if model.fails else True


@routine
def was_sent(belief: Block, model: Block, k: int, j: Lanes) -> Lanes:
    """Return whether track j is in agent k's message of this step."""
    return belief.sent[k, j] if model.limits_links else True


@routine
def repeats_first_catalog(belief: Block, model: Block, c: int, j: int) -> bool:
    """Return whether fusion has left catalog c's track j equal to catalog 0's, in all worlds.

    What has been worked out for that one then holds for this one.
    """
    if model.fuses:
        return c > 0 and not anywhere(~belief.agreed[j])
    return False


@routine
def detection_probability(belief: Block, model: Block, i: int, j: Lanes) -> Lanes:
    """Return the chance that agent i expects of detecting track j, by tracking it in the clear."""
    if model.has_detection_fn:
        return model.detection_probability[i] * belief.detectability[i, j]
    return model.detection_probability[i]


@routine
def frame_detection_probability(belief: Block, model: Block, c: int, k: int, j: int) -> Lanes:
    """Return the chance that catalog c gives to its track j in agent k's frame of this step.

    That is for a track that is in the cone, and that nothing hides.
    """
    if model.has_detection_fn:
        return model.detection_probability[k] * belief.frame_detectability[c, k, j]
    return model.detection_probability[k]


@routine
def miss_patience(belief: Block, model: Block, i: int, j: Lanes) -> Lanes:
    """Return how many failed detections in a row make agent i count track j as missed."""
    return belief.miss_patience[i, j] if model.has_detection_fn else model.miss_patience[i]


@routine
def camera_variance(belief: Block, model: Block, i: int, k: Lanes, j: Lanes) -> Lanes:
    """Return the variance [rad²] that agent i expects of agent k's look at track j, without smear.

    With a `variance_fn`, an agent takes a teammate's camera to be like its own.
    """
    if model.has_variance_fn:
        return belief.variance[i, j]
    variance = model.measurement_variance[0]
    if model.agents_differ:  # k may differ between worlds, and so cannot index a constant.
        for other in range(1, model.n_agents):
            variance = where(k == other, model.measurement_variance[other], variance)
    return variance


@routine
def teammate_state(belief: Block, model: Block, i: int, k: int) -> Lanes:
    """Return agent k's state (6,) as agent i knows it.

    Where agents neither burn nor err about themselves, one message gives that state for ever.
    """
    return belief.heard_state[i, k] if model.carries_teammates else belief.state[k]
