"""Settings that the others leave with no effect. A result must not be taken to depend on them."""

import math
from collections.abc import Container, Iterator

import numpy as np

from catalog_env.scenario.parameters import Scenario

Reasons = Iterator[tuple[str, str]]  # Parameters' names, and why they do nothing.
_COMPLETE_UP_TO = {
    "complete": math.inf,
    "ring": 3,
    "line": 2,
    "star": 2,
    "tree": 2,
    "directed_ring": 2,
}


def _links(s: Scenario) -> list[bool]:
    """Those of a matrix, without its diagonal."""
    matrix = isinstance(s.network, tuple)
    return (
        np.array(s.network)[~np.eye(s.n_agents, dtype=bool)].tolist() if matrix else [True, False]
    )


def no_one_hears(s: Scenario) -> bool:
    return s.n_agents == 1 or s.network == "none" or s.packet_loss == 1 or not any(_links(s))


def _all_hear_all(s: Scenario) -> bool:
    named = isinstance(s.network, str) and s.n_agents <= _COMPLETE_UP_TO.get(s.network, 1)
    return (named or all(_links(s))) and s.packet_loss == 0


def _of_orbits(s: Scenario) -> Reasons:
    if s.object_states and s.labelled and (s.agent_states or s.agent_nmt != "random"):
        yield "velocity_spread", "no start is random"
    if s.object_states and s.labelled:
        yield "objects_circle", "the objects' states are given"
    if s.agent_nmt == "random":
        yield "agent_nmt_size", "agent_nmt names no formation"
    if s.agent_nmt != "spiral":
        yield "agent_nmt_drift", 'agent_nmt is not "spiral"'


def _of_chief(s: Scenario) -> Reasons:
    if s.chief_state or s.altitude:
        yield "mean_motion", "the chief's orbit sets it to that"
    drag = "ballistic_spread air_density scale_height"
    if s.dynamics == "cwh":
        yield f"filter_dynamics ballistic_coefficient {drag}", 'dynamics is "cwh"'
        if s.altitude is None:
            yield "eccentricity", 'dynamics is "cwh"'
    if s.ballistic_coefficient is None:
        yield drag, "with no ballistic_coefficient there is no drag"
    feels_tilt = s.dynamics == "j2" or s.epoch or (s.dynamics != "cwh" and s.ballistic_coefficient)
    if not feels_tilt:
        yield "inclination_deg", "only J2, drag and an epoch's Sun depend on it"
    if s.epoch:
        yield "sun_phase_deg sun_beta_deg", "the epoch places the Sun"


def _of_attitude(s: Scenario) -> Reasons:
    if s.action_mode == "torque":
        yield "controller kp kd mpc_horizon mpc_fuel_weight", "torque actions use no controller"
        if not s.max_rate_deg:
            yield "control_rate", "torque actions are held for the whole step"
            if (s.max_torque or 0) >= math.sqrt(3) * s.torque_scale:
                yield "max_torque", "no action can ask for so much"
    else:
        yield "torque_scale", 'action_mode is not "torque"'
    if s.controller != "mpc":
        yield "mpc_horizon mpc_fuel_weight", 'controller is not "mpc"'


def _of_sensor(s: Scenario, hooks: Container[str]) -> Reasons:
    if "variance_fn" in hooks and s.labelled:
        yield "measurement_variance", "variance_fn takes its place"
    if "filter_fn" in hooks:
        yield "estimator", "filter_fn takes its place"
    told_of_sun = any(name in hooks for name in ("acceleration_fn", "detection_fn", "variance_fn"))
    if not (
        s.sun_exclusion_deg or s.earth_shadow or s.brightness_range or s.sun_weight or told_of_sun
    ):
        yield (
            "sun_phase_deg sun_beta_deg epoch",
            "neither sun_exclusion_deg nor earth_shadow is set, nor brightness_range or sun_weight",
        )
    if not (s.attitude_error_deg or s.navigation_error):
        yield "error_correlation_time", "neither attitude_error_deg nor navigation_error is set"


def _of_tracking(s: Scenario) -> Reasons:
    if s.labelled:
        yield "max_tracks", "with labels, a catalog has a track for each object"
        yield "tracker", "with labels, no tracker is needed"
    if not s.n_unknown:
        yield "breakup_speed breakup_age unknown_probability", "no object is unknown"
    if s.breakup_speed is None:
        yield "breakup_age", "breakup_speed is not set"


def _of_manoeuvres(s: Scenario) -> Reasons:
    adaptive = s.estimator == "adaptive"
    if not s.burn_size:
        yield "burn_error delta_v_budget delta_v_weight", "with no burn_size, agents cannot burn"
    elif (
        s.action_mode == "target"
        and s.delta_v_budget is not None
        and s.delta_v_budget < s.burn_size
    ):
        yield "burn_size", "delta_v_budget is less than one burn"
    if not s.keep_out:
        yield "keep_out keep_out_weight", "there is no zone without a keep_out above 0"
    if not s.object_burn_size:
        yield "object_burn_rate expected_burn_rate", "object_burn_size is 0"
    if not (s.object_burn_rate or adaptive):
        yield "object_burn_size", 'object_burn_rate is 0, and estimator is not "adaptive"'
    if not adaptive:
        yield "expected_burn_rate", 'estimator is not "adaptive"'
    elif not (s.object_burn_size and s._assumed_burn_rate()):
        yield "estimator", 'it is "robust" until object_burn_size and expected_burn_rate are set'


def _of_links(s: Scenario, hooks: Container[str]) -> Reasons:
    if s.n_agents == 1:
        yield "network link_range packet_loss team_reward", "there is only one agent"
    if s.network == "none" or not any(_links(s)):
        yield "packet_loss", "there are no links"
    # `pmb` merges a catalog's own tracks by fusion too.
    names = "share" if not s.labelled and s.tracker == "pmb" else "share fusion"
    if no_one_hears(s):
        yield names, "no agent hears another"
    if s.network != "range":
        yield "link_range", 'network is not "range"'
    if s.share == "measurements" and names != "share":
        yield "fusion", "no estimates are shared"
    if _all_hear_all(s) and s.share != "estimates" and "filter_fn" not in hooks:
        yield names, "every agent hears every measurement, so all catalogs are equal"


def without_effect(s: Scenario, hooks: Container[str] = ()) -> dict[str, str]:
    """Return why each parameter that a user chose can have no effect."""
    found: dict[str, str] = {}
    physics = _of_orbits(s), _of_chief(s), _of_attitude(s), _of_sensor(s, hooks)
    for reasons in (*physics, _of_tracking(s), _of_manoeuvres(s), _of_links(s, hooks)):
        for names, reason in reasons:
            found = dict.fromkeys(s._chosen.intersection(names.split()), reason) | found
    return dict(sorted(found.items()))
