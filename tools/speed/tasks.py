"""The six tasks of suite 2 against release 0.3.0: batched steps on one core, under `greedy`."""

import catalog_env
from tools.speed.arithmetic import operations_in_a_step
from tools.speed.limit import peak_rate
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
    rate = peak_rate()
    with versions() as environments:
        for task, ours, theirs in least_times(environments, workloads):
            scenario = catalog_env.load_scenario(task)
            limit = operations_in_a_step(scenario) / rate
            measured = f"{ours:.2f} / {theirs:.2f} µs"
            report(
                f"{task}, {TASKS[task]:,} worlds", measured, theirs / ours, TARGETS.get(task, "")
            )
            report("  for each agent", f"{ours / scenario.n_agents:.2f} µs")
            report("  ours / its arithmetic", f"{ours:.2f} / {limit:.2f} µs", ours / limit)
