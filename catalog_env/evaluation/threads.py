"""Playing batches in this process: on threads where the policy is ours, and compiled."""

import functools
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor

import numba

from catalog_env._support.arrays import Array
from catalog_env.evaluation.episodes import Trial, play_batch
from catalog_env.evaluation.replay_check import Excerpt

MOST_THREADS = 8  # More would wait for each other in the Python between steps.


class _Abandoned(BaseException):
    """Stops a thread's batch, because another batch failed or the user pressed Ctrl-C."""


def threads_for(trial: Trial) -> int:
    """Return how many threads may play a trial, up to the limit of NUMBA_NUM_THREADS.

    A user's code may not be safe on threads, so it gets one.
    """
    scenario = trial.scenario
    ours = type(trial.policy).__module__.startswith("catalog_env.") and trial.policy._takes_threads
    in_python = trial.functions or callable(scenario.network) or scenario.controller == "mpc"
    return min(numba.config.NUMBA_NUM_THREADS, MOST_THREADS) if ours and not in_python else 1


def play_locally(
    trials: Sequence[Trial],
    jobs: Sequence[tuple[int, range]],
    advance: Callable[[float], None],
    excerpts: Mapping[tuple[int, range], Excerpt],
) -> Iterator[tuple[int, range, dict[str, Array]]]:
    """Play jobs in this process, and yield each one in order, with its metrics.

    A job is a trial's index and the seeds of one batch. The jobs that have one of the `excerpts`
    fill it. `advance` is told how many episodes' worth of work each step does.
    """
    stop = threading.Event()

    def prepare(index: int, seeds: range) -> Callable[[], dict[str, Array]]:
        """Return the call that plays one job."""
        trial = trials[index]

        def after_step(_: object) -> None:
            """Count one step's progress, or abandon the batch if playing has stopped."""
            if stop.is_set():
                raise _Abandoned
            advance(len(seeds) / (trial.scenario.n_steps + 1))

        excerpt = excerpts.get((index, seeds))
        listener = excerpt.note_step if excerpt else None
        return functools.partial(play_batch, trial, seeds, after_step, listener=listener)

    threads = [threads_for(trial) for trial in trials]
    with ThreadPoolExecutor(max(threads), thread_name_prefix="catalog-env") as pool:
        started: dict[int, Future[dict[str, Array]]] = {}  # By the job's position.
        try:
            for position, (index, seeds) in enumerate(jobs):
                upcoming = jobs[position : position + 2 * max(threads)]
                for later, job in enumerate(upcoming, start=position):
                    # Once the main thread has returned, Python starts no more threads.
                    can_start = threading.main_thread().is_alive() and len(jobs) > 1
                    if can_start and threads[job[0]] > 1 and later not in started:
                        started[later] = pool.submit(prepare(*job))
                if position in started:
                    yield index, seeds, started.pop(position).result()
                else:
                    play_job = prepare(index, seeds)
                    yield index, seeds, play_job()
        finally:
            stop.set()
