"""Sharing out episodes in batches, and gathering their metrics."""

import sys
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from catalog_env.compiler import WIDTH, Array
from catalog_env.envs.inputs import checked_seed
from catalog_env.errors import whole_number
from catalog_env.evaluation.episodes import Trial, play
from catalog_env.evaluation.results import PolicyResult
from catalog_env.evaluation.statistics import Estimate
from catalog_env.settings import Settings
from catalog_env.simulation.resources import bytes_needed, require_memory

MAX_EPISODES = 100_000_000
MAX_BATCH, BATCH_BYTES = 512, 64 * 10**6
Job = tuple[Trial, range]
Finished = Iterator[tuple[int, dict[str, Array]]]


def _batches(trial: Trial, seeds: range, shares: int) -> list[range]:
    """Split seeds so that memory stays small however many episodes there are."""
    fitting = WIDTH * max(1, BATCH_BYTES // bytes_needed(trial.scenario, WIDTH))
    size = min(MAX_BATCH, fitting, -(-len(seeds) // shares))
    return [seeds[start : start + size] for start in range(0, len(seeds), size)]


def _in_this_process(jobs: Sequence[Job], advance: Callable[[float], None]) -> Finished:
    for number, (trial, seeds) in enumerate(jobs):
        share = len(seeds) / (trial.scenario.n_steps + 1)
        yield number, play(trial, seeds, lambda _, share=share: advance(share))  # type: ignore[misc]


def run(
    trials: Sequence[Trial], episodes: int, seed: int, progress: bool = False
) -> tuple[PolicyResult, ...]:
    """Play every trial on the same episodes."""
    from rich.console import Console
    from rich.progress import Progress

    episodes = whole_number("episodes", episodes, 1, MAX_EPISODES)
    seed = checked_seed(seed, episodes)
    require_memory(200 * episodes * len(trials), f"The results of {episodes:,} episodes")
    seeds = range(seed, seed + episodes)
    owned = [(k, batch) for k, trial in enumerate(trials) for batch in _batches(trial, seeds, 1)]
    jobs = [(trials[k], batch) for k, batch in owned]
    values: list[dict[str, Array]] = [{} for _ in trials]
    hidden = not (progress and sys.stderr.isatty())
    with Progress(console=Console(stderr=True), transient=True, disable=hidden) as bar:
        task = bar.add_task("Playing episodes", total=episodes * len(trials))

        def advance(amount: float) -> None:
            if not hidden:
                bar.advance(task, amount)

        for number, metrics in _in_this_process(jobs, advance):
            k, batch = owned[number]
            for name, column in metrics.items():
                if name not in values[k]:
                    values[k][name] = np.zeros(episodes)
                values[k][name][batch.start - seed : batch.stop - seed] = column
    return tuple(
        PolicyResult(
            str(trial.policy),
            dict(trial.policy.parameters) if isinstance(trial.policy.parameters, Settings) else {},
            trial.scenario.action_mode,
            trial.overrides,
            {name: Estimate(column) for name, column in metrics.items()},
        )
        for trial, metrics in zip(trials, values, strict=True)
    )
