"""Playing batches in this process: on threads where the policy is ours, and compiled."""

import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor

import numba

from catalog_env.evaluation.episodes import Trial
from catalog_env.evaluation.replay_check import Excerpt
from catalog_env.evaluation.stopping import Outcome, play_job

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
) -> Iterator[tuple[int, range, Outcome]]:
    """Play jobs in this process, and yield each one in order, with its outcome.

    A job is a trial's index and the seeds of one batch. The jobs that have one of the `excerpts`
    fill it. `advance` is told how many episodes' worth of work each step does.
    """
    stop = threading.Event()

    def prepare(index: int, seeds: range) -> Callable[[], Outcome]:
        """Return the call that plays one job."""
        trial = trials[index]
        moments = trial.scenario.n_steps + 1
        uncounted = moments  # The parts of a stopped batch are played again, but count only once.

        def after_step(_: object) -> None:
            """Count one step's progress, or abandon the batch if playing has stopped."""
            nonlocal uncounted
            if stop.is_set():
                raise _Abandoned
            if uncounted:
                uncounted -= 1
                advance(len(seeds) / moments)

        def play() -> Outcome:
            """Play the job, and count any steps that its stopped episodes never took."""
            outcome = play_job(trial, seeds, after_step, excerpts.get((index, seeds)))
            if uncounted:
                advance(len(seeds) * uncounted / moments)
            return outcome

        return play

    threads = [threads_for(trial) for trial in trials]
    with ThreadPoolExecutor(max(threads), thread_name_prefix="catalog-env") as pool:
        started: dict[int, Future[Outcome]] = {}  # By the job's position.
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
                    play_here = prepare(index, seeds)
                    yield index, seeds, play_here()
        finally:
            stop.set()
