"""What each agent remembers of an auction. Index i is always the agent that holds the memory."""

from collections.abc import Callable
from typing import Any

from catalog_env.compiler import Block, Field, Schema, routine

NOBODY = -1
UNBEATABLE = 1e300
UNTIL_SETTLED = 100_000  # Rounds, where no limit is set. Auctions end long before.
Routine = Callable[..., Any]

AUCTION = Schema(
    "auction",
    n_agents=Field(kind=int),
    n_tasks=Field(kind=int),
    depth=Field(kind=int),
    release=Field(kind=int),  # How many tasks a new auction frees from a bundle's tail.
    hears=Field("agents agents", kind=bool),
    # Where agents number the tasks differently: [i, k, task] is k's number for i's, or NOBODY.
    translates=Field(kind=bool),
    counterpart=Field("agents agents tasks", kind=int, when="translates"),
    # Auctions are numbered. An agent that hears of a later one than its own joins it.
    asks=Field("agents", kind=bool),
    epoch=Field("agents", kind=int),
    open=Field("agents tasks", kind=bool),  # Tasks that the agent may bid for.
    held=Field("agents", kind=int),  # A task that it is locked to, or NOBODY.
    bundle=Field("agents depth", kind=int),  # Its tasks in the order won,
    path=Field("agents depth", kind=int),  # and in the order to be done.
    length=Field("agents", kind=int),
    kept=Field("agents", kind=int),  # The head of its bundle that was carried over.
    trial=Field("depth", kind=int),  # Working space for a path that is being tried.
    stale=Field("agents", kind=bool),  # It has bids that its bundle does not reflect.
    revised=Field("agents", kind=bool),  # It has built its bundle anew in this step.
    winner=Field("agents tasks", kind=int),  # z
    bid=Field("agents tasks"),  # y
    clock=Field(kind=int),
    # In shared rounds.
    timestamp=Field("agents agents", kind=int),  # s
    sent_epoch=Field("agents", kind=int),
    sent_winner=Field("agents tasks", kind=int),
    sent_bid=Field("agents tasks"),
    sent_timestamp=Field("agents agents", kind=int),
    # With no shared rounds. Each agent's first page is its ledger; the rest are copies in flight.
    delay=Field(kind=int),
    duplication=Field(),
    loss=Field(),
    seed=Field(kind=int),
    page_epoch=Field("pages", kind=int),
    stamp=Field("pages agents", kind=int),
    claim=Field("pages agents depth", kind=int),
    claim_bid=Field("pages agents depth"),
    arrival=Field("agents pages copies", kind=int),
    # Counters, for a policy's statistics.
    rounds=Field(kind=int),
    messages=Field(kind=int),
    auctions=Field(kind=int),
)


def auction_sizes(
    n_agents: int, n_tasks: int, depth: int, delay: int | None, translates: bool = False
) -> dict[str, int]:
    """Return the lengths of the axes of the auction's state.

    `delay` is the most ticks that a message is late, or None for shared rounds, which need no
    ledgers. `translates` says whether agents number the tasks differently.
    """
    pages = 0 if delay is None else n_agents * (delay + 2)
    sizes = {"agents": n_agents, "tasks": n_tasks, "depth": depth, "pages": pages, "copies": 2}
    return sizes | {"translates": translates}


@routine
def their_task(auction: Block, i: int, k: int, task: int) -> int:
    """Return agent k's number for agent i's task, or NOBODY if k has no such task."""
    return auction.counterpart[i, k, task] if auction.translates else task


@routine
def own_task(auction: Block, i: int, k: int, theirs: int) -> int:
    """Return agent i's number for agent k's task `theirs`, or NOBODY if i has no such task."""
    if not auction.translates or theirs == NOBODY:
        return theirs
    for task in range(auction.n_tasks):
        if auction.counterpart[i, k, task] == theirs:
            return task
    return NOBODY


@routine
def outbids(bid: float, agent: int, other_bid: float, other_agent: int) -> bool:
    """Return whether one agent's bid beats another's. A tie goes to the lower agent."""
    return bid > other_bid or (bid == other_bid and agent < other_agent)
