"""Named scenarios, as their differences from the defaults. docs/presets.md gives the reasons."""

from collections.abc import Mapping
from typing import Any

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


# Parameters that files and pickles of releases up to 0.3.0 lack, and that some presets set.
LATER_PARAMETERS = ("diverged_filter",)


def with_later_parameters(values: Mapping[str, Any]) -> dict[str, Any]:
    """Return a stored scenario's values, with those that it lacks from the preset of its name.

    So a task that an earlier release stored still loads as that task.
    """
    name = values.get("name")
    preset = PRESETS.get(name, {}) if isinstance(name, str) else {}
    return {key: preset[key] for key in LATER_PARAMETERS if key in preset} | dict(values)
