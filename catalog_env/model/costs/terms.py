"""The one table of cost terms. The reward is minus the sum of each term times its price.

The reward, the return, the infos, `reward_fn` and training all read this table.
"""

import functools
import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from catalog_env.model.effects import EFFECTS
from catalog_env.model.effects.declaration import CostTerm
from catalog_env.scenario import Scenario

# Every scenario has these three terms.
BASIC_TERMS = (
    CostTerm("clipped_integral", unit="nat·s", price="entropy_weight"),
    CostTerm("fuel", unit="N·m·s", price="fuel_weight"),
    CostTerm("gospa", unit="m·s", price="error_weight"),
)
EFFECT_TERMS = tuple(effect.cost for effect in EFFECTS if effect.cost)
COST_TERMS = BASIC_TERMS + EFFECT_TERMS
# A step returns `costs` (W, N, columns): the reward, and then the terms in that order. The columns
# from FIRST_EFFECT on are there only if the scenario has some effect that has a cost.
REWARD, CLIPPED, FUEL, ERROR, FIRST_EFFECT = range(5)


def effect_terms_of(scenario: Scenario) -> list[CostTerm]:
    """Return the cost terms of the effects that are on in a scenario."""
    return [effect.cost for effect in EFFECTS if effect.cost and effect.is_on(scenario)]


def column_of(term: CostTerm) -> int:
    """Return the column of a step's `costs` that holds a term."""
    return 1 + COST_TERMS.index(term)


def cost_columns(scenario: Scenario) -> dict[str, int]:
    """Return the column of a step's `costs` that holds each of a scenario's terms, by its name."""
    return {term.name: column_of(term) for term in (*BASIC_TERMS, *effect_terms_of(scenario))}


def constants(scenario: Scenario) -> dict[str, Any]:
    """Return the terms' prices, and where each effect finds its term in `score.effect_cost`."""
    values: dict[str, Any] = {f"{term.name}_column": k for k, term in enumerate(EFFECT_TERMS)}
    values["basic_prices"] = np.array(
        [getattr(scenario, term.price) for term in BASIC_TERMS], float
    )
    values["effect_price"] = [float(getattr(scenario, term.price)) for term in EFFECT_TERMS]
    return values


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
    not_given = (*BASIC_TERMS[2:], *effect_terms_of(scenario))
    unseen = [term for term in not_given if getattr(scenario, term.price)]
    if not unseen:
        return []
    prices = " and ".join(f"{term.price}={getattr(scenario, term.price):g}" for term in unseen)
    names = " or ".join(term.name for term in unseen)
    return [
        f"reward_fn is not given {names}, so its rewards leave out {prices}. To get every term, "
        "define it as reward_fn(clipped_integral, fuel, beliefs, costs)."
    ]
