"""The virtual chief's orbit about the Earth, and the forces on every body."""

import datetime
import math
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import field_validator, model_validator

from catalog_env._support.errors import InputError
from catalog_env._support.files.numbers import exact, rounded_down, rounded_up
from catalog_env._support.settings import parameter
from catalog_env.scenario.epochs import read_epoch
from catalog_env.scenario.subjects.orbit import Orbit, state_rows

EARTH_MU = 3.986004418e14  # [m³/s²]
EARTH_RADIUS = 6_378_137.0  # [m]
ELEMENTS = ("altitude", "eccentricity", "inclination_deg")


class Conic(NamedTuple):
    """The size and shape of a Keplerian orbit about the Earth."""

    perigee: float  # [m] from the Earth's centre
    eccentricity: float

    @property
    def mean_motion(self) -> float:
        """The orbit's mean angular rate [rad/s]."""
        return math.sqrt(EARTH_MU * ((1 - self.eccentricity) / self.perigee) ** 3)

    @property
    def fastest(self) -> float:
        """The angular rate at perigee [rad/s]."""
        return math.sqrt(EARTH_MU * (1 + self.eccentricity) / self.perigee**3)


def conic_through(state: Any) -> Conic:
    """Return the Keplerian orbit through an inertial state (6,) [m, m/s]."""
    r, v = np.split(np.array(state, float), 2)
    momentum = np.cross(r, v)
    eccentricity = np.linalg.norm(np.cross(v, momentum) / EARTH_MU - r / max(np.linalg.norm(r), 1))
    return Conic(float(momentum @ momentum / EARTH_MU / (1 + eccentricity)), float(eccentricity))


def conic(scenario: "Chief") -> Conic:
    """Return the chief's orbit, from `chief_state`, or else `altitude`, or else `mean_motion`."""
    if scenario.chief_state is not None:
        return conic_through(scenario.chief_state)
    if scenario.altitude is not None:
        return Conic(EARTH_RADIUS + scenario.altitude, scenario.eccentricity)
    return Conic(
        (EARTH_MU / scenario.mean_motion**2) ** (1 / 3) * (1 - scenario.eccentricity),
        scenario.eccentricity,
    )


def chief_start(scenario: "Chief") -> Any:
    """Return the chief's inertial state (6,) at the start [m, m/s].

    Without a `chief_state`, the chief starts at perigee and on the ascending node.
    """
    if scenario.chief_state is not None:
        return np.array(scenario.chief_state)
    orbit = conic(scenario)
    tilt = math.radians(scenario.inclination_deg)
    speed = orbit.perigee * orbit.fastest
    return np.array([orbit.perigee, 0, 0, 0, speed * math.cos(tilt), speed * math.sin(tilt)])


class Chief(Orbit):
    """The parameters of the chief's orbit, and of gravity, drag and sunlight's pressure."""

    dynamics: Literal["cwh", "kepler", "j2"] = parameter(
        "cwh", 'How bodies move: linearly ("cwh"), by "kepler"\'s law, or with "j2" too.'
    )
    chief_state: tuple[float, ...] | None = parameter(
        None, "The chief's [x, y, z, vx, vy, vz] in TEME of the epoch. It sets mean_motion."
    )
    altitude: float | None = parameter(
        None, "In its place: the height of perigee [m]. It sets mean_motion.", gt=0, le=1e9
    )
    eccentricity: float = parameter(0.0, "With it: the orbit's eccentricity.", ge=0, le=0.999)
    inclination_deg: float = parameter(0.0, "With it: the orbit's inclination [°].", ge=0, le=180)
    epoch: str | None = parameter(
        None, "The start in UTC, as 2026-03-29T12:00:00. It places the Sun."
    )
    ballistic_coefficient: float | None = parameter(
        None, "m/(Cd·A) of the chief and the agents [kg/m²]. It turns drag on.", ge=1e-3, le=1e9
    )
    ballistic_spread: float = parameter(
        0.3, "σ of the logarithm of each object's own, which no filter knows.", ge=0, le=3
    )
    air_density: float = parameter(7e-13, "At a height of 500 km [kg/m³].", gt=0, le=1e-6)
    scale_height: float = parameter(6e4, "In which that falls by e [m].", ge=1e4, le=1e7)
    area_to_mass: float | None = parameter(
        None,
        "Cr·A/m of the chief and the agents [m²/kg]. It turns sunlight's pressure on.",
        ge=1e-9,
        le=100,
    )
    area_to_mass_spread: float = parameter(
        0.3, "σ of the logarithm of each object's own, which no filter knows.", ge=0, le=3
    )
    sources: tuple[str, ...] | None = parameter(None, "Notes on where the states came from.")

    @field_validator("epoch", mode="before")
    @classmethod
    def _check_epoch(cls, value: Any) -> Any:
        """Return the epoch as text in a standard form, whether it was given as text or a date."""
        value = value.isoformat() if isinstance(value, datetime.date) else value
        return str(read_epoch(value, name="epoch")) if isinstance(value, str) else value

    @model_validator(mode="after")
    def _check_orbit(self) -> Self:
        """Refuse an impossible orbit or too long a step, and set `mean_motion` from the orbit."""
        if self.chief_state is not None:
            state_rows("chief_state", self.chief_state, (6,))
            if given := [name for name in ELEMENTS if getattr(self, name)]:
                raise InputError(f"chief_state and {given[0]} are both given. Keep one.")
        orbit = conic(self)
        placed = self.chief_state is not None or self.altitude is not None
        source = "chief_state" if self.chief_state else "altitude" if placed else "mean_motion"
        if (placed or self.dynamics != "cwh") and orbit.perigee < EARTH_RADIUS:
            raise InputError(
                f"{source} gives an orbit that passes {rounded_down(orbit.perigee / 1e3)} km from "
                f"the Earth's centre, which is inside its radius of {exact(EARTH_RADIUS / 1e3)} "
                "km. The units are m, m/s and rad/s."
            )
        if orbit.eccentricity > 0.999:
            raise InputError(
                f"chief_state gives an eccentricity of {rounded_up(orbit.eccentricity, 4)}, but "
                "the orbit must be closed, with at most 0.999."
            )
        if self.dynamics != "cwh" and self.time_step * orbit.fastest > 1:
            raise InputError(
                f"time_step is {exact(self.time_step)}, but must be at most "
                f"{rounded_down(1 / orbit.fastest)} s, in which this orbit turns by a radian."
            )
        if placed:
            self.__dict__["mean_motion"] = orbit.mean_motion
        return self
