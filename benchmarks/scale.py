"""Time and peak memory as the problem grows. Each memory figure is from a process of its own."""

import cProfile
import multiprocessing
import pstats
import re
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import catalog_env
from benchmarks.timing import batch, best_of, report


def _peak_megabytes() -> float:
    match: Any = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    return int(match[1]) * 1024 / 1e6


def _apart(function: Callable[..., Any], *arguments: Any) -> Any:
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(function, arguments)


def _batch_memory(n_worlds: int, n_objects: int) -> float:
    """Peak memory beyond that of the same program with a single world."""
    batch(1)()
    before = _peak_megabytes()
    batch(n_worlds, n_objects=n_objects, duration=20)()
    return _peak_megabytes() - before


def _evaluation(episodes: int, options: dict[str, Any]) -> tuple[float, float, float]:
    catalog_env.evaluate("cbba", 1, duration=1)
    start, profile = time.perf_counter(), cProfile.Profile(builtins=False)
    profile.runcall(catalog_env.evaluate, "cbba", episodes, **options)
    seconds, calls = time.perf_counter() - start, pstats.Stats(profile).get_stats_profile()
    return seconds, _peak_megabytes(), calls.func_profiles["act"].cumtime / seconds


def main() -> None:
    sizes = {"base": (1024, 8), "objects": (1024, 80), "worlds": (10_240, 8)}
    us = best_of(5, **{name: batch(w, n_objects=o) for name, (w, o) in sizes.items()})
    ms = {name: us[name] * sizes[name][0] / 1e3 for name in sizes}
    mb = {name: _apart(_batch_memory, *size) for name, size in sizes.items()}
    for name in ("objects", "worlds"):
        for what, values, unit in (("time", ms, "ms"), ("memory", mb, "MB")):
            measured = f"{values[name]:.1f} / {values['base']:.1f} {unit}"
            report(
                f"ten times the {name}: {what}",
                measured,
                values[name] / values["base"],
                "at most 12",
            )
    large = {"n_agents": 20, "n_objects": 200}
    for what, episodes, options, target in (
        ("20 × 200, complete, 8 episodes of CBBA", 8, large, "under 1,000 MB"),
        ("20 × 200, ring, 8 episodes of CBBA", 8, large | {"network": "ring"}, "under 1,000 MB"),
        ("100,000 episodes of CBBA", 100_000, {}, "under 500 MB"),
    ):
        seconds, peak, policy = _apart(_evaluation, episodes, options)
        report(what, f"{seconds:.1f} s, {peak:.0f} MB", target=f"{target}; policy {policy:.0%}")
