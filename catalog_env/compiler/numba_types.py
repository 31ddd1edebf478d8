"""How Numba types and represents lanes, blocks and fields."""

import math
from collections.abc import Container, Mapping
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.imputils import lower_cast, lower_constant
from numba.core.typeconv import Conversion
from numba.extending import models, register_model, typeof_impl

from catalog_env.compiler.store import Schema
from catalog_env.compiler.tracing import cast, llvm_type, spread

SCALARS = {float: types.float64, int: types.int64, bool: types.boolean}
POINTER = ir.DoubleType().as_pointer()
HEADER = ir.IntType(64).as_pointer()


class LanesType(types.Type):
    """A value of fixed `shape` in each of `width` worlds, held in registers."""

    def __init__(self, shape: tuple[int, ...], kind: type, width: int) -> None:
        self.shape = shape
        self.kind = kind
        self.width = width
        super().__init__(f"Lanes({kind.__name__}{list(shape)} x {width})")

    def can_convert_from(self, context: Any, other: Any) -> Any:
        """Allow a value that all worlds share to widen, so a sum may start at plain 0.0."""
        found = describe(other)
        if found and found[:2] == (self.shape, self.kind) and found[2] <= self.width:
            return Conversion.safe
        return None

    def unify(self, context: Any, other: Any) -> Any:
        """Return this type if a variable may hold both it and `other`, or else None."""
        return self if self.can_convert_from(context, other) else None


class BlockType(types.Type):
    """The fields of `width` worlds: a pointer to their slots and one to the store's header.

    `switches` are booleans that are part of the type, and so are known while compiling.
    """

    def __init__(self, schema: Schema, width: int, switches: Mapping[str, bool] = {}) -> None:
        self.schema = schema
        self.width = width
        self.switches = dict(switches)
        super().__init__(f"Block({schema} x {width}, {sorted(switches.items())})")

    def narrowed(self, names: Container[str]) -> "BlockType":
        """Return this type with only the named switches.

        Code that reads no other switch then serves all of their values.
        """
        kept = {name: on for name, on in self.switches.items() if name in names}
        return BlockType(self.schema, self.width, kept)


class FieldType(types.Type):
    """One field of a block, not yet indexed."""

    def __init__(self, block: BlockType, field: str) -> None:
        self.block = block
        self.field = field
        super().__init__(f"{block}.{field}")


class SchemaType(types.Dummy):
    """The Numba type of a `Schema`, which carries the schema itself and no run-time data."""

    def __init__(self, schema: Schema) -> None:
        self.schema = schema
        super().__init__(repr(schema))


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    """How LLVM holds lanes: an array with one vector, or one number, for each element."""

    def __init__(self, manager: Any, lanes: LanesType) -> None:
        element = llvm_type(lanes.kind, lanes.width)
        super().__init__(manager, lanes, ir.ArrayType(element, math.prod(lanes.shape)))


@register_model(BlockType)
@register_model(FieldType)
class _BlockModel(models.PrimitiveModel):
    """How LLVM holds a block or a field: pointers to its slots and to the store's header."""

    def __init__(self, manager: Any, block: Any) -> None:
        super().__init__(manager, block, ir.LiteralStructType([POINTER, HEADER]))


register_model(SchemaType)(models.OpaqueModel)
typeof_impl.register(Schema)(lambda schema, context: SchemaType(schema))
lower_constant(SchemaType)(lambda context, *_: context.get_dummy_value())


def require_access(function: Any, arguments: Any) -> None:
    """Raise if a block among these argument types is hidden from the function's package."""
    for argument in arguments:
        if isinstance(argument, types.BaseTuple):
            require_access(function, argument)
        owner = getattr(argument, "block", argument)
        if not isinstance(owner, BlockType):
            continue
        if str(function.__module__).startswith(owner.schema.hidden_from):
            raise PermissionError(
                f"{function.__module__}.{function.__name__} is handed the {owner.schema.name}, "
                "which is hidden from it."
            )


def value_type(shape: tuple[int, ...], kind: type, width: int) -> Any:
    """Return the Numba type of a value: a scalar for one world's one number, else `LanesType`."""
    return SCALARS[kind] if (shape, width) == ((), 1) else LanesType(shape, kind, width)


def describe(numba_type: Any) -> tuple[tuple[int, ...], type, int] | None:
    """Return the shape, kind and width of lanes or of a plain number; None for anything else."""
    if isinstance(numba_type, LanesType):
        return numba_type.shape, numba_type.kind, numba_type.width
    for family, kind in ((types.Boolean, bool), (types.Integer, int), (types.Float, float)):
        if isinstance(numba_type, family):
            return (), kind, 1
    return None


def unpack(
    context: Any, builder: Any, numba_type: Any, value: Any, kind: type, width: int
) -> list[Any]:
    """Return the LLVM elements of a value, converted to `kind` and `width`."""
    shape, source, own_width = describe(numba_type)  # type: ignore[misc]
    if isinstance(numba_type, LanesType):
        elements = [builder.extract_value(value, k) for k in range(math.prod(shape))]
    else:
        elements = [context.cast(builder, value, numba_type, SCALARS[source])]
    return [spread(builder, cast(builder, e, source, kind, own_width), width) for e in elements]


def pack(context: Any, builder: Any, numba_type: Any, elements: list[Any]) -> Any:
    """Return the LLVM value of this Numba type that holds `elements`, the inverse of `unpack`."""
    if not isinstance(numba_type, LanesType | BlockType):
        return elements[0]
    packed = context.get_value_type(numba_type)(ir.Undefined)
    for k, element in enumerate(elements):
        packed = builder.insert_value(packed, element, k)
    return packed


@lower_cast(types.Number, LanesType)
@lower_cast(types.Boolean, LanesType)
@lower_cast(types.IntegerLiteral, LanesType)
@lower_cast(types.BooleanLiteral, LanesType)
@lower_cast(LanesType, LanesType)
def _widen(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    """Emit the conversion of a number, or of one world's value, to a value in every lane."""
    elements = unpack(context, builder, source, value, target.kind, target.width)
    return pack(context, builder, target, elements)
