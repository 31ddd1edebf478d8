"""`@routine` and `@kernel`. Each is compiled for each setting of the switches that it reads."""

import contextlib
import functools
import gc
import sys
from collections.abc import Iterator
from typing import Any

import numba
from numba import types
from numba.core import utils
from numba.core.compiler_lock import global_compiler_lock
from numba.core.imputils import lower_builtin
from numba.core.registry import CPUDispatcher
from numba.core.typing.templates import AbstractTemplate, fold_arguments, infer_global, signature

from catalog_env._support.errors import InputError
from catalog_env.compiler import helpers
from catalog_env.compiler.constants import Constants
from catalog_env.compiler.fingerprints import fingerprint, forget
from catalog_env.compiler.lanes import Function
from catalog_env.compiler.linking import linked
from catalog_env.compiler.numba_types import BlockType, require_access
from catalog_env.compiler.pipeline import OPTIONS, compile_routine, narrowed

_announced: set[str] = set()


def routine(function: Function) -> Function:
    """Let kernels and other routines call `function`. To Python it stays a plain function."""
    results: dict[Any, Any] = {}

    def compiled(arguments: Any) -> Any:
        """Return the routine's code for these argument types, compiling it the first time."""
        require_access(function, arguments)
        key = fingerprint(function).digest, narrowed(function, arguments)
        if key not in results:
            results[key] = compile_routine(function, key[1])
        return results[key]

    class Template(AbstractTemplate):
        """Tells Numba the signature of a call to the routine, with keywords and defaults."""

        key = function

        def generic(self, arguments: Any, keywords: Any) -> Any:
            declared = utils.pysignature(function)
            given = fold_arguments(
                declared,
                [types.unliteral(argument) for argument in arguments],
                {name: types.unliteral(argument) for name, argument in keywords.items()},
                lambda index, parameter, value: value,
                lambda index, parameter, default: types.Omitted(default),
                lambda index, parameter, values: types.StarArgTuple(values),
            )
            return signature(compiled(given).signature.return_type, *given).replace(pysig=declared)

    def generate(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
        """Emit a call to the routine, and link its code into the caller's."""
        result = compiled(call.args)
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, result.signature, arguments)

    infer_global(function, types.Function(Template))
    lower_builtin(function, types.VarArg(types.Any))(generate)
    return function


@contextlib.contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """Turn the garbage collector off for a `with` block.

    Compiling makes millions of objects. Beside torch, scanning them is a fifth of its time.
    """
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()


def _announce(function: Any, arguments: Any, purpose: str) -> None:
    """Tell the user once what is being compiled, and start the helper processes."""
    what = str(function.__module__).removeprefix("catalog_env.")
    if purpose:
        what += f" for {purpose}"
    key = what + str([kind.switches for kind in arguments if isinstance(kind, BlockType)])
    if key not in _announced:
        once = "" if _announced else " Later starts reuse all that is compiled."
        print(f"catalog-env: compiling {what}.{once}", file=sys.stderr)
        _announced.add(key)
    helpers.start()


class _Kernel(CPUDispatcher):
    """A Numba dispatcher that uses our cache, and shares code between switches it does not read."""

    def __init__(self, function: Any) -> None:
        super().__init__(function, targetoptions=OPTIONS | {"nogil": True})
        self._widened: set[Any] = set()
        self._entries: dict[Any, Any] = {}
        self._purpose = ""

    def _compile_for_args(self, *values: Any, **keywords: Any) -> Any:
        """Compile for these values, noting their constants' purpose for the notice to the user."""
        self._purpose = "".join(value.purpose for value in values if isinstance(value, Constants))
        return super()._compile_for_args(*values, **keywords)

    def entry_for(self, *values: Any) -> Any:
        """Return the compiled function for values like these.

        Calling it checks no types, which saves a microsecond a call.
        """
        kinds = tuple(map(numba.typeof, values))
        if kinds not in self._entries:
            self._entries[kinds] = self._compile_for_args(*values)
        return self._entries[kinds]

    def __reduce__(self) -> Any:
        return _Kernel, (self.py_func,)

    def compile(self, arguments: Any) -> Any:
        """Return the entry point for these argument types, from the cache or by compiling."""
        if numba.config.DISABLE_JIT:
            raise InputError(
                "NUMBA_DISABLE_JIT is set, but catalog-env's kernels run only compiled. Unset it. "
                "To step through the model in Python, use tests/reference."
            )
        with global_compiler_lock, _without_garbage_collection():
            forget()
            function = self.py_func
            given = tuple(arguments)
            own = narrowed(function, given)
            if own not in self.overloads:
                missing = functools.partial(_announce, function, given, self._purpose)
                self.add_overload(linked(function, own, missing))
            entry = self.overloads[own].entry_point
            if own != given and given not in self._widened:
                self._widened.add(given)
                self._insert([argument._code for argument in given], entry, False)
        return entry


def kernel(function: Function) -> Function:
    """Compile `function` on its first call from Python. It releases the GIL while it runs."""
    return _Kernel(function)
