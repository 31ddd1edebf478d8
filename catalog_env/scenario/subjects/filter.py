"""The catalog: what it holds, how it starts, and how its uncertainty grows."""

from typing import Any, Literal

from catalog_env._support.settings import parameter
from catalog_env.scenario.subjects.episode import Episode


class Filter(Episode):
    """The parameters of each agent's catalog and Kalman filter."""

    entropy_threshold: float = parameter(5.0, "ε: entropy above this is a cost.", ge=-1e3, le=1e3)
    estimator: Literal["ekf", "robust", "adaptive"] = parameter(
        "ekf",
        'The paper\'s "ekf"; a "robust" update that allows for an unknown range; or that and an '
        '"adaptive" watch for manoeuvres.',
    )
    filter_dynamics: Literal["matched", "cwh", "per_track"] = parameter(
        "matched",
        'On real orbits, a covariance is flown by its own transition matrix ("per_track") or by '
        'the chief\'s ("matched"). With "cwh" the whole filter is linear.',
    )
    initial_position_variance: float = parameter(
        10.0, "Of each track at the start [m²].", ge=1e-20, le=1e14
    )
    initial_velocity_variance: float = parameter(
        1e-3, "Of each track at the start [m²/s²].", ge=1e-20, le=1e14
    )
    initial_covariances: tuple[Any, ...] | None = parameter(
        None, "In their place: one 6×6 matrix in the Hill frame, or one for each object."
    )
    initial_error: bool = parameter(
        False, "Whether first estimates are drawn from their covariance, or exact."
    )
    position_process_noise: float = parameter(1e-3, "Q for each position [m²/s].", ge=0, le=1e9)
    velocity_process_noise: float = parameter(1e-3, "Q for each velocity [m²/s³].", ge=0, le=1e9)
    diverged_filter: Literal["stop", "warn"] = parameter(
        "stop", 'Whether a filter that has left its range should "stop" the run, or only "warn".'
    )
    track_teammates: bool = parameter(
        False, "Whether catalogs hold the agents too, after the objects."
    )
