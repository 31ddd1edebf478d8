"""The simulation's memory: the constant model, what the agents believe, and the truth.

Policies and observations are handed the first two and never the third.
"""

import math
from typing import Any

import numpy as np

from catalog_env.compiler import Array, Block, Field, Schema, Store, routine
from catalog_env.physics.orbits import transition_matrix
from catalog_env.scenario import Scenario

ACTION_MODES = ("target", "pointing", "torque")
TARGET, POINTING, TORQUE = range(3)
NEVER = math.inf  # The age of something that has not happened.
UNLIMITED = 1e100
EARTH_MU = 3.986004418e14  # [m³/s²]

BELIEF = Schema(
    "belief",
    step=Field(kind=int),
    policy_seed=Field(kind=int),
    sun=Field(shape=(3,)),
    # Each agent's own state and command.
    state=Field("agents", (6,)),
    attitude=Field("agents", (4,)),
    spin=Field("agents", (3,)),
    rate=Field("agents", (3,)),
    boresight=Field("agents", (3,)),
    target=Field("agents", kind=int),
    aim=Field("agents", (6,)),
    holds_torque=Field("agents", kind=bool),
    held_torque=Field("agents", (3,)),
    torque=Field("agents", (3,)),
    # One catalog an agent, or one for all where they must stay equal.
    mean=Field("catalogs tracks", (6,)),
    covariance=Field("catalogs tracks", (6, 6), symmetric=True),
    entropy=Field("catalogs tracks"),
    entropy_change=Field("catalogs tracks"),
    since_seen=Field("catalogs tracks"),
    # Each agent's own camera.
    detected=Field("agents tracks", kind=bool),
    visible=Field("agents tracks", kind=bool),
    blank_looks=Field("agents tracks", kind=int),
    since_miss=Field("agents tracks"),
    # What agent i last heard from agent k.
    hears=Field("agents agents", kind=bool),
    heard_age=Field("agents agents"),
    heard_target=Field("agents agents", kind=int),
    heard_boresight=Field("agents agents", (3,)),
)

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


def shares_one_catalog(scenario: Scenario) -> bool:
    """Whether every agent gets every measurement, so that catalogs which start equal stay so."""
    perfect = scenario.network == "complete" and scenario.packet_loss == 0
    return scenario.n_agents == 1 or (perfect and scenario.share != "estimates")


def sizes(scenario: Scenario) -> dict[str, int]:
    catalogs = 1 if shares_one_catalog(scenario) else scenario.n_agents
    return {"agents": scenario.n_agents, "tracks": scenario.n_tracks, "catalogs": catalogs}


def _cos(half_angle_deg: float) -> float:
    """The cosine that bounds a cone, pushed clear of rounding for an empty or a full one."""
    return {0.0: 2.0, 180.0: -2.0}.get(half_angle_deg, math.cos(math.radians(half_angle_deg)))


def process_noise(s: Scenario) -> Array:
    """The diagonal of Q, for one step."""
    return np.repeat([s.position_process_noise, s.velocity_process_noise], 3) * s.time_step


def _constants(s: Scenario) -> dict[str, Any]:
    """The scenario as kernels read it: in radians, with what can be worked out beforehand."""
    inertia = np.array(s.inertia)
    copied = (
        "n_agents n_objects n_tracks n_steps time_step mean_motion position_spread velocity_spread "
        "kp kd torque_scale measurement_variance detection_probability earth_shadow miss_memory "
        "entropy_threshold initial_error packet_loss omniscience_window entropy_weight fuel_weight "
        "team_reward"
    )
    prior = np.repeat([s.initial_position_variance, s.initial_velocity_variance], 3)
    blank = 1 - s.detection_probability
    return {name: getattr(s, name) for name in copied.split()} | {
        "n_catalogs": sizes(s)["catalogs"],
        "action_mode": ACTION_MODES.index(s.action_mode),
        "transition": transition_matrix(s.mean_motion, s.time_step),
        "kick_sigma": s.object_acceleration * math.sqrt(s.time_step),
        "inertia": inertia,
        "inverse_inertia": np.linalg.inv(inertia),
        "spherical": bool((inertia == inertia[0, 0] * np.eye(3)).all()),
        "n_periods": s.control_periods,
        "period": s.time_step / s.control_periods,
        "has_limits": s.max_torque is not None or s.max_rate_deg is not None,
        "max_torque": s.max_torque or UNLIMITED,
        "max_rate": math.radians(s.max_rate_deg or UNLIMITED),
        "half_fov": math.radians(s.fov_deg / 2),
        "cos_half_fov": _cos(s.fov_deg / 2),
        "cos_quarter_fov": _cos(s.fov_deg / 4),
        "measurement_sigma": math.sqrt(s.measurement_variance) * s.measurement_noise,
        # So many blank looks in a row happen by chance at most one time in a hundred.
        "miss_patience": math.ceil(math.log(0.01) / min(math.log(blank), -1e-15)) if blank else 1,
        "has_blind_spots": bool(s.max_range or s.sun_exclusion_deg or s.earth_shadow),
        "max_range": s.max_range or UNLIMITED,
        "cos_sun_exclusion": _cos(s.sun_exclusion_deg),
        "sun_phase": math.radians(s.sun_phase_deg),
        "sun_beta": math.radians(s.sun_beta_deg),
        "orbit_radius": (EARTH_MU / s.mean_motion**2) ** (1 / 3),
        "initial_covariance": np.diag(prior),
        "initial_sigma": np.sqrt(prior),
        "process_noise": process_noise(s),
        "shares_measurements": s.share != "estimates",
        "fuses": s.share != "measurements" and not shares_one_catalog(s),
        "uses_ici": s.fusion == "ici",
    }


MODEL = Schema(
    "model",
    own_track=Field("agents", kind=int),  # An agent's entry in the catalog, or −1.
    **{
        name: Field(shape=np.shape(value), kind=type(np.ravel(value)[0].item()))
        for name, value in _constants(Scenario()).items()
    },
)


def model_of(scenario: Scenario) -> Store:
    model = Store(MODEL, 1, sizes(scenario))
    for name, value in _constants(scenario).items():
        model[name] = value
    first = scenario.n_objects
    model["own_track"] = np.arange(first, scenario.n_tracks) if scenario.track_teammates else -1
    return model


@routine
def catalog_of(agent: int, model: Block) -> int:
    return agent if model.n_catalogs > 1 else 0
