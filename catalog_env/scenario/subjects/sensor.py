"""The camera, and what blinds it."""

from typing import Self

from pydantic import field_validator, model_validator

from catalog_env._support.errors import InputError
from catalog_env._support.files.numbers import exact
from catalog_env._support.settings import parameter
from catalog_env.scenario.subjects.episode import Episode
from catalog_env.scenario.subjects.lists import (
    OneOrEach,
    in_bounds,
    list_parameter,
    require_length,
)

OF_EACH_CAMERA = ("fov_deg", "measurement_variance", "detection_probability", "max_range")


class Sensor(Episode):
    """The parameters of the camera: its cone, its noise and its blind spots."""

    fov_deg: OneOrEach = list_parameter(
        10.0, "Full angle of the camera's cone [°], or each agent's.", gt=0, le=360
    )
    measurement_variance: OneOrEach = list_parameter(
        1e-4, "R: variance of each component of a line of sight, or each agent's.", ge=1e-16, le=1e3
    )
    measurement_noise: bool = parameter(
        True, "Whether noise is drawn. The filter uses R either way."
    )
    detection_probability: OneOrEach = list_parameter(
        1.0,
        "Chance of detecting a visible object in the cone in a step, or each agent's.",
        gt=0,
        le=1,
    )
    max_range: OneOrEach | None = list_parameter(
        None, "Nothing farther is detected [m]. A list has each agent's.", gt=0
    )
    brightness_range: OneOrEach | None = list_parameter(
        None, "Range at which a fully lit object is just bright enough [m], or each object's.", gt=0
    )
    sun_exclusion_deg: float = parameter(
        0.0, "Nothing this close to the Sun is detected [°].", ge=0, lt=180
    )
    earth_exclusion_deg: float | None = parameter(
        None, "Nothing is detected against the Earth, or this close to its limb [°].", ge=0, lt=180
    )
    earth_shadow: bool = parameter(False, "Whether the Earth's shadow hides objects.")
    sun_phase_deg: float = parameter(
        0.0, "The Sun's angle from +x towards +y at the start [°].", ge=-360, le=360
    )
    sun_beta_deg: float = parameter(
        0.0, "The Sun's angle above the orbit's plane [°].", ge=-90, le=90
    )
    max_image_rate_deg: float | None = parameter(
        None,
        "Nothing whose line of sight moves faster in body axes is detected [°/s].",
        gt=0,
        le=1e5,
    )
    exposure: float = parameter(0.0, "Of a frame [s]. Its smear adds to the noise.", ge=0)
    miss_memory: float = parameter(
        20.0,
        "How long a missed track is set aside, and a teammate's message stays fresh [s].",
        gt=0,
    )

    _check_bounds = field_validator(*OF_EACH_CAMERA, "brightness_range", mode="wrap")(in_bounds)

    @model_validator(mode="after")
    def _check_cameras(self) -> Self:
        """Refuse a list that does not have one value for each agent."""
        for name in OF_EACH_CAMERA:
            require_length(self, name, self.n_agents, "agents")
        return self

    @model_validator(mode="after")
    def _check_exposure(self) -> Self:
        """Refuse an exposure that is longer than a step."""
        if self.exposure > self.time_step:
            raise InputError(
                f"exposure is {exact(self.exposure)}, but must be at most the "
                f"{exact(self.time_step)} s of a step, which is one frame."
            )
        return self
