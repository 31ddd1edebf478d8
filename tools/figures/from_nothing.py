"""Train the leaderboard's rows from nothing: `python -m tools.figures.from_nothing ROW…`.

It takes about ten core-hours. Several processes can run the same command, and then share the work.
Each result is kept in the folder beside this file as it comes, and a stopped command goes on. A row
whose runs have all ended is moved into the files that the package ships, and is then measured anew
only with `--again`.
"""

import fcntl
import functools
import json
import math
import sys
from collections.abc import Callable
from pathlib import Path

import catalog_env
from catalog_env import Scores
from catalog_env._support.files.outputs import write_text
from catalog_env.benchmark import json_file
from catalog_env.benchmark.cards import why_no_score
from catalog_env.benchmark.score_table import scores_of
from catalog_env.benchmark.scores import CURVES, LEADERBOARD
from catalog_env.benchmark.tuning import TUNING_SEED
from tools.figures import entries
from tools.figures.algorithms import ALGORITHMS, Settings
from tools.figures.entries import FROM_NOTHING, LABELS, TASKS, TRIALS

KEPT = TRIALS.parent
RUNS = Path("runs/from-nothing")
SEEDS = (0, 1, 2)
CURVE_EPISODES = 32
# Each candidate is trained once on each of these tasks, and played on episodes that no score uses.
TRIAL_TASKS, TRIAL_STEPS, TRIAL_SEED, TRIAL_EPISODES = ("paper", "inspector"), 1_000_000, 100, 128


def _once(jobs: dict[Path, Callable[[], str]], wait: bool) -> bool:
    """Write each job's text to its path, unless that exists. Return whether all of them now do.

    A job that another process is doing is left to it, or with `wait` is waited for.
    """
    RUNS.mkdir(parents=True, exist_ok=True)
    for path, job in jobs.items():
        with (RUNS / f"{path.stem}.lock").open("w") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
            except BlockingIOError:
                continue
            if not path.exists():
                path.parent.mkdir(parents=True, exist_ok=True)
                write_text(path, job())
                print(path.stem, flush=True)
    return all(path.exists() for path in jobs)


def _trial(name: str, number: int) -> str:
    """Train one of an algorithm's candidates, and return its settings and scores as JSON."""
    algorithm, scores = ALGORITHMS[name], {}
    settings = algorithm.candidates[number]
    for task in TRIAL_TASKS:
        folder = RUNS / "trials" / f"{name}-{number}" / task
        algorithm.train(TASKS[task].preset, TRIAL_STEPS, TRIAL_SEED, folder, settings)
        last = f"{folder}/checkpoints/{algorithm.checkpoint.format(steps=TRIAL_STEPS)}"
        (card,) = catalog_env.score(last, task, suite=2, episodes=TRIAL_EPISODES, seed=TUNING_SEED)
        scores[task] = round(card.scores[task].value, 4)
    return json.dumps({"settings": settings, "scores": scores}) + "\n"


def _trial_jobs(name: str) -> dict[Path, Callable[[], str]]:
    count = len(ALGORITHMS[name].candidates)
    return {
        TRIALS / f"{name}-{number}.json": functools.partial(_trial, name, number)
        for number in range(count if count > 1 else 0)
    }


def best_settings(name: str) -> Settings:
    """Return the algorithm's candidate with the best total score. It is tuned if need be."""
    jobs = _trial_jobs(name)
    if not _once(jobs, wait=False):
        _once(jobs, wait=True)
    trials = [json.loads(path.read_text("utf-8")) for path in jobs]
    best = max(trials, key=lambda trial: math.prod(trial["scores"].values()), default=None)
    return best["settings"] if best else {}


def _run(row: str, seed: int, task: str, settings: Settings) -> str:
    """Train one run, and return as JSON its last network's scores and its checkpoints'."""
    name, steps = FROM_NOTHING[row]
    algorithm, folder = ALGORITHMS[name], RUNS / row / f"seed{seed}"
    algorithm.train(TASKS[task].preset, steps, seed, folder / task, settings)
    # With {task} in the path, a seed's runs on all tasks have one name, by which they are merged.
    each = f"{folder}/{{task}}/checkpoints/{algorithm.checkpoint}"
    last = each.replace("{steps}", str(steps))
    found = {
        "scores": catalog_env.score({LABELS[row]: last}, task, suite=2),
        "curves": catalog_env.score({LABELS[row]: each}, task, suite=2, episodes=CURVE_EPISODES),
    }
    for card in (*found["scores"], *found["curves"]):
        if task not in card.scores:
            raise RuntimeError(f"{card.policy} has no score on {task}: {why_no_score(card, task)}")
    documents = {kind: entries.slim(scores.to_dict()) for kind, scores in found.items()}
    return json.dumps(documents, separators=(",", ":")) + "\n"


def _scores_in(path: Path, kind: str) -> Scores:
    """Return the "scores" or the "curves" that `_run` has left in a file."""
    document = json.loads(path.read_text("utf-8"))[kind]
    return Scores(**vars(scores_of(json_file.from_json(document))))


def _publish(paths: list[Path]) -> None:
    """Move the results in these files into the leaderboard and the curves that are shipped."""
    with (RUNS / "publishing.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if all(path.exists() for path in paths):
            entries.publish([_scores_in(path, "curves") for path in paths], CURVES)
            entries.publish([_scores_in(path, "scores") for path in paths], LEADERBOARD)
            for path in paths:
                path.unlink()


def jobs_of(row: str) -> dict[Path, Callable[[], str]]:
    """Return a row's runs, each by the file that keeps its result. The longest come first."""
    settings = best_settings(FROM_NOTHING[row][0])
    return {
        KEPT / f"{row}-{task}-{seed}.json": functools.partial(_run, row, seed, task, settings)
        for task in sorted(TASKS, key=lambda task: task != "swarm")
        for seed in SEEDS
    }


def measure(rows: list[str], again: bool) -> None:
    """Tune, train, score and publish these rows. A published one is left, unless `again`."""
    for row in rows:
        _once(_trial_jobs(FROM_NOTHING[row][0]), wait=False)
    for row in rows:
        if again or LABELS[row] not in (card.policy for card in catalog_env.leaderboard()):
            jobs = jobs_of(row)
            if _once(jobs, wait=False):
                _publish(list(jobs))


if __name__ == "__main__":
    named = [word for word in sys.argv[1:] if word != "--again"]
    if not named or not set(named) <= FROM_NOTHING.keys():
        sys.exit(f"Name some rows, among: {' '.join(FROM_NOTHING)}.")
    measure(named, again="--again" in sys.argv)
