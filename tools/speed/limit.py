"""The least time that one environment, and the network, could take on this processor."""

import time
from typing import Any

import numba

from catalog_env import load_scenario
from catalog_env.baselines import Learned
from catalog_env.compiler import WIDTH, Field, Schema, Store, block, formula
from catalog_env.simulation.worlds import first_beliefs
from tools.speed.timing import Workload, batch, best_of, report, task

# AVX2 has registers for only six vectors of lanes, and AVX-512 needs more to keep busy.
CHAINS, LINKS = Schema("chains", few=Field(shape=(6,)), many=Field(shape=(12,))), 50


@formula
def _chained(values: Any) -> Any:
    for _ in range(LINKS):
        values = values * 0.5 + 0.25
    return values


@numba.njit(_nrt=False)
def _spin(memory: Any, repeats: int, many: bool) -> None:
    chains = block(CHAINS, memory, 0)
    for _ in range(repeats):
        if many:
            chains.many = _chained(chains.many)
        else:
            chains.few = _chained(chains.few)


def peak_rate() -> float:
    """Operations in a µs, from independent fused multiply-adds."""
    memory, repeats, rates = Store(CHAINS, 1, {}).memory, 50_000, []
    for count in (6, 12) * 15:
        start = time.perf_counter()
        _spin(memory, repeats, count == 12)
        rates.append(repeats * LINKS * count * WIDTH * 2 / (time.perf_counter() - start) / 1e6)
    return max(rates)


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
    rate = peak_rate()
    us = best_of(15, step=batch(1024), single=task(False), vector=task(True))
    report("peak rate", f"{rate / 1e3:.0f} a ns")
    limits = [
        ("gymnasium.make / a block of eight", us["single"], WIDTH * us["step"]),
        ("a vector of one / a block of eight", us["vector"], WIDTH * us["step"]),
    ]
    for name in ("inspector", "swarm"):  # Single precision has twice the rate.
        work, count = network(name)
        measured = best_of(50, work=work)["work"]
        limits.append((f"learned's choice in {name} / its products", measured, count / rate / 2))
    for what, measured, limit in limits:
        report(what, f"{measured:.2f} / {limit:.2f} µs", measured / limit)
