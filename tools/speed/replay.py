"""The replay check's share of an official score, and parallel_vec_env against Gymnasium's."""

import time
import warnings
from unittest import mock

import numpy as np

import catalog_env
from catalog_env.evaluation import runner
from catalog_env.scenario.tasks import SUITES
from tools.speed.timing import Workload, batch, best_of, report, rota


class Linear:
    """Scores each target by one product, which is about the least that a network can do."""

    def __init__(self, scenario: catalog_env.Scenario) -> None:
        shape = catalog_env.ObservationLayout.of(scenario).size, scenario.n_tracks + 1
        self.weights = np.random.default_rng(0).normal(size=shape).astype(np.float32)

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        return (observation @ self.weights).argmax(axis=1), None


def check_and_score(task: str) -> tuple[float, float]:
    """Return the seconds that the check takes, and those of the whole score."""
    policy, check = Linear(catalog_env.load_scenario(task, suite=2)), runner.replay_check
    checking = []

    def timed_check(*arguments):
        start = time.perf_counter()
        verdict = check(*arguments)
        checking.append(time.perf_counter() - start)
        return verdict

    with mock.patch.object(runner, "replay_check", timed_check):
        start = time.perf_counter()
        catalog_env.score(policy, task, suite=2)
        return sum(checking), time.perf_counter() - start


def arrays_by_agent(n_worlds: int, scenario: str) -> Workload:
    envs = catalog_env.parallel_vec_env(n_worlds, scenario)
    actions = rota(envs.scenario, n_worlds).reshape(-1, *envs.action_space.shape)

    def work() -> int:
        for targets in actions:  # The last step resets.
            envs.step(targets)
        return n_worlds * len(actions)

    envs.reset(seed=0)
    return work


def main() -> None:
    times = []
    for task in SUITES[2]:
        with warnings.catch_warnings(action="ignore"):  # So poor a policy loses tracks.
            check_and_score(task)
            check, whole = check_and_score(task)
        report(f"the check / the score, {task}", f"{check:.3f} / {whole:.2f} s", check / whole)
        times.append((check, whole))
    check, whole = np.sum(times, axis=0)
    report("all six", f"{check:.3f} / {whole:.2f} s", check / whole, "under 0.1")
    for scenario, count in (("paper", 8), ("paper", 1024), ("proximity", 64)):
        best = best_of(
            9, ours=arrays_by_agent(count, scenario), gymnasium=batch(count, scenario=scenario)
        )
        measured = f"{best['ours']:.2f} / {best['gymnasium']:.2f} µs"
        what = f"parallel_vec_env / Gymnasium, {count:,} of {scenario}"
        report(what, measured, best["gymnasium"] / best["ours"], "about 1")
