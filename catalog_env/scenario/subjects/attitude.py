"""The body, its controller and its limits."""

import math
from typing import Any, Literal, Self

import numpy as np
from pydantic import field_validator, model_validator

from catalog_env._support.errors import InputError, brief, finite_array
from catalog_env._support.files.numbers import exact, rounded_down, rounded_up
from catalog_env._support.settings import parameter
from catalog_env.scenario.subjects.chief import Chief
from catalog_env.scenario.subjects.lists import (
    OneOrEach,
    each_agents,
    in_bounds,
    list_parameter,
    require_length,
)
from catalog_env.scenario.subjects.orbit import Rows

MAX_PERIODS = 100_000  # of the control loop in a step


class UnstableLoop(InputError):
    """The PD gains make the control loop unstable for this body. Torque actions would work."""


class Attitude(Chief):
    """The parameters of an agent's inertia, its attitude controller and its limits."""

    inertia: Rows = parameter(
        ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)),
        "Inertia J in body axes [kg·m²]: a 3×3 matrix, its diagonal, or one number.",
    )
    controller: Literal["pd", "mpc"] = parameter(
        "pd", 'What turns a target or a direction into torque: "pd" or "mpc".'
    )
    kp: float = parameter(0.4, "Proportional gain [N·m/rad].", gt=0, le=1e9)
    kd: float = parameter(1.0, "Damping gain [N·m·s/rad].", gt=0, le=1e9)
    control_rate: float = parameter(
        10.0, "Rate of the PD loop [Hz], rounded up to whole runs a step.", gt=0, le=1e4
    )
    torque_scale: float = parameter(
        1.25, "Torque of a full-scale action, per axis [N·m].", gt=0, le=1e9
    )
    max_torque: OneOrEach | None = list_parameter(
        None, "Limit on |τ| [N·m], or each agent's.", gt=0, le=1e9
    )
    max_rate_deg: OneOrEach | None = list_parameter(
        None, "Limit on the slew rate |ω| [°/s], or each agent's.", gt=0, le=1e5
    )
    mpc_horizon: int = parameter(10, "Steps that MPC plans ahead.", ge=2, le=200)
    mpc_fuel_weight: float = parameter(
        1.0, "MPC's price of fuel against pointing error.", ge=0, le=1e6
    )

    @property
    def control_periods(self) -> int:
        """The number of times that the control loop runs in a step."""
        return max(1, math.ceil(self.time_step * self.control_rate - 1e-9))

    _check_limits = field_validator("max_torque", "max_rate_deg", mode="wrap")(in_bounds)

    @field_validator("inertia", mode="before")
    @classmethod
    def _check_inertia(cls, value: Any) -> Any:
        """Return the inertia as a 3×3 matrix, and refuse one that no real body could have."""
        matrix = finite_array("inertia", value, (3, 3), (3,), ()).astype(float)
        matrix = matrix if matrix.ndim == 2 else np.eye(3) * matrix
        low, middle, high = np.linalg.eigvalsh(matrix)
        if np.abs(matrix - matrix.T).max() > 1e-9 * abs(high) or not 1e-9 < low <= high < 1e12:
            raise InputError(
                f"inertia is {brief(value)}, but must be symmetric and positive definite, with "
                "principal moments between 1e-9 and 1e12."
            )
        if high > (low + middle) * (1 + 1e-9):
            raise InputError(
                f"inertia has principal moments {rounded_down(low, 6)}, {rounded_down(middle, 6)} "
                f"and {rounded_up(high, 6)}, which no body can have: the largest must not exceed "
                "the sum of the other two."
            )
        return tuple(map(tuple, matrix.tolist()))

    @model_validator(mode="after")
    def _check_control(self) -> Self:
        """Refuse a control loop that is too long or unstable, or limits that cannot both hold."""
        if self.control_periods > MAX_PERIODS:
            raise InputError(
                f"control_rate is {exact(self.control_rate)}, which makes {self.control_periods:,} "
                f"runs of the loop a step, but the limit is {MAX_PERIODS:,}."
            )
        low, _, high = np.linalg.eigvalsh(self.inertia)
        period = self.time_step / self.control_periods
        unstable = self.kd * period >= 2 * low or self.kp * period >= 2 * self.kd
        if unstable and self.action_mode != "torque":
            raise UnstableLoop(
                f"kd is {exact(self.kd)}, but the PD loop is stable only between kp·h/2 = "
                f"{rounded_up(self.kp * period / 2, 6)} and 2·J/h = "
                f"{rounded_down(2 * low / period, 6)}, for h = {period:g} s. "
                "Change the gains, or raise control_rate."
            )
        for name in ("max_torque", "max_rate_deg"):
            require_length(self, name, self.n_agents, "agents")
        if self.max_torque is not None and self.max_rate_deg is not None:
            rates = np.radians(each_agents(self, "max_rate_deg"))
            gyroscopic = (high - low) / 2 * (rates + self.mean_motion) ** 2
            needed = gyroscopic + high * rates * self.mean_motion
            torques = each_agents(self, "max_torque")
            for i in np.flatnonzero(needed > torques):
                has_list = tuple in (type(self.max_torque), type(self.max_rate_deg))
                whose = f" for agent {i}" if has_list else ""
                raise InputError(
                    f"max_torque is {exact(float(torques[i]))}{whose}, but this body needs up to "
                    f"{rounded_up(needed[i])} N·m just to hold max_rate_deg. "
                    "Lower the rate, or raise the torque."
                )
        return self
