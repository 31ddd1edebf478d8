"""Named scenarios, as differences from the defaults. docs/reference/presets.md says why."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

PRESETS: dict[str, dict[str, Any]] = {
    "paper": {},
    "smallsat": {
        "name": "smallsat",
        "n_agents": 3,
        "n_objects": 12,
        "duration": 6120.0,
        "time_step": 5.0,
        "velocity_spread": 0.02,
        "object_acceleration": 1e-4,
        "inertia": (0.18, 0.25, 0.3),
        "kp": 0.012,
        "kd": 0.1,
        "control_rate": 2.0,
        "torque_scale": 0.007,
        "max_torque": 0.007,
        "max_rate_deg": 3.0,
        "measurement_variance": 1e-6,
        "detection_probability": 0.9,
        "max_range": 5000.0,
        "sun_exclusion_deg": 30.0,
        "earth_shadow": True,
        "sun_phase_deg": 105.0,
        "sun_beta_deg": 45.0,
        "miss_memory": 300.0,
        "entropy_threshold": -25.0,
        "initial_position_variance": 1.0,
        "initial_velocity_variance": 1e-5,
        "initial_error": True,
        "position_process_noise": 0.0,
        "velocity_process_noise": 1e-8,
        "omniscience_window": 900.0,
        "entropy_weight": 5e-5,
        "fuel_weight": 1.0,
    },
    "swarm": {
        "name": "swarm",
        "n_agents": 10,
        "n_objects": 100,
        "position_spread": 200.0,
        "entropy_threshold": 7.0,
        "network": "range",
        "link_range": 300.0,
        "packet_loss": 0.1,
        "entropy_weight": 0.002,
        "diverged_filter": "warn",
    },
}
PRESETS["inspector"] = PRESETS["smallsat"] | {
    "name": "inspector",
    "estimator": "robust",
    "max_image_rate_deg": 1.0,
    "exposure": 0.1,
    "earth_exclusion_deg": 5.0,
    "sun_beta_deg": 70.0,
    "attitude_error_deg": 0.02,
    "navigation_error": 0.2,
    "error_correlation_time": 120.0,
    "agent_nmt": "ellipse",
    "agent_nmt_size": 300.0,
    "error_weight": 2e-5,
    "error_cutoff": 30.0,
    "diverged_filter": "warn",  # So that every policy has a score on this task, and those below.
}
PRESETS["formation"] = PRESETS["inspector"] | {
    "name": "formation",
    "duration": 11_500.0,
    "time_step": 10.0,
    "dynamics": "j2",
    "altitude": 550e3,
    "inclination_deg": 97.6,
    "ballistic_coefficient": 50.0,
    "agent_nmt_size": 4000.0,
    "position_spread": 2000.0,
    "objects_circle": True,
    "velocity_spread": 0.1,
    "initial_position_variance": 25.0,
    "initial_velocity_variance": 1e-4,
    "max_range": 20_000.0,
    "entropy_threshold": -18.0,
    "packet_loss": 0.2,
    "entropy_weight": 2.5e-5,
    "fuel_weight": 0.5,
    "error_weight": 2e-6,
    "error_cutoff": 150.0,
}
PRESETS["breakup"] = PRESETS["inspector"] | {
    "name": "breakup",
    "labelled": False,
    "n_objects": 16,
    "n_unknown": 10,
    "breakup_speed": 0.05,
    "breakup_age": 1500.0,
    "clutter_rate": 0.5,
    "fov_deg": 15.0,
    "entropy_weight": 1e-5,
}
PRESETS["custody"] = PRESETS["formation"] | {
    "name": "custody",
    "n_objects": 20,
    "duration": 5750.0,
    "time_step": 25.0,
    "entropy_threshold": -14.0,
    "entropy_weight": 1e-4,
    "fuel_weight": 6.0,
    "estimator": "adaptive",
    "object_burn_rate": 4e-5,
    "object_burn_size": 0.5,
    "error_weight": 2e-5,
}
PRESETS["proximity"] = PRESETS["inspector"] | {
    "name": "proximity",
    "n_agents": 6,
    "n_objects": 18,
    "time_step": 40.0,
    "kp": 1.6e-4,
    "kd": 0.01,
    "control_rate": 0.2,
    "entropy_threshold": -26.0,
    "fuel_weight": 12.0,
    "objects_circle": True,
    "velocity_spread": 0.005,
    "agent_nmt_size": 150.0,
    "max_range": 500.0,
    "burn_size": 0.02,
    "burn_error": 0.05,
    "delta_v_budget": 3.0,
    "delta_v_weight": 2.0,
    "keep_out": 20.0,
    "keep_out_weight": 0.05,
}
PRESETS["swarm-v1"] = PRESETS["swarm"] | {
    "name": "swarm-v1",
    "link_range": 400.0,
    "initial_error": True,
    "object_acceleration": 0.0316,
    "position_process_noise": 0.0,
    "estimator": "robust",
}
PRESETS["inspector-v1"] = PRESETS["inspector"] | {
    "name": "inspector-v1",
    "n_agents": 5,
    "n_objects": 20,
    "time_step": 30.0,
    "kp": 1e-4,
    "kd": 0.008,
    "control_rate": 0.2,
    "fuel_weight": 15.0,
    "object_acceleration": 5e-5,
    "velocity_process_noise": 2.5e-9,
    "initial_velocity_variance": 2.5e-6,
    "entropy_threshold": -29.5,
    "objects_circle": True,
    "velocity_spread": 0.005,
    "fov_deg": 5.0,
    "sun_beta_deg": 60.5,
    "brightness_range": 800.0,
    "sun_weight": 0.05,
}
PRESETS["breakup-v1"] = PRESETS["breakup"] | {
    "name": "breakup-v1",
    "n_objects": 24,
    "n_unknown": 6,
    "objects_circle": True,
    "velocity_spread": 0.005,
    "breakup_age": 500.0,
    "fov_deg": 10.0,
    "duration": 4500.0,
    "time_step": 25.0,
    "entropy_threshold": -28.0,
    "entropy_weight": 2e-5,
    "fuel_weight": 2.7,
    "tracker": "pmb",
    "unknown_probability": 0.7,
    "packet_loss": 0.2,
}
# What the two presets for teams share: the paper's bodies, with a filter whose uncertainty is real.
_FOUR_IN_A_CLOUD: dict[str, Any] = {
    "n_agents": 4,
    "n_objects": 24,
    "initial_error": True,
    "object_acceleration": 0.0316,
    "position_process_noise": 0.0,
    "estimator": "robust",
    "diverged_filter": "warn",
}
PRESETS["relay"] = _FOUR_IN_A_CLOUD | {
    "name": "relay",
    "fov_deg": 30.0,
    "network": "line",
    "link_capacity": 1,
    "message_weight": 0.01,
    "send_rule": "action",
}
PRESETS["mixed"] = _FOUR_IN_A_CLOUD | {
    "name": "mixed",
    "n_objects": 16,
    "fov_deg": (60.0, 60.0, 6.0, 6.0),
    "measurement_variance": (1e-3, 1e-3, 1e-5, 1e-5),
    "agent_failure_rate": 1e-3,
}

ARCSECOND = 1 / 3600  # [°]
# What the two missions share: a small satellite with a star tracker for its camera, for a day.
_STAR_TRACKER_DAY: dict[str, Any] = {
    "duration": 86_400.0,
    "time_step": 60.0,
    "dynamics": "j2",
    "filter_dynamics": "per_track",
    "inertia": (0.18, 0.25, 0.3),
    "kp": 0.012,
    "kd": 0.1,
    "control_rate": 0.5,
    "torque_scale": 0.007,
    "max_torque": 0.007,
    "fov_deg": 12.0,
    "measurement_variance": math.radians(30 * ARCSECOND) ** 2,
    "attitude_bias_deg": 20 * ARCSECOND,
    "detection_probability": 0.9,
    "sun_exclusion_deg": 30.0,
    "earth_shadow": True,
    "max_image_rate_deg": 1.0,
    "initial_error": True,
    "position_process_noise": 0.0,
    "entropy_weight": 5e-5,
    "fuel_weight": 1.0,
    "error_weight": 2e-5,
}
_STARLING_CHIEF = (
    *(914131.2768405637, 6577878.952903288, 2026804.7306705522),
    *(988.8870052708357, -2336.392904005464, 7141.995839290298),
)
_STARLING_TARGETS = (
    (208.67895035, 65048.38664980, 0.04039355, -0.013819691443, -1.158961094751, 0.554509004900),
    (-442.21693557, 130095.27531505, 0.16318488, -0.015600645813, -1.774105756435, 0.836772365200),
    (-1702.65285210, 195134.94340652, 0.37077938, -0.005297349710, -2.390295824100, 1.119313328131),
)


def _starling_covariance(target: tuple[float, ...]) -> list[list[float]]:
    """Return a target's first covariance: 5% of its range along its track, 100 m and 0.1 m/s."""
    radius = math.hypot(*_STARLING_CHIEF[:3])
    track = np.array([-target[1], radius + target[0], 0, 0, 0, 0])
    along = track / np.linalg.norm(track) * 0.05 * math.hypot(*target[:3])
    covariance = np.outer(along, along) + np.diag(np.repeat([100.0, 0.1], 3) ** 2)
    # Rounded, so that the preset is the same to the last bit on every machine.
    return [[round(entry, 3) for entry in row] for row in covariance.tolist()]


PRESETS["starling"] = _STAR_TRACKER_DAY | {
    "name": "starling",
    "n_agents": 1,
    "n_objects": 3,
    "epoch": "2026-03-28T00:00:00Z",
    "chief_state": _STARLING_CHIEF,
    "agent_states": ((0.0,) * 6,),
    "object_states": _STARLING_TARGETS,
    "initial_covariances": [_starling_covariance(target) for target in _STARLING_TARGETS],
    "position_spread": 65_000.0,
    "ballistic_coefficient": 50.0,
    "object_acceleration": 1e-5,
    "velocity_process_noise": 1e-10,
    "max_rate_deg": 3.0,
    "miss_memory": 300.0,
    "entropy_threshold": -10.0,
    "omniscience_window": 900.0,
    "error_cutoff": 2000.0,
}
PRESETS["geo"] = _STAR_TRACKER_DAY | {
    "name": "geo",
    "n_agents": 4,
    "n_objects": 15,
    "epoch": "2026-03-20T00:00:00Z",
    "altitude": 35_786e3,
    "agent_nmt": "ellipse",
    "agent_nmt_size": 4000.0,
    "position_spread": 2000.0,
    "velocity_spread": 0.01,
    "objects_circle": True,
    "area_to_mass": 0.02,
    "object_acceleration": 2e-5,
    "velocity_process_noise": 4e-10,
    "max_rate_deg": 1.0,
    "max_range": 50_000.0,
    "earth_exclusion_deg": 5.0,
    "exposure": 0.1,
    "estimator": "robust",
    "initial_position_variance": 225.0,
    "initial_velocity_variance": 4e-6,
    "miss_memory": 1800.0,
    "entropy_threshold": -25.0,
    "omniscience_window": 3600.0,
    "error_cutoff": 20.0,
}


# Parameters that files and pickles of releases up to 0.3.0 lack, and that some presets set.
LATER_PARAMETERS = ("diverged_filter",)


def with_later_parameters(values: Mapping[str, Any]) -> dict[str, Any]:
    """Return a stored scenario's values, with those that it lacks from the preset of its name.

    So a task that an earlier release stored still loads as that task.
    """
    name = values.get("name")
    preset = PRESETS.get(name, {}) if isinstance(name, str) else {}
    return {key: preset[key] for key in LATER_PARAMETERS if key in preset} | dict(values)
