"""Workloads, and timing that takes turns so that a noisy machine slows all of them alike."""

import time
from collections.abc import Callable
from typing import Any

import gymnasium
import numpy as np

import catalog_env

Workload = Callable[[], int]  # Does some work, and returns how many world-steps it was.
RING = {"n_agents": 6, "n_objects": 24, "network": "ring"}
REAL = {name: {"scenario": name} for name in ("inspector", "formation", "breakup")}
REAL["breakup, pmb"] = {"scenario": "breakup", "tracker": "pmb"}
TEAMS = {name: {"scenario": name} for name in ("relay", "mixed")}
MANOEUVRES = {name: {"scenario": name} for name in ("custody", "proximity")}
# The tasks of suite 2, each with the worlds in its batch.
TASKS = {"paper": 1024, "swarm-v1": 32, "inspector-v1": 128, "breakup-v1": 64}
TASKS |= {"custody": 64, "proximity": 128}


def best_of(rounds: int, **workloads: Workload) -> dict[str, float]:
    """Return each workload's least time for one world's step [µs].

    Workloads under comparison should take about as long, since short ones dodge more noise.
    """
    best = dict.fromkeys(workloads, np.inf)
    for _ in range(rounds):
        for name, work in workloads.items():
            start = time.perf_counter()
            steps = work()
            best[name] = min(best[name], (time.perf_counter() - start) / steps * 1e6)
    return best


def report(what: str, measured: str, ratio: float | None = None, target: str = "") -> None:
    verdict = "" if ratio is None else f"{ratio:8.2f}×"
    print(f"  {what:46}{measured:>28}{verdict}  {target}".rstrip(), flush=True)


def rota(scenario: catalog_env.Scenario, n_worlds: int) -> np.ndarray:
    """Targets (steps, worlds, agents), each held for 7 steps, in an order of each world's own.

    An agent that can burn does so in one step of 20, and has that choice after its target. One
    that chooses what to send sends its target.
    """
    shape = (scenario.n_steps // 7 + 1, n_worlds, scenario.n_agents)
    targets = np.random.default_rng(0).integers(scenario.n_objects, size=shape)
    targets = targets.repeat(7, axis=0)[: scenario.n_steps]
    if scenario.send_rule == "action":
        return targets.repeat(2, axis=-1)
    if not scenario.burn_size:
        return targets
    burns = np.random.default_rng(1).integers(1, 121, size=targets.shape)
    return np.stack([targets, burns * (burns <= 6)], axis=-1).reshape(*targets.shape[:2], -1)


def cartpole() -> Workload:
    env = gymnasium.make("CartPole-v1")
    env.reset(seed=0)
    actions = np.random.default_rng(0).integers(2, size=30_000).tolist()

    def work() -> int:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()
        return len(actions)

    return work


def _episode(envs: Any, actions: Any) -> Workload:
    """Return the work of resetting a vector environment to seed 0 and playing these actions."""

    def work() -> int:
        envs.reset(seed=0)
        for chosen in actions:
            envs.step(chosen)
        return envs.num_envs * len(actions)

    return work


def batch(n_worlds: int, **options: Any) -> Workload:
    """A whole episode of the vector environment, with its reset, observations and rewards."""
    envs: Any = gymnasium.make_vec("catalog_env:CatalogMaintenance-v0", n_worlds, **options)
    return _episode(envs, rota(envs.scenario, n_worlds))


def task(vector: bool) -> Workload:
    """Episodes of one `paper` world by its id, as most trainers make it."""
    name = "catalog_env:CatalogPaper-v0"
    env: Any = gymnasium.make_vec(name, 1) if vector else gymnasium.make(name)
    actions = rota(env.unwrapped.scenario, 1)
    steps = list(actions if vector else actions[:, 0])

    def work() -> int:
        for seed in range(5):
            env.reset(seed=seed)
            for targets in steps:
                env.step(targets)
        return 5 * len(steps)

    return work


def evaluation(policy: str, episodes: int, **options: Any) -> Workload:
    def work() -> int:
        return episodes * catalog_env.evaluate(policy, episodes, **options).scenario.n_steps

    return work


def greedy_actions(envs: Any) -> list[np.ndarray]:
    """Play an episode from seed 0 under `greedy`, and return each step's actions."""
    policy, actions = catalog_env.load_policy("greedy"), []
    envs.reset(seed=0)
    for _ in range(envs.scenario.n_steps):
        actions.append(np.array(policy(envs)))
        envs.step(actions[-1])
    return actions


def replayed(scenario: str, n_worlds: int) -> Workload:
    """A whole episode of the vector environment on one core, which replays `greedy`'s actions."""
    name = "catalog_env:CatalogMaintenance-v0"
    envs: Any = gymnasium.make_vec(name, n_worlds, scenario=scenario, threads=1)
    return _episode(envs, greedy_actions(envs))
