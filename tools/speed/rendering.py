"""Frames a second over a whole episode, the steps included."""

import time
from typing import Any

import catalog_env
from catalog_env import baselines
from tools.speed.timing import report


def main() -> None:
    for agents, objects in ((2, 8), (6, 40)):
        env: Any = catalog_env.parallel_env(
            n_agents=agents, n_objects=objects, render_mode="rgb_array"
        )
        policy = baselines.CBBA()
        env.reset(seed=0)
        env.step(policy(env))
        env.render()
        start = time.perf_counter()
        while env.agents:
            env.step(policy(env))
            env.render()
        rate = (env.scenario.n_steps - 1) / (time.perf_counter() - start)
        report(f"{agents} agents, {objects} objects", f"{rate:.0f} frames/s", target="at least 15")
