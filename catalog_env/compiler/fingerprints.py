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
_COMPILER = hashlib.sha256(
    repr(_TOOLS).encode()
    + b"".join(p.read_bytes() for p in sorted(Path(__file__).parent.glob("*.py")))
).hexdigest()


class Fingerprint(NamedTuple):
    digest: str
    names: frozenset[str]  # Every global and attribute that the code mentions.


_known: dict[Any, Fingerprint] = {}


def forget() -> None:
    """Read every function anew from now on, since a constant may have been changed."""
    _known.clear()


def _is_library(module: Any) -> bool:
    """Whether a module's version stands for its code. A user's own `code.py` is not Python's."""
    top = str(module).partition(".")[0]
    file = getattr(sys.modules.get(top), "__file__", None) or sys.base_prefix
    return top in _LIBRARIES and (
        top not in sys.stdlib_module_names or file.startswith(sys.base_prefix)
    )


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)


@functools.lru_cache(maxsize=4096)
def _globals_read(code: CodeType) -> frozenset[str]:
    """An attribute may share its name with a global that the code never touches."""
    steps = dis.get_instructions(code)
    return frozenset(step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"))


def fingerprint(function: Any) -> Fingerprint:
    if not isinstance(function, FunctionType):
        return Fingerprint(_COMPILER, frozenset())
    if function not in _known:
        _known[function] = Fingerprint("itself", frozenset())  # in case it is recursive
        _known[function] = _read(function)
    return _known[function]


def _read(function: FunctionType) -> Fingerprint:
    codes = list(_codes(function.__code__))
    own = sorted({name for code in codes for name in code.co_names})
    names, opened = set(own), set()
    loaded = sorted(set().union(*map(_globals_read, codes)))

    def text(value: Any) -> Any:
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
        if isinstance(value, CodeType):
            return value.co_name
        if callable(value) and hasattr(value, "__name__"):
            return value.__name__, text(getattr(value, "__wrapped__", None))
        # An object that shows only its address is never found in the cache, which is safe.
        return repr(value)

    parts = [
        # Under a profiler, Numba clears a kernel's lowest flag.
        [(c.co_code, c.co_consts, c.co_names, c.co_argcount, c.co_flags | 1) for c in codes],
        [function.__globals__[name] for name in loaded if name in function.__globals__],
        [cell.cell_contents for cell in function.__closure__ or ()],
        function.__defaults__,
        function.__kwdefaults__,
    ]
    digest = hashlib.sha256(repr([_COMPILER, text(parts)]).encode()).hexdigest()[:24]
    return Fingerprint(digest, frozenset(names))
