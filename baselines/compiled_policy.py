"""What the compiled policies share: a memory for each world, and the call to their kernel."""

from typing import Any, ClassVar

import numpy as np

from catalog_env._support.errors import InputError, whole_number
from catalog_env.compiler import Array, Block, Schema, Store, routine
from catalog_env.model.sizes import sizes
from catalog_env.policies.self_resetting import SelfResetting
from catalog_env.scenario import Scenario
from catalog_env.scenario.actions import aim_shape
from catalog_env.scenario.no_effect import no_one_hears
from catalog_env.scenario.subjects.tracking import shares_one_catalog
from catalog_env.simulation.beliefs import Beliefs
from catalog_env.simulation.resources import require_memory

from .auction.asynchronous import MODULUS
from .auction.market import MARKET, market_sizes


def _new_store(schema: Schema, beliefs: Beliefs, sizes: dict[str, int]) -> Store:
    require_memory(schema.bytes_needed(beliefs.n_worlds, sizes), "The policy's memory")
    return Store(schema, beliefs.n_worlds, sizes)


class CompiledPolicy(SelfResetting):
    """Its kernel takes (beliefs, model, memory, actions, *rest). Memory starts at zero."""

    MEMORY: ClassVar[Schema]
    _kernel_mode: ClassVar[str | None] = "target"  # The actions that it writes; None for any.
    _takes_threads = True

    def sizes(self, beliefs: Beliefs) -> dict[str, int]:
        return sizes(beliefs.scenario)

    def _start(self, beliefs: Beliefs, worlds: Array) -> None:
        if self.parameters is None and self.Parameters.model_fields:
            raise InputError(f"{type(self).__name__}.__init__ must call super().__init__().")
        if self._kernel_mode not in (None, mode := beliefs.scenario.action_mode):
            raise InputError(
                f"{self} acts with action_mode={self._kernel_mode!r}, but these beliefs are of "
                f"{mode!r}. A policy that wraps it must state action_mode = {self._kernel_mode!r}."
            )
        if worlds.all():
            self._memory = _new_store(self.MEMORY, beliefs, self.sizes(beliefs))
        else:
            self._memory.clear(worlds)

    def act(self, beliefs: Beliefs) -> Array:
        self._follow(beliefs)
        if beliefs.internals.overflowed and not all(
            np.isfinite(part).all()
            for part in (beliefs.means, beliefs.entropies, beliefs.attitudes)
        ):
            raise FloatingPointError("These beliefs have overflowed. Reset the environment.")
        kernel, *rest = self._call()
        scenario = beliefs.scenario
        shape = (beliefs.n_worlds, scenario.n_agents, *aim_shape(scenario))
        actions = np.empty(shape, np.int64 if scenario.action_mode == "target" else float)
        kernel(
            beliefs.internals.store.memory,
            beliefs.internals.model,
            self._memory.memory,
            actions,
            *rest,
        )
        return actions

    def _call(self) -> tuple[Any, ...]:
        """Its kernel, and then the rest of that kernel's arguments."""
        raise NotImplementedError


class AuctionPolicy(CompiledPolicy):
    """A compiled policy with a market too. Its parameters may name the market's own settings."""

    _asynchronous: ClassVar[bool] = False

    def _start(self, beliefs: Beliefs, worlds: Array) -> None:
        super()._start(beliefs, worlds)
        scenario, given = beliefs.scenario, dict(self.parameters)
        translates = not scenario.labelled and not shares_one_catalog(scenario)
        if worlds.all():  # These size the market, so they hold for as long as it does.
            depth = whole_number("depth", min(given.get("depth", 1), scenario.n_tracks), 1, 10**9)
            delay = whole_number("delay", given.get("delay", 0), 0, 10**9)
            self._shape = depth, delay
            pages = delay if self._asynchronous else None
            sizes = market_sizes(scenario.n_agents, scenario.n_tracks, depth, pages, translates)
            self._market = _new_store(MARKET, beliefs, sizes)
        market, (depth, delay) = self._market, self._shape
        market.clear(worlds)
        market["n_agents"], market["n_tasks"] = scenario.n_agents, scenario.n_tracks
        market["depth"], market["translates"] = depth, translates
        market["release"] = depth if given.get("release") is None else max(given["release"], 0)
        market["delay"], market["duplication"] = delay, given.get("duplication", 0)
        market["seed"] = np.where(worlds, 1 + beliefs.seed % (MODULUS - 1), market["seed"])

    def _without_effect(self, scenario: Scenario) -> dict[str, str]:
        given, found = dict(self.parameters), {}
        if no_one_hears(scenario):
            found = dict.fromkeys(("rounds", "delay", "duplication"), "no agent hears another")
        if (given.get("release") or 0) >= given["depth"]:
            found["release"] = "a bundle holds no more tasks than that"
        return found

    def statistics(self) -> dict[str, Array]:
        market = self._market
        return {
            "auction_rounds": market["rounds"] / np.maximum(market["auctions"], 1),
            "auction_messages": market["messages"],
        }


@routine
def open_market(market: Block, belief: Block, model: Block) -> None:
    """Give the market this step's links."""
    for i in range(model.n_agents):
        market.revised[i] = False
        for k in range(model.n_agents):
            market.hears[i, k] = belief.hears[i, k]
            if model.pmb and model.n_catalogs > 1:
                for j in range(model.n_tracks):
                    market.counterpart[i, k, j] = belief.counterpart[i, k, j]


@routine
def anyone_asks(market: Block) -> bool:
    asked = False
    for i in range(market.n_agents):
        asked |= market.asks[i]
    return asked
