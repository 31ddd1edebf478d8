"""`@routine` and `@kernel`, and a compile cache that notices an edit to any kernel file."""

import functools
import hashlib
import os
import re
import sys
import tempfile
from pathlib import Path
from typing import Any

import numba
from numba.core import event
from numba.extending import register_jitable

from catalog_env.compiler.lanes import Function

# Compiled code allocates nothing, so it needs no reference counts, which threads would fight over.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_PACKAGE = Path(__file__).parents[1]
_kernels: list[Any] = []


@functools.cache
def _digest(package: Path) -> str:
    """Fingerprint the files with compiled code, and those that they import, for their constants.

    Numba by itself watches only a kernel's own file.
    """
    sources = {path: path.read_bytes() for path in package.rglob("*.py")}
    watched = set(package.glob("compiler/*.py"))
    for path, source in sources.items():
        if re.search(rb"@(formula|routine|kernel)|Schema\(", source):
            watched.add(path)
            for module in re.findall(rb"^from ([\w.]+) import", source, re.MULTILINE):
                watched.add(package.parent / f"{module.decode().replace('.', '/')}.py")
    text = b"".join(sources[path] for path in sorted(watched & sources.keys()))
    return hashlib.sha256(text).hexdigest()[:12]


def _cache_folder(function: Any) -> str | None:
    """Return a writable folder for this version of the sources, or None if there is none."""
    if not (function.__module__ and os.path.isfile(function.__code__.co_filename)):
        return None  # Typed at a prompt.
    package = sys.modules.get(function.__module__.partition(".")[0])
    folders = dict.fromkeys([_PACKAGE, *map(Path, getattr(package, "__path__", []))])
    version = "-".join(_digest(folder) for folder in folders)
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for root in (os.environ.get("NUMBA_CACHE_DIR"), user_cache, _PACKAGE / "__pycache__"):
        if not root:
            continue
        folder = Path(root, "catalog-env", version)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return str(folder)
    return None


class _CompileNotice(event.Listener):
    """Says why the first start is slow. Numba fires this event only when its cache misses."""

    said = False

    def on_start(self, compilation: Any) -> None:
        if not self.said and compilation.data["dispatcher"] in _kernels:
            self.said = True
            print("catalog-env: compiling kernels. Later starts reuse them.", file=sys.stderr)

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())


def routine(function: Function) -> Function:
    """Let kernels and other routines call `function`. To Python it stays a plain function.

    A closure may capture functions only.
    """
    # Numba links routines by name and a serial number that each process counts anew. Two closures
    # of one function, cached by different processes, could then stand in for each other. So a
    # closure's name says which routines it captured.
    if captured := [cell.cell_contents for cell in function.__closure__ or ()]:
        names = " ".join(f"{inner.__module__}.{inner.__qualname__}" for inner in captured)
        function.__qualname__ += "_" + hashlib.sha256(names.encode()).hexdigest()[:12]
    register_jitable(**_OPTIONS)(function)
    return function


def kernel(function: Function) -> Function:
    """Compile `function` on its first call from Python. It releases the GIL while it runs."""
    folder, before = _cache_folder(function), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = folder or before
    try:
        compiled = numba.njit(cache=folder is not None, nogil=True, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = before
    _kernels.append(compiled)
    return compiled
