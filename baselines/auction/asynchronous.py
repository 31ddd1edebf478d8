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

from .state import NOBODY, Routine, outbids, own_task

WAKE_CHANCE = 0.5
MODULUS = 2**31 - 1


@routine
def _uniform(auction: Block, sender: int, draw: int) -> float:
    """Return a uniform number in [0, 1) for this tick, sender and draw.

    The hash runs in plain Python too.
    """
    hashed = auction.seed
    for part in (auction.clock, sender, draw):
        hashed = (hashed + part) % MODULUS
        hashed = (hashed ^ hashed >> 15) * 1583458089 % MODULUS
        hashed = (hashed ^ hashed >> 13) * 1343714438 % MODULUS
    return hashed / MODULUS


@routine
def _ledger_page(auction: Block, i: int) -> int:
    """Return the page that holds agent i's ledger. Its messages in flight are on the next pages."""
    return i * (auction.delay + 2)


@routine
def _copy_entry(auction: Block, source: int, page: int, bidder: int) -> None:
    """Copy one bidder's stamp, claims and bids from the page `source` to `page`."""
    auction.stamp[page, bidder] = auction.stamp[source, bidder]
    for n in range(auction.depth):
        auction.claim[page, bidder, n] = auction.claim[source, bidder, n]
        auction.claim_bid[page, bidder, n] = auction.claim_bid[source, bidder, n]


@routine
def _open_ledger(auction: Block, i: int) -> None:
    """Start a clean ledger for the auction that agent i has joined, with its carried claims."""
    page = _ledger_page(auction, i)
    auction.page_epoch[page] = auction.epoch[i]
    for bidder in range(auction.n_agents):
        auction.stamp[page, bidder] = 0
    _publish(auction, i)


@routine
def _publish(auction: Block, i: int) -> None:
    """Write agent i's bundle into its own ledger, with a later stamp if the bundle has changed."""
    page = _ledger_page(auction, i)
    changed = auction.stamp[page, i] == 0
    for n in range(auction.depth):
        task, bid = NOBODY, 0.0
        if n < auction.length[i]:
            task, bid = auction.bundle[i, n], auction.bid[i, auction.bundle[i, n]]
        changed |= auction.claim[page, i, n] != task or auction.claim_bid[page, i, n] != bid
        auction.claim[page, i, n], auction.claim_bid[page, i, n] = task, bid
    auction.stamp[page, i] += changed


@routine
def _read_ledger(auction: Block, i: int) -> None:
    """Set agent i's winners and bids to the highest claim that it knows of on each task."""
    page = _ledger_page(auction, i)
    for task in range(auction.n_tasks):
        auction.winner[i, task], auction.bid[i, task] = NOBODY, 0.0
    for bidder in range(auction.n_agents):
        for n in range(auction.depth if auction.stamp[page, bidder] else 0):
            task, bid = auction.claim[page, bidder, n], auction.claim_bid[page, bidder, n]
            if task != NOBODY and outbids(
                bid, bidder, auction.bid[i, task], auction.winner[i, task]
            ):
                auction.winner[i, task], auction.bid[i, task] = bidder, bid


@routine
def _send_ledger(auction: Block, k: int) -> None:
    """Copy agent k's ledger, and draw when, whether and how often it reaches each listener."""
    source = _ledger_page(auction, k)
    page = source + 1 + auction.clock % (auction.delay + 1)
    auction.page_epoch[page] = auction.epoch[k]
    for bidder in range(auction.n_agents):
        _copy_entry(auction, source, page, bidder)
    for i in range(auction.n_agents):
        if auction.hears[i, k]:
            auction.messages += 1
            # Each listener has five draws: one to duplicate, and a loss and a delay for each copy.
            duplicated = _uniform(auction, k, 5 * i + 1) < auction.duplication
            for copy in range(2 if duplicated else 1):
                if auction.loss == 0.0 or _uniform(auction, k, 5 * i + 2 + copy) >= auction.loss:
                    late = int(_uniform(auction, k, 5 * i + 4 + copy) * (auction.delay + 1))
                    auction.arrival[i, page, copy] = auction.clock + late


@routine
def informed(auction: Block) -> bool:
    """Return whether every agent knows all that those it hears know, and has acted on it."""
    for i in range(auction.n_agents):
        if auction.stale[i]:
            return False
        for k in range(auction.n_agents):
            if not auction.hears[i, k] or auction.epoch[k] < auction.epoch[i]:
                continue
            if auction.epoch[k] > auction.epoch[i]:
                return False
            for m in range(auction.n_agents):
                if (
                    auction.stamp[_ledger_page(auction, k), m]
                    > auction.stamp[_ledger_page(auction, i), m]
                ):
                    return False
    return True


def asynchronous_auction(join: Routine, revise: Routine) -> Routine:
    """Return the routine that runs an auction with no shared rounds."""

    @routine
    def update_bundle(auction: Block, context: Any, i: int) -> None:
        """Rebuild and publish agent i's bundle, if it has heard news since it last did."""
        if auction.stale[i]:
            _read_ledger(auction, i)
            revise(auction, context, i)
            _publish(auction, i)

    @routine
    def receive(auction: Block, context: Any, i: int, k: int, page: int) -> None:
        """Merge a page sent by agent k into agent i's ledger, first joining a later auction."""
        if auction.page_epoch[page] > auction.epoch[i]:
            join(auction, context, i, auction.page_epoch[page])
            _open_ledger(auction, i)
        if auction.page_epoch[page] == auction.epoch[i]:
            for bidder in range(auction.n_agents):
                if auction.stamp[page, bidder] > auction.stamp[_ledger_page(auction, i), bidder]:
                    _copy_entry(auction, page, _ledger_page(auction, i), bidder)
                    for n in range(auction.depth if auction.translates else 0):
                        task = own_task(auction, i, k, auction.claim[page, bidder, n])
                        auction.claim[_ledger_page(auction, i), bidder, n] = task
                    auction.stale[i] = True

    @routine
    def tick(auction: Block, context: Any) -> None:
        """Advance one tick: agents wake at random to bid and send, and due messages arrive."""
        auction.clock += 1
        for k in range(auction.n_agents):
            if _uniform(auction, k, 0) < WAKE_CHANCE:
                update_bundle(auction, context, k)
                _send_ledger(auction, k)
        for i in range(auction.n_agents):
            for k in range(auction.n_agents):
                if not auction.hears[i, k]:
                    continue
                for page in range(_ledger_page(auction, k) + 1, _ledger_page(auction, k + 1)):
                    for copy in range(2):
                        if auction.arrival[i, page, copy] == auction.clock:
                            receive(auction, context, i, k, page)

    @routine
    def run(auction: Block, context: Any, epoch: int, ticks: int) -> None:
        """Open auction `epoch` for the agents that ask, and let at most `ticks` ticks pass."""
        for i in range(auction.n_agents):
            if auction.asks[i]:
                join(auction, context, i, epoch)
                _open_ledger(auction, i)
        auction.clock = max(auction.clock, epoch * ticks)
        for _ in range(ticks):
            if informed(auction):
                break
            tick(auction, context)
            auction.rounds += 1
        for i in range(auction.n_agents):
            update_bundle(auction, context, i)

    return run
