"""The machine's share in a batch: whether it fits in memory, and the threads that step it."""

import contextlib
import functools
import itertools
import os
import sys
import time
from collections.abc import Callable, Container, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path, PurePosixPath
from typing import Any

from catalog_env._support.errors import InputError
from catalog_env._support.files.numbers import rounded_down, rounded_up
from catalog_env.model.hidden_stores import SCORE, TRUTH
from catalog_env.model.observation.layout import ObservationLayout
from catalog_env.model.sizes import sizes
from catalog_env.model.stores import BELIEF, SCRATCH, SIGNALS
from catalog_env.scenario import Scenario

MAX_THREADS = 256


def cgroup_limits(root: Path = Path("/")) -> Iterator[int]:
    """Yield the memory limits of this process's control group and of those above it."""
    groups = [("", "/"), ("memory", "/")]
    with contextlib.suppress(OSError):
        lines = (root / "proc/self/cgroup").read_text().splitlines()
        for line in lines:
            parts = line.split(":", 2)
            if len(parts) == 3:
                groups.append((parts[1], parts[2]))
    for controllers, group in groups:
        if controllers and "memory" not in controllers.split(","):
            continue
        top, name = ("memory", "memory.limit_in_bytes") if controllers else ("", "memory.max")
        own = PurePosixPath(group.lstrip("/"))
        for folder in (own, *own.parents):
            with contextlib.suppress(ValueError, OSError):
                yield int((root / "sys/fs/cgroup" / top / folder / name).read_text())


@functools.cache
def memory_limit() -> int:
    """Return the bytes that this machine, or this job on it, has. Where it will not say: 64 GB."""
    limit = 64 * 10**9
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limit = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return min([limit, *cgroup_limits()])


def bytes_needed(scenario: Scenario, n_worlds: int, hooks: Container[str] = ()) -> int:
    """Estimate the peak memory [bytes] of a batch of `n_worlds` worlds with these hooks."""
    schemas = (TRUTH, SIGNALS, BELIEF, SCORE, SCRATCH)
    axes = sizes(scenario, hooks)
    state = sum(schema.bytes_needed(n_worlds, axes) for schema in schemas)
    observations = 4 * n_worlds * scenario.n_agents * ObservationLayout.of(scenario).size
    if "filter_fn" in hooks:  # Its covariances are whole matrices, and are checked in copies.
        state *= 4
    # A reset builds new state beside the old. Then two steps' observations, and their bounds.
    return 2 * state + 5 * observations


def _left_by_ulimits() -> Iterator[tuple[int, str]]:
    """Yield the bytes that each limit on this process still leaves it, and the limit's name."""
    if sys.platform == "win32":
        return
    import resource

    for kind, flag, column in ((resource.RLIMIT_AS, "-v", 0), (resource.RLIMIT_DATA, "-d", 5)):
        limit = resource.getrlimit(kind)[0]
        used = 0
        if limit != resource.RLIM_INFINITY:
            with contextlib.suppress(OSError):
                pages = Path("/proc/self/statm").read_text().split()[column]
                used = int(pages) * resource.getpagesize()
            yield max(limit - used, 0), f"what `ulimit {flag}` leaves"


def require_memory(needed: int, what: str) -> None:
    """Raise `InputError` if `needed` bytes are more than this process may use for `what`."""
    limit, name = min([(memory_limit(), "this machine's memory"), *_left_by_ulimits()])
    if needed > limit:
        raise InputError(
            f"{what} would need {rounded_up(needed / 1e9)} GB, but the limit is {name}, "
            f"{rounded_down(limit / 1e9)} GB."
        )


@functools.cache
def _pool(process: int) -> ThreadPoolExecutor:
    """Return the thread pool of the process with this id. Threads do not survive `fork`."""
    return ThreadPoolExecutor(MAX_THREADS, thread_name_prefix="catalog-env")


def on_threads(
    function: Callable[..., bool], arguments: tuple[Any, ...], n_blocks: int, threads: int
) -> bool:
    """Run `function(*arguments, first, last)` on ranges of blocks, shared among threads.

    Return whether every call succeeded.
    """
    # Threads take ever smaller pieces as they come free, so a late or slow one holds up no other.
    edges = [0]
    while (left := n_blocks - edges[-1]) > 0:
        size = max(left // (threads + 1), 1 + n_blocks // (64 * threads))
        edges.append(edges[-1] + min(left, size))
    pieces = iter(list(itertools.pairwise(edges)))

    def work() -> bool:
        outcomes = [function(*arguments, *piece) for piece in pieces]
        return all(outcomes)

    others = []
    # Once the main thread has returned, Python lends no more. This thread then does it all.
    with contextlib.suppress(RuntimeError):
        for _ in range(threads - 1):
            others.append(_pool(os.getpid()).submit(work))
    succeeded = work()
    # The others are nearly done, and waking from a long sleep would take longer than they will.
    # They need the GIL to finish, which this gives up and `os.sched_yield` may not.
    while not all(other.done() for other in others):
        time.sleep(0)
    return all([succeeded, *(other.result() for other in others)])
