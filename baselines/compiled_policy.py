"""What the compiled policies share: a memory for each world, and the call to their kernel."""

from typing import Any, ClassVar

import numpy as np

from catalog_env._support.errors import InputError, whole_number
from catalog_env.compiler import Array, Block, Field, Lanes, Schema, Store, routine
from catalog_env.model.sizes import sizes
from catalog_env.model.state.belief import is_working
from catalog_env.policies.self_resetting import SelfResetting
from catalog_env.scenario import Scenario
from catalog_env.scenario.actions import aim_shape
from catalog_env.scenario.no_effect import no_one_hears
from catalog_env.scenario.subjects.tracking import shares_one_catalog
from catalog_env.simulation.beliefs import Beliefs
from catalog_env.simulation.resources import require_memory

from .auction.asynchronous import MODULUS
from .auction.state import AUCTION, auction_sizes
from .avoidance import AvoidanceParameters, Avoiding, with_avoidance

# A policy's memory includes this: the agents that other members of a `Team` decide for.
STRANGERS = {"stranger": Field("agents", kind=bool)}


def _new_store(schema: Schema, beliefs: Beliefs, sizes: dict[str, int]) -> Store:
    """Return a zeroed store for the beliefs' worlds. Raise if it would not fit in memory."""
    require_memory(schema.bytes_needed(beliefs.n_worlds, sizes), "The policy's memory")
    return Store(schema, beliefs.n_worlds, sizes)


class CompiledPolicy(Avoiding, SelfResetting):
    """A policy whose actions come from a compiled kernel, with a memory for each world.

    The kernel takes (beliefs, model, memory, actions, *rest). The memory starts at zero.
    """

    MEMORY: ClassVar[Schema]
    _kernel_mode: ClassVar[str | None] = "target"  # The actions that it writes; None for any.
    _takes_threads = True

    def sizes(self, beliefs: Beliefs) -> dict[str, int]:
        """Return the lengths of the axes of the policy's `MEMORY`."""
        return sizes(beliefs.scenario)

    def _start(self, beliefs: Beliefs, worlds: Array) -> None:
        """Check the action mode, and zero the memory of the `worlds` (a mask) that start anew."""
        needed = self.Parameters.model_fields.keys() - AvoidanceParameters.model_fields.keys()
        if self.parameters is None and needed:
            raise InputError(f"{type(self).__name__}.__init__ must call super().__init__().")
        mode = beliefs.scenario.action_mode
        if self._kernel_mode not in (None, mode):
            raise InputError(
                f"{self} acts with action_mode={self._kernel_mode!r}, but these beliefs are of "
                f"{mode!r}. A policy that wraps it must state action_mode = {self._kernel_mode!r}."
            )
        if worlds.all():
            self._memory = _new_store(self.MEMORY, beliefs, self.sizes(beliefs))
        else:
            self._memory.clear(worlds)
        if "stranger" in self.MEMORY.fields:
            self._memory["stranger"] = ~beliefs.seats

    def act(self, beliefs: Beliefs) -> Array:
        """Run the kernel on these beliefs, and return every agent's action."""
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
        return with_avoidance(actions, beliefs, self.parameters)

    def _call(self) -> tuple[Any, ...]:
        """Return the policy's kernel, and then the arguments that it takes after `actions`."""
        raise NotImplementedError


class AuctionPolicy(CompiledPolicy):
    """A compiled policy that also keeps the state of an auction in each world.

    Its parameters may include the auction's settings: depth, release, delay and duplication.
    """

    _asynchronous: ClassVar[bool] = False

    def _start(self, beliefs: Beliefs, worlds: Array) -> None:
        """Clear the auction in the `worlds` (a mask) that start anew, and give it its settings."""
        super()._start(beliefs, worlds)
        scenario = beliefs.scenario
        given = dict(self.parameters)
        translates = not scenario.labelled and not shares_one_catalog(scenario)
        if worlds.all():  # These size the auction's state, so they hold as long as it does.
            depth = whole_number("depth", min(given.get("depth", 1), scenario.n_tracks), 1, 10**9)
            delay = whole_number("delay", given.get("delay", 0), 0, 10**9)
            self._depth_and_delay = depth, delay
            ledger_delay = delay if self._asynchronous else None
            sizes = auction_sizes(
                scenario.n_agents, scenario.n_tracks, depth, ledger_delay, translates
            )
            self._auction = _new_store(AUCTION, beliefs, sizes)
        auction = self._auction
        depth, delay = self._depth_and_delay
        auction.clear(worlds)
        auction["n_agents"] = scenario.n_agents
        auction["n_tasks"] = scenario.n_tracks
        auction["depth"] = depth
        auction["translates"] = translates
        auction["release"] = depth if given.get("release") is None else max(given["release"], 0)
        auction["delay"] = delay
        auction["duplication"] = given.get("duplication", 0)
        auction["seed"] = np.where(worlds, 1 + beliefs.seed % (MODULUS - 1), auction["seed"])

    def _without_effect(self, scenario: Scenario) -> dict[str, str]:
        """Return the auction's parameters that do nothing in this scenario, each with why."""
        given = dict(self.parameters)
        found = super()._without_effect(scenario)
        if no_one_hears(scenario):
            found |= dict.fromkeys(("rounds", "delay", "duplication"), "no agent hears another")
        if (given.get("release") or 0) >= given["depth"]:
            found["release"] = "a bundle holds no more tasks than that"
        return found

    def statistics(self) -> dict[str, Array]:
        """Return each world's mean rounds in an auction, and its count of auction messages."""
        auction = self._auction
        return {
            "auction_rounds": auction["rounds"] / np.maximum(auction["auctions"], 1),
            "auction_messages": auction["messages"],
        }


@routine
def is_bidder(memory: Block, belief: Block, model: Block, i: int) -> Lanes:
    """Return whether agent i takes part in auctions: it is this policy's, and has not failed."""
    return ~memory.stranger[i] & is_working(belief, model, i)


@routine
def is_strangers_target(memory: Block, belief: Block, model: Block, i: int, j: int) -> bool:
    """Return whether agent i has lately heard that track j is a stranger's target, in one world."""
    taken = False
    for k in range(model.n_agents):
        if memory.stranger[k] and belief.heard_age[i, k] < model.miss_memory:
            taken |= belief.heard_target[i, k] == j
    return taken


@routine
def prepare_auction(auction: Block, memory: Block, belief: Block, model: Block) -> None:
    """Ready the auction for a step: copy in the links, and mark every bundle as not revised.

    A stranger sends no bids, and passes none on.
    """
    for i in range(model.n_agents):
        auction.revised[i] = False
        for k in range(model.n_agents):
            auction.hears[i, k] = belief.hears[i, k] & ~(memory.stranger[i] | memory.stranger[k])
            if model.pmb and model.n_catalogs > 1:
                for j in range(model.n_tracks):
                    auction.counterpart[i, k, j] = belief.counterpart[i, k, j]


@routine
def anyone_asks(auction: Block) -> bool:
    """Return whether any agent asks for a new auction in this step."""
    asked = False
    for i in range(auction.n_agents):
        asked |= auction.asks[i]
    return asked
