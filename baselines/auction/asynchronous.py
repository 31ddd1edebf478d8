"""The auction with no shared rounds, after Johnson, Ponda, Choi and How (2011).

Each agent keeps a ledger: the newest bundle that it knows of from every bidder, stamped by that
bidder's own clock. A message is a copy of the sender's ledger, and of two entries the later stamp
wins. Late, doubled and reordered messages are therefore harmless, and a lost one is made good by
the next. Winners follow from the ledger, where the published algorithm has a table of rules.

Time passes in ticks, only to order events. At each, an agent may or may not wake to bid and send.
A step has a fixed number of ticks, and every draw is keyed by its tick and its agents, so agents
that never hear each other do not affect each other. Ticks that could change nothing are skipped.
"""

from typing import Any

from catalog_env.compiler import Block, routine

from .market import NOBODY, Step, outbids, own_task

WAKE_CHANCE = 0.5
MODULUS = 2**31 - 1


@routine
def _uniform(market: Block, sender: int, draw: int) -> float:
    """A uniform number for this tick, sender and draw. The hash runs in plain Python too."""
    x = market.seed
    for part in (market.clock, sender, draw):
        x = (x + part) % MODULUS
        x = (x ^ x >> 15) * 1583458089 % MODULUS
        x = (x ^ x >> 13) * 1343714438 % MODULUS
    return x / MODULUS


@routine
def _ledger(market: Block, i: int) -> int:
    return i * (market.delay + 2)


@routine
def _copy_entry(market: Block, source: int, page: int, bidder: int) -> None:
    market.stamp[page, bidder] = market.stamp[source, bidder]
    for n in range(market.depth):
        market.claim[page, bidder, n] = market.claim[source, bidder, n]
        market.claim_bid[page, bidder, n] = market.claim_bid[source, bidder, n]


@routine
def _open_ledger(market: Block, i: int) -> None:
    """Start a clean ledger for the auction just joined, with the claims carried over."""
    page = _ledger(market, i)
    market.page_epoch[page] = market.epoch[i]
    for bidder in range(market.n_agents):
        market.stamp[page, bidder] = 0
    _publish(market, i)


@routine
def _publish(market: Block, i: int) -> None:
    page = _ledger(market, i)
    changed = market.stamp[page, i] == 0
    for n in range(market.depth):
        task, bid = NOBODY, 0.0
        if n < market.length[i]:
            task, bid = market.bundle[i, n], market.bid[i, market.bundle[i, n]]
        changed |= market.claim[page, i, n] != task or market.claim_bid[page, i, n] != bid
        market.claim[page, i, n], market.claim_bid[page, i, n] = task, bid
    market.stamp[page, i] += changed


@routine
def _read_ledger(market: Block, i: int) -> None:
    """Set agent i's winners and bids to the highest claim that it knows of on each task."""
    page = _ledger(market, i)
    for task in range(market.n_tasks):
        market.winner[i, task], market.bid[i, task] = NOBODY, 0.0
    for bidder in range(market.n_agents):
        for n in range(market.depth if market.stamp[page, bidder] else 0):
            task, bid = market.claim[page, bidder, n], market.claim_bid[page, bidder, n]
            if task != NOBODY and outbids(bid, bidder, market.bid[i, task], market.winner[i, task]):
                market.winner[i, task], market.bid[i, task] = bidder, bid


@routine
def _post(market: Block, k: int) -> None:
    """Copy agent k's ledger, and draw when, whether and how often it reaches each listener."""
    source = _ledger(market, k)
    page = source + 1 + market.clock % (market.delay + 1)
    market.page_epoch[page] = market.epoch[k]
    for bidder in range(market.n_agents):
        _copy_entry(market, source, page, bidder)
    for i in range(market.n_agents):
        if market.hears[i, k]:
            market.messages += 1
            for copy in range(1 + (_uniform(market, k, 5 * i + 1) < market.duplication)):
                if market.loss == 0.0 or _uniform(market, k, 5 * i + 2 + copy) >= market.loss:
                    late = int(_uniform(market, k, 5 * i + 4 + copy) * (market.delay + 1))
                    market.arrival[i, page, copy] = market.clock + late


@routine
def informed(market: Block) -> bool:
    """Whether every agent knows all that those it hears know, and has acted on it."""
    for i in range(market.n_agents):
        if market.stale[i]:
            return False
        for k in range(market.n_agents):
            if not market.hears[i, k] or market.epoch[k] < market.epoch[i]:
                continue
            if market.epoch[k] > market.epoch[i]:
                return False
            for m in range(market.n_agents):
                if market.stamp[_ledger(market, k), m] > market.stamp[_ledger(market, i), m]:
                    return False
    return True


def by_post(join: Step, revise: Step) -> Step:
    """Return the routine that runs an auction with no shared rounds."""

    @routine
    def think(market: Block, context: Any, i: int) -> None:
        if market.stale[i]:
            _read_ledger(market, i)
            revise(market, context, i)
            _publish(market, i)

    @routine
    def receive(market: Block, context: Any, i: int, k: int, page: int) -> None:
        if market.page_epoch[page] > market.epoch[i]:
            join(market, context, i, market.page_epoch[page])
            _open_ledger(market, i)
        if market.page_epoch[page] == market.epoch[i]:
            for bidder in range(market.n_agents):
                if market.stamp[page, bidder] > market.stamp[_ledger(market, i), bidder]:
                    _copy_entry(market, page, _ledger(market, i), bidder)
                    for n in range(market.depth if market.translates else 0):
                        task = own_task(market, i, k, market.claim[page, bidder, n])
                        market.claim[_ledger(market, i), bidder, n] = task
                    market.stale[i] = True

    @routine
    def tick(market: Block, context: Any) -> None:
        market.clock += 1
        for k in range(market.n_agents):
            if _uniform(market, k, 0) < WAKE_CHANCE:
                think(market, context, k)
                _post(market, k)
        for i in range(market.n_agents):
            for k in range(market.n_agents):
                if not market.hears[i, k]:
                    continue
                for page in range(_ledger(market, k) + 1, _ledger(market, k + 1)):
                    for copy in range(2):
                        if market.arrival[i, page, copy] == market.clock:
                            receive(market, context, i, k, page)

    @routine
    def run(market: Block, context: Any, epoch: int, ticks: int) -> None:
        """Agents that ask open auction `epoch`. Then let at most `ticks` ticks pass."""
        for i in range(market.n_agents):
            if market.asks[i]:
                join(market, context, i, epoch)
                _open_ledger(market, i)
        market.clock = max(market.clock, epoch * ticks)
        for _ in range(ticks):
            if informed(market):
                break
            tick(market, context)
            market.rounds += 1
        for i in range(market.n_agents):
            think(market, context, i)

    return run
