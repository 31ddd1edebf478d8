"""How an effect says what it adds to the model: its switch, fields, constants, cost and metrics."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from catalog_env.compiler import Field
from catalog_env.scenario import Scenario


class CostTerm(NamedTuple):
    """One term of an agent's cost. The reward is minus the sum of each term times its price."""

    name: str  # In infos and `reward_fn`'s costs. Its total is the metric of this name.
    unit: str
    price: str  # The name of the scenario's parameter that prices it.


class Metric(NamedTuple):
    """A figure for a whole episode, which the effect keeps in one of its fields of the score."""

    name: str
    unit: str
    field: str
    start: float = 0.0  # The field's value when an episode starts, such as inf for a least value.


def _nothing(scenario: Scenario) -> dict[str, Any]:
    """Return no values, for an effect that has no sizes or constants of its own."""
    return {}


@dataclass(frozen=True)
class Effect:
    """An optional part of the model. A scenario that leaves it off pays nothing for it.

    Args:
        switch: Kernels test `model.<switch>` to see whether the effect is on.
        is_on: Returns a true value for the scenarios that have the effect.
        compiled_with: Effects that give the same name here are compiled together, behind the switch
            of that name, and their own switches are read at run time. That spares a compilation
            for each combination of them.
        truth, belief, score: The fields that each store gains while the effect is on. They start at
            zero. A name that the store already has is refused.
        sizes: Returns the lengths of any new axes that those fields have.
        constants: Returns values to work out beforehand, which kernels read as `model.<name>`.
        indexed_constants: The `Field` of each of those constants that has an axis.
        cost: The cost term, if the effect has a price. The effect adds agent i's part to
            `score.effect_cost[i, model.<name>_column]`, which is zero at the start of each step.
        metrics: Any metrics besides the total of that cost.
    """

    switch: str
    is_on: Callable[[Scenario], Any]
    compiled_with: str = ""
    truth: Mapping[str, Field] = field(default_factory=dict)
    belief: Mapping[str, Field] = field(default_factory=dict)
    score: Mapping[str, Field] = field(default_factory=dict)
    sizes: Callable[[Scenario], dict[str, int]] = _nothing
    constants: Callable[[Scenario], dict[str, Any]] = _nothing
    indexed_constants: Mapping[str, Field] = field(default_factory=dict)
    cost: CostTerm | None = None
    metrics: tuple[Metric, ...] = ()
