"""Other processes, which compile into the cache what this one will soon need.

They start only once something turns out to be missing. Nothing depends on them: what they fail to
do, this process does itself. They are given our own functions to call, and never a user's.
"""

import atexit
import contextlib
import functools
import importlib
import multiprocessing
import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numba

from catalog_env.compiler.cache import folder

MOST = 3  # Each takes 300 MB, and with more they would mostly wait for each other.
LIMIT = "CATALOG_ENV_COMPILERS"  # The variable that limits the processes, with this one.
Job = Callable[[], object]
_PROGRAM = (
    "import pickle, sys; sys.path[:], jobs = pickle.load(sys.stdin.buffer); "
    "from catalog_env.compiler.helpers import serve; serve(jobs)"
)

_running: list[tuple[int, "subprocess.Popen[bytes]"]] = []  # Each with its parent.
_next: list[Callable[[], list[Job]]] = []
_planned: list[Job] = []


def _count_helpers() -> int:
    """Return how many helper processes to start.

    A worker gets none, since its siblings share the work already.
    """
    if multiprocessing.parent_process() or getattr(sys, "frozen", False) or os.name != "posix":
        return 0
    limit = os.environ.get(LIMIT, "")
    processes = int(limit) if limit.isdecimal() else numba.config.NUMBA_NUM_THREADS
    return min(processes - 1, MOST)


def _compile(module: str, name: str, arguments: tuple[Any, ...]) -> None:
    """Compile a module's kernel, given by name, for these argument types."""
    getattr(importlib.import_module(module), name).compile(arguments)


def expect(kernel: Any, *arguments: Any) -> None:
    """Note a kernel that will soon be called with arguments like these, for helpers to compile."""

    def jobs() -> list[Job]:
        kinds = tuple(map(numba.typeof, arguments))
        return [functools.partial(_compile, kernel.__module__, kernel.__name__, kinds)]

    _next[:] = [jobs]


@contextlib.contextmanager
def planning(jobs: Sequence[Job]) -> Iterator[None]:
    """Note jobs that compile what a `with` block will need. Helpers take them from the end."""
    _planned[:] = reversed(jobs)
    try:
        yield
    finally:
        _planned.clear()


def start() -> None:
    """Start helper processes on the jobs that have been noted, unless some are at work already."""
    _running[:] = [
        (parent, helper)
        for parent, helper in _running
        if parent == os.getpid() and helper.poll() is None
    ]
    if (
        _running
        or _count_helpers() < 1
        or not (_planned or _next)
        or not os.access(folder(), os.W_OK)
    ):
        return
    jobs = _planned.copy() or _next[0]()
    _planned.clear()
    _next.clear()
    for k in range(_count_helpers()):
        with contextlib.suppress(OSError), tempfile.TemporaryFile() as orders:
            pickle.dump((sys.path, pickle.dumps(jobs[k:] + jobs[:k])), orders)
            orders.seek(0)
            helper = subprocess.Popen(
                [sys.executable, "-Pc", _PROGRAM],
                stdin=orders,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env={**os.environ, LIMIT: "1"},
            )
            _running.append((os.getpid(), helper))


def serve(jobs: bytes) -> None:
    """Run pickled jobs in a helper process, and exit. Stop early if the parent has ended."""
    parent = os.getppid()
    for job in pickle.loads(jobs):
        if os.getppid() == parent:
            with contextlib.suppress(Exception):
                job()
    os._exit(0)


@atexit.register
def _stop() -> None:
    """Kill the helper processes that this process started, as it exits."""
    for parent, helper in _running:
        if parent == os.getpid():
            helper.kill()
            helper.wait()
