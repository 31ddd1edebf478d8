"""Playing batches in this process: on threads where the policy is ours, and compiled."""

import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor

import numba

from catalog_env._support.arrays import Array
from catalog_env.evaluation.episodes import Trial, play
from catalog_env.evaluation.replay_check import Excerpt

MOST_THREADS = 8  # More would wait for each other in the Python between steps.


class _Abandoned(BaseException):
    """Another batch failed, or the user pressed Ctrl-C."""


def threads_for(trial: Trial) -> int:
    """A user's code may not be safe on threads, so it gets one. NUMBA_NUM_THREADS sets a limit."""
    s, kind = trial.scenario, type(trial.policy)
    ours = kind.__module__.startswith("catalog_env.") and trial.policy._takes_threads
    in_python = trial.functions or callable(s.network) or s.controller == "mpc"
    return min(numba.config.NUMBA_NUM_THREADS, MOST_THREADS) if ours and not in_python else 1


def in_this_process(
    trials: Sequence[Trial],
    jobs: Sequence[tuple[int, range]],
    advance: Callable[[float], None],
    excerpts: Mapping[tuple[int, range], Excerpt],
) -> Iterator[tuple[int, range, dict[str, Array]]]:
    """Yield each job's metrics, in order. `advance` is told the episodes' worth of each step.

    The jobs that have one of the `excerpts` fill it.
    """
    stop = threading.Event()

    def work(k: int, seeds: range) -> dict[str, Array]:
        def watch(_: object) -> None:
            if stop.is_set():
                raise _Abandoned
            advance(len(seeds) / (trials[k].scenario.n_steps + 1))

        excerpt = excerpts.get((k, seeds))
        return play(trials[k], seeds, watch, listener=excerpt.note_step if excerpt else None)

    threads = [threads_for(trial) for trial in trials]
    with ThreadPoolExecutor(max(threads), thread_name_prefix="catalog-env") as pool:
        begun: dict[int, Future[dict[str, Array]]] = {}
        try:
            for n, (k, seeds) in enumerate(jobs):
                for ahead, job in enumerate(jobs[n : n + 2 * max(threads)], start=n):
                    # Once the main thread has returned, Python lends no more.
                    lends = threading.main_thread().is_alive() and len(jobs) > 1
                    if lends and threads[job[0]] > 1 and ahead not in begun:
                        begun[ahead] = pool.submit(work, *job)
                yield k, seeds, begun.pop(n).result() if n in begun else work(k, seeds)
        finally:
            stop.set()
