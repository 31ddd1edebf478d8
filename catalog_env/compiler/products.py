"""Products of small float32 matrices, for routines.

On matrices that fit the first cache, BLAS spends as long on packing them as on arithmetic.
"""

import math
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from catalog_env._support.arrays import Array
from catalog_env.compiler.kernels import routine

COLUMNS = 16  # A product's width is a multiple of this.
_INT = ir.IntType(64)


def _pieces(n_rows: int, n_columns: int, rectifies: bool) -> Any:
    """Return an intrinsic that works out one (n_rows, n_columns) piece of a·b, in registers.

    If it `adds`, the same piece of c is added. If it `rectifies`, negative results become zero.
    """
    lanes = math.gcd(n_columns, COLUMNS)
    vector = ir.VectorType(ir.FloatType(), lanes)
    first = ir.VectorType(ir.IntType(32), lanes)(None)

    def generate(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
        def at(which: int, i: Any, j: Any) -> Any:
            """Return a pointer to element [i, j] of argument number `which`."""
            array = context.make_array(call.args[which])(context, builder, arguments[which])
            return cgutils.get_item_pointer(context, builder, call.args[which], array, [i, j])

        def vector_at(which: int, i: Any, j: Any) -> Any:
            """Return a pointer to the vector that starts at element [i, j] of argument `which`."""
            return builder.bitcast(at(which, i, j), vector.as_pointer())

        def addend(i: Any, j: Any) -> Any:
            """Return the vector of c at [i, j] if the call adds, and otherwise zeros."""
            return builder.select(arguments[6], builder.load(vector_at(3, i, j), align=4), zeros)

        rows = [builder.add(arguments[4], _INT(k)) for k in range(n_rows)]
        zeros = vector(None)
        columns = [builder.add(arguments[5], _INT(k)) for k in range(0, n_columns, lanes)]
        sums = {
            (i, j): cgutils.alloca_once_value(builder, zeros if rectifies else addend(i, j))
            for i in rows
            for j in columns
        }
        shape = context.make_array(call.args[1])(context, builder, arguments[1]).shape
        with cgutils.for_range(builder, builder.extract_value(shape, 1)) as loop:
            right = {j: builder.load(vector_at(2, loop.index, j), align=4) for j in columns}
            for (i, j), total in sums.items():
                left = builder.insert_element(zeros, builder.load(at(1, i, loop.index)), _INT(0))
                left = builder.shuffle_vector(left, left, first)
                term = builder.fmul(left, right[j], flags=("contract",))
                builder.store(builder.fadd(builder.load(total), term, flags=("contract",)), total)
        for (i, j), total in sums.items():
            value = builder.load(total)
            if rectifies:
                value = builder.fadd(value, addend(i, j))
                value = builder.select(builder.fcmp_ordered("<", value, zeros), zeros, value)
            builder.store(value, vector_at(0, i, j), align=4)
        return context.get_dummy_value()

    @intrinsic
    def piece(_: Any, out: Any, a: Any, b: Any, c: Any, row: Any, column: Any, adds: Any) -> Any:
        return types.none(out, a, b, c, types.int64, types.int64, types.boolean), generate

    return piece


_plain = _pieces(4, COLUMNS, False)
_narrow = _pieces(8, 8, False)
_rectified = _pieces(4, COLUMNS, True)
_wide = _pieces(4, 24, True)


@routine
def multiply(out: Array, a: Array, b: Array, adds: bool = False) -> None:
    """Set `out` to a·b, or add that. Its shape is a multiple of (4, 16); it and b are C-ordered.

    Each row of the result depends on that row of `a` alone, to the last bit.
    """
    for row in range(0, out.shape[0], 4):
        for column in range(0, out.shape[1], COLUMNS):
            _plain(out, a, b, out, row, column, adds)


@routine
def multiply_first(out: Array, a: Array, b: Array, count: int) -> None:
    """Set at least the first `count` columns of `out` to a·b's. Its rows are a multiple of 8."""
    for row in range(0, out.shape[0], 8):
        for column in range(0, count, 8):
            _narrow(out, a, b, out, row, column, False)


@routine
def rectified(out: Array, a: Array, b: Array, c: Array, adds: bool) -> None:
    """Set `out` to the positive part of a·b, or of a·b + c, which is shaped like it."""
    width = out.shape[1]
    wide = width // 48 * 48  # Pieces of 24 fill all of AVX2's registers.
    for column in range(0, wide, 24):
        for row in range(0, out.shape[0], 4):
            _wide(out, a, b, c, row, column, adds)
    for column in range(wide, width, COLUMNS):
        for row in range(0, out.shape[0], 4):
            _rectified(out, a, b, c, row, column, adds)
