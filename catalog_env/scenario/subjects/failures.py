"""Agents that fail during an episode."""

from typing import Any, Self

from pydantic import field_validator, model_validator

from catalog_env._support.errors import InputError
from catalog_env._support.files.numbers import exact
from catalog_env._support.settings import parameter
from catalog_env.scenario.subjects.episode import Episode
from catalog_env.scenario.subjects.orbit import Rows


class Failures(Episode):
    """The parameters of agents' failures. A failed agent has no torque, frames or links."""

    agent_failures: Rows | None = parameter(
        None, "Scripted failures, a row [time, agent] for each."
    )
    agent_failure_rate: float = parameter(
        0.0, "Each agent's rate of random failure [1/s].", ge=0, le=1e6
    )

    @field_validator("agent_failures", mode="before")
    @classmethod
    def _check_failure_rows(cls, rows: Any) -> Any:
        """Refuse `agent_failures` that is one flat row, and not a list of rows of numbers."""
        if isinstance(rows, list | tuple) and any(isinstance(row, int | float) for row in rows):
            raise InputError("agent_failures must be a list of rows: [[time, agent]].")
        for n, row in enumerate(rows if isinstance(rows, tuple) else ()):
            if isinstance(row, tuple) and any(isinstance(entry, str) for entry in row):
                raise InputError(f"agent_failures row {n} holds text. Agents are numbers from 0.")
        return rows

    @model_validator(mode="after")
    def _check_failures(self) -> Self:
        """Refuse a row of `agent_failures` with a wrong length, time or agent."""
        listed = set()
        for n, row in enumerate(self.agent_failures or ()):
            if len(row) != 2:
                fault = f"has {len(row)} numbers, but must be [time, agent]"
            elif not 0 <= row[0] < self.duration:
                fault = f"is at {exact(row[0])} s, outside the episode's {exact(self.duration)} s"
            elif row[1] not in range(self.n_agents):
                fault = f"is of agent {exact(row[1])}, but they are 0 to {self.n_agents - 1}"
            elif row[1] in listed:
                fault = f"is of agent {exact(row[1])} again, but an agent fails only once"
            else:
                listed.add(row[1])
                continue
            raise InputError(f"agent_failures row {n} {fault}.")
        return self


def can_fail(scenario: Failures) -> bool:
    """Return whether a scenario is one in which agents may fail. An empty script counts."""
    return scenario.agent_failures is not None or scenario.agent_failure_rate > 0
