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

_said: set[str] = set()


def routine(function: Function) -> Function:
    """Let kernels and other routines call `function`. To Python it stays a plain function."""
    results: dict[Any, Any] = {}

    def compiled(arguments: Any) -> Any:
        require_access(function, arguments)
        key = fingerprint(function).digest, narrowed(function, arguments)
        if key not in results:
            results[key] = compile_routine(function, key[1])
        return results[key]

    class Template(AbstractTemplate):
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
        result = compiled(call.args)
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, result.signature, arguments)

    infer_global(function, types.Function(Template))
    lower_builtin(function, types.VarArg(types.Any))(generate)
    return function


@contextlib.contextmanager
def _uncollected() -> Iterator[None]:
    """Compiling makes millions of objects. Beside torch, scanning them is a fifth of its time."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()


def _announce(function: Any, arguments: Any, purpose: str) -> None:
    """Say what the pause is for."""
    what = str(function.__module__).removeprefix("catalog_env.") + f" for {purpose}" * bool(purpose)
    key = what + str([kind.switches for kind in arguments if isinstance(kind, BlockType)])
    if key not in _said:
        once = "" if _said else " Later starts reuse all that is compiled."
        print(f"catalog-env: compiling {what}.{once}", file=sys.stderr)
        _said.add(key)
    helpers.start()


class _Kernel(CPUDispatcher):
    def __init__(self, function: Any) -> None:
        super().__init__(function, targetoptions=OPTIONS | {"nogil": True})
        self._widened: set[Any] = set()
        self._entries: dict[Any, Any] = {}
        self._purpose = ""

    def _compile_for_args(self, *values: Any, **keywords: Any) -> Any:
        self._purpose = "".join(value.purpose for value in values if isinstance(value, Constants))
        return super()._compile_for_args(*values, **keywords)

    def entry_for(self, *values: Any) -> Any:
        """The code for values like these. It checks no types, which saves a microsecond a call."""
        kinds = tuple(map(numba.typeof, values))
        if kinds not in self._entries:
            self._entries[kinds] = self._compile_for_args(*values)
        return self._entries[kinds]

    def __reduce__(self) -> Any:
        return _Kernel, (self.py_func,)

    def compile(self, arguments: Any) -> Any:
        if numba.config.DISABLE_JIT:
            raise InputError(
                "NUMBA_DISABLE_JIT is set, but catalog-env's kernels run only compiled. Unset it. "
                "To step through the model in Python, use tests/reference."
            )
        with global_compiler_lock, _uncollected():
            forget()
            function, given = self.py_func, tuple(arguments)
            if (own := narrowed(function, given)) not in self.overloads:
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
