"""How bodies move, and where they start."""

from typing import Any, Literal, Self

import numpy as np
from pydantic import model_validator

from catalog_env._support.errors import InputError, finite_array
from catalog_env._support.files.numbers import exact
from catalog_env._support.settings import parameter
from catalog_env.scenario.subjects.episode import Episode

MAX_STATE = 1e9  # [m, m/s] Far beyond where the linear orbit model means anything.
Rows = tuple[tuple[float, ...], ...]


def state_rows(name: str, value: Any, *shapes: tuple[int, ...]) -> Any:
    """Return `value` as finite states of one of these shapes, within MAX_STATE, or raise."""
    states = finite_array(name, value, *shapes).astype(float)
    if np.abs(states).max() > MAX_STATE:
        raise InputError(
            f"{name} holds {exact(np.abs(states).max())}, but the limit is {exact(MAX_STATE)}."
        )
    return states


class Orbit(Episode):
    """The parameters of the linear orbit model, and of where agents and objects start."""

    mean_motion: float = parameter(
        0.001027, "Mean angular rate η of the chief's orbit [rad/s].", ge=1e-9, le=1
    )
    position_spread: float = parameter(
        100.0, "Random positions are uniform in ± this on each axis [m].", gt=0, le=1e7
    )
    velocity_spread: float = parameter(
        0.1, "The same for objects' velocities and agents' vz [m/s].", ge=0, le=1e4
    )
    object_acceleration: float = parameter(
        0.0, "White-noise acceleration of objects, per axis [m/s²·√s].", ge=0, le=1e3
    )
    objects_circle: bool = parameter(
        False, "Whether random objects circle the chief as agents do, but for that velocity."
    )
    agent_nmt: Literal["random", "point", "line", "ellipse", "spiral"] = parameter(
        "random",
        'Agents start on "random" ellipses, or evenly spaced as a "point", "line", "ellipse" or '
        '"spiral" formation.',
    )
    agent_nmt_size: float = parameter(
        100.0, "Along-track half-length of that formation [m].", gt=0, le=1e7
    )
    agent_nmt_drift: float = parameter(
        0.01, "A spiral's offset in vy from the closed ellipse [m/s].", ge=-1e3, le=1e3
    )
    agent_states: Rows | None = parameter(
        None, "Fixed start states, a row [x, y, z, vx, vy, vz] for each agent."
    )
    object_states: Rows | None = parameter(None, "The same for each object.")
    agent_names: tuple[str, ...] | None = parameter(None, "Agents' labels in pictures.")
    object_names: tuple[str, ...] | None = parameter(None, "Objects' labels in pictures.")

    @model_validator(mode="after")
    def _check_starts(self) -> Self:
        """Refuse given states or names that do not match the counts, or clash with `agent_nmt`."""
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
