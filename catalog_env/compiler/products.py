"""Products of small float32 matrices, for routines.

On matrices that fit the first cache, BLAS spends as long on packing them as on arithmetic.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from catalog_env.compiler.kernels import routine
from catalog_env.compiler.store import Array

ROWS, COLUMNS = 4, 16  # of the piece of a product that is summed in registers
_VECTOR, _INT = ir.VectorType(ir.FloatType(), COLUMNS), ir.IntType(64)


@intrinsic
def _piece(typing_context: Any, out: Any, a: Any, b: Any, row: Any, column: Any, adds: Any) -> Any:
    def generate(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
        def at(which: int, i: Any, j: Any) -> Any:
            array = context.make_array(call.args[which])(context, builder, arguments[which])
            return cgutils.get_item_pointer(context, builder, call.args[which], array, [i, j])

        def vector_at(which: int, i: Any) -> Any:
            return builder.bitcast(at(which, i, arguments[4]), _VECTOR.as_pointer())

        rows = [builder.add(arguments[3], _INT(k)) for k in range(ROWS)]
        starts = [builder.load(vector_at(0, i), align=4) for i in rows]
        starts = [builder.select(arguments[5], start, _VECTOR(None)) for start in starts]
        sums = [cgutils.alloca_once_value(builder, start) for start in starts]
        shape = context.make_array(a)(context, builder, arguments[1]).shape
        with cgutils.for_range(builder, builder.extract_value(shape, 1)) as loop:
            right = builder.load(vector_at(2, loop.index), align=4)
            for i, total in zip(rows, sums, strict=True):
                left = builder.insert_element(
                    _VECTOR(None), builder.load(at(1, i, loop.index)), _INT(0)
                )
                left = builder.shuffle_vector(
                    left, left, ir.VectorType(ir.IntType(32), COLUMNS)(None)
                )
                term = builder.fmul(left, right, flags=("contract",))
                builder.store(builder.fadd(builder.load(total), term, flags=("contract",)), total)
        for i, total in zip(rows, sums, strict=True):
            builder.store(builder.load(total), vector_at(0, i), align=4)
        return context.get_dummy_value()

    return types.none(out, a, b, types.int64, types.int64, types.boolean), generate


@routine
def multiply(out: Array, a: Array, b: Array, adds: bool = False) -> None:
    """Set `out` to a·b, or add that. Its shape is a multiple of (4, 16); it and b are C-ordered.

    Each row of the result depends on that row of `a` alone, to the last bit.
    """
    for row in range(0, out.shape[0], ROWS):
        for column in range(0, out.shape[1], COLUMNS):
            _piece(out, a, b, row, column, adds)
