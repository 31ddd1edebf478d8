"""The consensus phase in shared rounds: winners z, bids y and timestamps s go along every link."""

from typing import Any

from catalog_env.compiler import Block, routine

from .market import NOBODY, Step, outbids, their_task

LEAVE, UPDATE, RESET = range(3)


@routine
def _fresher(market: Block, i: int, k: int, m: int) -> bool:
    """Whether sender k has a later timestamp of agent m than receiver i has."""
    return market.sent_timestamp[k, m] > market.timestamp[i, m]


@routine
def rule(market: Block, i: int, k: int, task: int) -> int:
    """What receiver i does with sender k's word on a task: Choi, Brunet and How's table."""
    same = their_task(market, i, k, task)
    theirs, ours = market.sent_winner[k, same], market.winner[i, task]
    higher = outbids(market.sent_bid[k, same], theirs, market.bid[i, task], ours)
    third_party = ours != NOBODY and ours != i and ours != k
    fresher_on_ours = third_party and _fresher(market, i, k, ours)
    if theirs == k:
        return UPDATE if ours in (k, NOBODY) or higher or fresher_on_ours else LEAVE
    if theirs == i:
        return RESET if ours == k or fresher_on_ours else LEAVE
    if theirs == NOBODY:
        return UPDATE if ours == k or fresher_on_ours else LEAVE
    fresher = _fresher(market, i, k, theirs)
    if ours == k:
        return UPDATE if fresher else RESET
    if ours in (theirs, NOBODY):
        return UPDATE if fresher else LEAVE
    if fresher and (higher or fresher_on_ours):
        return UPDATE
    staler = market.sent_timestamp[k, theirs] < market.timestamp[i, theirs]
    return RESET if fresher_on_ours and staler else LEAVE


@routine
def _listen(market: Block, i: int, k: int) -> None:
    for task in range(market.n_tasks):
        same = their_task(market, i, k, task)
        if same == NOBODY:
            continue
        winner, bid = market.sent_winner[k, same], market.sent_bid[k, same]
        if winner == market.winner[i, task] and bid == market.bid[i, task]:
            continue
        action = rule(market, i, k, task)
        if action == RESET:
            winner, bid = NOBODY, 0.0
        if action != LEAVE:
            market.winner[i, task], market.bid[i, task], market.stale[i] = winner, bid, True
    for m in range(market.n_agents):
        market.timestamp[i, m] = max(market.timestamp[i, m], market.sent_timestamp[k, m])


@routine
def _speak(market: Block, k: int) -> None:
    market.timestamp[k, k], market.sent_epoch[k] = market.clock, market.epoch[k]
    for task in range(market.n_tasks):
        market.sent_winner[k, task] = market.winner[k, task]
        market.sent_bid[k, task] = market.bid[k, task]
    for m in range(market.n_agents):
        market.sent_timestamp[k, m] = market.timestamp[k, m]


@routine
def agreed(market: Block) -> bool:
    """Whether no link has anything to tell, so that more rounds would change nothing."""
    for i in range(market.n_agents):
        for k in range(market.n_agents):
            if not market.hears[i, k] or market.epoch[k] < market.epoch[i]:
                continue
            if market.epoch[k] > market.epoch[i]:
                return False
            for task in range(market.n_tasks):
                same = their_task(market, i, k, task)
                if same == NOBODY:
                    continue
                same_winner = market.winner[i, task] == market.winner[k, same]
                if not same_winner or market.bid[i, task] != market.bid[k, same]:
                    return False
    return True


def in_rounds(join: Step, revise: Step) -> Step:
    """Return the routine that runs an auction in shared rounds."""

    @routine
    def exchange(market: Block, context: Any) -> bool:
        market.clock += 1
        for k in range(market.n_agents):
            _speak(market, k)
        changed = False
        for i in range(market.n_agents):
            for k in range(market.n_agents):
                if market.hears[i, k]:
                    market.messages += 1
                    if market.sent_epoch[k] > market.epoch[i]:
                        join(market, context, i, market.sent_epoch[k])
                    if market.sent_epoch[k] == market.epoch[i]:
                        _listen(market, i, k)
            changed |= market.stale[i]
        return changed

    @routine
    def run(market: Block, context: Any, epoch: int, rounds: int) -> None:
        """Agents that ask open auction `epoch`. Then bid and talk for at most `rounds` rounds."""
        for i in range(market.n_agents):
            if market.asks[i]:
                join(market, context, i, epoch)
        if market.translates:  # Tasks that only some know of void the proof that it settles.
            rounds = min(rounds, 2 * market.n_agents * market.n_agents * market.depth)
        quiet = 0
        for left in range(rounds, -1, -1):
            for i in range(market.n_agents):
                if market.stale[i]:
                    revise(market, context, i)
            # One-way links may never agree. By N quiet rounds, every bid has gone where it can.
            if left == 0 or quiet == market.n_agents or agreed(market):
                break
            changed = exchange(market, context)
            market.rounds += changed
            quiet = 0 if changed else quiet + 1

    return run
