"""Loads and stores in compiled code: `belief.mean[i, j]`, and rows of plain arrays.

An index that differs by world, such as each agent's target, gathers or scatters. As everywhere in
Numba, indices are not checked, and a negative one does not count from the end.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_builtin, lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import (
    AbstractTemplate,
    AttributeTemplate,
    infer_getattr,
    infer_global,
    signature,
)
from numba.extending import intrinsic

from catalog_env.compiler.numba_types import (
    HEADER,
    BlockType,
    FieldType,
    LanesType,
    describe,
    pack,
    unpack,
    value_type,
)
from catalog_env.compiler.store import HEADER_STRIDE, WIDTH
from catalog_env.compiler.tracing import cast, llvm_type, spread

Block = Any  # In annotations: what `block` or `world` returns.
_INT = ir.IntType(64)
_LANE = ir.IntType(32)


def _header(builder: Any, header: Any, position: int) -> Any:
    """Emit a load of one integer, an offset or a stride, from a store's header."""
    value = builder.load(builder.gep(header, [_INT(position)]))
    # The header never changes, which lets LLVM lift these loads out of loops.
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


def _opener(width: int) -> Any:
    """Return the intrinsic that opens a store's memory: `block` for width 8, `world` for 1."""

    def typer(typing_context: Any, schema: Any, memory: Any, index: Any) -> Any:
        def generate(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
            data = context.make_array(memory)(context, builder, arguments[1]).data
            header = builder.bitcast(data, HEADER)
            number = arguments[2]
            lane = _INT(0)
            if width == 1:
                number, lane = builder.udiv(number, _INT(WIDTH)), builder.urem(number, _INT(WIDTH))
            offset = builder.mul(number, _header(builder, header, 1))
            offset = builder.add(offset, builder.add(lane, _header(builder, header, 0)))
            return pack(context, builder, call.return_type, [builder.gep(data, [offset]), header])

        return BlockType(schema.schema, width)(schema, memory, types.int64), generate

    return intrinsic(typer)


block = _opener(WIDTH)  # block(SCHEMA, store.memory, b): worlds 8b to 8b + 7, as lanes.
world = _opener(1)  # world(SCHEMA, store.memory, w): world w alone, as plain numbers.


def _alias_tag(module: Any, owner: BlockType, name: str) -> Any:
    """Return the tag that tells LLVM that a store to this field leaves the others unchanged."""
    root = module.add_metadata(["fields"])
    kind = module.add_metadata([f"{owner.schema.name}.{name}", root, _INT(0)])
    return module.add_metadata([kind, kind, _INT(0)])


class Place:
    """Emits the loads and stores of one field at given indices."""

    def __init__(
        self, builder: Any, owner: BlockType, value: Any, name: str, indices: list[Any]
    ) -> None:
        self.builder = builder
        self.width = owner.width
        self.field = owner.schema.fields[name]
        self.constant = owner.schema.constant
        self.tag = _alias_tag(builder.module, owner, name)
        self.stored = float if self.field.kind is float else int
        data = builder.extract_value(value, 0)
        header = builder.extract_value(value, 1)
        entry = HEADER_STRIDE * (1 + list(owner.schema.fields).index(name))
        self.scattered = any(isinstance(index.type, ir.VectorType) for index in indices)
        width = WIDTH if self.scattered else 1
        offset = spread(builder, _header(builder, header, entry), width)
        for axis, index in enumerate(indices, start=1):
            stride = spread(builder, _header(builder, header, entry + axis), width)
            offset = builder.add(offset, builder.mul(spread(builder, index, width), stride))
        offsets = [offset]
        if self.scattered:
            offsets = [builder.extract_element(offset, _LANE(lane)) for lane in range(WIDTH)]
        self.starts = [builder.gep(data, [offset]) for offset in offsets]

    def _pointers(self, slot: int) -> list[Any]:
        """Return the pointers to one slot of the field: one in all, or one a lane if scattered."""
        pointer = llvm_type(self.stored, 1 if self.scattered else self.width).as_pointer()
        return [
            self.builder.bitcast(self.builder.gep(start, [_INT(slot * WIDTH + lane)]), pointer)
            for lane, start in enumerate(self.starts)
        ]

    def load(self, slot: int) -> Any:
        """Emit the load of one slot of the field, and return its value."""
        parts = [self.builder.load(pointer, align=8) for pointer in self._pointers(slot)]
        for part in parts:
            part.set_metadata("tbaa", self.tag)
            if self.constant:
                part.set_metadata("invariant.load", self.builder.module.add_metadata([]))
        value = _join(self.builder, parts) if self.scattered else parts[0]
        return cast(self.builder, value, self.stored, self.field.kind, self.width)

    def load_all(self) -> list[Any]:
        """Emit the loads of the whole value, and return its elements in row-major order."""
        slots = self.field.slots.ravel().tolist()
        loaded = {slot: self.load(slot) for slot in sorted(set(slots))}
        return [loaded[slot] for slot in slots]

    def store_all(self, context: Any, numba_type: Any, value: Any) -> None:
        """Emit the stores of a whole value. A single number goes to every element."""
        slots = self.field.slots.ravel().tolist()
        elements = unpack(context, self.builder, numba_type, value, self.stored, self.width)
        for slot in sorted(set(slots)):
            element = elements[slots.index(slot) if len(elements) > 1 else 0]
            for lane, pointer in enumerate(self._pointers(slot)):
                part = element
                if self.scattered:
                    part = self.builder.extract_element(element, _LANE(lane))
                self.builder.store(part, pointer, align=8).set_metadata("tbaa", self.tag)


def _join(builder: Any, parts: list[Any]) -> Any:
    """Emit a vector made of eight numbers, one for each lane."""
    vector = ir.VectorType(parts[0].type, WIDTH)(ir.Undefined)
    for lane, part in enumerate(parts):
        vector = builder.insert_element(vector, part, _LANE(lane))
    return vector


def _element_type(owner: BlockType, name: str) -> Any:
    """Return the Numba type of one value of a block's field."""
    field = owner.schema.fields[name]
    return value_type(field.shape, field.kind, owner.width)


@infer_getattr
class _Attribute(AttributeTemplate):
    """Tells Numba the type of `block.name`: a switch, a value, or a field still to be indexed."""

    key = BlockType

    def generic_resolve(self, owner: BlockType, name: str) -> Any:
        if name in owner.switches:
            return types.boolean
        if name not in owner.schema.fields:
            return None
        indexed = owner.schema.fields[name].axes
        return FieldType(owner, name) if indexed else _element_type(owner, name)


@lower_getattr_generic(BlockType)
def _get_attribute(context: Any, builder: Any, owner: Any, value: Any, name: str) -> Any:
    """Emit the read of `block.name`. A field with axes is loaded only once it is indexed."""
    if name in owner.switches:
        return context.get_constant(types.boolean, owner.switches[name])
    if owner.schema.fields[name].axes:
        return value
    elements = Place(builder, owner, value, name, []).load_all()
    return pack(context, builder, _element_type(owner, name), elements)


@lower_setattr_generic(BlockType)
def _set_attribute(context: Any, builder: Any, call: Any, arguments: Any, name: str) -> None:
    """Emit the store of `block.name = value`, for a field with no axes."""
    place = Place(builder, call.args[0], arguments[0], name, [])
    place.store_all(context, call.args[1], arguments[1])


def _index_types(index: Any) -> list[Any]:
    """Return the Numba type of each index, whether there is one or a tuple of them."""
    return list(index) if isinstance(index, types.BaseTuple) else [index]


@infer_global(operator.getitem)
@infer_global(operator.setitem)
class _Item(AbstractTemplate):
    """Tells Numba the types of reading and assigning `block.field[indices]`, if they fit."""

    def generic(self, arguments: Any, keywords: Any) -> Any:
        target, index, *assigned = arguments
        if not isinstance(target, FieldType):
            return None
        field = target.block.schema.fields[target.field]
        width = target.block.width
        indices = [describe(part) for part in _index_types(index)]
        if len(indices) != len(field.axes.split()):
            return None
        if not all(part and part[:2] == ((), int) and part[2] <= width for part in indices):
            return None
        if not assigned:
            return signature(_element_type(target.block, target.field), *arguments)
        value = describe(assigned[0])
        fits = value and value[0] in ((), field.shape) and value[2] <= width
        return signature(types.none, *arguments) if fits else None


def _place(context: Any, builder: Any, call: Any, arguments: Any) -> Place:
    """Return the `Place` that the field and indices of a getitem or setitem call name."""
    target, index = call.args[:2]
    values = [arguments[1]]
    if isinstance(index, types.BaseTuple):
        values = cgutils.unpack_tuple(builder, arguments[1])
    indices = [
        unpack(context, builder, part, value, int, getattr(part, "width", 1))[0]
        for part, value in zip(_index_types(index), values, strict=True)
    ]
    return Place(builder, target.block, arguments[0], target.field, indices)


@lower_builtin(operator.getitem, FieldType, types.Any)
def _get_item(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
    """Emit the read of `block.field[indices]`."""
    elements = _place(context, builder, call, arguments).load_all()
    return pack(context, builder, call.return_type, elements)


@lower_builtin(operator.setitem, FieldType, types.Any, types.Any)
def _set_item(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
    """Emit the store of `block.field[indices] = value`."""
    _place(context, builder, call, arguments).store_all(context, call.args[2], arguments[2])
    return context.get_dummy_value()


def _rows(context: Any, builder: Any, array_type: Any, arguments: Any) -> list[Any]:
    """Return a pointer to array[world, column] for each lane. Spare lanes get the last row."""
    array = context.make_array(array_type)(context, builder, arguments[0])
    n_rows, *rest = cgutils.unpack_tuple(builder, array.shape)
    length = _INT(1)
    last = builder.sub(n_rows, _INT(1))
    for size in rest:
        length = builder.mul(length, size)
    pointers = []
    for lane in range(WIDTH):
        row = builder.add(builder.mul(arguments[1], _INT(WIDTH)), _INT(lane))
        row = builder.select(builder.icmp_signed("<", row, last), row, last)
        pointers.append(
            builder.gep(array.data, [builder.add(builder.mul(row, length), arguments[2])])
        )
    return pointers


@intrinsic
def read(typing_context: Any, array: Any, number: Any, column: Any) -> Any:
    """Return one column of block `number`'s rows, from a C array (worlds, ...) seen as 2-D."""
    result = LanesType((), float if array.dtype == types.float64 else int, WIDTH)

    def generate(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
        parts = [builder.load(pointer) for pointer in _rows(context, builder, array, arguments)]
        return pack(context, builder, result, [_join(builder, parts)])

    return result(array, types.int64, types.int64), generate


def _transpose(builder: Any, vectors: list[Any]) -> list[Any]:
    """Turn up to eight vectors across worlds into one vector for each world."""
    rows = vectors + [vectors[0].type(ir.Undefined)] * (WIDTH - len(vectors))
    order = ir.VectorType(_LANE, WIDTH)
    for bit in (1, 2, 4):
        low = order([k - bit + WIDTH if k & bit else k for k in range(WIDTH)])
        high = order([k + WIDTH if k & bit else k + bit for k in range(WIDTH)])
        rows = [
            builder.shuffle_vector(rows[k & ~bit], rows[k | bit], high if k & bit else low)
            for k in range(WIDTH)
        ]
    used = ir.VectorType(_LANE, len(vectors))(list(range(len(vectors))))
    return [builder.shuffle_vector(row, row, used) for row in rows]


@intrinsic
def read_into(typing_context: Any, like: Any, array: Any, number: Any, column: Any) -> Any:
    """Return successive columns of a float32 array, as many as the vector `like` has."""

    def generate(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
        pointers = _rows(context, builder, array, arguments[1:])
        vectors = []
        for first in range(0, like.shape[0], WIDTH):
            count = min(WIDTH, like.shape[0] - first)
            part = ir.VectorType(ir.FloatType(), count).as_pointer()
            starts = [builder.bitcast(builder.gep(p, [_INT(first)]), part) for p in pointers]
            padding = ir.VectorType(_LANE, WIDTH)([k % count for k in range(WIDTH)])
            rows = [builder.load(start, align=4) for start in starts]
            rows = [builder.shuffle_vector(row, row, padding) for row in rows]
            vectors += _transpose(builder, rows)[:count]
        doubles = [builder.fpext(vector, llvm_type(float, WIDTH)) for vector in vectors]
        return pack(context, builder, like, doubles)

    return like(like, array, types.int64, types.int64), generate


@intrinsic
def write(typing_context: Any, array: Any, number: Any, column: Any, values: Any) -> Any:
    """Write lanes into block `number`'s rows of a C array (worlds, ...), the inverse of `read`.

    A vector's elements go to successive columns.
    """

    def generate(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
        kind = float if isinstance(array.dtype, types.Float) else int
        vectors = unpack(context, builder, values, arguments[3], kind, WIDTH)
        if array.dtype == types.float32:
            vectors = [builder.fptrunc(v, ir.VectorType(ir.FloatType(), WIDTH)) for v in vectors]
        pointers = _rows(context, builder, array, arguments)
        for first in range(0, len(vectors), WIDTH):
            rows = _transpose(builder, vectors[first : first + WIDTH])
            # Backwards, so that the last real world overwrites what the spare lanes wrote.
            for pointer, row in zip(pointers[::-1], rows[::-1], strict=True):
                start = builder.bitcast(builder.gep(pointer, [_INT(first)]), row.type.as_pointer())
                builder.store(row, start, align=array.dtype.bitwidth // 8)
        return context.get_dummy_value()

    return types.none(array, types.int64, types.int64, values), generate
