"""A team's scenario as each of its agents would have it, for code that models one agent."""

from typing import Any

from catalog_env.scenario.parameters import Scenario
from catalog_env.scenario.subjects.lists import PER_AGENT, agents_differ


def agent_types(scenario: Scenario) -> list[Any]:
    """Return scenarios in which each parameter of PER_AGENT is one number.

    Where agents differ, entry i gives agent i's values to all. Where they do not, there is only one
    entry. In a kernel, `type_of` returns an agent's index in this list.
    """
    lists = {name: v for name in PER_AGENT if isinstance(v := getattr(scenario, name), tuple)}
    if not lists:
        return [scenario]
    return [
        scenario.replace(**{name: values[i] for name, values in lists.items()})
        for i in range(scenario.n_agents if agents_differ(scenario) else 1)
    ]
