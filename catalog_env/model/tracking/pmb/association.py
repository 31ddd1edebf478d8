"""The probability that each detection is each track's, over all joint associations.

A row is a track, and its `weight` for a detection is the likelihood of that pair against both going
without. The result is a `gain`: the pair's probability is gain / (1 + the row's gains). Where few
detections are contested, that is exact. Otherwise it is by belief propagation (Williams and Lau
2014).
"""

from catalog_env.compiler import Block, routine
from catalog_env.compiler.assignment import NONE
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
def _bit(scratch: Block, row: int, n: int) -> int:
    """Return the bit of a row's n-th detection in a set of contested ones, or 0 if uncontested."""
    number = scratch.contested[scratch.gated[row, n]]
    return 0 if number == NONE else 1 << number


@routine
def _contends(scratch: Block, row: int) -> bool:
    """Return whether any detection in a row's gate is contested."""
    bits = 0
    for n in range(scratch.n_gated[row]):
        bits |= _bit(scratch, row, n)
    return bits != 0


@routine
def _add_row(scratch: Block, row: int, n_subsets: int) -> None:
    """Add one row to the sums in `taken`.

    `taken[S]` is the weight of all ways in which the rows so far take the contested set S.
    """
    alone = 1.0
    for n in range(scratch.n_gated[row]):
        alone += scratch.weight[row, n] * (_bit(scratch, row, n) == 0)
    for subset in range(n_subsets - 1, 0, -1):
        for n in range(scratch.n_gated[row]):
            bit = _bit(scratch, row, n)
            if subset & bit:
                scratch.taken[subset] += (
                    scratch.taken[subset ^ bit] * scratch.weight[row, n] / alone
                )


@routine
def _sum_exactly(scratch: Block, n_rows: int, row: int, n_subsets: int) -> None:
    """Scale each of a row's gains by the exact probability that other rows leave it free."""
    for subset in range(n_subsets):
        scratch.taken[subset] = 1.0 if subset == 0 else 0.0
    for other in range(n_rows):
        if other != row and _contends(scratch, other):
            _add_row(scratch, other, n_subsets)
    for n in range(scratch.n_gated[row]):
        free = 0.0
        total = 0.0
        bit = _bit(scratch, row, n)
        for subset in range(n_subsets):
            total += scratch.taken[subset]
            free += scratch.taken[subset] * ((subset & bit) == 0)
        scratch.gain[row, n] *= free / total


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
            if _contends(scratch, row):
                _sum_exactly(scratch, n_rows, row, 1 << count)
