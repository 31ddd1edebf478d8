"""Fetching the next block into the cache while this one is being worked on.

A block is read in too scattered an order for the processor to foresee. Without this, a batch that
outgrows the cache spends half of its time waiting for memory.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from catalog_env.compiler.fields import Block
from catalog_env.compiler.kernels import routine
from catalog_env.compiler.store import WIDTH, Array

MAX_LINES = 2048  # More would push the present block out of the cache.
_WORD = ir.IntType(32)


@intrinsic
def _length(typing_context: Any, block: Any) -> Any:
    """Return the number of doubles in one block of a store."""

    def generate(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
        return builder.load(builder.gep(builder.extract_value(arguments[0], 1), [_WORD(1)]))

    return types.int64(block), generate


@intrinsic
def _touch(typing_context: Any, memory: Any, offset: Any) -> Any:
    """Hint that an element of a block or an array will be needed. Out of bounds, do nothing."""

    def generate(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
        if isinstance(memory, types.Array):
            data = context.make_array(memory)(context, builder, arguments[0]).data
        else:
            data = builder.extract_value(arguments[0], 0)
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        signature = ir.FunctionType(ir.VoidType(), [address.type, _WORD, _WORD, _WORD])
        hint = cgutils.get_or_insert_function(builder.module, signature, "llvm.prefetch.p0")
        builder.call(hint, [address, _WORD(0), _WORD(2), _WORD(1)])  # read, into L2, data
        return context.get_dummy_value()

    return types.none(memory, types.int64), generate


@routine
def _fetch(memory: Any, start: int, length: int, line: int, part: int, parts: int) -> None:
    """Prefetch share number `part` of `parts`, of the `length` elements from `start`.

    `line` is the number of elements in a cache line.
    """
    # A division of floats cannot fail, so it is lifted out of the caller's loop.
    share = int(min(length / line, MAX_LINES) / parts) + 1
    for k in range(part * share, (part + 1) * share):
        _touch(memory, start + k * line)


@routine
def prefetch_next(block: Block, part: int, parts: int) -> None:
    """Fetch one of `parts` equal parts of the following block. Spread the calls over slow work."""
    _fetch(block, _length(block), _length(block), WIDTH, part, parts)


@routine
def prefetch_next_rows(array: Array, b: int, part: int, parts: int) -> None:
    """Fetch one of `parts` equal parts of block b + 1's rows of a C array (W, N, size)."""
    if len(array) > WIDTH * (b + 1):
        length = WIDTH * array.shape[1] * array.shape[2]
        _fetch(array, (b + 1) * length, length, 64 // array.itemsize, part, parts)
