"""Compiled code on disk, a file for each piece, named for all that the code depends on.

There is no index. A file that is missing, damaged or cannot be written costs a compilation, and
nothing else. Processes claim what they compile, so that they share the work and do not repeat it.
`read_sealed` and `write_sealed` keep any other bytes in the same folders, on the same terms.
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
_SEAL_LENGTH = hashlib.sha256().digest_size
failed_writes: list[OSError] = []  # The error of each write that this process could not make.


def settings() -> list[tuple[str, str]]:
    """Return the names and values of Numba's settings that may change code, such as NUMBA_OPT."""
    return sorted(
        (name, repr(value))
        for name, value in vars(numba.config).items()
        if name.isupper() and not _HARMLESS.search(name)
    )


@functools.cache
def _candidate_folders() -> list[Path]:
    """Return the folders in which the cache may be, the most preferred first.

    With no home folder, `~` stays as it is, and is skipped.
    """
    user = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    roots = [os.environ.get("NUMBA_CACHE_DIR"), user if os.path.isabs(user) else None]
    return [Path(root, "catalog-env").absolute() for root in filter(None, roots)]


@functools.cache
def folder() -> Path:
    """Return the cache's folder: the first candidate that can be written in, or `__pycache__`."""
    for place in _candidate_folders():
        with contextlib.suppress(OSError):
            place.mkdir(parents=True, exist_ok=True)
            # Not by `tempfile`, which on Windows retries for ever where it may not write.
            trial = place / f".draft-{secrets.token_hex(8)}"
            trial.touch(exist_ok=False)
            trial.unlink()
            return place
    return Path(__file__).parent / "__pycache__"


def readable_folders() -> list[Path]:
    """Return the folders to read from: the read-only candidates before `folder()`, and then it."""
    read_only = itertools.takewhile(lambda place: place != folder(), _candidate_folders())
    return [*read_only, folder()]


def _seal(name: str, payload: bytes) -> bytes:
    """Return the digest that opens a file, and shows if it is damaged or has the wrong name."""
    return hashlib.sha256(name.encode() + payload).digest()


def read_sealed(name: str) -> bytes | None:
    """Return what `write_sealed` kept under this name, or None if no folder has a sound copy."""
    for place in readable_folders():
        with contextlib.suppress(OSError):
            data = (place / name).read_bytes()
            payload = data[_SEAL_LENGTH:]
            if data[:_SEAL_LENGTH] == _seal(name, payload):
                return payload
    return None


def write_sealed(name: str, payload: bytes) -> None:
    """Keep `payload` in the cache's folder under a file name, with a seal against damage.

    The file appears whole or not at all. A failure raises nothing, and is noted in `failed_writes`.
    """
    draft = folder() / f".draft-{secrets.token_hex(8)}"
    try:
        folder().mkdir(parents=True, exist_ok=True)
        draft.write_bytes(_seal(name, payload) + payload)
        os.replace(draft, folder() / name)
    except OSError as error:
        failed_writes.append(error)
    finally:
        with contextlib.suppress(OSError):
            draft.unlink(missing_ok=True)


class Entry:
    """The cache's file for one function's compiled code, for one set of argument types."""

    def __init__(self, function: Any, arguments: tuple[Any, ...]) -> None:
        processor = cpu_target.target_context.codegen().magic_tuple()
        key = fingerprint(function).digest, str(arguments), processor, settings()
        self.function = function
        self.arguments = arguments
        self.name = f"{function.__name__}-{hashlib.sha256(repr(key).encode()).hexdigest()[:32]}"

    def read(self) -> Any:
        """Return what `write` was given, or None if the file is missing or cannot be loaded."""
        payload = read_sealed(self.name)
        if payload is None:
            return None
        try:
            return pickle.loads(payload)
        except Exception:  # The function's module cannot be imported by name, as after `exec`.
            return None

    def write(self, parts: Any) -> None:
        """Pickle the compiled code's parts into this entry's file."""
        write_sealed(self.name, dumps(parts))

    @contextlib.contextmanager
    def claim(self) -> Iterator[bool]:
        """Claim this entry, and yield whether no other process is already compiling it.

        A claim ends with the `with` block, or with its process.
        """
        free = True
        with contextlib.ExitStack() as stack:
            if sys.platform != "win32":
                import fcntl

                with contextlib.suppress(OSError):  # There may be no locks here.
                    claims = stack.enter_context(open(folder() / ".claims", "ab"))
                    byte = int(self.name[-7:], 16)  # Each name locks a byte of the empty file.
                    try:
                        fcntl.lockf(claims, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, byte)
                    except (BlockingIOError, PermissionError):
                        free = False
            yield free
