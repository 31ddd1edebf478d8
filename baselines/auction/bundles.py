"""The bundle phase: one agent's greedy choice, given what it has heard."""

from typing import Any

from catalog_env.compiler import Block, routine

from .market import NOBODY, UNBEATABLE, Step, outbids


@routine
def _insert(market: Block, i: int, task: int, place: int) -> None:
    length = market.length[i]
    for n in range(length, place, -1):
        market.path[i, n] = market.path[i, n - 1]
    market.path[i, place], market.bundle[i, length] = task, task
    market.length[i] = length + 1


@routine
def _carry_over(market: Block, i: int) -> None:
    """Cut agent i's bundle and table down to its held task and what partial replanning keeps."""
    kept = 0
    if market.held[i] != NOBODY:
        market.trial[0], kept = market.held[i], 1
    for n in range(market.length[i] - market.release):
        task = market.bundle[i, n]
        ours = market.winner[i, task] == i and market.bid[i, task] < UNBEATABLE
        if ours and market.open[i, task] and task != market.held[i] and kept < market.depth:
            market.trial[kept] = task
            kept += 1
    for task in range(market.n_tasks):
        market.winner[i, task] = NOBODY
    for n in range(kept):
        market.bundle[i, n], market.winner[i, market.trial[n]] = market.trial[n], i
    for task in range(market.n_tasks):
        if market.winner[i, task] != i:
            market.bid[i, task] = 0.0
    if market.held[i] != NOBODY:
        market.bid[i, market.held[i]] = UNBEATABLE
    market.length[i] = market.kept[i] = kept


def bidder(path_score: Step, enter: Step) -> tuple[Step, Step]:
    """Return the routines `join` and `revise` for one kind of score.

    `path_score(context, i, path, length)` is the worth to agent i of a path's first tasks.
    `enter(context, market, i)` sets `open` and `held` as the agent joins an auction.
    """

    @routine
    def join(market: Block, context: Any, i: int, epoch: int) -> None:
        enter(context, market, i)
        _carry_over(market, i)
        market.epoch[i], market.stale[i] = epoch, True

    @routine
    def best_place(market: Block, context: Any, i: int, task: int) -> tuple[float, int]:
        length, best_score, best = market.length[i], -UNBEATABLE, 0
        for place in range(length + 1):
            for n in range(length):
                market.trial[n + (n >= place)] = market.path[i, n]
            market.trial[place] = task
            score = path_score(context, i, market.trial, length + 1)
            if score > best_score:
                best_score, best = score, place
        return best_score, best

    @routine
    def revise(market: Block, context: Any, i: int) -> None:
        """Release everything after the carried-over head, and grow by best marginal gain.

        Growing anew, and not only from a task that was lost, lets an agent take a better task
        that a rival has since let go. Without that the outcome can differ from sequential greedy.
        """
        kept = 0
        while kept < market.kept[i] and market.winner[i, market.bundle[i, kept]] == i:
            kept += 1
        for n in range(kept, market.length[i]):
            task = market.bundle[i, n]
            if market.winner[i, task] == i:
                market.winner[i, task], market.bid[i, task] = NOBODY, 0.0
        market.kept[i], market.length[i] = kept, 0
        market.stale[i], market.revised[i] = False, True
        score, cap = 0.0, UNBEATABLE
        for n in range(kept):
            task = market.bundle[i, n]
            score, place = best_place(market, context, i, task)
            _insert(market, i, task, place)
            cap = market.bid[i, task]
        while market.length[i] < market.depth and market.held[i] == NOBODY:
            best_gain, best_score, best_task, where = 0.0, 0.0, NOBODY, 0
            for task in range(market.n_tasks):
                if market.open[i, task] and market.winner[i, task] != i:
                    grown, place = best_place(market, context, i, task)
                    gain = grown - score
                    # Gains need not diminish. Capped, the bids do, and the auction cannot cycle.
                    if gain > best_gain and outbids(
                        min(gain, cap), i, market.bid[i, task], market.winner[i, task]
                    ):
                        best_gain, best_score, best_task, where = gain, grown, task, place
            if best_task == NOBODY:
                break
            score, cap = best_score, min(best_gain, cap)
            market.winner[i, best_task], market.bid[i, best_task] = i, cap
            _insert(market, i, best_task, where)

    return join, revise
