"""The least time that a step, and the network, could take at this processor's peak rate."""

import time
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from catalog_env import Scenario, load_scenario
from catalog_env.baselines import Learned
from catalog_env.compiler import WIDTH, Field, Schema, Store, block, formula
from catalog_env.compiler.lanes import _trace
from catalog_env.compiler.numba_types import BlockType, LanesType
from catalog_env.compiler.tracing import Symbol
from catalog_env.model.constants import model_of
from catalog_env.model.estimation.entropy import entropy, nees
from catalog_env.model.estimation.filter import predicted_covariance
from catalog_env.model.estimation.updates import ekf_update
from catalog_env.model.observation.features import _track_row
from catalog_env.model.physics import noise
from catalog_env.model.physics.attitude import _step_sphere
from catalog_env.model.physics.control import pd_torque
from catalog_env.model.physics.orbits import propagate_cwh
from catalog_env.model.physics.sensor import within
from catalog_env.model.stores import BELIEF
from catalog_env.simulation.worlds import first_beliefs
from tools.speed.timing import Workload, batch, best_of, report, task

M, P = model_of(Scenario())._numba_type_, (6, 6)
B = BlockType(BELIEF, WIDTH)
FLAGS, KEY = LanesType((3,), bool, WIDTH), LanesType((), int, WIDTH)
# Each formula, its arguments' shapes, and its calls in a step of the paper scenario.
WORK: list[tuple[Callable[..., Any], list[Any], int]] = [
    (pd_torque, [(4,), (3,), (6,), (), B, M], 20),
    (_step_sphere, [(4,), (3,), (3,), (), B, M], 20),
    (propagate_cwh, [(6,), M], 18),
    (within, [(3,), (3,), ()], 32),
    (noise.normal3, [KEY, KEY], 1),
    (predicted_covariance, [P, B, M], 8),
    (ekf_update, [(6,), P, (6,), (3,), ()], 1),
    (lambda error, covariance: (entropy(covariance), nees(error, covariance)), [(6,), P], 8),
    (_track_row, [P, (3,), (3,), (3,), (3,), (4,), FLAGS, (), M], 16),
]
CHAINS, LINKS = Schema("chains", values=Field(shape=(12,))), 50


def operations(function: Callable[..., Any], shapes: list[Any]) -> int:
    """Count a formula's distinct adds, multiplies, divides, roots, comparisons and selections."""
    types = tuple(LanesType(s, float, WIDTH) if isinstance(s, tuple) else s for s in shapes)
    distinct: dict[Any, int] = {}
    known: dict[int, int] = {}

    def number(symbol: Any) -> Any:
        if not isinstance(symbol, Symbol):
            return repr(symbol)
        if symbol.serial not in known:
            form = (symbol.operation, *map(number, symbol.operands))
            known[symbol.serial] = distinct.setdefault(form, len(distinct))
        return known[symbol.serial]

    for result in _trace(function, types)[1]:
        for element in result:
            number(element)
    return sum(isinstance(form[0], str) for form in distinct)


@formula
def _chained(values: Any) -> Any:
    for _ in range(LINKS):
        values = values * 0.5 + 0.25
    return values


@numba.njit(_nrt=False)
def _spin(memory: Any, repeats: int) -> None:
    for _ in range(repeats):
        block(CHAINS, memory, 0).values = _chained(block(CHAINS, memory, 0).values)


def peak_rate() -> float:
    """Operations in a µs, from independent fused multiply-adds."""
    memory, repeats, seconds = Store(CHAINS, 1, {}).memory, 50_000, np.inf
    for _ in range(9):
        start = time.perf_counter()
        _spin(memory, repeats)
        seconds = min(seconds, time.perf_counter() - start)
    return repeats * LINKS * 12 * WIDTH * 2 / seconds / 1e6


def network(name: str) -> tuple[Workload, int]:
    """`learned`'s decisions on a task, and the operations in its products for each."""
    s, policy = load_scenario(name), Learned()
    beliefs = first_beliefs(s, 64)
    policy.act(beliefs)
    inner = policy._network
    seen, shapes = (
        beliefs.observations,
        inner._pass.architecture.layer_shapes(inner.made_for["width"]),
    )
    sizes = {layer: rows * columns for layer, (rows, columns) in shapes.items()}
    per_track = sizes.pop("embed") + sizes.pop("mix") + 3 * shapes["head"][0]

    def work() -> int:
        inner._pass.forwards(inner.weights["layers"], seen)
        return 64 * s.n_agents

    return work, 2 * (s.n_tracks * per_track + sum(sizes.values()) - sizes["head"])


def main() -> None:
    total, rate = sum(operations(f, shapes) * calls for f, shapes, calls in WORK), peak_rate()
    us = best_of(15, step=batch(1024), single=task(False), vector=task(True))
    report("operations in a world's step", f"{total:,}")
    report("peak rate", f"{rate / 1e3:.0f} a ns")
    limits = [
        ("a world in a batch / its arithmetic", us["step"], total / rate),
        ("gymnasium.make / a block of eight", us["single"], WIDTH * us["step"]),
        ("a vector of one / a block of eight", us["vector"], WIDTH * us["step"]),
    ]
    for name in ("inspector", "swarm"):  # Single precision has twice the rate.
        work, count = network(name)
        measured = best_of(50, work=work)["work"]
        limits.append((f"learned's choice in {name} / its products", measured, count / rate / 2))
    for what, measured, limit in limits:
        report(what, f"{measured:.2f} / {limit:.2f} µs", measured / limit)
