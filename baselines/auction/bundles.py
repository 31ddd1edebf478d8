"""The bundle phase: one agent's greedy choice, given what it has heard."""

from typing import Any

from catalog_env.compiler import Block, routine

from .state import NOBODY, UNBEATABLE, Routine, outbids


@routine
def _insert(auction: Block, i: int, task: int, place: int) -> None:
    """Add a task to the end of agent i's bundle, and at position `place` of its path."""
    length = auction.length[i]
    for n in range(length, place, -1):
        auction.path[i, n] = auction.path[i, n - 1]
    auction.path[i, place] = task
    auction.bundle[i, length] = task
    auction.length[i] = length + 1


@routine
def _carry_over(auction: Block, i: int) -> None:
    """Cut agent i's bundle and table down to its held task and what partial replanning keeps."""
    kept = 0
    if auction.held[i] != NOBODY:
        auction.trial[0] = auction.held[i]
        kept = 1
    for n in range(auction.length[i] - auction.release):
        task = auction.bundle[i, n]
        ours = auction.winner[i, task] == i and auction.bid[i, task] < UNBEATABLE
        if ours and auction.open[i, task] and task != auction.held[i] and kept < auction.depth:
            auction.trial[kept] = task
            kept += 1
    for task in range(auction.n_tasks):
        auction.winner[i, task] = NOBODY
    for n in range(kept):
        auction.bundle[i, n] = auction.trial[n]
        auction.winner[i, auction.trial[n]] = i
    for task in range(auction.n_tasks):
        if auction.winner[i, task] != i:
            auction.bid[i, task] = 0.0
    if auction.held[i] != NOBODY:
        auction.bid[i, auction.held[i]] = UNBEATABLE
    auction.length[i] = auction.kept[i] = kept


def bidder(path_score: Routine, enter: Routine) -> tuple[Routine, Routine]:
    """Return the routines `join` and `revise` for one kind of score.

    `path_score(context, i, path, length)` is the worth to agent i of a path's first tasks.
    `enter(context, auction, i)` sets `open` and `held` as the agent joins an auction.
    """

    @routine
    def join(auction: Block, context: Any, i: int, epoch: int) -> None:
        """Enter agent i into auction number `epoch`, with only the claims that carry over."""
        enter(context, auction, i)
        _carry_over(auction, i)
        auction.epoch[i] = epoch
        auction.stale[i] = True

    @routine
    def best_place(auction: Block, context: Any, i: int, task: int) -> tuple[float, int]:
        """Return the best score of agent i's path with `task` inserted, and where to insert it."""
        length = auction.length[i]
        best_score = -UNBEATABLE
        best = 0
        for place in range(length + 1):
            for n in range(length):
                auction.trial[n + (n >= place)] = auction.path[i, n]
            auction.trial[place] = task
            score = path_score(context, i, auction.trial, length + 1)
            if score > best_score:
                best_score = score
                best = place
        return best_score, best

    @routine
    def revise(auction: Block, context: Any, i: int) -> None:
        """Rebuild agent i's bundle: keep the carried-over head, and grow by best marginal gain.

        Growing anew, and not only from a task that was lost, lets an agent take a better task
        that a rival has since let go. Without that the outcome can differ from sequential greedy.
        """
        kept = 0
        while kept < auction.kept[i] and auction.winner[i, auction.bundle[i, kept]] == i:
            kept += 1
        for n in range(kept, auction.length[i]):
            task = auction.bundle[i, n]
            if auction.winner[i, task] == i:
                auction.winner[i, task], auction.bid[i, task] = NOBODY, 0.0
        auction.kept[i] = kept
        auction.length[i] = 0
        auction.stale[i] = False
        auction.revised[i] = True
        score = 0.0
        cap = UNBEATABLE
        for n in range(kept):
            task = auction.bundle[i, n]
            score, place = best_place(auction, context, i, task)
            _insert(auction, i, task, place)
            cap = auction.bid[i, task]
        while auction.length[i] < auction.depth and auction.held[i] == NOBODY:
            best_gain = 0.0
            best_score = 0.0
            best_task = NOBODY
            chosen_place = 0
            for task in range(auction.n_tasks):
                if auction.open[i, task] and auction.winner[i, task] != i:
                    grown, place = best_place(auction, context, i, task)
                    gain = grown - score
                    # Gains need not diminish. Capped, the bids do, and the auction cannot cycle.
                    if gain > best_gain and outbids(
                        min(gain, cap), i, auction.bid[i, task], auction.winner[i, task]
                    ):
                        best_gain = gain
                        best_score = grown
                        best_task = task
                        chosen_place = place
            if best_task == NOBODY:
                break
            score = best_score
            cap = min(best_gain, cap)
            auction.winner[i, best_task], auction.bid[i, best_task] = i, cap
            _insert(auction, i, best_task, chosen_place)

    return join, revise
