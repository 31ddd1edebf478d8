"""The constants of a scenario that an agent would know, as numbers near 1 with no units."""

import math
from typing import Any

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env.scenario import Scenario
from catalog_env.scenario.agent_types import agent_types
from catalog_env.scenario.no_effect import no_one_hears

FASTEST = 0.6  # [rad per step] that a network turns at
# `constants_of` gives so many limits, and then so many scenario features.
N_LIMITS = 4
N_SCENARIO_FEATURES = 16


def _log_ratio(value: float, usual: float, e_folds: float = 1.0) -> float:
    """Return ln(value / usual) / e_folds, clipped to ±4."""
    return float(np.clip(math.log(max(value, 1e-300) / usual) / e_folds, -4, 4))


def _per_step(degrees: float | None, scenario: Scenario) -> float:
    """Convert a rate limit [deg/s] to [rad per step], at most π. No limit gives π."""
    return min(math.radians(degrees or math.inf) * scenario.time_step, math.pi)


def _top_speed(scenario: Any) -> float:
    """Return the fastest slew rate that a network may choose [rad per step].

    That is no more than the rate limit, nor than the torque can reach in three steps.
    """
    torque = min(
        scenario.torque_scale if scenario.action_mode == "torque" else math.inf,
        scenario.max_torque or math.inf,
    )
    reached = (
        3 * torque / max(scenario.inertia[1][1], scenario.inertia[2][2]) * scenario.time_step**2
    )
    return max(min(FASTEST, _per_step(scenario.max_rate_deg, scenario), reached), 1e-9)


def scenario_features(scenario: Scenario) -> dict[str, float]:
    """Return the numbers that describe a scenario to a network, each of order 1 with no units.

    Each feature is named after the parameter that sets it most. Where agents differ, this is their
    mean, and each agent's network gets its own.
    """
    each = [_features_of_type(own) for own in agent_types(scenario)]
    return {name: sum(own[name] for own in each) / len(each) for name in each[0]}


def _features_of_type(scenario: Any) -> dict[str, float]:
    """Return the `scenario_features` of one of `agent_types`."""
    inertia = max(scenario.inertia[1][1], scenario.inertia[2][2])
    dt = scenario.time_step
    half_cone = math.radians(scenario.fov_deg / 2)
    entropy_price = max(scenario.entropy_weight, 1e-30)
    wander = math.sqrt(
        scenario.velocity_process_noise * dt**3 + scenario.position_process_noise * dt
    )
    blur = (
        _per_step(scenario.max_image_rate_deg, scenario)
        if scenario.max_image_rate_deg
        else math.inf
    )
    # The entropy of a track whose σ is one measurement's, and that over 100 steps.
    sigma = math.sqrt(scenario.measurement_variance) * scenario.position_spread
    sharp = 6 * math.log(max(sigma * sigma / (100 * dt), 1e-300)) + 3 * (1 + math.log(math.tau))
    return {
        "n_agents": _log_ratio(scenario.n_agents, 2.5),
        "n_objects": _log_ratio(scenario.n_tracks, 10),
        "fov_deg": _log_ratio(half_cone, 0.087, 0.7),
        "max_rate_deg": _log_ratio(_top_speed(scenario), 0.4),
        "max_image_rate_deg": 0.2 / (0.1 + blur),
        "fuel_weight": _log_ratio(
            scenario.fuel_weight * inertia / (dt * dt * entropy_price * scenario.n_agents), 25, 1.5
        ),
        "error_weight": math.log1p(
            min(scenario.error_weight * scenario.position_spread / entropy_price / 10, 100)
        )
        / 2,
        "entropy_threshold": float(np.clip((scenario.entropy_threshold - sharp) / 10 - 2, -4, 4)),
        "kp": _log_ratio(math.sqrt(scenario.kp / inertia) * dt, 0.8, 0.7),
        "kd": _log_ratio(scenario.kd / max(2 * math.sqrt(scenario.kp * inertia), 1e-30), 0.8, 0.5),
        "velocity_process_noise": _log_ratio(wander / scenario.position_spread, 3e-5, 3),
        "measurement_variance": _log_ratio(math.sqrt(scenario.measurement_variance), 3e-3, 2),
        "detection_probability": 3 * (1 - scenario.detection_probability),
        "network": 1.0
        if no_one_hears(scenario)
        else scenario.packet_loss + 0.2 * (scenario.network != "complete"),
        "duration": _log_ratio(scenario.n_steps, 500, 1.5),
        "mean_motion": _log_ratio(scenario.mean_motion * dt, 3e-3, 1.5),
    }


def constants_of(scenario: Any) -> Array:
    """Return what ends a network's inputs for one of `agent_types`: limits and scenario features.

    The four limits are half the camera's cone [rad], the top slew rate and the image's top speed
    [rad per step], and the number of tracks.
    """
    limits = (
        math.radians(scenario.fov_deg / 2),
        _top_speed(scenario),
        _per_step(scenario.max_image_rate_deg, scenario),
        scenario.n_tracks,
    )
    return np.array([*limits, *_features_of_type(scenario).values()], np.float32)
