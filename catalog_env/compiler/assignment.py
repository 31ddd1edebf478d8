"""The assignment of rows to columns with the least total cost, where any row may go without.

Rows are added one at a time, each along the cheapest chain of displacements, which Dijkstra's
search finds once every column has a price (Jonker and Volgenant's shortest augmenting path).
"""

import math
from collections.abc import Callable
from typing import Any

from catalog_env.compiler.fields import Block
from catalog_env.compiler.kernels import routine

NONE = -1
UNKNOWN = -2


@routine
def _no_hint(context: Any, row: int) -> int:
    """Return UNKNOWN, the hint for a caller that has none."""
    return UNKNOWN


def assigner(
    cost: Callable[..., float], hint: Callable[..., int] = _no_hint
) -> Callable[..., None]:
    """Return a routine that assigns rows to columns at the least total `cost`.

    The cost is `cost(context, row, column)`. Going without costs 0, so only a pair of negative cost
    can be made. The result is in the scratch's `owner`.

    `hint(context, row)` is the row's cheapest column, NONE if it can have none, or UNKNOWN. A row
    whose cheapest column is free needs no search.
    """

    @routine
    def cheapest_chain(scratch: Block, context: Any, row: int, n_columns: int) -> tuple[int, float]:
        """Return the column where the chain from a new row ends, and its cost."""
        for j in range(n_columns):
            scratch.reach[j] = math.inf
            scratch.settled[j] = False
        base = 0.0
        came = NONE
        end = NONE
        total = 0.0
        while True:
            nearest = NONE
            low = total
            for j in range(n_columns):
                if not scratch.settled[j]:
                    own = cost(context, row, j)
                    if own < 0.0 and base + own - scratch.price[j] < scratch.reach[j]:
                        scratch.reach[j] = base + own - scratch.price[j]
                        scratch.via[j] = came
                    if scratch.reach[j] < low:
                        nearest = j
                        low = scratch.reach[j]
            if nearest == NONE:
                return end, total
            scratch.settled[nearest] = True
            if scratch.owner[nearest] == NONE:
                return nearest, low
            row = scratch.owner[nearest]
            came = nearest
            base = low - cost(context, row, came) + scratch.price[came]
            if base < total:  # The displaced row goes without.
                end = came
                total = base

    @routine
    def assign(scratch: Block, context: Any, n_rows: int, n_columns: int) -> None:
        """Set `scratch.owner[column]` to each column's row, or NONE, at the least total cost."""
        for j in range(n_columns):
            scratch.price[j] = 0.0
            scratch.owner[j] = NONE
        for row in range(n_rows):
            cheapest = hint(context, row)
            if cheapest == NONE:
                continue
            if cheapest != UNKNOWN and scratch.owner[cheapest] == NONE:
                scratch.owner[cheapest] = row
                continue
            column, total = cheapest_chain(scratch, context, row, n_columns)
            for j in range(n_columns):
                if scratch.settled[j]:
                    scratch.price[j] += scratch.reach[j] - total
            while column != NONE:
                before = scratch.via[column]
                scratch.owner[column] = row if before == NONE else scratch.owner[before]
                column = before

    return assign
