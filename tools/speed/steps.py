"""The paper scenario against Gymnasium's CartPole and MPE2's simple_spread."""

from typing import Any

import mpe2  # noqa: F401  (registers its environments)
import pettingzoo

import catalog_env
from tools.speed.timing import Workload, batch, best_of, cartpole, evaluation, report, rota


def parallel(env: Any, choices: int, episodes: int) -> Workload:
    targets = rota(catalog_env.Scenario(), 1)[:, 0] % choices
    actions = [dict(zip(env.possible_agents, row, strict=True)) for row in targets]

    def work() -> int:
        for seed in range(episodes):
            env.reset(seed=seed)
            for action in actions:
                env.step(action)
        return episodes * len(actions)

    return work


def main() -> None:
    spread = pettingzoo.make("parallel", "mpe/simple_spread_v4", N=2, max_cycles=200)
    us = best_of(
        15,
        cartpole=cartpole(),
        batch=batch(1024),
        spread=parallel(spread, 5, 3),
        parallel=parallel(catalog_env.parallel_env(), 8, 45),
        cbba=evaluation("cbba", 384),
        one=batch(4096),
        two=batch(4096, threads=2),
    )
    for what, ours, theirs, target in (
        ("a world in a batch of 1,024 / CartPole", "batch", "cartpole", "aim for 10"),
        ("parallel_env / simple_spread", "parallel", "spread", "at least 12"),
        ("evaluating CBBA / CartPole", "cbba", "cartpole", "at least 1"),
        ("two threads / one, on 4,096 worlds", "two", "one", "at least 1.6"),
    ):
        report(what, f"{us[ours]:.2f} / {us[theirs]:.2f} µs", us[theirs] / us[ours], target)
