"""`@routine` and `@kernel`. Each is compiled for each setting of the switches that it reads."""

import contextlib
import gc
import sys
from collections.abc import Iterator
from types import FunctionType
from typing import Any

import numba
from llvmlite.binding import Linkage
from numba import types
from numba.core import compiler, event, utils
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_lock import global_compiler_lock
from numba.core.imputils import lower_builtin
from numba.core.registry import CPUDispatcher, cpu_target
from numba.core.typing.templates import AbstractTemplate, fold_arguments, infer_global, signature

from catalog_env.compiler.cache import KernelCache
from catalog_env.compiler.fingerprints import fingerprint, forget
from catalog_env.compiler.lanes import Function
from catalog_env.compiler.numba_types import BlockType, require_access
from catalog_env.errors import InputError

# Compiled code allocates nothing, so it needs no reference counts, which threads would fight over.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True, "nopython": True}


class _Library(JITCodeLibrary):
    def add_ir_module(self, module: Any) -> None:
        """Align each stack. Else spilled vectors straddle cache lines, and now and then a page."""
        for function in module.functions:
            if not function.is_declaration:
                function.attributes.add("nounwind")  # llvmlite writes no alignment on its own.
                function.attributes.alignstack = 64
        super().add_ir_module(module)


class _RoutineLibrary(_Library):
    """A routine runs only inside kernels, so it is optimised and made machine code only there."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _KernelLibrary(_Library):
    """Keeps its routines to itself. Numba would link them by names that each process makes anew."""

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr:
                function.linkage = Linkage.internal
        super()._optimize_final_module()


def _compile(function: Any, arguments: Any, library: Any, **options: Any) -> Any:
    flags, context = compiler.Flags(), cpu_target.target_context
    cpu_target.options.parse_as_flags(flags, _OPTIONS | options)
    flags.no_compile = library is _RoutineLibrary
    library = library(context.codegen(), function.__qualname__)
    library.enable_object_caching()
    return compiler.compile_extra(
        cpu_target.typing_context, context, function, arguments, None, flags, {}, library
    )


def _narrowed(function: Any, arguments: Any) -> tuple[Any, ...]:
    names = fingerprint(function).names
    return tuple(a.narrowed(names) if isinstance(a, BlockType) else a for a in arguments)


def routine(function: Function) -> Function:
    """Let kernels and other routines call `function`. To Python it stays a plain function."""
    results: dict[Any, Any] = {}

    def compiled(arguments: Any) -> Any:
        require_access(function, arguments)
        key = fingerprint(function).digest, _narrowed(function, arguments)
        if key not in results:
            results[key] = _compile(function, key[1], _RoutineLibrary, no_cpython_wrapper=True)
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


class _Kernel(CPUDispatcher):
    def __init__(self, function: Any) -> None:
        super().__init__(function, targetoptions=_OPTIONS | {"nogil": True})
        self._cache, self._compiler.compile = KernelCache(function), self._build
        self._widened: set[Any] = set()

    def __reduce__(self) -> Any:
        return _Kernel, (self.py_func,)

    def _build(self, arguments: Any, return_type: Any) -> Any:
        # Its own symbol names its code, so that no other process's can stand in for it.
        f = self.py_func
        named = FunctionType(f.__code__, f.__globals__, f.__name__, f.__defaults__, f.__closure__)
        named.__qualname__ = f"{named.__name__}_{fingerprint(self.py_func).digest}"
        return _compile(named, arguments, _KernelLibrary, nogil=True)

    def compile(self, arguments: Any) -> Any:
        if numba.config.DISABLE_JIT:
            raise InputError(
                "NUMBA_DISABLE_JIT is set, but catalog-env's kernels run only compiled. Unset it. "
                "To step through the model in Python, use tests/reference."
            )
        with global_compiler_lock, _uncollected():
            forget()
            narrowed = _narrowed(self.py_func, arguments)
            entry = super().compile(narrowed)
            if narrowed != tuple(arguments) and tuple(arguments) not in self._widened:
                self._widened.add(tuple(arguments))
                self._insert([argument._code for argument in arguments], entry, False)
        return entry


class _CompileNotice(event.Listener):
    """Says why the first start is slow. Numba fires this event only when its cache misses."""

    said = False

    def on_start(self, compilation: Any) -> None:
        if not self.said and isinstance(compilation.data["dispatcher"], _Kernel):
            self.said = True
            print("catalog-env: compiling kernels. Later starts reuse them.", file=sys.stderr)

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())


def kernel(function: Function) -> Function:
    """Compile `function` on its first call from Python. It releases the GIL while it runs."""
    return _Kernel(function)
