"""The consensus phase in shared rounds: winners z, bids y and timestamps s go along every link."""

from typing import Any

from catalog_env.compiler import Block, routine

from .state import NOBODY, Routine, outbids, their_task

LEAVE, UPDATE, RESET = range(3)


@routine
def _fresher(auction: Block, i: int, k: int, m: int) -> bool:
    """Return whether sender k has a later timestamp of agent m than receiver i has."""
    return auction.sent_timestamp[k, m] > auction.timestamp[i, m]


@routine
def decision_rule(auction: Block, i: int, k: int, task: int) -> int:
    """Return what receiver i does with sender k's bid on a task: UPDATE, RESET or LEAVE.

    This is the table of decision rules in Choi, Brunet and How (2009).
    """
    same = their_task(auction, i, k, task)
    theirs = auction.sent_winner[k, same]
    ours = auction.winner[i, task]
    higher = outbids(auction.sent_bid[k, same], theirs, auction.bid[i, task], ours)
    third_party = ours != NOBODY and ours != i and ours != k
    fresher_on_ours = third_party and _fresher(auction, i, k, ours)
    if theirs == k:
        return UPDATE if ours in (k, NOBODY) or higher or fresher_on_ours else LEAVE
    if theirs == i:
        return RESET if ours == k or fresher_on_ours else LEAVE
    if theirs == NOBODY:
        return UPDATE if ours == k or fresher_on_ours else LEAVE
    fresher = _fresher(auction, i, k, theirs)
    if ours == k:
        return UPDATE if fresher else RESET
    if ours in (theirs, NOBODY):
        return UPDATE if fresher else LEAVE
    if fresher and (higher or fresher_on_ours):
        return UPDATE
    staler = auction.sent_timestamp[k, theirs] < auction.timestamp[i, theirs]
    return RESET if fresher_on_ours and staler else LEAVE


@routine
def _receive_bids(auction: Block, i: int, k: int) -> None:
    """Merge sender k's winners, bids and timestamps into agent i's, by the decision rules."""
    for task in range(auction.n_tasks):
        same = their_task(auction, i, k, task)
        if same == NOBODY:
            continue
        winner, bid = auction.sent_winner[k, same], auction.sent_bid[k, same]
        if winner == auction.winner[i, task] and bid == auction.bid[i, task]:
            continue
        action = decision_rule(auction, i, k, task)
        if action == RESET:
            winner, bid = NOBODY, 0.0
        if action != LEAVE:
            auction.winner[i, task] = winner
            auction.bid[i, task] = bid
            auction.stale[i] = True
    for m in range(auction.n_agents):
        auction.timestamp[i, m] = max(auction.timestamp[i, m], auction.sent_timestamp[k, m])


@routine
def _send_bids(auction: Block, k: int) -> None:
    """Copy agent k's winners, bids and timestamps into its message for this round."""
    auction.timestamp[k, k] = auction.clock
    auction.sent_epoch[k] = auction.epoch[k]
    for task in range(auction.n_tasks):
        auction.sent_winner[k, task] = auction.winner[k, task]
        auction.sent_bid[k, task] = auction.bid[k, task]
    for m in range(auction.n_agents):
        auction.sent_timestamp[k, m] = auction.timestamp[k, m]


@routine
def agreed(auction: Block) -> bool:
    """Return whether all linked agents agree, so that more rounds would change nothing."""
    for i in range(auction.n_agents):
        for k in range(auction.n_agents):
            if not auction.hears[i, k] or auction.epoch[k] < auction.epoch[i]:
                continue
            if auction.epoch[k] > auction.epoch[i]:
                return False
            for task in range(auction.n_tasks):
                same = their_task(auction, i, k, task)
                if same == NOBODY:
                    continue
                same_winner = auction.winner[i, task] == auction.winner[k, same]
                if not same_winner or auction.bid[i, task] != auction.bid[k, same]:
                    return False
    return True


def synchronous_auction(join: Routine, revise: Routine) -> Routine:
    """Return the routine that runs an auction in shared rounds."""

    @routine
    def exchange(auction: Block, context: Any) -> bool:
        """Run one round of messages on every link. Return whether any agent's bids changed."""
        auction.clock += 1
        for k in range(auction.n_agents):
            _send_bids(auction, k)
        changed = False
        for i in range(auction.n_agents):
            for k in range(auction.n_agents):
                if auction.hears[i, k]:
                    auction.messages += 1
                    if auction.sent_epoch[k] > auction.epoch[i]:
                        join(auction, context, i, auction.sent_epoch[k])
                    if auction.sent_epoch[k] == auction.epoch[i]:
                        _receive_bids(auction, i, k)
            changed |= auction.stale[i]
        return changed

    @routine
    def run(auction: Block, context: Any, epoch: int, rounds: int) -> None:
        """Open auction `epoch` for the agents that ask, and run at most `rounds` rounds of it."""
        for i in range(auction.n_agents):
            if auction.asks[i]:
                join(auction, context, i, epoch)
        if auction.translates:  # Tasks that only some know of void the proof that it settles.
            rounds = min(rounds, 2 * auction.n_agents * auction.n_agents * auction.depth)
        quiet = 0
        for left in range(rounds, -1, -1):
            for i in range(auction.n_agents):
                if auction.stale[i]:
                    revise(auction, context, i)
            # One-way links may never agree. By N quiet rounds, every bid has gone where it can.
            if left == 0 or quiet == auction.n_agents or agreed(auction):
                break
            changed = exchange(auction, context)
            auction.rounds += changed
            quiet = 0 if changed else quiet + 1

    return run
