"""What a function's compiled code depends on: all the code and constants that it can reach.

Numba by itself watches only a kernel's own file, and would go on using stale code after an edit
to anything that the kernel calls.
"""

import dis
import functools
import hashlib
import sys
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import llvmlite
import numba
import numpy as np
from numba.core.dispatcher import Dispatcher

_LIBRARIES = {"llvmlite", "numba", "numpy", "scipy", *sys.stdlib_module_names} - {"__main__"}
_TOOLS = [sys.version, llvmlite.__version__, numba.__version__, np.__version__]
_CACHE_ENTRY = dis.opmap["CACHE"]
_NOP = dis.opmap["NOP"]
_LOAD_GLOBAL = dis.opmap["LOAD_GLOBAL"]
_LOAD_NAME = dis.opmap["LOAD_NAME"]
_WITH_CONSTANT = frozenset(dis.hasconst)


def _codes(code: CodeType) -> Iterator[CodeType]:
    """Yield a code object, and all those that are nested in it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)


class _Bytecode(NamedTuple):
    """What a code object does. Its docstring, comments and line numbers have no part in this."""

    instructions: list[int]  # Each one's operation and then its argument, but for a constant's.
    constants: list[Any]  # In the order in which they are loaded.
    globals_read: set[str]  # An attribute may share its name with a global that is never read.


@functools.lru_cache(maxsize=4096)
def _bytecode(code: CodeType) -> _Bytecode:
    """Read a code object. `dis.get_instructions` would add a fifth of a second to every start."""
    found = _Bytecode([], [], set())
    high_bits = 0
    for operation, low_bits in zip(code.co_code[::2], code.co_code[1::2], strict=True):
        if operation in (_CACHE_ENTRY, _NOP):
            continue
        argument = high_bits | low_bits
        high_bits = argument << 8 if operation == dis.EXTENDED_ARG else 0
        if operation in _WITH_CONSTANT:
            found.constants.append(code.co_consts[argument])
            argument = 0
        elif operation == _LOAD_GLOBAL:
            found.globals_read.add(code.co_names[argument >> 1])
        elif operation == _LOAD_NAME:
            found.globals_read.add(code.co_names[argument])
        found.instructions.extend((operation, argument))
    return found


def _plain(constant: Any) -> Any:
    """Return a constant in a form whose text is the same in every process."""
    if isinstance(constant, CodeType):
        return constant.co_name
    return sorted(map(repr, constant)) if isinstance(constant, frozenset) else constant


def _described(code: CodeType) -> str:
    """Return text that changes when the work of a code object does."""
    bytecode = _bytecode(code)
    flags = code.co_flags & 0xFFFFFF | 1  # Not those that a docstring or a profiler changes.
    constants = list(map(_plain, bytecode.constants))
    return repr((bytecode.instructions, constants, code.co_names, code.co_argcount, flags))


def _compiler_digest() -> str:
    """Return a digest of this package's code, and of the versions of the tools under it."""
    digest = hashlib.sha256(repr(_TOOLS).encode())
    for path in sorted(Path(__file__).parent.glob("*.py")):
        for code in _codes(compile(path.read_bytes(), path.name, "exec", optimize=2)):
            digest.update(_described(code).encode())
    return digest.hexdigest()


_COMPILER = _compiler_digest()


class Fingerprint(NamedTuple):
    """A digest of all the code and constants that a function reaches, and the names it mentions."""

    digest: str
    names: frozenset[str]  # Every global and attribute that the code mentions.


_known: dict[Any, Fingerprint] = {}


def forget() -> None:
    """Forget every fingerprint worked out so far, since a constant may have been changed."""
    _known.clear()


def _is_library(module: Any) -> bool:
    """Return whether a module is a library's, so that its version stands for its code.

    A user's own `code.py` is not Python's.
    """
    top = str(module).partition(".")[0]
    file = getattr(sys.modules.get(top), "__file__", None) or sys.base_prefix
    return top in _LIBRARIES and (
        top not in sys.stdlib_module_names or file.startswith(sys.base_prefix)
    )


def fingerprint(function: Any) -> Fingerprint:
    """Return a function's fingerprint, which is remembered until `forget` is called."""
    if not isinstance(function, FunctionType):
        return Fingerprint(_COMPILER, frozenset())
    if function not in _known:
        _known[function] = Fingerprint("itself", frozenset())  # in case it is recursive
        _known[function] = _compute_fingerprint(function)
    return _known[function]


def _compute_fingerprint(function: FunctionType) -> Fingerprint:
    """Work out a function's fingerprint, from its code, globals, closure and defaults."""
    codes = list(_codes(function.__code__))
    own = sorted({name for code in codes for name in code.co_names})
    names = set(own)
    opened = set()
    loaded = sorted(set().union(*(_bytecode(code).globals_read for code in codes)))

    def text(value: Any) -> Any:
        """Return a stand-in for a value, whose repr changes when the value's effect does."""
        if isinstance(value, Dispatcher):
            value = value.py_func
        if isinstance(value, FunctionType) and not _is_library(value.__module__):
            inner = fingerprint(value)
            names.update(inner.names)
            return inner.digest
        if isinstance(value, ModuleType | type):
            home = value.__module__ if isinstance(value, type) else value.__name__
            if value in opened or _is_library(home):
                return value.__name__
            opened.add(value)
            return [text(getattr(value, name)) for name in own if name in dir(value)]
        if isinstance(value, np.ndarray):
            return value.dtype.str, text(value.tolist())
        if isinstance(value, dict):
            return text(list(value.items()))
        if isinstance(value, list | tuple):
            return getattr(value, "_fields", ()), [text(item) for item in value]
        if isinstance(value, set | frozenset):
            return sorted(map(repr, value))
        if isinstance(value, functools.partial):
            return text([value.func, value.args, value.keywords])
        if callable(value) and hasattr(value, "__name__"):
            return value.__name__, text(getattr(value, "__wrapped__", None))
        # An object that shows only its address is never found in the cache, which is safe.
        return repr(value)

    parts = [
        list(map(_described, codes)),
        [function.__globals__[name] for name in loaded if name in function.__globals__],
        [cell.cell_contents for cell in function.__closure__ or ()],
        function.__defaults__,
        function.__kwdefaults__,
    ]
    digest = hashlib.sha256(repr([_COMPILER, text(parts)]).encode()).hexdigest()[:24]
    return Fingerprint(digest, frozenset(names))
