"""The camera, and what blinds it."""

from catalog_env.settings import Settings, parameter


class Sensor(Settings):
    fov_deg: float = parameter(10.0, "Full angle of the camera's cone [°].", gt=0, le=360)
    measurement_variance: float = parameter(
        1e-4, "R: variance of each component of a line of sight.", ge=1e-16, le=1e3
    )
    measurement_noise: bool = parameter(
        True, "Whether noise is drawn. The filter uses R either way."
    )
    detection_probability: float = parameter(
        1.0, "Chance of detecting a visible object in the cone, each step.", gt=0, le=1
    )
    max_range: float | None = parameter(None, "Nothing farther is detected [m].", gt=0)
    sun_exclusion_deg: float = parameter(
        0.0, "Nothing this close to the Sun is detected [°].", ge=0, lt=180
    )
    earth_shadow: bool = parameter(False, "Whether the Earth's shadow hides objects.")
    sun_phase_deg: float = parameter(
        0.0, "The Sun's angle from +x towards +y at the start [°].", ge=-360, le=360
    )
    sun_beta_deg: float = parameter(
        0.0, "The Sun's angle above the orbit's plane [°].", ge=-90, le=90
    )
    miss_memory: float = parameter(
        20.0, "How long a missed track is set aside, and news stays fresh [s].", gt=0
    )
