"""`@formula`, and the operators that let routines do arithmetic on lanes."""

import functools
import operator
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.imputils import lower_builtin
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import intrinsic

from catalog_env.compiler.fields import Place
from catalog_env.compiler.fingerprints import fingerprint
from catalog_env.compiler.numba_types import (
    BlockType,
    LanesType,
    describe,
    pack,
    require_access,
    unpack,
    value_type,
)
from catalog_env.compiler.tracing import Symbol, convert, emit, kind_of

Lanes = Any  # In annotations: a number, vector or matrix that each world has its own value of.
Function = TypeVar("Function", bound=Callable[..., Any])


def _inputs(slots: Any, kind: type, *source: Any) -> Any:
    """Return an array of input symbols, shaped like `slots`, each tagged with `source` and slot."""
    symbols = [Symbol((*source, slot), kind) for slot in range(slots.max() + 1)]
    return np.array(symbols, dtype=object)[slots]


def _argument(position: int, numba_type: Any) -> Any:
    """Return stand-ins for an argument. A block shows its switches, and its fields with no axes."""
    if isinstance(numba_type, BlockType):
        fields = numba_type.schema.fields.items()
        return SimpleNamespace(
            **{name: _inputs(f.slots, f.kind, position, name) for name, f in fields if not f.axes},
            **numba_type.switches,
        )
    shape, kind, _ = describe(numba_type)  # type: ignore[misc]
    return _inputs(np.arange(np.prod(shape, dtype=int)).reshape(shape), kind, position, None)


def _trace(function: Any, argument_types: tuple[Any, ...]) -> tuple[Any, list[list[Any]], int]:
    """Run `function` on stand-ins. Return its Numba type, its results' elements and its width."""
    require_access(function, argument_types)
    return _traced(function, argument_types, fingerprint(function).digest)


@functools.cache
def _traced(function: Any, argument_types: tuple[Any, ...], version: str) -> Any:
    """Trace a formula once for each set of argument types and `version` of its code."""
    width = max(getattr(argument, "width", 1) for argument in argument_types)
    returned = function(*(_argument(k, argument) for k, argument in enumerate(argument_types)))
    result_types = []
    results = []
    for result in returned if isinstance(returned, tuple) else [returned]:
        array = np.asarray(result, dtype=object)
        kind = kind_of(*array.flat)
        result_types.append(value_type(array.shape, kind, width))
        results.append([convert(element, kind) for element in array.flat])
    whole = types.Tuple(result_types) if isinstance(returned, tuple) else result_types[0]
    return whole, results, width


def _register(key: Any, function: Any, patterns: list[tuple[Any, ...]], needs_lanes: bool) -> None:
    """Teach Numba to type and emit calls to `key`, by tracing `function`.

    `patterns` are the argument types to handle. With `needs_lanes`, calls on plain numbers alone
    are left to Numba.
    """

    class Template(AbstractTemplate):
        """Tells Numba the signature of a call, from a trace of the function."""

        def generic(self, arguments: Any, keywords: Any) -> Any:
            if needs_lanes and not any(isinstance(a, LanesType) for a in arguments):
                return None
            if keywords or not all(isinstance(a, BlockType) or describe(a) for a in arguments):
                return None
            arguments = tuple(types.unliteral(argument) for argument in arguments)
            return signature(_trace(function, arguments)[0], *arguments)

    def generate(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
        """Emit the traced arithmetic in place of the call."""
        whole, results, width = _trace(function, tuple(call.args))

        @functools.cache
        def elements(position: int, field: str | None) -> Any:
            """Return a function from a slot to its LLVM value, for an argument or its field."""
            given = call.args[position]
            value = arguments[position]
            if field is not None:
                return Place(builder, given, value, field, []).load
            _, kind, own_width = describe(given)  # type: ignore[misc]
            return unpack(context, builder, given, value, kind, own_width).__getitem__

        def fetch(position: int, field: str | None, slot: int) -> Any:
            """Return the LLVM value of one of the trace's inputs."""
            return elements(position, field)(slot)

        lookup = emit(builder, [e for result in results for e in result], width, fetch)
        several = isinstance(whole, types.BaseTuple)
        packed = [
            pack(context, builder, result_type, [lookup(element) for element in result])
            for result_type, result in zip(whole if several else [whole], results, strict=True)
        ]
        return context.make_tuple(builder, whole, packed) if several else packed[0]

    Template.key = key
    infer_global(key, types.Function(Template))
    for pattern in patterns:
        lower_builtin(key, *pattern)(generate)


def formula(function: Function) -> Function:
    """Let routines call a branch-free NumPy function, with lanes, numbers or blocks by position.

    Python loops in it are unrolled, and other formulas are inlined. It may branch on a switch.
    """
    _register(function, function, [(types.VarArg(types.Any),)], needs_lanes=False)
    return function


def _register_operators() -> None:
    """Let routines use Python's arithmetic, logic and comparison operators on lanes."""
    plain = (types.Number, types.Boolean)
    pairs: list[tuple[Any, ...]] = [(LanesType, LanesType)]
    pairs += [(LanesType, p) for p in plain] + [(p, LanesType) for p in plain]
    for name in ("add", "sub", "mul", "truediv", "matmul", "mod", "and", "or"):
        function = getattr(operator, f"__{name}__")
        _register(function, function, pairs, needs_lanes=True)
        _register(getattr(operator, f"__i{name}__"), function, pairs, needs_lanes=True)
    for function in (operator.lt, operator.le, operator.gt, operator.ge, operator.eq, operator.ne):
        _register(function, function, pairs, needs_lanes=True)
    for unary in (operator.neg, operator.invert):
        _register(unary, unary, [(LanesType,)], needs_lanes=True)


_register_operators()


@intrinsic
def anywhere(typing_context: Any, mask: Any) -> Any:
    """Return whether `mask` holds in any lane."""

    def generate(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
        if not isinstance(mask, LanesType):
            return arguments[0]
        bits = builder.bitcast(builder.extract_value(arguments[0], 0), ir.IntType(mask.width))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(mask), generate
