"""The probability that each detection is each track's, over all joint associations.

A row is a track, and its `weight` for a detection is the likelihood of that pair against both going
without. The result is a `gain`: the pair's probability is gain / (1 + the row's gains). Where few
detections are contested, that is exact. Otherwise it is by belief propagation (Williams and Lau
2014).
"""

from catalog_env.compiler import Block, routine
from catalog_env.compiler.assignment import NONE
from catalog_env.compiler.functions import where
from catalog_env.model.state.model import GATED

SWEEPS = 30


@routine
def _number_contested(scratch: Block, n_rows: int, n_detections: int) -> int:
    """Number each detection that several rows want, mark the rest NONE, and return the count."""
    for d in range(n_detections):
        scratch.contested[d] = 0
    for row in range(n_rows):
        for n in range(scratch.n_gated[row]):
            scratch.contested[scratch.gated[row, n]] += 1
    count = 0
    for d in range(n_detections):
        several = scratch.contested[d] > 1
        scratch.contested[d] = count if several else NONE
        count += several
    return count


@routine
def _note_contests(scratch: Block, row: int) -> None:
    """Set the `bit` and the `odds` of a row's detections, and the set of bits that it `wants`."""
    alone = 1.0
    scratch.wants[row] = 0
    for n in range(scratch.n_gated[row]):
        number = scratch.contested[scratch.gated[row, n]]
        if number == NONE:
            scratch.bit[row, n] = 0
            alone += scratch.weight[row, n]
        else:
            scratch.bit[row, n] = 1 << number
            scratch.wants[row] |= 1 << number
    for n in range(scratch.n_gated[row]):
        scratch.odds[row, n] = scratch.weight[row, n] / alone


@routine
def _cluster(scratch: Block, n_rows: int, row: int) -> int:
    """Return the set of contested detections that bear on a row, through any chain of rivals."""
    cluster = scratch.wants[row]
    before = 0
    while cluster != before:
        before = cluster
        for other in range(n_rows):
            if scratch.wants[other] & cluster:
                cluster |= scratch.wants[other]
    return int(cluster)


@routine
def _add_row(scratch: Block, row: int, cluster: int) -> None:
    """Add one row to the sums in `taken`, for each subset of the `cluster`, from the largest down.

    `taken[S]` is the weight of all ways in which the rows so far take the contested set S.
    """
    subset = cluster
    while subset:
        total = scratch.taken[subset]
        for n in range(scratch.n_gated[row]):
            bit = scratch.bit[row, n]
            total += scratch.taken[subset & ~bit] * where(
                subset & bit != 0, scratch.odds[row, n], 0.0
            )
        scratch.taken[subset] = total
        subset = (subset - 1) & cluster


@routine
def _sum_of_subsets(scratch: Block, allowed: int) -> float:
    """Return the weight of all ways in which the rows take only detections that are `allowed`."""
    total = scratch.taken[0]
    subset = allowed
    while subset:
        total += scratch.taken[subset]
        subset = (subset - 1) & allowed
    return float(total)


@routine
def _sum_exactly(scratch: Block, n_rows: int, row: int) -> None:
    """Scale each of a row's gains by the exact probability that other rows leave it free."""
    cluster = _cluster(scratch, n_rows, row)
    scratch.taken[0] = 1.0
    subset = cluster
    while subset:
        scratch.taken[subset] = 0.0
        subset = (subset - 1) & cluster
    for other in range(n_rows):
        if other != row and scratch.wants[other] & cluster:
            _add_row(scratch, other, cluster)
    total = _sum_of_subsets(scratch, cluster)
    for n in range(scratch.n_gated[row]):
        if scratch.bit[row, n]:
            scratch.gain[row, n] *= _sum_of_subsets(scratch, cluster & ~scratch.bit[row, n]) / total


@routine
def _propagate(scratch: Block, n_rows: int, n_detections: int) -> None:
    """Run one sweep of belief propagation.

    Each row claims its detections, and each detection says how free it is.
    """
    for d in range(n_detections):
        scratch.claimed[d] = 0.0
    for row in range(n_rows):
        for n in range(scratch.n_gated[row]):
            others = 1.0
            for m in range(scratch.n_gated[row]):
                others += scratch.gain[row, m] * (m != n)
            scratch.claim[row, n] = scratch.weight[row, n] / others
            scratch.claimed[scratch.gated[row, n]] += scratch.claim[row, n]
    for row in range(n_rows):
        for n in range(scratch.n_gated[row]):
            rivals = scratch.claimed[scratch.gated[row, n]] - scratch.claim[row, n]
            scratch.gain[row, n] = scratch.weight[row, n] / (1.0 + rivals)


@routine
def associate(scratch: Block, n_rows: int, n_detections: int) -> None:
    """Turn the weights of track and detection pairs in `scratch` into their gains."""
    for row in range(n_rows):
        for n in range(scratch.n_gated[row]):
            scratch.gain[row, n] = scratch.weight[row, n]
    count = _number_contested(scratch, n_rows, n_detections)
    if count > GATED:
        for _ in range(SWEEPS):
            _propagate(scratch, n_rows, n_detections)
    elif count:
        for row in range(n_rows):
            _note_contests(scratch, row)
        for row in range(n_rows):
            if scratch.wants[row]:
                _sum_exactly(scratch, n_rows, row)
