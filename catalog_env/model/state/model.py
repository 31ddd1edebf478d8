"""The fixed numbers of the model: the codes of a scenario's choices, and the sizes of lists."""

TARGET, POINTING, TORQUE = range(3)  # model.action_mode
PD, MPC = range(2)  # model.controller
UNLIMITED = 1e100  # What kernels read for a limit that is not set.
MODEL_HOOKS = ("acceleration_fn", "detection_fn", "variance_fn", "filter_fn")
PARTICLES = 256  # that stand for the objects not yet seen. `pmb` has as many again in a tail.
PROBES = 13  # points that stand for a track's uncertainty, when it may be hidden
GATED = 6  # detections that a track weighs, and contested ones that are associated exactly
NODES = 17  # times at which close approaches are predicted, from now on
CELLS = 64  # places that stand for where a lost track may have gone
TILE = 32  # tracks whose messages are in flight at once, so that they stay in the cache
