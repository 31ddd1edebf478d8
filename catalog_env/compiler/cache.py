"""Compiled code on disk, a file for each piece, named for all that the code depends on.

There is no index. A file that is missing, damaged or cannot be written costs a compilation, and
nothing else. Processes claim what they compile, so that they share the work and do not repeat it.
"""

import contextlib
import functools
import hashlib
import itertools
import os
import pickle
import re
import secrets
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numba
from numba.core.registry import cpu_target
from numba.core.serialize import dumps

from catalog_env.compiler.fingerprints import fingerprint

# Those of Numba's settings that leave the machine code as it is. Any other may change it.
_HARMLESS = re.compile("^_|THREAD|CACHE|CUDA|DUMP|COLOR|HELP|TRACEBACK|WARN|GDB|DEVELOPER")
failed_writes: list[OSError] = []  # Why this process could not keep each piece that it lost.


def settings() -> list[tuple[str, str]]:
    """Numba's settings, such as NUMBA_OPT."""
    return sorted(
        (name, repr(value))
        for name, value in vars(numba.config).items()
        if name.isupper() and not _HARMLESS.search(name)
    )


@functools.cache
def _places() -> list[Path]:
    """With no home folder, `~` stays as it is, and is skipped."""
    user = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    roots = [os.environ.get("NUMBA_CACHE_DIR"), user if os.path.isabs(user) else None]
    return [Path(root, "catalog-env").absolute() for root in filter(None, roots)]


@functools.cache
def folder() -> Path:
    """The first that can be written in."""
    for place in _places():
        with contextlib.suppress(OSError):
            place.mkdir(parents=True, exist_ok=True)
            # Not by `tempfile`, which on Windows retries for ever where it may not write.
            trial = place / f".draft-{secrets.token_hex(8)}"
            trial.touch(exist_ok=False)
            trial.unlink()
            return place
    return Path(__file__).parent / "__pycache__"


def readable_folders() -> list[Path]:
    """That one, and the read-only ones that came before it."""
    return [*itertools.takewhile(folder().__ne__, _places()), folder()]


class Entry:
    """The place of one function's code, for one set of argument types."""

    def __init__(self, function: Any, arguments: tuple[Any, ...]) -> None:
        processor = cpu_target.target_context.codegen().magic_tuple()
        key = fingerprint(function).digest, str(arguments), processor, settings()
        self.function, self.arguments = function, arguments
        self.name = f"{function.__name__}-{hashlib.sha256(repr(key).encode()).hexdigest()[:32]}"

    def _seal(self, payload: bytes) -> bytes:
        return hashlib.sha256(self.name.encode() + payload).digest()

    def read(self) -> Any:
        for place in readable_folders():
            # Unpickling fails if its module cannot be imported by name, as after `exec`.
            with contextlib.suppress(Exception):
                data = (place / self.name).read_bytes()
                if data[:32] == self._seal(data[32:]):
                    return pickle.loads(data[32:])
        return None

    def write(self, parts: Any) -> None:
        draft, payload = folder() / f".draft-{secrets.token_hex(8)}", dumps(parts)
        try:
            folder().mkdir(parents=True, exist_ok=True)
            draft.write_bytes(self._seal(payload) + payload)
            os.replace(draft, folder() / self.name)
        except OSError as error:
            failed_writes.append(error)
        finally:
            with contextlib.suppress(OSError):
                draft.unlink(missing_ok=True)

    @contextlib.contextmanager
    def claim(self) -> Iterator[bool]:
        """Yield whether no other process is compiling it. A claim ends with its process."""
        free = True
        with contextlib.ExitStack() as stack:
            if sys.platform != "win32":
                import fcntl

                with contextlib.suppress(OSError):  # There may be no locks here.
                    claims = stack.enter_context(open(folder() / ".claims", "ab"))
                    try:  # Each name has a byte of the empty file.
                        fcntl.lockf(
                            claims, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, int(self.name[-7:], 16)
                        )
                    except (BlockingIOError, PermissionError):
                        free = False
            yield free
