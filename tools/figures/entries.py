"""Measure rows of suite 2's leaderboard, and publish them: `python -m tools.figures.entries ROW…`.

It all takes hours. So tuned policies are kept in baselines/tuned-2.json, and each finished piece of
a row in runs/leaderboard. Delete a piece to measure it again.
"""

import json
import sys
from pathlib import Path
from typing import Any

import numpy as np
from catalog_env.baselines.tuned_rivals import TUNED

import catalog_env
from catalog_env import Scores
from catalog_env._support.files.outputs import write_text
from catalog_env.benchmark.scores import LEADERBOARD
from catalog_env.evaluation.submissions import AT_STEPS
from catalog_env.scenario.tasks import SUITES
from tools.figures.tuned import tuned_once

TASKS = SUITES[2]
KEPT = Path("runs/leaderboard")
TRIALS = Path(__file__).with_name("from_nothing") / "trials"
BLOCKS = 8
FRESH_SEED = 2 * 10**12
BLIND = "greedy:teammate_target=0,teammate_angle=0,teammate_gain=0"
RIVALS = ("greedy", "lookahead", "cbba", "hysteresis", "round_robin", "glide")
# Each row's label. None is the plain name of a baseline that plays otherwise here, since a user's
# own row of that name would be merged with it.
LABELS = {"learned": "learned, all runs", "evader": "evader", "greedy_all": "greedy, all weights"}
LABELS |= {name: f"{name}, tuned" for name in RIVALS} | {"blind": "greedy, tuned blind"}
LABELS |= {"pilot": "pilot, avoiding", "idle": "idle"}
# The rows that from_nothing.py trains, each with its algorithm and its budget in agent-steps.
FROM_NOTHING = {name: (name, 2_000_000) for name in ("mappo", "ippo", "qmix", "sb3")}
FROM_NOTHING |= {f"catalog-train-{n}m": ("catalog-train", n * 10**6) for n in (2, 10)}
LABELS |= {"mappo": "MAPPO, 2M", "ippo": "IPPO, 2M", "qmix": "QMIX, 2M", "sb3": "SB3 PPO, 2M"}
LABELS |= {f"catalog-train-{n}m": f"catalog-train, {n}M" for n in (2, 10)}


def tuned(row: str, task: str) -> str:
    if row == "greedy_all":
        start = tuned("greedy", task)
        return tuned_once(TUNED, row, start, task, suite=2, over="all", trials=960)
    policy = BLIND if row == "blind" else row
    if task == "proximity" and row not in ("greedy", "blind"):
        policy = "dodge" if row == "cbba" else f"{row}:avoid=true"
    return tuned_once(TUNED, row, policy, task, suite=2)


def _entry(row: str, task: str) -> object:
    if row == "learned":
        return [f"learned:run={run}" for run in range(3)]
    if row == "pilot":  # It was not trained there, so it takes the rule as tuned for `learned`.
        rule = ":avoid=true,sigmas=0.897,lead=0.843,patience=4.56"
        return row + rule if task == "proximity" else row
    if row in ("idle", "evader") or (row, task) == ("glide", "breakup"):
        return row
    return tuned(row, task)


def scored(row: str, task: str) -> Path:
    if not (path := KEPT / f"{row}-{task}.json").exists():
        KEPT.mkdir(parents=True, exist_ok=True)
        catalog_env.score({LABELS[row]: {task: _entry(row, task)}}, task, suite=2).save(path)
    return path


def slim(entry: Any) -> Any:
    """A score file's document, in which only the returns are by episode."""
    if isinstance(entry, list):
        return list(map(slim, entry))
    if not isinstance(entry, dict):
        return entry
    kept = {key: slim(value) for key, value in entry.items() if key != "values"}
    for summary in kept["tasks"].values() if "runs" in kept else ():
        summary.pop("returns", None)  # It follows from the runs.
    return kept


def publish(parts: list[Any], path: Path) -> None:
    """Put these scores into a file that the package ships, and keep the file's other rows."""
    scores = Scores.load(parts)
    shipped = Scores.load(path) if path.exists() else ()
    if others := {card.policy for card in shipped} - {card.policy for card in scores}:
        scores = scores.merge(shipped.select(*others))

    def place(label: str) -> tuple[int, int]:
        row, _, steps = label.partition(AT_STEPS)
        return list(LABELS.values()).index(row), int(steps or 0)

    ordered = scores.select(*sorted((card.policy for card in scores), key=place))
    write_text(path, json.dumps(slim(ordered.to_dict()), separators=(",", ":")) + "\n")


def fresh_returns(task: str) -> np.ndarray:
    """The unit's and `learned`'s returns (2, BLOCKS, episodes), on seeds that no score uses."""
    if not (path := KEPT / f"blocks-{task}.npy").exists():
        about = TASKS[task]
        policies, count = [about.unit, "learned:run=0"], BLOCKS * about.episodes
        results = catalog_env.evaluate(policies, count, FRESH_SEED, about.preset)
        KEPT.mkdir(parents=True, exist_ok=True)
        np.save(path, np.reshape([one["return"].values for one in results], (2, BLOCKS, -1)))
    return np.load(path)


if __name__ == "__main__":
    known = [row for row in LABELS if row not in FROM_NOTHING]
    if not sys.argv[1:] or not set(sys.argv[1:]) <= set(known):
        sys.exit(f"Name some rows, among: {' '.join(known)}.")
    for row in sys.argv[1:]:
        tasks = ["proximity"] if row == "evader" else list(TASKS)
        publish([scored(row, task) for task in tasks], LEADERBOARD)
