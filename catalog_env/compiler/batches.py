"""How a batch's worlds fall into blocks."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import RefType, iternext_impl, lower_builtin
from numba.extending import intrinsic, models, register_model

from catalog_env.compiler.kernels import routine
from catalog_env.compiler.store import WIDTH

_INT = ir.IntType(64)


@routine
def blocks_of(n_worlds: int) -> range:
    """Return the numbers of the blocks that hold `n_worlds` worlds."""
    return range((n_worlds + WIDTH - 1) // WIDTH)


@routine
def worlds_of(b: int, n_worlds: int) -> range:
    """Return the real worlds of block b, without the last block's spare lanes."""
    return range(WIDTH * b, min(WIDTH * (b + 1), n_worlds))


@intrinsic
def first_lane(typing_context: Any, index: Any) -> Any:
    """Return an integer that is the same in every lane as a plain one, which needs no gather."""

    def generate(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
        return builder.extract_element(builder.extract_value(arguments[0], 0), _INT(0))

    return types.int64(index), generate


class _LanesLeft(types.SimpleIteratorType):
    """The Numba type of `lanes_of`'s iterator: a pointer to the bits of the lanes still to come."""

    def __init__(self) -> None:
        super().__init__("LanesLeft", types.int64)


@register_model(_LanesLeft)
class _LanesLeftModel(models.PrimitiveModel):
    """How LLVM holds a `_LanesLeft`: as a pointer to an integer."""

    def __init__(self, manager: Any, kind: _LanesLeft) -> None:
        super().__init__(manager, kind, _INT.as_pointer())


@lower_builtin("iternext", _LanesLeft)
@iternext_impl(RefType.UNTRACKED)
def _next_lane(context: Any, builder: Any, call: Any, arguments: Any, result: Any) -> None:
    """Emit one step of a `lanes_of` loop: yield the lowest set bit, and clear it."""
    bits = builder.load(arguments[0])
    result.set_valid(builder.icmp_unsigned("!=", bits, _INT(0)))
    result.yield_(builder.cttz(bits, cgutils.false_bit))
    builder.store(builder.and_(bits, builder.sub(bits, _INT(1))), arguments[0])


@intrinsic
def lanes_of(typing_context: Any, mask: Any, count: Any) -> Any:
    """Iterate over those of the first `count` lanes in which `mask` holds, in a `for` loop."""

    def generate(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
        bits = builder.bitcast(builder.extract_value(arguments[0], 0), ir.IntType(mask.width))
        first = builder.sub(builder.shl(_INT(1), arguments[1]), _INT(1))
        return cgutils.alloca_once_value(builder, builder.and_(builder.zext(bits, _INT), first))

    return _LanesLeft()(mask, types.int64), generate
