"""Burns of agents and of objects, and the zone that agents should keep clear."""

from typing import Any, Self

from pydantic import field_validator, model_validator

from catalog_env._support.errors import InputError
from catalog_env._support.files.numbers import exact, rounded_down
from catalog_env._support.settings import parameter
from catalog_env.scenario.subjects.chief import Chief, conic
from catalog_env.scenario.subjects.orbit import Rows
from catalog_env.scenario.subjects.tracking import Tracking

MAX_BURN = 1e3  # [m/s]
MAX_SCRIPTED = 10_000  # rows of `object_burns`


class Manoeuvres(Tracking, Chief):
    """The parameters of agents' and objects' burns, and of the keep-out zone."""

    burn_size: float | None = parameter(
        None, "If set, agents can burn: this much in a step, on each axis [m/s].", ge=0, le=MAX_BURN
    )
    burn_error: float = parameter(
        0.0, "σ of a burn's execution on each axis, as a share of its size.", ge=0, le=1
    )
    delta_v_budget: float | None = parameter(
        None, "Each agent's Δv for an episode. A burn past it does nothing [m/s].", ge=0, le=1e9
    )
    delta_v_weight: float = parameter(0.0, "Price of Δv [s/m].", ge=0, le=1e12)
    keep_out: float | None = parameter(
        None,
        "If set, the radius of a zone about each agent that is to stay empty [m].",
        ge=0,
        le=1e7,
    )
    keep_out_weight: float = parameter(
        0.0, "Price of a second at the zone's centre. It falls to 0 at the edge.", ge=0, le=1e12
    )
    object_burn_rate: float = parameter(0.0, "Each object's rate of random burns [1/s].", ge=0)
    object_burn_size: float = parameter(0.0, "The size of each [m/s].", ge=0, le=MAX_BURN)
    object_burns: Rows | None = parameter(
        None, "Scripted burns, a row [time, object, dvx, dvy, dvz] for each."
    )
    expected_burn_rate: float | None = parameter(
        None, 'The rate that the "adaptive" estimator assumes; by default the true one [1/s].', ge=0
    )

    @field_validator("object_burns", mode="before")
    @classmethod
    def _check_nesting(cls, rows: Any) -> Any:
        """Refuse `object_burns` that is one flat row, and not a list of rows."""
        if isinstance(rows, list | tuple) and any(isinstance(row, int | float) for row in rows):
            raise InputError(
                "object_burns must be a list of rows: [[time, object, dvx, dvy, dvz]]."
            )
        return rows

    def _assumed_burn_rate(self) -> float:
        """Return the rate of burns [1/s] that the adaptive estimator assumes of each object.

        That is `expected_burn_rate` if given, and else the true mean rate, scripted burns included.
        """
        scripted = len(self.object_burns or ()) / (self.n_objects * self.duration)
        given = self.expected_burn_rate
        return min(self.object_burn_rate + scripted, 1 / self.time_step) if given is None else given

    def _check_script(self) -> None:
        """Refuse too many `object_burns`, or a row with a wrong length, time, object or size."""
        rows = self.object_burns or ()
        if len(rows) > MAX_SCRIPTED:
            raise InputError(
                f"object_burns has {len(rows):,} rows, but the limit is {MAX_SCRIPTED:,}."
            )
        for n, row in enumerate(rows):
            if len(row) != 5:
                fault = f"has {len(row)} numbers, but must be [time, object, dvx, dvy, dvz]"
            elif not 0 <= row[0] < self.duration:
                fault = f"is at {exact(row[0])} s, outside the episode's {exact(self.duration)} s"
            elif row[1] not in range(self.n_objects):
                fault = f"is on object {exact(row[1])}, but they are 0 to {self.n_objects - 1}"
            elif max(map(abs, row[2:])) > MAX_BURN:
                fault = f"is over the limit of {exact(MAX_BURN)} m/s"
            else:
                continue
            raise InputError(f"object_burns row {n} {fault}.")

    @model_validator(mode="after")
    def _check_manoeuvres(self) -> Self:
        """Refuse burns, a zone or an estimator that do not fit the other parameters."""
        self._check_script()
        for name in ("object_burn_rate", "expected_burn_rate"):
            if (getattr(self, name) or 0) * self.time_step > 1:
                raise InputError(
                    f"{name} is {exact(getattr(self, name))} a second, but the limit is one burn "
                    f"in each step of {exact(self.time_step)} s."
                )
        if self.keep_out and self.time_step * conic(self).fastest > 1:
            raise InputError(
                f"keep_out needs a time_step of at most {rounded_down(1 / conic(self).fastest)} s, "
                "in which this orbit turns by a radian."
            )
        if self.estimator == "adaptive" and not self.labelled:
            raise InputError('estimator="adaptive" needs labelled=true. Use "robust".')
        return self
