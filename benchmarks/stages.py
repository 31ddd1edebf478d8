"""Where a world's step goes, with each stage timed alone."""

import copy
import re
import time
from typing import Any

import numpy as np

import catalog_env
from benchmarks.timing import REAL, RING, rota
from catalog_env.compiler import block, kernel
from catalog_env.estimation.exchange import fuse_catalogs
from catalog_env.estimation.filter import update_catalogs
from catalog_env.observation.features import observe
from catalog_env.physics.control import note_attitudes
from catalog_env.physics.motion import advance_chief
from catalog_env.physics.navigation import drift
from catalog_env.physics.sensor import sense
from catalog_env.simulation.awareness import exchange_news, note_misses, predict_visibility
from catalog_env.simulation.costs import add_costs, assess_catalogs
from catalog_env.simulation.matching import assess_matches
from catalog_env.simulation.steering import steer
from catalog_env.simulation.step import move
from catalog_env.simulation.unlabelled import track_dots
from catalog_env.simulation.worlds import Simulation
from catalog_env.state import BELIEF, TRUTH

STAGES = (
    "control and attitude",
    "orbits",
    "sensing and news",
    "filter or tracker",
    "fusion",
    "misses, entropy and costs",
    "observation",
)


@kernel
def stage(which, truths, beliefs, model, actions, costs, seen, n_blocks):
    """`step_blocks`, a stage at a time."""
    for b in range(n_blocks):
        truth, belief = block(TRUTH, truths, b), block(BELIEF, beliefs, b)
        if model.real_orbits and which == -1:
            advance_chief(belief, model)
        elif which == 0:
            steer(truth, belief, model, actions, b)
        elif which == 1:
            move(truth, belief, model)
            if model.drifts:
                drift(truth, belief, model)
        elif which == 2:
            note_attitudes(belief, model)
            sense(truth, belief, model)
            exchange_news(truth, belief, model)
        elif which == 3:
            if model.unlabelled:
                track_dots(truths, beliefs, model, b, len(actions))
            else:
                update_catalogs(truth, belief, model)
        elif model.fuses and which == 4:
            fuse_catalogs(truths, beliefs, model, b, len(actions))
        elif which == 5:
            if model.has_blind_spots or model.unlabelled:
                predict_visibility(belief, model)
            note_misses(belief, model)
            if model.unlabelled:
                assess_matches(truths, beliefs, model, b, len(actions))
            else:
                assess_catalogs(truth, belief, model)
            add_costs(truth, belief, model, costs, b)
        elif which == 6:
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


def profile(n_worlds: int, scenario: Any = "paper", **options: Any) -> np.ndarray:
    """Each stage's time for a world's step [µs], over the episodes that `batch` plays."""
    scenario = catalog_env.load_scenario(scenario, **options)
    worlds, spent = Simulation(scenario, n_worlds), np.zeros(len(STAGES))
    worlds.reset(np.arange(n_worlds), {})
    whole, targets = copy.deepcopy(worlds), rota(scenario, n_worlds).astype(float)
    seen, costs = copy.deepcopy(worlds).step(targets[0])
    memory = worlds._truth.memory, worlds.beliefs._store.memory, worlds._model
    stage(0, *memory, targets[0], costs, seen, 0)
    for step, actions in enumerate(targets):
        if worlds._fixed_links is None:
            worlds._move_links()
        for which in range(-1, len(STAGES)):
            start = time.perf_counter()
            stage(which, *memory, actions, costs, seen, worlds._truth.n_blocks)
            spent[abs(which)] += time.perf_counter() - start
        if step < 10:  # These stages must be the step's.
            np.testing.assert_allclose(seen, whole.step(actions)[0], atol=1e-5)
    return spent / scenario.n_steps / n_worlds * 1e6


def main() -> None:
    cases = {"paper": (256, {}), "ring": (64, RING), "swarm": (16, {"scenario": "swarm"})}
    cases |= {name: (64, {"scenario": name}) for name in REAL}
    times = [
        np.min([profile(n, **options) for _ in range(3)], axis=0) for n, options in cases.values()
    ]
    print(f"  {'µs of a step':26}" + "".join(f"{name:>10}" for name in cases))
    for name, row in zip(STAGES, np.transpose(times), strict=True):
        print(f"  {name:26}" + "".join(f"{value:10.2f}" for value in row))
