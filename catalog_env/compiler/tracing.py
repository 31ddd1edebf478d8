"""Symbolic numbers that record the arithmetic done on them, and its translation to LLVM."""

import itertools
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils

ELEMENTS = {float: ir.DoubleType(), int: ir.IntType(64), bool: ir.IntType(1)}
_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_ARITHMETIC = {"+": "add", "-": "sub", "*": "mul", "/": "div"}
_BITWISE = {"&": "and_", "|": "or_", "^": "xor", "<<": "shl", ">>": "lshr", "%": "srem"}
_serial = itertools.count()


def kind_of(*numbers: Any) -> type:
    """Return float, int or bool: the narrowest that holds all of `numbers`."""
    kinds = {n.kind if isinstance(n, Symbol) else type(np.asarray(n).item()) for n in numbers}
    return next(kind for kind in (float, int, bool) if kind in kinds)


def _binary(operation: str, reflected: bool = False) -> Callable[[Any, Any], Any]:
    """Return the `Symbol` method for a binary operator. `reflected` swaps its operands."""

    def method(self: Any, other: Any) -> Any:
        if isinstance(other, np.ndarray):
            return NotImplemented
        left, right = (other, self) if reflected else (self, other)
        kind = float if operation == "/" else kind_of(left, right)
        if operation in _ARITHMETIC and kind is bool:
            kind = int
        # Folding zeros and ones is what makes products of sparse matrices cheap.
        if not isinstance(other, Symbol):
            if operation == "*" and other == 0:
                return kind(0)
            if (operation, other) in (("*", 1), ("+", 0)):
                return convert(self, kind)
            if operation == "/" and not reflected:
                return self * (1.0 / other)
        result = bool if operation in _COMPARISONS else kind
        return Symbol(operation, result, convert(left, kind), convert(right, kind))

    return method


class Symbol:
    """The result of `operation` on `operands`: one float, int or bool in each lane.

    Integers have 64 bits and wrap; `>>` shifts zeros in.
    """

    def __init__(self, operation: Any, kind: type, *operands: Any) -> None:
        self.operation, self.kind, self.operands = operation, kind, operands
        self.serial = next(_serial)

    __add__, __radd__ = _binary("+"), _binary("+", True)
    __sub__, __rsub__ = _binary("-"), _binary("-", True)
    __mul__, __rmul__ = _binary("*"), _binary("*", True)
    __truediv__, __rtruediv__ = _binary("/"), _binary("/", True)
    __and__, __rand__ = _binary("&"), _binary("&", True)
    __or__, __ror__ = _binary("|"), _binary("|", True)
    __xor__, __rxor__ = _binary("^"), _binary("^", True)
    __lshift__, __rshift__, __mod__ = _binary("<<"), _binary(">>"), _binary("%")
    __lt__, __le__, __gt__, __ge__ = _binary("<"), _binary("<="), _binary(">"), _binary(">=")
    __eq__, __ne__ = _binary("=="), _binary("!=")

    def __neg__(self) -> Any:
        return Symbol("fneg", float, self) if self.kind is float else 0 - self

    def __invert__(self) -> Any:
        return self ^ (True if self.kind is bool else -1)

    def __bool__(self) -> bool:
        raise TypeError("A formula cannot branch on a value. Use where(mask, a, b).")


def convert(number: Any, kind: type) -> Any:
    """Return `number` as a float, int or bool."""
    if not isinstance(number, Symbol):
        return kind(number)
    return number if number.kind is kind else Symbol("convert", kind, number)


def llvm_type(kind: type, width: int) -> Any:
    """Return the LLVM type of a float, int or bool in `width` lanes."""
    return ELEMENTS[kind] if width == 1 else ir.VectorType(ELEMENTS[kind], width)


def spread(builder: Any, value: Any, width: int) -> Any:
    """Copy a plain LLVM number into `width` lanes; leave a vector as it is."""
    if width == 1 or isinstance(value.type, ir.VectorType):
        return value
    empty = ir.VectorType(value.type, width)(ir.Undefined)
    first = builder.insert_element(empty, value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(ir.IntType(32), width)(None))


def cast(builder: Any, value: Any, source: type, target: type, width: int) -> Any:
    """Emit the conversion of an LLVM value between float, int and bool."""
    if source is target:
        return value
    if target is bool:
        compare = builder.fcmp_ordered if source is float else builder.icmp_signed
        return compare("!=", value, value.type(None))
    name = {
        (bool, int): "zext",
        (bool, float): "uitofp",
        (int, float): "sitofp",
        (float, int): "fptosi",
    }[source, target]
    return getattr(builder, name)(value, llvm_type(target, width))


def _instruction(builder: Any, symbol: Symbol, operands: list[Any], width: int) -> Any:
    """Emit the LLVM instruction for one symbol, given its operands' values."""
    operation, result = symbol.operation, llvm_type(symbol.kind, width)
    source = kind_of(symbol.operands[0])
    if operation in _COMPARISONS:
        compare = builder.fcmp_ordered if source is float else builder.icmp_signed
        return compare(operation, *operands)
    if operation in _ARITHMETIC and source is float:
        # Fused multiply-add is the only liberty taken: nothing is reordered, NaN stays NaN.
        return getattr(builder, "f" + _ARITHMETIC[operation])(*operands, flags=("contract",))
    if operation == "convert":
        return cast(builder, operands[0], source, symbol.kind, width)
    if operation == "bitcast":
        return builder.bitcast(operands[0], result)
    if operation.startswith("llvm."):
        name = f"{operation}.f64" if width == 1 else f"{operation}.v{width}f64"
        signature = ir.FunctionType(result, [operand.type for operand in operands])
        function = cgutils.get_or_insert_function(builder.module, signature, name)
        return builder.call(function, operands)
    return getattr(builder, (_ARITHMETIC | _BITWISE).get(operation, operation))(*operands)


def emit(
    builder: Any, results: Iterable[Any], width: int, fetch: Callable[..., Any]
) -> Callable[[Any], Any]:
    """Emit what `results` depend on, in the order written; return a lookup of LLVM values.

    An input's `operation` is a tuple, which `fetch` turns into its value.
    """
    needed: dict[int, Symbol] = {}
    pending = list(results)
    while pending:
        symbol = pending.pop()
        if isinstance(symbol, Symbol) and symbol.serial not in needed:
            needed[symbol.serial] = symbol
            pending.extend(symbol.operands)
    values: dict[int, Any] = {}

    def value(number: Any, width: int) -> Any:
        """Return the LLVM value of a symbol or a constant, in `width` lanes."""
        if isinstance(number, Symbol):
            return spread(builder, values[number.serial], width)
        kind = kind_of(number)
        return llvm_type(kind, width)(kind(number) if width == 1 else [kind(number)] * width)

    for serial, symbol in sorted(needed.items()):
        if isinstance(symbol.operation, tuple):
            values[serial] = fetch(*symbol.operation)
        else:
            # What all worlds share is worked out once.
            given = [values[o.serial].type for o in symbol.operands if isinstance(o, Symbol)]
            own = width if any(isinstance(kind, ir.VectorType) for kind in given) else 1
            operands = [value(operand, own) for operand in symbol.operands]
            values[serial] = _instruction(builder, symbol, operands, own)
    return lambda number: value(number, width)
