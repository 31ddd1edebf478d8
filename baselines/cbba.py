"""The paper's policy: switch when a look stops paying, and auction the uncertain tracks."""

import math
from typing import Any, ClassVar

from catalog_env._support.settings import Settings, parameter
from catalog_env.compiler import (
    Array,
    Block,
    Field,
    Lanes,
    Schema,
    anywhere,
    block,
    kernel,
    routine,
    world,
    write,
)
from catalog_env.compiler.batches import blocks_of, worlds_of
from catalog_env.compiler.functions import exp, minimum, where
from catalog_env.compiler.matrices import eigenpairs
from catalog_env.compiler.vectors import angle_between, norm
from catalog_env.model.physics.orbits import position
from catalog_env.model.physics.sensor import within
from catalog_env.model.state import catalog_of
from catalog_env.model.stores import BELIEF

from .auction.bundles import bidder
from .auction.consensus import agreed, synchronous_auction
from .auction.state import AUCTION, NOBODY, UNTIL_SETTLED, Routine
from .avoidance import RANGES, AvoidanceParameters
from .compiled_policy import (
    STRANGERS,
    AuctionPolicy,
    anyone_asks,
    is_bidder,
    is_strangers_target,
    prepare_auction,
)
from .missed_target import review_target
from .observation_score import observation_score

TINY_SCORE = 1e-200  # Under this, a path's score is worked out by its logarithm.
NEAREST_FIRST = 1e50  # From this discount on, no score outweighs the least difference in angle.

MEMORY = Schema(
    "cbba",
    **STRANGERS,
    bidding=Field(kind=bool),  # Someone in this world may join an auction in this step.
    locked=Field("agents", kind=bool),  # The paper's agentBlacklisted.
    choice=Field("agents", kind=int),
    last_score=Field("agents"),  # S of that choice, when it was made.
    aside_until=Field("agents tracks"),  # [s] Until then, a missed track is left alone.
    eligible=Field("agents tracks", kind=bool),  # Not on the paper's targetBlacklist.
    score=Field("agents tracks"),
    # As they were when the agent joined its auction, which may last several steps.
    worth=Field("agents tracks"),
    bearing=Field("agents tracks", (3,)),
    first_turn=Field("agents tracks"),
)


@routine
def _score_of(belief: Block, model: Block, i: int, track: Lanes) -> Lanes:
    """Return the observation score S of one track, as seen from agent i."""
    c = catalog_of(i, model)
    variances, axes = eigenpairs(belief.covariance[c, track])
    return observation_score(variances, axes, position(belief.mean[c, track] - belief.state[i]))


@routine
def _consider_switching(
    memory: Block, auction: Block, belief: Block, model: Block, i: int, alpha: float
) -> None:
    """Decide whether agent i asks for a new target: Algorithm 1 of the paper.

    A track whose entropy E is under ε is blacklisted. An agent whose target is not yet in its cone
    is locked to that target. Otherwise it asks for a switch, and blacklists its target, if

        some track has E ≥ ε, and D > −α / R, with D = (S − S_previous) / Δt

    for the target's score S and range R [m].

    Departures from the paper: an agent also asks if it has no visible target or has just missed it,
    and a missed track is set aside for `miss_memory`. Tracks that it cannot see do not count. Where
    images blur, it stays locked until the image is steady. The request travels over the links, and
    does not reach everyone at once.
    """
    c = catalog_of(i, model)
    now = belief.step * model.time_step
    target = belief.target[i]
    track, has_target, missed = review_target(memory, belief, model, i)
    r = position(belief.mean[c, track] - belief.state[i])
    arrived = within(belief.boresight[i], r, model.cos_half_fov[i])
    if model.blurs:
        arrived &= belief.steady[i, track]
    locked = has_target & ~arrived

    any_uncertain = belief.step < 0  # False, as a mask with a lane for each world.
    for j in range(model.n_tracks):
        over = (belief.entropy[c, j] >= model.entropy_threshold) & belief.visible[i, j]
        memory.eligible[i, j] = over & (now >= memory.aside_until[i, j])
        memory.score[i, j] = 0.0
        any_uncertain |= over

    switch = has_target & ~locked & any_uncertain
    if anywhere(has_target):
        score = _score_of(belief, model, i, track)
        change = where(memory.choice[i] == target, score - memory.last_score[i], 0.0)
        switch &= change / model.time_step * norm(r) > -alpha
        memory.score[i, track] = where(has_target, score, 0.0)
    memory.eligible[i, track] &= ~switch
    memory.locked[i] = locked
    auction.asks[i] = (switch | missed | ~has_target) & is_bidder(memory, belief, model, i)
    memory.choice[i] = where(has_target, target, model.n_tracks)


@routine
def _score_candidates(memory: Block, belief: Block, model: Block) -> None:
    """Work out the score S of each track that may be bid on, for each agent.

    Agents that share a catalog share one eigendecomposition of each covariance.
    """
    for c in range(model.n_catalogs):
        holders = range(c, c + 1 if model.n_catalogs > 1 else model.n_agents)
        for j in range(model.n_tracks):
            needed = belief.step < 0  # False, as a mask with a lane for each world.
            for i in holders:
                needed |= memory.eligible[i, j] & ~memory.locked[i]
            needed &= memory.bidding
            if anywhere(needed):
                variances, axes = eigenpairs(belief.covariance[c, j])
                for i in holders:
                    r = position(belief.mean[c, j] - belief.state[i])
                    score = observation_score(variances, axes, r)
                    memory.score[i, j] = where(needed, score, memory.score[i, j])


@routine
def _enter(context: Any, auction: Block, i: int) -> None:
    """Note, as agent i joins an auction, its locked target and the tracks that it may bid for.

    Each such track's score, bearing and angle from the boresight are kept for the whole auction.
    """
    memory, belief, model, _ = context
    auction.held[i] = belief.target[i] if memory.locked[i] else NOBODY
    for j in range(model.n_tracks):
        taken = memory.eligible[i, j] and is_strangers_target(memory, belief, model, i, j)
        auction.open[i, j] = memory.eligible[i, j] and not taken
        if memory.eligible[i, j] or j == auction.held[i]:
            r = position(belief.mean[catalog_of(i, model), j] - belief.state[i])
            memory.worth[i, j] = memory.score[i, j]
            memory.bearing[i, j] = r
            memory.first_turn[i, j] = angle_between(belief.boresight[i], r)


@routine
def _turn_to(memory: Block, i: int, path: Any, n: int) -> float:
    """Return the angle [rad] to a path's task n, from the task before or from the boresight."""
    if n == 0:
        return memory.first_turn[i, path[0]]
    return angle_between(memory.bearing[i, path[n - 1]], memory.bearing[i, path[n]])


@routine
def _path_score(context: Any, i: int, path: Any, length: int) -> float:
    """Return the discounted score of agent i's path: Eq. (10) of the paper.

        S̃ = Σₙ Sₙ·exp(−μ·Lₙ)

    The sum is over the first `length` tasks, and Lₙ is the angle travelled to reach task n. The
    paper measures L from the first task, in no stated unit. Here it is from the present boresight,
    in degrees, since otherwise μ = 0.1 does nothing at depth 1.
    """
    memory, _, _, discount = context
    total = 0.0
    travelled = 0.0
    for n in range(length):
        travelled += _turn_to(memory, i, path, n)
        total += memory.worth[i, path[n]] * exp(-discount * math.degrees(travelled))
    return total if total > TINY_SCORE else _underflowed_score(memory, discount, i, path, length)


@routine
def _underflowed_score(memory: Block, discount: float, i: int, path: Any, length: int) -> float:
    """Return a stand-in for a path score that is too small for a float.

    The sum is taken in logarithms. Auctions need only the order of scores, which is kept.
    """
    logarithm = -math.inf
    travelled = 0.0
    for n in range(length):
        travelled += _turn_to(memory, i, path, n)
        if memory.worth[i, path[n]] > 0.0:
            term = math.log(memory.worth[i, path[n]]) - discount * math.degrees(travelled)
            logarithm = max(term, logarithm) + math.log1p(math.exp(-abs(term - logarithm)))
    return TINY_SCORE / (1.0 + max(math.log(TINY_SCORE) - logarithm, 0.0))


@routine
def _take_first_task(memory: Block, auction: Block, belief: Block, model: Block, i: int) -> None:
    """Make the first task of agent i's new path its choice, if it won any, and note its score."""
    won = auction.revised[i] & (auction.length[i] > 0) & (auction.held[i] == NOBODY)
    memory.choice[i] = where(won, auction.path[i, 0], memory.choice[i])
    track = minimum(memory.choice[i], model.n_tracks - 1)
    memory.last_score[i] = memory.score[i, track]
    unscored = won & (memory.last_score[i] == 0.0)
    if anywhere(unscored):
        score = _score_of(belief, model, i, track)
        memory.last_score[i] = where(unscored, score, memory.last_score[i])


BIDDER = bidder(_path_score, _enter)


def tasking_kernel(run_auction: Routine, settled: Routine) -> Routine:
    """Return the policy's kernel for one way of running the auction.

    `run_auction` runs one world's auction, and `settled` says whether the last one has ended.
    """

    @kernel
    def choose(
        beliefs: Array,
        model: Block,
        memories: Array,
        actions: Array,
        auctions: Array,
        settings: Any,
    ) -> None:
        """Write every agent's target into `actions` (W, N), after any switches and auctions."""
        alpha, discount, rounds = settings
        n_worlds = len(actions)
        for b in blocks_of(n_worlds):
            belief = block(BELIEF, beliefs, b)
            memory = block(MEMORY, memories, b)
            auction = block(AUCTION, auctions, b)
            worlds = worlds_of(b, n_worlds)
            prepare_auction(auction, memory, belief, model)
            for i in range(model.n_agents):
                _consider_switching(memory, auction, belief, model, i, alpha)
            memory.bidding = False
            for w in worlds:
                one_auction = world(AUCTION, auctions, w)
                bidding = anyone_asks(one_auction) or not settled(one_auction)
                world(MEMORY, memories, w).bidding = bidding
            _score_candidates(memory, belief, model)
            for w in worlds:
                one_auction = world(AUCTION, auctions, w)
                one_memory = world(MEMORY, memories, w)
                if one_memory.bidding:
                    one_belief = world(BELIEF, beliefs, w)
                    rounds_before = one_auction.rounds
                    context = (one_memory, one_belief, model, discount)
                    run_auction(one_auction, context, one_belief.step + 1, rounds)
                    talked = one_auction.rounds > rounds_before
                    one_auction.auctions += anyone_asks(one_auction) and talked
            for i in range(model.n_agents):
                _take_first_task(memory, auction, belief, model, i)
                write(actions, b, i, memory.choice[i])

    return choose


class _TaskingParameters(Settings):
    """The parameters of CBBA's own rule. A label lists them before those of avoidance."""

    depth: int = parameter(1, "Most tasks in an agent's plan.", ge=1)
    discount: float = parameter(0.1, "μ: decay of a score with slew angle [1/°].", ge=0)
    alpha: float = parameter(0.1, "Switch once the score falls slower than this/range.", ge=0)
    rounds: int | None = parameter(
        None, "Rounds of messages in a step; none for as many as it takes.", ge=1, le=10**9
    )
    release: int | None = parameter(
        None, "Tasks freed from a bundle's tail at a switch; none for all.", ge=1, le=10**9
    )


class CBBA(AuctionPolicy):
    """The paper's consensus-based bundle auction (Perone and Hays, AAS 26-047).

    Example:
        print(catalog_env.evaluate([CBBA(), CBBA(depth=2, discount=0.01)]))
    """

    class Parameters(AvoidanceParameters, _TaskingParameters):
        pass

    name = "cbba"
    knowledge = "messages"
    _ranges: ClassVar = {
        "depth": "1..3",
        "discount": "0.001..10",
        "alpha": "0.0001..10000",
    } | RANGES
    action_mode = "target"
    MEMORY = MEMORY
    _kernel = staticmethod(tasking_kernel(synchronous_auction(*BIDDER), agreed))

    def _call(self) -> tuple[Any, ...]:
        discount = min(self.parameters.discount, NEAREST_FIRST)
        rounds = self.parameters.rounds or UNTIL_SETTLED
        return self._kernel, self._auction.memory, (self.parameters.alpha, discount, rounds)
