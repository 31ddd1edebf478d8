"""`Constants`: numbers that all worlds share, and the switches that choose what is compiled."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba.core import ir as numba_ir
from numba.core.rewrites import Rewrite, register_rewrite
from numba.extending import NativeValue, typeof_impl, unbox

from catalog_env.compiler.numba_types import HEADER, POINTER, BlockType, pack
from catalog_env.compiler.store import Field, Schema, Store


class Switch(NamedTuple):
    """A boolean that is known while compiling. What an `if` on it skips is never compiled."""

    on: Any


class Constants(Store):
    """Named values, which a kernel takes whole and reads as `model.name`.

    The fields in `indexed` have axes, whose lengths are in `sizes`.
    """

    purpose = ""  # What a user would call them, for the notice while compiling.

    def __init__(
        self,
        name: str,
        values: Mapping[str, Any],
        indexed: Mapping[str, Field] = {},
        sizes: Mapping[str, int] = {},
    ) -> None:
        self.switches: dict[str, bool] = {}
        numbers = {}
        fields = {}
        for key, value in values.items():
            if isinstance(value, Switch):
                self.switches[key] = bool(value.on)
            else:
                array = np.asarray(value)
                numbers[key] = array
                fields[key] = Field(shape=array.shape, kind=type(array.flat[0].item()))
        super().__init__(Schema(name, **fields | dict(indexed)), 1, sizes)
        self.schema.constant = True
        for key, value in numbers.items():
            self[key] = value
        self._locate()

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._locate()

    def _locate(self) -> None:
        """Note the Numba type and the memory's address, by which kernels take these constants."""
        self._numba_type_ = BlockType(self.schema, 1, self.switches)
        self._address = self.memory.ctypes.data


typeof_impl.register(Constants)(lambda constants, context: constants._numba_type_)


@unbox(BlockType)
def _unbox(kind: BlockType, constants: Any, unboxing: Any) -> Any:
    """Emit the code that turns a Python `Constants` into a block, as a kernel is called."""
    builder = unboxing.builder
    number = unboxing.pyapi.object_getattr_string(constants, "_address")
    header = builder.inttoptr(unboxing.pyapi.long_as_ulonglong(number), HEADER)
    unboxing.pyapi.decref(number)
    data = builder.gep(builder.bitcast(header, POINTER), [builder.load(header)])
    return NativeValue(pack(unboxing.context, builder, kind, [data, header]), ir.IntType(1)(0))


@register_rewrite("before-inference")
class _FoldSwitches(Rewrite):
    """Put each argument's switch in as a constant. Numba then prunes the branches that are dead."""

    def __init__(self, state: Any) -> None:
        self._types = dict(zip(state.func_ir.arg_names, state.args, strict=False))

    def match(self, function: Any, block: Any, *_: Any) -> bool:
        """Find the reads of an argument's switches in one basic block. Return whether any are."""
        self._function = function
        self._block = block
        self._found = []
        for line in block.find_insts(numba_ir.Assign):
            read = line.value
            if isinstance(read, numba_ir.Expr) and read.op == "getattr":
                owner = self._types.get(read.value.name)
                if isinstance(owner, BlockType) and read.attr in owner.switches:
                    self._found.append((line, owner.switches[read.attr]))
        return bool(self._found)

    def apply(self) -> Any:
        """Replace each read that `match` found with the switch's value."""
        for line, on in self._found:
            definitions = self._function._definitions[line.target.name]
            constant = numba_ir.Const(on, line.loc)
            definitions[:] = [constant if old is line.value else old for old in definitions]
            line.value = constant
        return self._block
