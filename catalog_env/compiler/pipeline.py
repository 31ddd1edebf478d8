"""From a function and its argument types to a Numba library, with no more work than is needed."""

from types import FunctionType
from typing import Any

from llvmlite.binding import Linkage
from numba import types
from numba.core import compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target

from catalog_env.compiler.fingerprints import fingerprint
from catalog_env.compiler.numba_types import BlockType, LanesType

# Compiled code allocates nothing, so it needs no reference counts, which threads would fight over.
OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True, "nopython": True}


class _Library(JITCodeLibrary):
    """A Numba code library with aligned stacks, and no optimisation of single functions."""

    def add_ir_module(self, module: Any) -> None:
        """Add a module, with each function's stack aligned to 64 bytes.

        Otherwise spilled vectors straddle cache lines, and now and then a page.
        """
        for function in module.functions:
            if not function.is_declaration:
                function.attributes.add("nounwind")  # llvmlite writes no alignment on its own.
                function.attributes.alignstack = 64
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        """Skip the passes on single functions, since the whole module's do that work anyway."""
        module.data_layout = self._codegen._data_layout


class _RoutineLibrary(_Library):
    """A routine's library, left unoptimised: it is made machine code only inside its callers."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _WholeLibrary(_Library):
    """A kernel's or stage's library, which keeps its routines to itself.

    Numba would link them by names that each process makes anew.
    """

    def _optimize_final_module(self) -> None:
        """Make the routines internal, and optimise the whole module.

        Numba's first round of passes is left out, since it serves only reference counts.
        """
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr:
                function.linkage = Linkage.internal
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


def _is_passed_in_memory(argument: Any) -> bool:
    """Return whether an argument is a vector or matrix in each lane, or a tuple that has one.

    Those do not fit the registers. A call would copy them, so the routine is always inlined.
    """
    if isinstance(argument, types.BaseTuple):
        return any(map(_is_passed_in_memory, argument))
    return isinstance(argument, LanesType) and argument.width > 1 and bool(argument.shape)


def _compile(function: Any, arguments: Any, library: Any, for_python: bool) -> Any:
    """Run Numba on a function, into a new library of the class `library`.

    Only code `for_python` gets the wrapper by which Python calls it.
    """
    flags = compiler.Flags()
    context = cpu_target.target_context
    options = {"nogil": True} if for_python else {"no_cpython_wrapper": True}
    cpu_target.options.parse_as_flags(flags, OPTIONS | options)
    flags.no_compile = not for_python
    flags.forceinline = library is _RoutineLibrary and any(map(_is_passed_in_memory, arguments))
    library = library(context.codegen(), function.__qualname__)
    library.enable_object_caching()
    return compiler.compile_extra(
        cpu_target.typing_context, context, function, arguments, None, flags, {}, library
    )


def compile_routine(function: Any, arguments: Any) -> Any:
    """Compile a routine for these argument types, as far as IR that its callers link in."""
    return _compile(function, arguments, _RoutineLibrary, for_python=False)


def compile_whole(function: Any, arguments: Any, for_python: bool) -> Any:
    """Compile a kernel (`for_python`) or a stage to machine code, with all of its routines.

    The symbol's name holds the code's fingerprint, so no other process's code can stand in for it.
    """
    named = FunctionType(
        function.__code__,
        function.__globals__,
        function.__name__,
        function.__defaults__,
        function.__closure__,
    )
    named.__qualname__ = f"{named.__name__}_{fingerprint(function).digest}"
    result = _compile(named, arguments, _WholeLibrary, for_python)
    result.library._ensure_finalized()
    return result


def narrowed(function: Any, arguments: Any) -> tuple[Any, ...]:
    """Return the argument types, with only the switches that the function can read."""
    names = fingerprint(function).names
    return tuple(
        kind.narrowed(names) if isinstance(kind, BlockType) else kind for kind in arguments
    )
