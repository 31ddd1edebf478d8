"""Who takes part, for how long, and what an action is."""

from typing import Literal, Self

from pydantic import model_validator

from catalog_env._support.errors import InputError
from catalog_env._support.files.numbers import exact
from catalog_env._support.settings import Settings, parameter

MAX_AGENTS = 1_000
MAX_OBJECTS = 100_000
MAX_STEPS = 100_000_000


class Episode(Settings):
    """The parameters of an episode's size and length, and the kind of action."""

    name: str = parameter("paper", "A label for tables and plots.")
    n_agents: int = parameter(2, "Satellites that carry a camera.", ge=1, le=MAX_AGENTS)
    n_objects: int = parameter(8, "Silent objects to track.", ge=1, le=MAX_OBJECTS)
    duration: float = parameter(200.0, "Length of an episode [s], in whole steps.", gt=0)
    time_step: float = parameter(1.0, "Length of a step [s].", ge=1e-3, le=1e4)
    action_mode: Literal["target", "pointing", "torque"] = parameter(
        "target", 'What an action is: "target", "pointing" or "torque".'
    )

    @property
    def n_steps(self) -> int:
        """The number of steps in an episode."""
        return round(self.duration / self.time_step)

    @model_validator(mode="after")
    def _check_duration(self) -> Self:
        """Refuse a duration that is not a whole number of steps, or has too many."""
        steps = self.duration / self.time_step
        if not 0.5 < steps <= MAX_STEPS or abs(steps - round(steps)) > 1e-6:
            raise InputError(
                f"duration is {exact(self.duration)}, but must be a whole number of "
                f"{exact(self.time_step)} s steps, from 1 to {MAX_STEPS:,}."
            )
        return self
