"""Settings that the others leave with no effect. A result must not be taken to depend on them."""

import math
from collections.abc import Container, Iterator

import numpy as np

from catalog_env.scenario.first_catalog import checked_covariances
from catalog_env.scenario.parameters import Scenario
from catalog_env.scenario.subjects.failures import can_fail
from catalog_env.scenario.subjects.links import limits_links
from catalog_env.scenario.subjects.lists import each_agents

Reasons = Iterator[tuple[str, str]]  # Parameters' names, and why they do nothing.
_COMPLETE_UP_TO = {
    "complete": math.inf,
    "ring": 3,
    "line": 2,
    "star": 2,
    "tree": 2,
    "directed_ring": 2,
}


def _off_diagonal_links(scenario: Scenario) -> list[bool]:
    """Return the entries of a network's link matrix, without its diagonal.

    A network that is a name or a function gives [True, False]: some links may work and some not.
    """
    if not isinstance(scenario.network, tuple):
        return [True, False]
    links: list[bool] = np.array(scenario.network)[~np.eye(scenario.n_agents, dtype=bool)].tolist()
    return links


def no_one_hears(scenario: Scenario) -> bool:
    """Return whether the scenario surely lets no agent ever hear another."""
    return (
        scenario.n_agents == 1
        or scenario.network == "none"
        or scenario.packet_loss == 1
        or not any(_off_diagonal_links(scenario))
    )


def _all_hear_all(scenario: Scenario) -> bool:
    """Return whether every agent surely hears every other in every step."""
    named = isinstance(scenario.network, str) and scenario.n_agents <= _COMPLETE_UP_TO.get(
        scenario.network, 1
    )
    whole = scenario.packet_loss == 0 and not (limits_links(scenario) or can_fail(scenario))
    return whole and (named or all(_off_diagonal_links(scenario)))


def _of_orbits(scenario: Scenario) -> Reasons:
    """Yield the start states' parameters that have no effect here, each with the reason."""
    if (
        scenario.object_states
        and scenario.labelled
        and (scenario.agent_states or scenario.agent_nmt != "random")
    ):
        yield "velocity_spread", "no start is random"
    if scenario.object_states and scenario.labelled:
        yield "objects_circle", "the objects' states are given"
    if scenario.agent_nmt == "random":
        yield "agent_nmt_size", "agent_nmt names no formation"
    if scenario.agent_nmt != "spiral":
        yield "agent_nmt_drift", 'agent_nmt is not "spiral"'


def _of_chief(scenario: Scenario) -> Reasons:
    """Yield the parameters of the chief and of forces that have no effect, with the reasons."""
    if scenario.chief_state or scenario.altitude:
        yield "mean_motion", "the chief's orbit sets it to that"
    drag = "ballistic_spread air_density scale_height"
    if scenario.dynamics == "cwh":
        yield f"filter_dynamics ballistic_coefficient {drag}", 'dynamics is "cwh"'
        yield "area_to_mass area_to_mass_spread", 'dynamics is "cwh"'
        if scenario.altitude is None:
            yield "eccentricity", 'dynamics is "cwh"'
    if scenario.ballistic_coefficient is None:
        yield drag, "with no ballistic_coefficient there is no drag"
    if scenario.area_to_mass is None:
        yield "area_to_mass_spread", "with no area_to_mass, sunlight has no pressure"
    feels_tilt = (
        scenario.dynamics == "j2"
        or scenario.epoch
        or (scenario.dynamics != "cwh" and scenario.ballistic_coefficient)
    )
    if not feels_tilt:
        yield "inclination_deg", "only J2, drag and an epoch's Sun depend on it"
    if scenario.epoch:
        yield "sun_phase_deg sun_beta_deg", "the epoch places the Sun"


def _of_attitude(scenario: Scenario) -> Reasons:
    """Yield the control parameters that have no effect here, each with the reason."""
    if scenario.action_mode == "torque":
        yield "controller kp kd mpc_horizon mpc_fuel_weight", "torque actions use no controller"
        if not scenario.max_rate_deg:
            yield "control_rate", "torque actions are held for the whole step"
            if each_agents(scenario, "max_torque", 0).min() >= math.sqrt(3) * scenario.torque_scale:
                yield "max_torque", "no action can ask for so much"
    else:
        yield "torque_scale", 'action_mode is not "torque"'
    if scenario.controller != "mpc":
        yield "mpc_horizon mpc_fuel_weight", 'controller is not "mpc"'


def _of_sensor(scenario: Scenario, hooks: Container[str]) -> Reasons:
    """Yield the camera's and filter's parameters that have no effect here, with the reasons."""
    if "variance_fn" in hooks and scenario.labelled:
        yield "measurement_variance", "variance_fn takes its place"
    if "filter_fn" in hooks:
        yield "estimator", "filter_fn takes its place"
    if scenario.initial_covariances is not None and scenario.labelled:
        given = checked_covariances("initial_covariances", scenario.initial_covariances, scenario)
        if len(given) == scenario.n_tracks:
            yield (
                "initial_position_variance initial_velocity_variance",
                "initial_covariances takes its place",
            )
    told_of_sun = any(name in hooks for name in ("acceleration_fn", "detection_fn", "variance_fn"))
    if not (
        scenario.sun_exclusion_deg
        or scenario.earth_shadow
        or scenario.brightness_range
        or scenario.sun_weight
        or (scenario.area_to_mass and scenario.dynamics != "cwh")
        or told_of_sun
    ):
        yield (
            # On real orbits the epoch also dates an exported message.
            "sun_phase_deg sun_beta_deg" + (" epoch" if scenario.dynamics == "cwh" else ""),
            "neither sun_exclusion_deg nor earth_shadow is set, nor brightness_range or sun_weight",
        )
    if not (scenario.attitude_error_deg or scenario.navigation_error):
        yield "error_correlation_time", "neither attitude_error_deg nor navigation_error is set"


def _of_tracking(scenario: Scenario) -> Reasons:
    """Yield the tracking parameters that have no effect here, each with the reason."""
    if scenario.labelled:
        yield "max_tracks", "with labels, a catalog has a track for each object"
        yield "tracker", "with labels, no tracker is needed"
    if not scenario.n_unknown:
        yield "breakup_speed breakup_age unknown_probability", "no object is unknown"
    if scenario.breakup_speed is None:
        yield "breakup_age", "breakup_speed is not set"


def _of_manoeuvres(scenario: Scenario) -> Reasons:
    """Yield the burn and keep-out parameters that have no effect here, each with the reason."""
    adaptive = scenario.estimator == "adaptive"
    if not scenario.burn_size:
        yield "burn_error delta_v_budget delta_v_weight", "with no burn_size, agents cannot burn"
    elif (
        scenario.action_mode == "target"
        and scenario.delta_v_budget is not None
        and scenario.delta_v_budget < scenario.burn_size
    ):
        yield "burn_size", "delta_v_budget is less than one burn"
    if not scenario.keep_out:
        yield "keep_out keep_out_weight", "there is no zone without a keep_out above 0"
    if not scenario.object_burn_size:
        yield "object_burn_rate expected_burn_rate", "object_burn_size is 0"
    if not (scenario.object_burn_rate or adaptive):
        yield "object_burn_size", 'object_burn_rate is 0, and estimator is not "adaptive"'
    if not adaptive:
        yield "expected_burn_rate", 'estimator is not "adaptive"'
    elif not (scenario.object_burn_size and scenario._assumed_burn_rate()):
        yield "estimator", 'it is "robust" until object_burn_size and expected_burn_rate are set'


def _of_links(scenario: Scenario, hooks: Container[str]) -> Reasons:
    """Yield the links' parameters that have no effect here, each with the reason."""
    if scenario.n_agents == 1:
        yield "network link_range packet_loss team_reward", "there is only one agent"
    if scenario.network == "none" or not any(_off_diagonal_links(scenario)):
        yield "packet_loss", "there are no links"
    # `pmb` merges a catalog's own tracks by fusion too.
    names = "share" if not scenario.labelled and scenario.tracker == "pmb" else "share fusion"
    if no_one_hears(scenario):
        yield f"{names} link_capacity message_weight send_rule", "no agent hears another"
    if scenario.send_rule == "action" and scenario.action_mode != "target":
        yield "send_rule", 'only in target mode do agents choose, so the rule is "information"'
    if scenario.send_rule != "information" and not limits_links(scenario):
        yield "send_rule", "with no link_capacity or message_weight, every track is sent"
    if scenario.network != "range":
        yield "link_range", 'network is not "range"'
    if scenario.share == "measurements" and names != "share":
        yield "fusion", "no estimates are shared"
    if _all_hear_all(scenario) and scenario.share != "estimates" and "filter_fn" not in hooks:
        yield names, "every agent hears every measurement, so all catalogs are equal"


def without_effect(scenario: Scenario, hooks: Container[str] = ()) -> dict[str, str]:
    """Return the parameters that a user chose but that can have no effect, with the reasons."""
    found: dict[str, str] = {}
    physics = (
        _of_orbits(scenario),
        _of_chief(scenario),
        _of_attitude(scenario),
        _of_sensor(scenario, hooks),
    )
    for reasons in (
        *physics,
        _of_tracking(scenario),
        _of_manoeuvres(scenario),
        _of_links(scenario, hooks),
    ):
        for names, reason in reasons:
            found = dict.fromkeys(scenario._chosen.intersection(names.split()), reason) | found
    return dict(sorted(found.items()))
