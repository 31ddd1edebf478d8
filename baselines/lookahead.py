"""Plan a few looks ahead by the trade of information against fuel, with no blacklist."""

from typing import Any, ClassVar

import numpy as np

from catalog_env._support.settings import parameter
from catalog_env.compiler import Array, Block, Field, Schema, block, kernel, routine, world, write
from catalog_env.compiler.batches import blocks_of, worlds_of
from catalog_env.compiler.functions import exp, where
from catalog_env.compiler.vectors import angle_between, cross, norm, unit
from catalog_env.model.physics.attitude import to_hill
from catalog_env.model.physics.orbits import position
from catalog_env.model.state import catalog_of
from catalog_env.model.state.belief import type_of
from catalog_env.model.stores import BELIEF
from catalog_env.scenario.agent_types import agent_types
from catalog_env.simulation.beliefs import Beliefs

from .auction.bundles import bidder
from .auction.consensus import synchronous_auction
from .auction.state import AUCTION, NOBODY, UNTIL_SETTLED
from .avoidance import RANGES, AvoidanceParameters
from .compiled_policy import (
    STRANGERS,
    AuctionPolicy,
    is_bidder,
    is_strangers_target,
    prepare_auction,
)
from .planning.forecast import (
    FIELDS,
    FUEL_PRICES,
    LOOKS,
    NO_NODE,
    OUTLOOK,
    SIZES,
    forecast,
    look_ahead,
    outlook_of,
    side_by_side,
    worth_at,
)
from .planning.slews import slew, slew_from_rest, slews_of

SPACING = 0.36  # [slew times] between the looks that are priced
DWELL = 0.2  # [slew times] that an agent tends to stay on a target
# The reward's price of fuel, in the forecast's discounted savings.
PRICE = 0.95
# A change of mind is charged the present rate once more, and this share of the top rate. Plans are
# made anew at each step, and would otherwise dither between near equals.
SWITCH_COST = 0.05

MEMORY = Schema(
    "lookahead",
    **FIELDS,
    **STRANGERS,
    bearing=Field("agents tracks", (3,)),
    angle=Field("agents tracks"),
    towards=Field("agents tracks"),
    across=Field("agents tracks"),
    first_steps=Field("agents tracks"),
    first_fuel=Field("agents tracks"),
    stop_fuel=Field("agents"),
)


@routine
def _price_looks(memory: Block, belief: Block, model: Block, outlook: Block, i: int) -> None:
    """Work out the worth of agent i's looks, and its angle and rates towards each track."""
    c = catalog_of(i, model)
    boresight = belief.boresight[i]
    rate = to_hill(belief.attitude[i], belief.rate[i])
    memory.stop_fuel[i] = outlook.inertia * norm(rate)
    for j in range(model.n_tracks):
        memory.mate_node[j] = NO_NODE
        forecast(memory, belief, model, outlook, i, j)
        # This policy cannot search, so a missed track is worth little until a teammate finds it.
        lost = belief.since_miss[i, j] < belief.since_seen[c, j]
        chance_lost = where(lost, exp(-belief.since_miss[i, j] / model.miss_memory), 0.0)
        for n in range(LOOKS):
            memory.worth[i, j, n] *= 1.0 - chance_lost
        r = position(belief.mean[c, j] - belief.state[i])
        axis = unit(cross(boresight, r))
        memory.bearing[i, j] = r
        memory.angle[i, j] = angle_between(boresight, r)
        memory.towards[i, j] = rate @ axis / outlook.top_rate
        memory.across[i, j] = norm(rate - axis * (rate @ axis)) / outlook.top_rate


@routine
def _enter(context: Any, auction: Block, i: int) -> None:
    """Let agent i bid for the tracks that it can see, and note the steps and fuel to reach each."""
    memory, belief, model, outlooks, tables = context
    outlook, slews = world(OUTLOOK, outlooks, type_of(i, model)), tables[type_of(i, model)]
    auction.held[i] = NOBODY
    for j in range(auction.n_tasks):
        taken = is_strangers_target(memory, belief, model, i, j)
        auction.open[i, j] = belief.visible[i, j] and not taken
        steps, fuel = slew(slews, memory.angle[i, j], memory.towards[i, j], memory.across[i, j])
        if j != belief.target[i]:
            fuel += memory.stop_fuel[i] + SWITCH_COST * outlook.inertia * outlook.top_rate
        memory.first_steps[i, j] = steps
        memory.first_fuel[i, j] = fuel - memory.stop_fuel[i]


@routine
def _path_score(context: Any, i: int, path: Any, length: int) -> float:
    """Return what a path's looks save, at the times that they are reached, less their fuel."""
    memory, _, model, outlooks, tables = context
    outlook, slews = world(OUTLOOK, outlooks, type_of(i, model)), tables[type_of(i, model)]
    steps = memory.first_steps[i, path[0]]
    score = (
        worth_at(memory, outlook, i, path[0], steps) - outlook.price * memory.first_fuel[i, path[0]]
    )
    for n in range(1, length):
        angle = angle_between(memory.bearing[i, path[n - 1]], memory.bearing[i, path[n]])
        more, fuel = slew_from_rest(slews, angle)
        score -= outlook.price * fuel
        steps += more + DWELL * outlook.slew_time
        score += worth_at(memory, outlook, i, path[n], steps)
    return score


_run_auction = synchronous_auction(*bidder(_path_score, _enter))


@kernel
def _choose(
    beliefs: Array,
    model: Block,
    memories: Array,
    actions: Array,
    auctions: Array,
    outlooks: Array,
    slew_tables: Array,
    rounds: int,
) -> None:
    """Price the looks and auction them, and write each agent's first into `actions` (W, N)."""
    for b in blocks_of(len(actions)):
        belief = block(BELIEF, beliefs, b)
        auction = block(AUCTION, auctions, b)
        memory = block(MEMORY, memories, b)
        prepare_auction(auction, memory, belief, model)
        for i in range(model.n_agents):
            outlook = world(OUTLOOK, outlooks, type_of(i, model))
            if i == type_of(i, model):  # Agents that are alike share the forecast's nodes.
                look_ahead(memory, belief, model, outlook)
            _price_looks(memory, belief, model, outlook, i)
            auction.asks[i] = is_bidder(memory, belief, model, i)
        for w in worlds_of(b, len(actions)):
            one_auction = world(AUCTION, auctions, w)
            one_belief = world(BELIEF, beliefs, w)
            context = (world(MEMORY, memories, w), one_belief, model, outlooks, slew_tables)
            _run_auction(one_auction, context, one_belief.step + 1, rounds)
            one_auction.auctions += 1
        for i in range(model.n_agents):
            write(actions, b, i, where(auction.length[i] > 0, auction.path[i, 0], model.n_tracks))


class Lookahead(AuctionPolicy):
    """Predict the catalog, and auction sequences of looks by what they save less their fuel.

    Example:
        print(catalog_env.evaluate(Lookahead(depth=2), episodes=16))
    """

    class Parameters(AvoidanceParameters):
        fuel_weight: float = parameter(
            1.0, "Price of fuel, relative to the reward's.", ge=0, le=1e9
        )
        depth: int = parameter(3, "Most looks in an agent's plan.", ge=1)
        rounds: int | None = parameter(
            None, "Rounds of messages in a step; none for as many as it takes.", ge=1, le=10**9
        )

    name = "lookahead"
    knowledge = "messages"
    _ranges: ClassVar = {"fuel_weight": FUEL_PRICES, "depth": "1..4"} | RANGES
    action_mode = "target"
    MEMORY = MEMORY

    def sizes(self, beliefs: Beliefs) -> dict[str, int]:
        """Return the lengths of the memory's axes, with the forecast's."""
        return super().sizes(beliefs) | SIZES

    def _start(self, beliefs: Beliefs, worlds: Array) -> None:
        """Clear the memory, and work out each agent's slew table and forecast constants."""
        super()._start(beliefs, worlds)
        price = PRICE * self.parameters.fuel_weight
        tables, outlooks = [], []
        for scenario in agent_types(beliefs.scenario):
            slews = slews_of(scenario)
            tables.append(slews.table)
            outlooks.append(outlook_of(scenario, slews.slew_time, SPACING, price, stays=True))
            outlooks[-1]["top_rate"] = slews.top_rate
        self._slew_tables = np.array(tables)
        self._outlook = side_by_side(outlooks)

    def _call(self) -> tuple[Any, ...]:
        rounds = self.parameters.rounds or UNTIL_SETTLED
        return _choose, self._auction.memory, self._outlook.memory, self._slew_tables, rounds
