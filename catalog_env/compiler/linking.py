"""`@stage`, and getting a kernel's code and its stages': from the disk, or by compiling.

A stage is called through a slot that holds its address. So a caller is compiled without it, any
process can compile it, and it serves every scenario that agrees on the switches that it reads.
"""

import contextlib
import ctypes
import signal
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

import llvmlite.binding
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.compiler import CompileResult
from numba.core.imputils import lower_builtin
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global, signature

from catalog_env.compiler.cache import Entry
from catalog_env.compiler.lanes import Function
from catalog_env.compiler.numba_types import require_access
from catalog_env.compiler.pipeline import compile_whole, narrowed

PATIENCE = 60.0  # [s] with a process that has claimed a piece. It may have been suspended.
_RETURNS = {None: types.none, bool: types.boolean}


class _Stage:
    """One stage in this process: its cache entry, its address's slot, and the stages it calls."""

    def __init__(self, entry: Entry) -> None:
        self.entry = entry
        self.slot = ctypes.c_void_p()
        self.library: Any = None
        self.needs: list[_Stage] = []
        llvmlite.binding.add_symbol(entry.name, ctypes.addressof(self.slot))


_stages: dict[str, _Stage] = {}


def _stage_of(function: Any, arguments: tuple[Any, ...]) -> _Stage:
    """Return this process's one `_Stage` for a function and its argument types."""
    entry = Entry(function, arguments)
    if entry.name not in _stages:
        _stages[entry.name] = _Stage(entry)
    return _stages[entry.name]


def stage(function: Function) -> Function:
    """Make `function` a routine that is compiled and cached by itself.

    A stage takes no keywords, and returns a bool or nothing.
    """
    returned = _RETURNS[function.__annotations__["return"]]

    class Template(AbstractTemplate):
        """Tells Numba the signature of a call to the stage, without compiling the stage."""

        key = function

        def generic(self, arguments: Any, keywords: Any) -> Any:
            require_access(function, arguments)
            return None if keywords else signature(returned, *map(types.unliteral, arguments))

    def generate(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
        """Emit a call through the slot that will hold the stage's address."""
        name = _stage_of(function, narrowed(function, call.args)).entry.name
        kind = context.call_conv.get_function_type(returned, call.args)
        module = builder.module
        slot = module.globals.get(name) or ir.GlobalVariable(module, kind.as_pointer(), name)
        status, result = context.call_conv.call_function(
            builder, builder.load(slot), returned, call.args, arguments
        )
        with cgutils.if_unlikely(builder, status.is_error):
            context.call_conv.return_status_propagate(builder, status)
        return result

    infer_global(function, types.Function(Template))
    lower_builtin(function, types.VarArg(types.Any))(generate)
    return function


def stages_called(library: Any) -> list[_Stage]:
    """Return the stages that a compiled library calls directly."""
    names = (variable.name for variable in library._final_module.global_variables)
    return [_stages[name] for name in names if name in _stages]


def _compile_and_keep(entry: Entry, for_python: bool) -> tuple[Any, list[_Stage]]:
    """Compile a kernel (`for_python`) or a stage, and write it to the cache.

    Return its code and the stages that it calls.
    """
    result = compile_whole(entry.function, entry.arguments, for_python)
    library = result.library
    needs = stages_called(result.library)
    if not for_python and result.signature.return_type not in _RETURNS.values():
        raise TypeError(f"{entry.function.__name__} is a stage, so it returns a bool or nothing.")
    symbol = result.fndesc.llvm_func_name
    if not library.has_dynamic_globals:  # Else it holds addresses in this process.
        code = result._reduce() if for_python else (library.serialize_using_object_code(), symbol)
        entry.write((code, [(callee.entry.function, callee.entry.arguments) for callee in needs]))
    if for_python:
        return result, needs
    return (library, symbol), needs


def _restore(parts: Any, for_python: bool) -> tuple[Any, list[_Stage]]:
    """Rebuild a kernel (`for_python`) or a stage from its cached parts.

    Return its code and the stages that it calls.
    """
    context = cpu_target.target_context
    code, calls = parts
    needs = [_stage_of(function, arguments) for function, arguments in calls]
    if not for_python:
        return (context.codegen().unserialize_library(code[0]), code[1]), needs
    result = CompileResult._rebuild(context, *code)
    context.insert_user_function(result.entry_point, result.fndesc, [result.library])
    return result, needs


@contextlib.contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold back a first Ctrl-C until the `with` block ends.

    In LLVM's callbacks it would be lost, and break the code being compiled.
    """
    usual = signal.default_int_handler
    on_main_thread = threading.current_thread() is threading.main_thread()
    holds = on_main_thread and signal.getsignal(signal.SIGINT) is usual
    if holds:
        signal.signal(signal.SIGINT, lambda *_: signal.signal(signal.SIGINT, usual))
    try:
        yield
    finally:
        if holds and signal.signal(signal.SIGINT, usual) is usual:
            raise KeyboardInterrupt


@_uninterrupted()
def _load_or_compile(
    entry: Entry, for_python: bool, missing: Callable[[], None], insists: bool
) -> Any:
    """Return an entry's code and the stages that it calls, from the cache or by compiling.

    Return None while another process is compiling it, unless the caller `insists`.
    """
    parts = entry.read()
    if parts is None:
        missing()
        with entry.claim() as free:
            parts = entry.read()  # Another process may have just finished it.
            if parts is None:
                return _compile_and_keep(entry, for_python) if free or insists else None
    return _restore(parts, for_python)


def linked(function: Any, arguments: tuple[Any, ...], missing: Callable[[], None]) -> Any:
    """Return a kernel's `CompileResult`, once all its stages are there too.

    `missing` is called whenever a piece is not in the cache.
    """
    cpu_target.target_context.refresh()
    entry = Entry(function, arguments)
    deadline = time.monotonic() + PATIENCE
    while (found := _load_or_compile(entry, True, missing, time.monotonic() > deadline)) is None:
        time.sleep(0.02)
    result, pending = found
    passed = 0
    while pending:
        callee = pending.pop(0)
        if not callee.slot:
            found = _load_or_compile(callee.entry, False, missing, time.monotonic() > deadline)
            if found is None:
                pending.append(callee)
                passed += 1
                if passed % len(pending) == 0:  # Wait once in each pass over the stages.
                    time.sleep(0.02)
                continue
            (callee.library, symbol), callee.needs = found
            callee.slot.value = callee.library.get_pointer_to_function(symbol)
            deadline = time.monotonic() + PATIENCE
        pending = callee.needs + pending
    return result
