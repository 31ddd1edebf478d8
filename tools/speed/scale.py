"""Time and peak memory as the problem grows. Each memory figure is from a process of its own."""

import multiprocessing
import re
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import catalog_env
from tools.speed.timing import REAL, batch, best_of, report


def _peak_megabytes() -> float:
    match: Any = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    return int(match[1]) * 1024 / 1e6


def _apart(function: Callable[..., Any], *arguments: Any) -> Any:
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(function, arguments)


def _batch_memory(n_worlds: int, options: dict[str, Any]) -> float:
    """Peak memory beyond that of the same program with a single world."""
    batch(1, **options | {"max_cycles": 2})()
    before = _peak_megabytes()
    batch(n_worlds, **options | {"max_cycles": 20})()
    return _peak_megabytes() - before


def _tenfold(what: str, small: tuple[int, Any], large: tuple[int, Any], target: str) -> None:
    us = best_of(3, small=batch(small[0], **small[1]), large=batch(large[0], **large[1]))
    ms = us["large"] * large[0] / 1e3, us["small"] * small[0] / 1e3
    mb = [_apart(_batch_memory, max(count, 512), options) for count, options in (large, small)]
    for name, (more, less), unit in (("time", ms, "ms"), ("memory", mb, "MB")):
        report(f"{what}: {name}", f"{more:.2f} / {less:.2f} {unit}", more / less, target)


def _evaluation(episodes: int, options: dict[str, Any]) -> tuple[float, float]:
    catalog_env.evaluate("cbba", 1, duration=1, **options)
    start = time.perf_counter()
    catalog_env.evaluate("cbba", episodes, **options)
    return time.perf_counter() - start, _peak_megabytes()


def main() -> None:
    _tenfold("paper, ten times the worlds", (1024, {}), (10_240, {}), "at most 12")
    _tenfold("paper, ten times the objects", (1024, {}), (1024, {"n_objects": 80}), "at most 12")
    for name, own in REAL.items():
        s, options = catalog_env.load_scenario(own["scenario"]), own | {"max_cycles": 400}
        more = options | {"n_objects": 10 * s.n_objects, "n_unknown": 10 * s.n_unknown}
        _tenfold(f"{name}, ten times the objects", (32, options), (32, more), "at most 13")
    large = {"n_agents": 20, "n_objects": 200}
    for what, episodes, options, target in (
        ("20 × 200, complete, 8 episodes of CBBA", 8, large, "under 1,000 MB"),
        ("20 × 200, ring, 8 episodes of CBBA", 8, large | {"network": "ring"}, "under 1,000 MB"),
        ("100,000 episodes of CBBA", 100_000, {}, "under 500 MB"),
    ):
        seconds, peak = _apart(_evaluation, episodes, options)
        report(what, f"{seconds:.1f} s, {peak:.0f} MB", target=target)
