"""How well agents know themselves."""

from catalog_env._support.settings import Settings, parameter


class Navigation(Settings):
    """The parameters of each agent's errors in its own attitude and position."""

    attitude_error_deg: float = parameter(
        0.0, "σ of the error in an agent's known attitude, about each axis [°].", ge=0, le=10
    )
    attitude_bias_deg: float = parameter(
        0.0, "σ of a camera's constant misalignment, about each axis [°].", ge=0, le=1
    )
    navigation_error: float = parameter(
        0.0, "σ of the error in its known position, on each axis [m].", ge=0, le=1e6
    )
    error_correlation_time: float = parameter(
        100.0,
        "Time in which the errors that are not constant drift, to a correlation of 1/e [s].",
        ge=1e-6,
        le=1e12,
    )
