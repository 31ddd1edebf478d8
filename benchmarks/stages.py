"""Where a world's step goes, and the arithmetic in each stage's generated code."""

import copy
import re
import time
from typing import Any

import numpy as np

import catalog_env
from benchmarks.timing import report
from catalog_env.compiler import block, kernel
from catalog_env.estimation.filter import update_catalogs
from catalog_env.estimation.fusion import fuse_catalogs
from catalog_env.observation.features import observe
from catalog_env.physics.control import note_attitudes
from catalog_env.physics.sensor import sense
from catalog_env.simulation.awareness import exchange_news, note_misses
from catalog_env.simulation.costs import add_costs, assess_catalogs
from catalog_env.simulation.steering import steer
from catalog_env.simulation.step import move
from catalog_env.simulation.worlds import Simulation
from catalog_env.state import BELIEF, TRUTH

STAGES = ("steer", "move, sense, news", "filter", "fusion", "entropy, costs", "observe")


@kernel
def stage(which, truths, beliefs, model, actions, costs, seen, n_blocks):
    for b in range(n_blocks):
        truth, belief = block(TRUTH, truths, b), block(BELIEF, beliefs, b)
        if which == 0:
            steer(truth, belief, model, actions, b)
        elif which == 1:
            move(truth, belief, model)
            note_attitudes(belief, model)
            sense(truth, belief, model)
            exchange_news(truth, belief, model)
        elif which == 2:
            update_catalogs(truth, belief, model)
        elif model.fuses and which == 3:
            fuse_catalogs(truth, belief, model)
        elif which == 4:
            note_misses(belief, model)
            assess_catalogs(truth, belief, model)
            add_costs(truth, belief, model, costs, b)
        elif which == 5:
            observe(belief, model, seen, b)


def assembly(compiled: Any, arguments: Any) -> str:
    """Compile a kernel anew, since code from the cache cannot be listed."""
    return str(compiled._build(arguments, None).library.get_asm_str())


def arithmetic(assembly: str) -> tuple[int, int]:
    """Count packed and scalar double-precision arithmetic instructions, on x86-64 or ARM."""
    x86 = re.findall(r"\bv?(?:add|sub|mul|div|sqrt|fn?m(?:add|sub)\d+)([ps])d\b", assembly)
    arm = re.findall(
        r"\bf(?:add|sub|mul|div|sqrt|ml[as]|n?m(?:add|sub))(?:\.2d)?\s+([vd])\d", assembly
    )
    return x86.count("p") + arm.count("v"), x86.count("s") + arm.count("d")


def profile(n_worlds: int, **options: Any) -> np.ndarray:
    """Each stage's time for a world's step [µs], over episodes that CBBA plays."""
    scenario, policy = catalog_env.load_scenario(**options), catalog_env.load_policy("cbba")
    worlds, spent = Simulation(scenario, n_worlds), np.zeros(len(STAGES))
    worlds.reset(np.arange(n_worlds), {})
    policy.reset(worlds.beliefs, np.ones(n_worlds, bool))
    seen, costs = copy.deepcopy(worlds).step(np.zeros((n_worlds, scenario.n_agents)))
    memory = worlds._truth.memory, worlds.beliefs._store.memory, worlds._model
    for _ in range(scenario.n_steps):
        actions = policy.act(worlds.beliefs).astype(float)
        stage(-1, *memory, actions, costs, seen, 0)
        for which in range(len(STAGES)):
            start = time.perf_counter()
            stage(which, *memory, actions, costs, seen, worlds._truth.n_blocks)
            spent[which] += time.perf_counter() - start
    return spent / scenario.n_steps / n_worlds * 1e6


def main() -> None:
    large = {"n_agents": 20, "n_objects": 200}
    times = (
        np.min([profile(128) for _ in range(5)], axis=0),
        profile(8, **large),
        profile(8, network="ring", **large),
    )
    report("µs for a world's step", "paper | 20 × 200 | ring")
    for name, row in zip(STAGES, np.transpose(times), strict=True):
        report(name, " | ".join(f"{value:,.2f}" for value in row))
    packed, scalar = arithmetic(assembly(stage, stage.signatures[0]))
    report("arithmetic instructions: vector / scalar", f"{packed:,} / {scalar}")
