"""Where a world's step goes, with each stage timed alone."""

import copy
import re
import time
from typing import Any

import numpy as np
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

import catalog_env
from catalog_env.compiler.cache import Entry
from catalog_env.compiler.linking import stages_called
from catalog_env.compiler.pipeline import compile_whole, narrowed
from catalog_env.model import stage_bits
from catalog_env.scenario.actions import action_shape
from catalog_env.simulation.worlds import Simulation
from tools.speed.timing import MANOEUVRES, REAL, RING, rota

STAGES = {
    "control and attitude": stage_bits.BURN | stage_bits.ACT,
    "orbits": stage_bits.MOVE,
    "sensing and messages": stage_bits.SENSE | stage_bits.COMMUNICATE,
    "filter or tracker": stage_bits.PREDICT | stage_bits.UPDATE,
    "fusion": stage_bits.FUSE,
    "misses and entropy": stage_bits.REVIEW,
    "costs": stage_bits.SCORING,
    "observation": stage_bits.OBSERVE,
}


def assembly(compiled: Any, arguments: Any) -> str:
    """Compile a kernel and its stages anew, since code from the cache cannot be listed."""
    pending, listed = [Entry(compiled.py_func, narrowed(compiled.py_func, arguments))], {}
    while pending:
        if (entry := pending.pop()).name not in listed:
            with global_compiler_lock:
                cpu_target.target_context.refresh()
                library = compile_whole(entry.function, entry.arguments, for_python=False).library
            listed[entry.name] = library.get_asm_str()
            pending += [one.entry for one in stages_called(library)]
    return "".join(listed.values())


def arithmetic(assembly: str) -> tuple[int, int]:
    """Count packed and scalar double-precision arithmetic instructions, on x86-64 or ARM."""
    x86 = re.findall(r"\bv?(?:add|sub|mul|div|sqrt|fn?m(?:add|sub)\d+)([ps])d\b", assembly)
    arm = re.findall(
        r"\bf(?:add|sub|mul|div|sqrt|ml[as]|n?m(?:add|sub))(?:\.2d)?\s+([vd])\d", assembly
    )
    return x86.count("p") + arm.count("v"), x86.count("s") + arm.count("d")


def profile(n_worlds: int, scenario: Any = "paper", **options: Any) -> np.ndarray:
    """Return each stage's time for a world's step [µs], over the episodes that `batch` plays."""
    scenario = catalog_env.load_scenario(scenario, **options)
    worlds, spent = Simulation(scenario, n_worlds), np.zeros(len(STAGES))
    worlds.reset(np.arange(n_worlds), {})
    # The compiled step checks no shapes.
    shape = (scenario.n_steps, n_worlds, scenario.n_agents, *action_shape(scenario))
    targets = rota(scenario, n_worlds).astype(float).reshape(shape)
    seen, costs = copy.deepcopy(worlds).step(targets[0])
    for actions in targets:
        if worlds._fixed_links is None:
            worlds._move_links()
        for k, stages in enumerate(STAGES.values()):
            start = time.perf_counter()
            worlds.run_stages(stages, actions, costs, seen)
            spent[k] += time.perf_counter() - start
    return spent / scenario.n_steps / n_worlds * 1e6


def main() -> None:
    cases = {"paper": (256, {}), "ring": (64, RING), "swarm": (16, {"scenario": "swarm"})}
    cases |= {name.split()[-1]: (64, own) for name, own in (REAL | MANOEUVRES).items()}
    times = [
        np.min([profile(n, **options) for _ in range(3)], axis=0) for n, options in cases.values()
    ]
    print(f"  {'µs of a step':26}" + "".join(f"{name:>10}" for name in cases))
    for name, row in zip(STAGES, np.transpose(times), strict=True):
        print(f"  {name:26}" + "".join(f"{value:10.2f}" for value in row))
