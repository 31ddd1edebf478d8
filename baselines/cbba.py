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
from .auction.consensus import agreed, in_rounds
from .auction.market import MARKET, NOBODY, UNTIL_SETTLED, Step
from .compiled_policy import AuctionPolicy, anyone_asks, open_market
from .missed_target import review_target
from .observation_score import observation_score

FAINT = 1e-200
NEAREST_FIRST = 1e50  # From this discount on, no score outweighs the least difference in angle.

MEMORY = Schema(
    "cbba",
    bidding=Field(kind=bool),  # Someone in this world may join an auction in this step.
    locked=Field("agents", kind=bool),
    choice=Field("agents", kind=int),
    last_score=Field("agents"),  # S of that choice, when it was made.
    aside_until=Field("agents tracks"),
    eligible=Field("agents tracks", kind=bool),
    score=Field("agents tracks"),
    # As they were when the agent joined its auction, which may last several steps.
    worth=Field("agents tracks"),
    bearing=Field("agents tracks", (3,)),
    first_turn=Field("agents tracks"),
)


@routine
def _score_of(belief: Block, model: Block, i: int, track: Lanes) -> Lanes:
    c = catalog_of(i, model)
    variances, axes = eigenpairs(belief.covariance[c, track])
    return observation_score(variances, axes, position(belief.mean[c, track] - belief.state[i]))


@routine
def _consider_switching(
    memory: Block, market: Block, belief: Block, model: Block, i: int, alpha: float
) -> None:
    """The paper's Algorithm 1: blacklist, lock, and ask for a switch."""
    c, now, target = catalog_of(i, model), belief.step * model.time_step, belief.target[i]
    t, has_target, missed = review_target(memory, belief, model, i)
    r = position(belief.mean[c, t] - belief.state[i])
    arrived = within(belief.boresight[i], r, model.cos_half_fov)
    if model.blurs:
        arrived &= belief.steady[i, t]
    locked = has_target & ~arrived

    uncertain = belief.step < 0
    for j in range(model.n_tracks):
        over = (belief.entropy[c, j] >= model.entropy_threshold) & belief.visible[i, j]
        memory.eligible[i, j] = over & (now >= memory.aside_until[i, j])
        memory.score[i, j] = 0.0
        uncertain |= over

    switch = has_target & ~locked & uncertain
    if anywhere(has_target):
        score = _score_of(belief, model, i, t)
        change = where(memory.choice[i] == target, score - memory.last_score[i], 0.0)
        switch &= change / model.time_step * norm(r) > -alpha
        memory.score[i, t] = where(has_target, score, 0.0)
    memory.eligible[i, t] &= ~switch
    memory.locked[i], market.asks[i] = locked, switch | missed | ~has_target
    memory.choice[i] = where(has_target, target, model.n_tracks)


@routine
def _score_candidates(memory: Block, belief: Block, model: Block) -> None:
    """Work out S only where it may be bid on, with one eigendecomposition for each catalog."""
    for c in range(model.n_catalogs):
        holders = range(c, c + 1 if model.n_catalogs > 1 else model.n_agents)
        for j in range(model.n_tracks):
            needed = belief.step < 0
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
def _enter(context: Any, market: Block, i: int) -> None:
    memory, belief, model, _ = context
    market.held[i] = belief.target[i] if memory.locked[i] else NOBODY
    for j in range(model.n_tracks):
        market.open[i, j] = memory.eligible[i, j]
        if memory.eligible[i, j] or j == market.held[i]:
            r = position(belief.mean[catalog_of(i, model), j] - belief.state[i])
            memory.worth[i, j], memory.bearing[i, j] = memory.score[i, j], r
            memory.first_turn[i, j] = angle_between(belief.boresight[i], r)


@routine
def _turn_to(memory: Block, i: int, path: Any, n: int) -> float:
    """The angle to a path's task n, from the one before or from the boresight."""
    if n == 0:
        return memory.first_turn[i, path[0]]
    return angle_between(memory.bearing[i, path[n - 1]], memory.bearing[i, path[n]])


@routine
def _path_score(context: Any, i: int, path: Any, length: int) -> float:
    """Σ S·exp(−μ·L), with L the angle travelled from the boresight, in degrees."""
    memory, _, _, discount = context
    total, travelled = 0.0, 0.0
    for n in range(length):
        travelled += _turn_to(memory, i, path, n)
        total += memory.worth[i, path[n]] * exp(-discount * math.degrees(travelled))
    return total if total > FAINT else _faint_score(memory, discount, i, path, length)


@routine
def _faint_score(memory: Block, discount: float, i: int, path: Any, length: int) -> float:
    """Stand in for a score too small for a float. Auctions need only the order, which is kept."""
    logarithm, travelled = -math.inf, 0.0
    for n in range(length):
        travelled += _turn_to(memory, i, path, n)
        if memory.worth[i, path[n]] > 0.0:
            term = math.log(memory.worth[i, path[n]]) - discount * math.degrees(travelled)
            logarithm = max(term, logarithm) + math.log1p(math.exp(-abs(term - logarithm)))
    return FAINT / (1.0 + max(math.log(FAINT) - logarithm, 0.0))


@routine
def _take_first_task(memory: Block, market: Block, belief: Block, model: Block, i: int) -> None:
    won = market.revised[i] & (market.length[i] > 0) & (market.held[i] == NOBODY)
    memory.choice[i] = where(won, market.path[i, 0], memory.choice[i])
    t = minimum(memory.choice[i], model.n_tracks - 1)
    memory.last_score[i] = memory.score[i, t]
    unscored = won & (memory.last_score[i] == 0.0)
    if anywhere(unscored):
        score = _score_of(belief, model, i, t)
        memory.last_score[i] = where(unscored, score, memory.last_score[i])


BIDDER = bidder(_path_score, _enter)


def tasking(run_auction: Step, settled: Step) -> Step:
    """Return the policy's kernel for one way of running the auction."""

    @kernel
    def choose(
        beliefs: Array, model: Block, memories: Array, actions: Array, markets: Array, given: Any
    ) -> None:
        alpha, discount, rounds = given
        n_worlds = len(actions)
        for b in blocks_of(n_worlds):
            belief, memory = block(BELIEF, beliefs, b), block(MEMORY, memories, b)
            market = block(MARKET, markets, b)
            worlds = worlds_of(b, n_worlds)
            open_market(market, belief, model)
            for i in range(model.n_agents):
                _consider_switching(memory, market, belief, model, i, alpha)
            memory.bidding = False
            for w in worlds:
                one = world(MARKET, markets, w)
                world(MEMORY, memories, w).bidding = anyone_asks(one) or not settled(one)
            _score_candidates(memory, belief, model)
            for w in worlds:
                one, own = world(MARKET, markets, w), world(MEMORY, memories, w)
                if own.bidding:
                    known, before = world(BELIEF, beliefs, w), one.rounds
                    run_auction(one, (own, known, model, discount), known.step + 1, rounds)
                    one.auctions += anyone_asks(one) and one.rounds > before
            for i in range(model.n_agents):
                _take_first_task(memory, market, belief, model, i)
                write(actions, b, i, memory.choice[i])

    return choose


class CBBA(AuctionPolicy):
    """The paper's consensus-based bundle auction (Perone and Hays, AAS 26-047)."""

    class Parameters(Settings):
        depth: int = parameter(1, "Most tasks in an agent's plan.", ge=1)
        discount: float = parameter(0.1, "μ: decay of a score with slew angle [1/°].", ge=0)
        alpha: float = parameter(0.1, "Switch once the score falls slower than this/range.", ge=0)
        rounds: int | None = parameter(
            None, "Rounds of messages in a step; none for as many as it takes.", ge=1, le=10**9
        )
        release: int | None = parameter(
            None, "Tasks freed from a bundle's tail at a switch; none for all.", ge=1, le=10**9
        )

    name = "cbba"
    knowledge = "messages"
    _ranges: ClassVar = {"depth": "1..3", "discount": "0.001..10", "alpha": "0.0001..10000"}
    action_mode = "target"
    MEMORY = MEMORY
    _kernel = staticmethod(tasking(in_rounds(*BIDDER), agreed))

    def _call(self) -> tuple[Any, ...]:
        given = self.parameters
        settings = given.alpha, min(given.discount, NEAREST_FIRST), given.rounds or UNTIL_SETTLED
        return self._kernel, self._market.memory, settings
