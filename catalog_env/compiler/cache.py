"""Compiled kernels on disk, one file each, named for all that the code depends on.

There is no index for processes to race over. A file that is missing, damaged or cannot be written
costs a compilation, and nothing else.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import re
import secrets
import tempfile
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

from catalog_env.compiler.fingerprints import fingerprint

# Those of Numba's settings that leave the machine code as it is. Any other may change it.
_HARMLESS = re.compile("^_|THREAD|CACHE|CUDA|DUMP|COLOR|HELP|TRACEBACK|WARN|GDB|DEVELOPER")


def settings() -> list[tuple[str, str]]:
    """Numba's settings, such as NUMBA_OPT."""
    return sorted(
        (name, repr(value))
        for name, value in vars(numba.config).items()
        if name.isupper() and not _HARMLESS.search(name)
    )


@functools.cache
def folder() -> Path:
    """The first that can be written in. With no home folder, `~` stays as it is, and is skipped."""
    user = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    roots = [os.environ.get("NUMBA_CACHE_DIR"), user if os.path.isabs(user) else None]
    for root in filter(None, roots):
        place = Path(root, "catalog-env").absolute()
        with contextlib.suppress(OSError):
            place.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=place).close()
            return place
    return Path(__file__).parent / "__pycache__"


def _seal(name: str, payload: bytes) -> bytes:
    return hashlib.sha256(name.encode() + payload).digest()


class KernelCache(NullCache):
    def __init__(self, function: Any) -> None:
        self._function, self._label = function, function.__name__

    def _path(self, signature: Any, codegen: Any) -> Path:
        key = fingerprint(self._function).digest, str(signature), codegen.magic_tuple(), settings()
        return folder() / f"{self._label}-{hashlib.sha256(repr(key).encode()).hexdigest()[:32]}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        path = self._path(signature, context.codegen())
        try:
            data = path.read_bytes()
        except OSError:
            return None
        if data[:32] != _seal(path.name, data[32:]):
            return None
        try:
            parts = pickle.loads(data[32:])
        except Exception:  # Its module cannot be imported by name, as after `exec`.
            return None
        return CompileResult._rebuild(context, *parts)

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:  # It holds addresses in this process.
            return
        path, payload = self._path(signature, result.codegen), dumps(result._reduce())
        draft = path.with_name(f".draft-{secrets.token_hex(8)}")
        with contextlib.suppress(OSError):
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                draft.write_bytes(_seal(path.name, payload) + payload)
                os.replace(draft, path)
            finally:
                draft.unlink(missing_ok=True)
