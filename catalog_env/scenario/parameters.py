"""Every parameter of the model, with the `paper` scenario's value as its default."""

import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import field_validator, model_validator

from catalog_env.errors import InputError, brief, did_you_mean, finite_array
from catalog_env.scenario.spreadsheet import read_bodies
from catalog_env.settings import Settings, parameter

NETWORKS = ("complete", "none", "line", "ring", "directed_ring", "star", "range", "tree")
MAX_AGENTS, MAX_OBJECTS, MAX_STEPS = 1_000, 100_000, 100_000_000
MAX_PERIODS = 100_000  # of the control loop in a step
MAX_STATE = 1e9  # [m, m/s] Far beyond where the linear orbit model means anything.
TABLE_KEYS = ("agents_file", "objects_file", "file_encoding")  # Read at once, and not kept.
Rows = tuple[tuple[float, ...], ...]


def link_matrix(name: str, value: Any, n_agents: int) -> Any:
    """Return `value` as the boolean matrix `hears`. Zeros and ones will do."""
    try:
        matrix = np.asarray(value)
    except ValueError:
        matrix = np.asarray(None)
    if matrix.dtype.kind not in "biu" or not ((matrix == 0) | (matrix == 1)).all():
        raise InputError(f"{name} is {brief(value)}, but a link matrix must hold booleans.")
    if matrix.shape != (n_agents, n_agents):
        raise InputError(
            f"{name} has shape {matrix.shape}, but {n_agents} agents need {(n_agents, n_agents)}."
        )
    return matrix.astype(bool)


def state_rows(name: str, value: Any, *shapes: tuple[int, ...]) -> Any:
    states = finite_array(name, value, *shapes).astype(float)
    if np.abs(states).max() > MAX_STATE:
        raise InputError(f"{name} holds {np.abs(states).max():g}, but the limit is {MAX_STATE:g}.")
    return states


def layered(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Lay `changes` over `base`. States, given or read from a file, set their bodies' count."""
    values, encoding = {**base, **changes}, changes.get("file_encoding")
    if not isinstance(encoding, str | None):
        raise InputError(f"file_encoding is {brief(encoding)}, but must be a name like cp1251.")
    for body, most in (("agent", MAX_AGENTS), ("object", MAX_OBJECTS)):
        states, names = changes.get(f"{body}_states"), changes.get(f"{body}_names")
        if (path := changes.get(f"{body}s_file")) is not None:
            if not isinstance(path, str | os.PathLike):
                raise InputError(f"{body}s_file is {brief(path)}, but must be a path.")
            if states is not None:
                raise InputError(f"{body}s_file and {body}_states are both given. Keep one.")
            bodies = read_bodies(Path(path), most, encoding)
            states, names = bodies.states, bodies.names if names is None else names
        if isinstance(states, list | tuple) or getattr(states, "shape", None):
            values |= {f"{body}_states": states, f"{body}_names": names}
            values[f"n_{body}s"] = changes.get(f"n_{body}s", len(states))  # type: ignore[arg-type]
            if body == "agent" and "agent_nmt" not in changes:
                values.pop("agent_nmt", None)
    return {name: value for name, value in values.items() if name not in TABLE_KEYS}


class Scenario(Settings):
    """A problem to solve. SI units and the Hill frame, but for names that end in `_deg`."""

    name: str = parameter("paper", "A label for tables and plots.")
    n_agents: int = parameter(2, "Satellites that carry a camera.", ge=1, le=MAX_AGENTS)
    n_objects: int = parameter(8, "Silent objects to track.", ge=1, le=MAX_OBJECTS)
    duration: float = parameter(200.0, "Length of an episode [s], in whole steps.", gt=0)
    time_step: float = parameter(1.0, "Length of a step [s].", ge=1e-3, le=1e4)
    action_mode: Literal["target", "pointing", "torque"] = parameter(
        "target", 'What an action is: "target", "pointing" or "torque".'
    )

    mean_motion: float = parameter(
        0.001027, "Angular rate η of the reference orbit [rad/s].", "orbit", ge=1e-9, le=1
    )
    position_spread: float = parameter(
        100.0, "Random positions are uniform in ± this on each axis [m].", "orbit", gt=0, le=1e7
    )
    velocity_spread: float = parameter(
        0.1, "The same for objects' velocities and agents' vz [m/s].", "orbit", ge=0, le=1e4
    )
    object_acceleration: float = parameter(
        0.0, "White-noise acceleration of objects, per axis [m/s²·√s].", "orbit", ge=0, le=1e3
    )
    agent_nmt: Literal["random", "point", "line", "ellipse", "spiral"] = parameter(
        "random",
        'Agents start on "random" ellipses, or evenly spaced as a "point", "line", "ellipse" or '
        '"spiral" formation.',
        "orbit",
    )
    agent_nmt_size: float = parameter(
        100.0, "Along-track half-length of that formation [m].", "orbit", gt=0, le=1e7
    )
    agent_nmt_drift: float = parameter(
        0.01, "A spiral's offset in vy from the closed ellipse [m/s].", "orbit", ge=-1e3, le=1e3
    )
    agent_states: Rows | None = parameter(
        None, "Fixed start states, a row [x, y, z, vx, vy, vz] for each agent.", "orbit"
    )
    object_states: Rows | None = parameter(None, "The same for each object.", "orbit")
    agent_names: tuple[str, ...] | None = parameter(None, "Agents' labels in pictures.", "orbit")
    object_names: tuple[str, ...] | None = parameter(None, "Objects' labels in pictures.", "orbit")

    inertia: Rows = parameter(
        ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)),
        "Inertia J in body axes [kg·m²]: a 3×3 matrix, its diagonal, or one number.",
        "attitude",
    )
    controller: Literal["pd", "mpc"] = parameter(
        "pd", 'What turns a target or a direction into torque: "pd" or "mpc".', "attitude"
    )
    kp: float = parameter(0.4, "Proportional gain [N·m/rad].", "attitude", gt=0, le=1e9)
    kd: float = parameter(1.0, "Damping gain [N·m·s/rad].", "attitude", gt=0, le=1e9)
    control_rate: float = parameter(
        10.0, "Rate of the PD loop [Hz], rounded up to whole runs a step.", "attitude", gt=0, le=1e4
    )
    torque_scale: float = parameter(
        1.25, "Torque of a full-scale action, per axis [N·m].", "attitude", gt=0, le=1e9
    )
    max_torque: float | None = parameter(None, "Limit on |τ| [N·m].", "attitude", gt=0, le=1e9)
    max_rate_deg: float | None = parameter(
        None, "Limit on the slew rate |ω| [°/s].", "attitude", gt=0, le=1e5
    )
    mpc_horizon: int = parameter(10, "Steps that MPC plans ahead.", "attitude", ge=2, le=200)
    mpc_fuel_weight: float = parameter(
        1.0, "MPC's price of fuel against pointing error.", "attitude", ge=0, le=1e6
    )

    fov_deg: float = parameter(10.0, "Full angle of the camera's cone [°].", "sensor", gt=0, le=360)
    measurement_variance: float = parameter(
        1e-4, "R: variance of each component of a line of sight.", "sensor", ge=1e-16, le=1e3
    )
    measurement_noise: bool = parameter(
        True, "Whether noise is drawn. The filter uses R either way.", "sensor"
    )
    detection_probability: float = parameter(
        1.0, "Chance of detecting a visible object in the cone, each step.", "sensor", gt=0, le=1
    )
    max_range: float | None = parameter(None, "Nothing farther is detected [m].", "sensor", gt=0)
    sun_exclusion_deg: float = parameter(
        0.0, "Nothing this close to the Sun is detected [°].", "sensor", ge=0, lt=180
    )
    earth_shadow: bool = parameter(False, "Whether the Earth's shadow hides objects.", "sensor")
    sun_phase_deg: float = parameter(
        0.0, "The Sun's angle from +x towards +y at the start [°].", "sensor", ge=-360, le=360
    )
    sun_beta_deg: float = parameter(
        0.0, "The Sun's angle above the orbit's plane [°].", "sensor", ge=-90, le=90
    )
    miss_memory: float = parameter(
        20.0, "How long a missed track is set aside, and news stays fresh [s].", "sensor", gt=0
    )

    entropy_threshold: float = parameter(
        5.0, "ε: entropy above this is a cost.", "filter", ge=-1e3, le=1e3
    )
    initial_position_variance: float = parameter(
        10.0, "Of each track at the start [m²].", "filter", ge=1e-20, le=1e14
    )
    initial_velocity_variance: float = parameter(
        1e-3, "Of each track at the start [m²/s²].", "filter", ge=1e-20, le=1e14
    )
    initial_error: bool = parameter(
        False, "Whether first estimates are drawn from their covariance, or exact.", "filter"
    )
    position_process_noise: float = parameter(
        1e-3, "Q for each position [m²/s].", "filter", ge=0, le=1e9
    )
    velocity_process_noise: float = parameter(
        1e-3, "Q for each velocity [m²/s³].", "filter", ge=0, le=1e9
    )
    track_teammates: bool = parameter(
        False, "Whether catalogs hold the agents too, after the objects.", "filter"
    )

    network: Any = parameter(
        "complete",
        f"Who hears whom: {', '.join(NETWORKS)}; a boolean matrix; or a function.",
        "links",
    )
    link_range: float = parameter(200.0, 'Reach of a link in a "range" network [m].', "links", gt=0)
    packet_loss: float = parameter(
        0.0, "Each link's chance of failing in a step.", "links", ge=0, le=1
    )
    share: Literal["both", "measurements", "estimates"] = parameter(
        "both", 'What links carry: "measurements", "estimates" or "both".', "links"
    )
    fusion: Literal["ici", "ci"] = parameter(
        "ici", 'Inverse ("ici") or plain ("ci") Covariance Intersection.', "links"
    )
    omniscience_window: float = parameter(
        60.0, "Window within which every object's news must reach every agent [s].", "links", gt=0
    )

    entropy_weight: float = parameter(0.01, "Price of clipped integral.", "reward", ge=0, le=1e12)
    fuel_weight: float = parameter(0.2, "Price of fuel.", "reward", ge=0, le=1e12)
    team_reward: bool = parameter(False, "Whether each agent gets the team's mean.", "reward")

    _other_keywords: ClassVar[tuple[str, ...]] = TABLE_KEYS

    def __init__(self, /, **values: Any) -> None:
        super().__init__(**layered({}, values))

    def replace(self, **changes: Any) -> Self:
        return type(self)(**layered(self.given, changes))

    @property
    def n_steps(self) -> int:
        return round(self.duration / self.time_step)

    @property
    def n_tracks(self) -> int:
        """The entries of a catalog: the objects, then the agents if they are tracked."""
        return self.n_objects + self.n_agents * self.track_teammates

    @property
    def control_periods(self) -> int:
        return max(1, math.ceil(self.time_step * self.control_rate - 1e-9))

    @field_validator("inertia", mode="before")
    @classmethod
    def _check_inertia(cls, value: Any) -> Any:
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
                f"inertia has principal moments {low:g}, {middle:g} and {high:g}, which no body "
                "can have: the largest must not exceed the sum of the other two."
            )
        return tuple(map(tuple, matrix.tolist()))

    @field_validator("network")
    @classmethod
    def _check_network(cls, value: Any, seen: Any) -> Any:
        if isinstance(value, str) and value not in NETWORKS:
            raise InputError(
                f"network is {value!r}, but must be one of {', '.join(NETWORKS)}, a boolean matrix "
                f"or a function.{did_you_mean(value, NETWORKS)}"
            )
        if isinstance(value, str) or callable(value) or "n_agents" not in seen.data:
            return value
        return tuple(map(tuple, link_matrix("network", value, seen.data["n_agents"]).tolist()))

    @model_validator(mode="after")
    def _check_counts(self) -> Self:
        steps = self.duration / self.time_step
        if not 0.5 < steps <= MAX_STEPS or abs(steps - round(steps)) > 1e-6:
            raise InputError(
                f"duration is {self.duration:g}, but must be a whole number of "
                f"{self.time_step:g} s steps, from 1 to {MAX_STEPS:,}."
            )
        for body, count in (("agent", self.n_agents), ("object", self.n_objects)):
            for name in (f"{body}_states", f"{body}_names"):
                rows = getattr(self, name)
                if rows is not None and len(rows) != count:
                    raise InputError(f"{name} lists {len(rows)}, but n_{body}s is {count}.")
                if rows is not None and name.endswith("states"):
                    state_rows(name, rows, (count, 6))
        if self.agent_states is not None and self.agent_nmt != "random":
            raise InputError("agent_nmt places the agents, but their states are given too.")
        return self

    @model_validator(mode="after")
    def _check_control(self) -> Self:
        if self.control_periods > MAX_PERIODS:
            raise InputError(
                f"control_rate is {self.control_rate:g}, which makes {self.control_periods:,} runs "
                f"of the loop a step, but the limit is {MAX_PERIODS:,}."
            )
        low, _, high = np.linalg.eigvalsh(self.inertia)
        period = self.time_step / self.control_periods
        unstable = self.kd * period >= 2 * low or self.kp * period >= 2 * self.kd
        if unstable and self.action_mode != "torque":
            raise InputError(
                f"kd is {self.kd:g}, but the PD loop is stable only between kp·h/2 = "
                f"{self.kp * period / 2:g} and 2·J/h = {2 * low / period:g}, for h = {period:g} s. "
                "Change the gains, or raise control_rate."
            )
        if self.max_torque is not None and self.max_rate_deg is not None:
            rate = math.radians(self.max_rate_deg)
            gyroscopic = (high - low) / 2 * (rate + self.mean_motion) ** 2
            needed = gyroscopic + high * rate * self.mean_motion
            if needed > self.max_torque:
                raise InputError(
                    f"max_torque is {self.max_torque:g}, but this body needs up to {needed:.3g} "
                    "N·m just to hold max_rate_deg. Lower the rate, or raise the torque."
                )
        return self
