"""The constants of a scenario that an agent would know, as numbers near 1 with no units."""

import math

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env.scenario import Scenario
from catalog_env.scenario.no_effect import no_one_hears

FASTEST = 0.6  # [rad per step] that a network turns at
LIMITS, TRAITS = 4, 16  # How many numbers `constants_of` gives of each kind.


def _log(value: float, usual: float, e_folds: float = 1.0) -> float:
    return float(np.clip(math.log(max(value, 1e-300) / usual) / e_folds, -4, 4))


def _per_step(degrees: float | None, s: Scenario) -> float:
    return min(math.radians(degrees or math.inf) * s.time_step, math.pi)


def _top_speed(s: Scenario) -> float:
    """No more than the rate limit, nor than it can reach in three steps [rad per step]."""
    torque = min(
        s.torque_scale if s.action_mode == "torque" else math.inf, s.max_torque or math.inf
    )
    reached = 3 * torque / max(s.inertia[1][1], s.inertia[2][2]) * s.time_step**2
    return max(min(FASTEST, _per_step(s.max_rate_deg, s), reached), 1e-9)


def traits_of(s: Scenario) -> dict[str, float]:
    """Each is named by the parameters that set it most."""
    J, dt, half = max(s.inertia[1][1], s.inertia[2][2]), s.time_step, math.radians(s.fov_deg / 2)
    nat = max(s.entropy_weight, 1e-30)
    wander = math.sqrt(s.velocity_process_noise * dt**3 + s.position_process_noise * dt)
    blur = _per_step(s.max_image_rate_deg, s) if s.max_image_rate_deg else math.inf
    # The entropy of a track whose σ is one measurement's, and that over 100 steps.
    sigma = math.sqrt(s.measurement_variance) * s.position_spread
    sharp = 6 * math.log(max(sigma * sigma / (100 * dt), 1e-300)) + 3 * (1 + math.log(math.tau))
    return {
        "n_agents": _log(s.n_agents, 2.5),
        "n_objects": _log(s.n_tracks, 10),
        "fov_deg": _log(half, 0.087, 0.7),
        "max_rate_deg": _log(_top_speed(s), 0.4),
        "max_image_rate_deg": 0.2 / (0.1 + blur),
        "fuel_weight": _log(s.fuel_weight * J / (dt * dt * nat * s.n_agents), 25, 1.5),
        "error_weight": math.log1p(min(s.error_weight * s.position_spread / nat / 10, 100)) / 2,
        "entropy_threshold": float(np.clip((s.entropy_threshold - sharp) / 10 - 2, -4, 4)),
        "kp": _log(math.sqrt(s.kp / J) * dt, 0.8, 0.7),
        "kd": _log(s.kd / max(2 * math.sqrt(s.kp * J), 1e-30), 0.8, 0.5),
        "velocity_process_noise": _log(wander / s.position_spread, 3e-5, 3),
        "measurement_variance": _log(math.sqrt(s.measurement_variance), 3e-3, 2),
        "detection_probability": 3 * (1 - s.detection_probability),
        "network": 1.0 if no_one_hears(s) else s.packet_loss + 0.2 * (s.network != "complete"),
        "duration": _log(s.n_steps, 500, 1.5),
        "mean_motion": _log(s.mean_motion * dt, 3e-3, 1.5),
    }


def constants_of(s: Scenario) -> Array:
    """The limits are half the cone, the top speed, the image's top speed, and the tracks."""
    limits = (
        math.radians(s.fov_deg / 2),
        _top_speed(s),
        _per_step(s.max_image_rate_deg, s),
        s.n_tracks,
    )
    return np.array([*limits, *traits_of(s).values()], np.float32)
