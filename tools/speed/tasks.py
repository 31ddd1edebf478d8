"""The six tasks of suite 2 against release 0.3.0: batched steps on one core, under `greedy`."""

import catalog_env
from tools.speed.release import least_times, versions
from tools.speed.timing import TASKS, report

ROUNDS = 12
TARGETS = {
    "paper": "at least 1.5",
    "swarm-v1": "at least 2",
    "breakup-v1": "at least 3",
    "custody": "at least 2",
    "proximity": "at least 1.5",
}


def main() -> None:
    workloads = {task: (f"replayed({task!r}, {count})", ROUNDS) for task, count in TASKS.items()}
    with versions() as environments:
        for task, ours, theirs in least_times(environments, workloads):
            each = ours / catalog_env.load_scenario(task).n_agents
            measured = f"{ours:.2f} / {theirs:.2f} µs"
            what = f"{task}, {each:.2f} µs for each agent"
            report(what, measured, theirs / ours, TARGETS.get(task, ""))
