"""A world's step in a batch of 128, against the plain reference, which makes no observation."""

from typing import Any

import numpy as np

import catalog_env
from catalog_env.model.physics.links import fixed_links
from tests.reference.adaptive import AdaptiveWorld
from tests.reference.discovery import DiscoveringWorld
from tests.reference.manoeuvres import ManoeuvringWorld
from tests.reference.tracker import UnlabelledWorld
from tests.reference.world import World
from tools.speed.timing import MANOEUVRES, REAL, RING, TEAMS, Workload, batch, best_of, report, rota

STEPS = 200


def plain(scenario: Any = "paper", **options: Any) -> Workload:
    s = catalog_env.load_scenario(scenario, **options)
    kind = ManoeuvringWorld if s.burn_size or s.object_burn_rate else World
    kind = AdaptiveWorld if s.estimator == "adaptive" else kind if s.labelled else DiscoveringWorld

    def by_targets() -> int:
        world = kind(s, 0, fixed_links(s))
        for actions in rota(s, 1)[:STEPS, 0]:
            if s.send_rule == "action":
                world.step(*actions.reshape(-1, 2).T)
            else:
                world.step(actions.reshape(-1, 2) if s.burn_size else actions)
        return STEPS

    def by_pointing() -> int:
        world = UnlabelledWorld(s.replace(action_mode="pointing"), 0)
        for targets in rota(s, 1)[:STEPS]:
            lines = (world.objects[targets[0]] - world.agents)[:, :3]
            world.step(lines / np.linalg.norm(lines, axis=1, keepdims=True))
        return STEPS

    return by_targets if s.labelled or s.tracker == "pmb" else by_pointing


def main() -> None:
    for name, options in ({"6 × 24 on a ring": RING} | REAL | MANOEUVRES | TEAMS).items():
        us = best_of(2, ours=batch(128, **options), plain=plain(**options))
        measured = f"{us['ours']:.1f} / {us['plain']:,.0f} µs"
        report(name, measured, us["plain"] / us["ours"], "at least 500")
