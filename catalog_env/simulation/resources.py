"""The machine's share in a batch: whether it fits in memory, and the threads that step it."""

import contextlib
import functools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from catalog_env.errors import InputError
from catalog_env.observation.layout import ObservationLayout
from catalog_env.scenario import Scenario
from catalog_env.simulation.state import BELIEF, TRUTH, sizes

MAX_THREADS = 256


@functools.cache
def memory_limit() -> int:
    """Return the bytes that this machine, or its container, has. Where it will not say: 64 GB."""
    limit = 64 * 10**9
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limit = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with contextlib.suppress(ValueError, OSError):
            limit = min(limit, int(Path("/sys/fs/cgroup", name).read_text()))
    return limit


def bytes_needed(scenario: Scenario, n_worlds: int) -> int:
    state = sum(schema.bytes_needed(n_worlds, sizes(scenario)) for schema in (TRUTH, BELIEF))
    observations = 4 * n_worlds * scenario.n_agents * ObservationLayout.of(scenario).size
    # A reset builds new state beside the old. Then two steps' observations, and their bounds.
    return 2 * state + 5 * observations


def require_memory(needed: int, what: str) -> None:
    if needed > memory_limit():
        raise InputError(
            f"{what} would need {needed / 1e9:,.1f} GB, but the limit is this machine's memory, "
            f"{memory_limit() / 1e9:,.1f} GB."
        )


@functools.cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool for each process, since threads do not survive `fork`."""
    return ThreadPoolExecutor(MAX_THREADS, thread_name_prefix="catalog-env")


def on_threads(
    function: Callable[..., bool], arguments: tuple[Any, ...], n_blocks: int, threads: int
) -> bool:
    """Share out `function(*arguments, first, last)` over blocks. Return whether all succeeded."""
    edges = [n_blocks * k // threads for k in range(threads + 1)]
    pool = _pool(os.getpid())
    others = [pool.submit(function, *arguments, *edges[k : k + 2]) for k in range(1, threads)]
    succeeded = function(*arguments, *edges[:2])
    return all([succeeded, *(other.result() for other in others)])
