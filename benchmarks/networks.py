"""Six agents and 24 objects on a ring, against the plain reference model."""

import catalog_env
from benchmarks.timing import batch, best_of, report, rota
from catalog_env.physics.network import fixed_links
from tests.reference.world import World

RING = {"n_agents": 6, "n_objects": 24, "network": "ring"}


def reference() -> int:
    scenario = catalog_env.load_scenario(**RING)
    world = World(scenario, 0, fixed_links(scenario))
    for targets in rota(scenario, 1):
        world.step(targets[0])
    return scenario.n_steps


def main() -> None:
    ours, theirs = best_of(3, ours=batch(128, **RING))["ours"], best_of(1, plain=reference)["plain"]
    measured = f"{ours:.1f} / {theirs:,.0f} µs"
    report("a world in a batch of 128 / the reference", measured, theirs / ours, "at least 100")
