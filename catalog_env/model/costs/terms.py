"""The terms of a step's cost. The reward is minus the sum of each term times its price."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

from catalog_env.scenario import Scenario


class CostTerm(NamedTuple):
    name: str  # That of its metric.
    price: str  # The scenario's parameter that it is multiplied by.
    switch: str = ""  # The parameter without which the term does not exist, if there is one.
    field: str = ""  # The score's field that has it, if the compiled step does not return it.

    def is_on(self, scenario: Scenario) -> bool:
        return not self.switch or bool(getattr(scenario, self.switch))


# In the order in which they follow the reward, on the last axis of a step's `costs`.
COST_TERMS = (
    CostTerm("clipped_integral", "entropy_weight"),
    CostTerm("fuel", "fuel_weight"),
    CostTerm("gospa", "error_weight"),
    CostTerm("delta_v", "delta_v_weight", "burn_size", "step_delta_v"),
    CostTerm("keep_out_depth", "keep_out_weight", "keep_out", "step_depth"),
    CostTerm("sun_time", "sun_weight", "sun_weight", "step_sun_time"),
)


def cost_columns(scenario: Scenario) -> dict[str, int]:
    """Return the column of `costs` that holds each of the scenario's terms, by its name."""
    return {term.name: k for k, term in enumerate(COST_TERMS, start=1) if term.is_on(scenario)}


def takes_costs(reward_fn: Callable[..., Any]) -> bool:
    """Return whether a `reward_fn` names an argument `costs`, beside the three that all take."""
    if isinstance(reward_fn, functools.partial) and "costs" in reward_fn.keywords:
        return False
    try:
        signature = inspect.signature(reward_fn)
        signature.bind("clipped_integral", "fuel", "beliefs", costs=None)
    except (TypeError, ValueError):  # Compiled code may have no signature.
        return False
    return "costs" in signature.parameters


def erased_prices(scenario: Scenario, reward_fn: Callable[..., Any] | None) -> list[str]:
    """Return a warning if a `reward_fn` cannot see some term that the scenario prices."""
    if reward_fn is None or takes_costs(reward_fn):
        return []
    unseen = [t for t in COST_TERMS[2:] if t.is_on(scenario) and getattr(scenario, t.price)]
    if not unseen:
        return []
    prices = " and ".join(f"{term.price}={getattr(scenario, term.price):g}" for term in unseen)
    names = " or ".join(term.name for term in unseen)
    return [
        f"reward_fn is not given {names}, so its rewards leave out {prices}. To get every term, "
        "define it as reward_fn(clipped_integral, fuel, beliefs, costs)."
    ]
