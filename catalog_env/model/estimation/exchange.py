"""Which pairs of estimates are fused, and in what order. `fusion` has the equations.

Each agent fuses, in index order, what those it hears held after their own update. Most pairs are
equal, and most of the rest end in a copy. So the pairs that differ are gathered from all worlds,
receivers and tracks into full vectors, and those that need eigenvalues are gathered again.

A pair is (world w, receiver i, sender k, track j). Tracks are taken TILE at a time, and t is a
track's place in its tile. `at` is the `Place` of the block of worlds.
"""

from catalog_env.compiler import (
    WIDTH,
    Array,
    Block,
    Lanes,
    anywhere,
    block,
    formula,
    routine,
    world,
)
from catalog_env.compiler.batches import lanes_of
from catalog_env.compiler.functions import digest, minimum, where
from catalog_env.compiler.linking import stage
from catalog_env.compiler.matrices import upper
from catalog_env.compiler.vectors import vector
from catalog_env.model.estimation.bias import blend_bias, fuse_with_bias, send_bias
from catalog_env.model.estimation.fusion import fuse_estimates, trivial_fusion
from catalog_env.model.state.belief import was_sent
from catalog_env.model.state.model import TILE
from catalog_env.model.stores import BELIEF, SCRATCH, SIGNALS

Place = tuple[Array, Array, Array, int]  # The memory of signals, beliefs and scratch, and a block.
UNTRIED, HARD = range(2)  # The two queues. Lane n of a queue holds its pair n, of whichever world.


@formula
def _digest(mean: Lanes, covariance: Lanes) -> Lanes:
    """Return a hash of an estimate, so that equal estimates are found by comparing one number."""
    return digest(vector(mean, upper(covariance)))


@routine
def _broadcast(signals: Block, belief: Block, scratch: Block, model: Block, tracks: range) -> None:
    """Copy every catalog's estimates of these tracks into `signals`, as its message."""
    for k in range(model.n_catalogs):
        for j in tracks:
            t = j % TILE
            x = belief.mean[k, j]
            P = belief.covariance[k, j]
            signals.sent_mean[k, t], signals.sent_covariance[k, t] = x, P
            signals.sent_age[k, t] = belief.since_seen[k, j]
            if model.adaptive:
                signals.sent_noticed[k, t] = belief.noticed[k, j]
            if model.has_bias:
                send_bias(signals, belief, model, k, j)
            signals.sent_digest[k, t] = scratch.held_digest[k, t] = _digest(x, P)


@routine
def _enqueue(at: Place, queue: int, n: int, pair: tuple[int, ...]) -> None:
    """Put a pair of estimates that await fusion in lane n of a queue, with their covariances.

    The HARD queue takes their means as well.
    """
    sent, beliefs, scratches, b = at
    w, i, k, j = pair
    lane = world(SCRATCH, scratches, WIDTH * b + n)
    signals = world(SIGNALS, sent, w)
    belief = world(BELIEF, beliefs, w)
    lane.pair[queue, 0], lane.pair[queue, 1], lane.pair[queue, 2], lane.pair[queue, 3] = pair
    lane.pair_covariance[queue, 0] = belief.covariance[i, j]
    lane.pair_covariance[queue, 1] = signals.sent_covariance[k, j % TILE]
    if queue == HARD:
        lane.pair_mean[0] = belief.mean[i, j]
        lane.pair_mean[1] = signals.sent_mean[k, j % TILE]


@routine
def _queued_pair(lane: Block, queue: int) -> tuple[int, int, int, int]:
    """Return the world, receiver, sender and track of the pair in this lane of a queue."""
    return lane.pair[queue, 0], lane.pair[queue, 1], lane.pair[queue, 2], lane.pair[queue, 3]


@routine
def _fuse_hard(at: Place, model: Block, count: int) -> None:
    """Fuse the first `count` pairs of the HARD queue in full, and store the receivers' results."""
    _, beliefs, scratches, b = at
    for n in range(count, WIDTH):  # Idle lanes repeat a pair, and so ask for no work of their own.
        _enqueue(at, HARD, n, _queued_pair(world(SCRATCH, scratches, WIDTH * b), HARD))
    queued = block(SCRATCH, scratches, b)
    A, B = queued.pair_covariance[HARD, 0], queued.pair_covariance[HARD, 1]
    x, P = fuse_estimates(queued.pair_mean[0], A, queued.pair_mean[1], B, model.uses_ici)
    queued.pair_mean[0] = x
    queued.pair_covariance[HARD, 0] = P
    queued.pair_digest = _digest(x, P)
    for n in range(count):
        lane = world(SCRATCH, scratches, WIDTH * b + n)
        w, i, _, j = _queued_pair(lane, HARD)
        world(BELIEF, beliefs, w).mean[i, j] = lane.pair_mean[0]
        world(BELIEF, beliefs, w).covariance[i, j] = lane.pair_covariance[HARD, 0]
        world(SCRATCH, scratches, w).held_digest[i, j % TILE] = lane.pair_digest


@routine
def _fuse_biased_pair(at: Place, model: Block, pair: tuple[int, ...]) -> None:
    """Fuse one pair in full, with its covariances with the cameras' biases. It needs no queue."""
    sent, beliefs, scratches, _ = at
    w, i, k, j = pair
    signals = world(SIGNALS, sent, w)
    belief = world(BELIEF, beliefs, w)
    t = j % TILE
    y, Q = signals.sent_mean[k, t], signals.sent_covariance[k, t]
    fuse_with_bias(belief, model, i, j, y, Q, signals, k, j)
    fused = _digest(belief.mean[i, j], belief.covariance[i, j])
    world(SCRATCH, scratches, w).held_digest[i, t] = fused


@routine
def _fuse_easy(at: Place, model: Block, count: int, hard: int) -> int:
    """Fuse those of `count` UNTRIED pairs whose result is one of the two estimates, or their mean.

    The rest join the HARD queue, whose length is `hard`. Return that queue's new length.
    """
    sent, beliefs, scratches, b = at
    queued = block(SCRATCH, scratches, b)
    A, B = queued.pair_covariance[UNTRIED, 0], queued.pair_covariance[UNTRIED, 1]
    keep, take, equal = trivial_fusion(A, B, model.uses_ici)
    for n in lanes_of(keep, count):
        w, i, k, j = _queued_pair(world(SCRATCH, scratches, WIDTH * b + n), UNTRIED)
        scratch = world(SCRATCH, scratches, w)
        t = j % TILE
        scratch.kept_digests[t, 0] = scratch.held_digest[i, t]
        scratch.kept_digests[t, 1] = world(SIGNALS, sent, w).sent_digest[k, t]
    for n in lanes_of(take, count):
        w, i, k, j = _queued_pair(world(SCRATCH, scratches, WIDTH * b + n), UNTRIED)
        signals = world(SIGNALS, sent, w)
        belief = world(BELIEF, beliefs, w)
        t = j % TILE
        belief.mean[i, j] = signals.sent_mean[k, t]
        belief.covariance[i, j] = signals.sent_covariance[k, t]
        world(SCRATCH, scratches, w).held_digest[i, t] = signals.sent_digest[k, t]
        if model.has_bias:
            blend_bias(belief, model, i, j, signals, k, j, 1.0)
    for n in lanes_of(equal, count):
        w, i, k, j = _queued_pair(world(SCRATCH, scratches, WIDTH * b + n), UNTRIED)
        signals = world(SIGNALS, sent, w)
        belief = world(BELIEF, beliefs, w)
        t = j % TILE
        x = (belief.mean[i, j] + signals.sent_mean[k, t]) * 0.5
        P = (belief.covariance[i, j] + signals.sent_covariance[k, t]) * 0.5
        belief.mean[i, j], belief.covariance[i, j] = x, P
        world(SCRATCH, scratches, w).held_digest[i, t] = _digest(x, P)
        if model.has_bias:
            blend_bias(belief, model, i, j, signals, k, j, 0.5)
    for n in lanes_of(~(keep | take | equal), count):
        pair = _queued_pair(world(SCRATCH, scratches, WIDTH * b + n), UNTRIED)
        if model.has_bias:
            _fuse_biased_pair(at, model, pair)
        else:
            _enqueue(at, HARD, hard, pair)
            hard = (hard + 1) % WIDTH
            if hard == 0:
                _fuse_hard(at, model, WIDTH)
    return hard


@routine
def _sender(belief: Block, model: Block, i: int, turn: int) -> int:
    """Return the sender whose estimates agent i fuses in round `turn`, or −1 if none is left.

    Senders count in index order, among those whom agent i hears in any world of the block.
    """
    for k in range(model.n_catalogs):
        turn -= anywhere(belief.hears[i, k])
        if turn < 0:
            return k
    return -1


@routine
def _settle_burns(
    signals: Block, belief: Block, scratch: Block, model: Block, i: int, k: int, j: int
) -> Lanes:
    """Let sender k's estimate of track j replace agent i's, if it knows of a later burn.

    Return whether the two now know of the same burn, and so can be fused.
    """
    t = j % TILE
    hears = belief.hears[i, k] & was_sent(belief, model, k, j)
    newer = hears & (signals.sent_noticed[k, t] > belief.noticed[i, j])
    if anywhere(newer):
        belief.mean[i, j] = where(newer, signals.sent_mean[k, t], belief.mean[i, j])
        belief.covariance[i, j] = where(
            newer, signals.sent_covariance[k, t], belief.covariance[i, j]
        )
        belief.noticed[i, j] = where(newer, signals.sent_noticed[k, t], belief.noticed[i, j])
        belief.mode_probability[i, j] = where(newer, 0.0, belief.mode_probability[i, j])
        belief.lost[i, j] &= ~newer
        if model.has_bias:
            blend_bias(belief, model, i, j, signals, k, j, newer * 1.0)
        scratch.held_digest[i, t] = where(
            newer, signals.sent_digest[k, t], scratch.held_digest[i, t]
        )
    return signals.sent_noticed[k, t] == belief.noticed[i, j]


@routine
def _fuse_round(at: Place, model: Block, tracks: range, turn: int, lanes: int) -> bool:
    """Let each agent fuse these tracks with those of its sender number `turn`.

    The pairs of one round are independent. Return whether any agent had such a sender.
    """
    sent, beliefs, scratches, b = at
    signals = block(SIGNALS, sent, b)
    belief = block(BELIEF, beliefs, b)
    scratch = block(SCRATCH, scratches, b)
    untried = 0
    hard = 0
    heard = False
    for i in range(model.n_catalogs):
        k = _sender(belief, model, i, turn)
        if k < 0:
            continue
        heard = True
        linked = belief.hears[i, k]
        for j in tracks:
            hears = linked & was_sent(belief, model, k, j)
            if model.adaptive:
                hears &= _settle_burns(signals, belief, scratch, model, i, k, j)
            t = j % TILE
            age = belief.since_seen[i, j]
            belief.since_seen[i, j] = where(hears, minimum(age, signals.sent_age[k, t]), age)
            mine, theirs = scratch.held_digest[i, t], signals.sent_digest[k, t]
            differs = hears & (mine != theirs)
            if not anywhere(differs):
                continue
            is_new = (mine != scratch.kept_digests[t, 0]) | (theirs != scratch.kept_digests[t, 1])
            for n in lanes_of(differs & is_new, lanes):
                _enqueue(at, UNTRIED, untried, (WIDTH * b + n, i, k, j))
                untried = (untried + 1) % WIDTH
                if untried == 0:
                    hard = _fuse_easy(at, model, WIDTH, hard)
    if untried:
        hard = _fuse_easy(at, model, untried, hard)
    if not model.has_bias and hard:
        _fuse_hard(at, model, hard)
    return heard


@routine
def _note_agreement(belief: Block, scratch: Block, model: Block, tracks: range) -> None:
    """Note which of these tracks are now the same in every catalog."""
    for j in tracks:
        # Each agent is about to add the burns that it has heard of to its tracks of teammates.
        agreed = not (model.manoeuvres and model.tracks_burns and j >= model.n_objects)
        for c in range(1, model.n_catalogs):
            agreed &= scratch.held_digest[c, j % TILE] == scratch.held_digest[0, j % TILE]
        belief.agreed[j] = agreed


@stage
def fuse_catalogs(
    sent: Array, beliefs: Array, scratches: Array, model: Block, b: int, n_worlds: int
) -> None:
    """Fuse each agent's catalog with the catalogs that it hears, in the worlds of block b."""
    at = (sent, beliefs, scratches, b)
    lanes = min(WIDTH, n_worlds - WIDTH * b)
    signals = block(SIGNALS, sent, b)
    belief = block(BELIEF, beliefs, b)
    for first in range(0, model.n_tracks, TILE):
        tracks = range(first, min(first + TILE, model.n_tracks))
        turn = 0
        _broadcast(signals, belief, block(SCRATCH, scratches, b), model, tracks)
        while _fuse_round(at, model, tracks, turn, lanes):
            turn += 1
        _note_agreement(belief, block(SCRATCH, scratches, b), model, tracks)
